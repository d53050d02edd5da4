"""Bytes a detection on disk, by what holds them: python -m benchmarks.size SITE...

Each site gets a server of its own, and one run of the default method. The figure is the growth of
the database's files from those of an empty graph, once the server has stopped. Nothing is taken
off for unused space. The transaction log is left out, since it is cut back and does not grow.
"""

import sys
from collections import Counter
from pathlib import Path

import gmlkm
from benchmarks.labelled import print_table
from benchmarks.server import own_server

#: The parts, by how the paths of their files begin. The first that fits counts.
PARTS = {
    "Lists": "neostore.propertystore.db.arrays",
    "Properties": "neostore.propertystore",
    "Relationships": "neostore.relationship",
    "Nodes": "neostore.nodestore",
    "Indexes": "",
}
PASSES = "MATCH (pass:Pass) RETURN count(pass)"


def stopped_size() -> Counter[str]:
    """Stop the server, so that it writes all that it holds, and add up its files' bytes."""
    server, sizes = gmlkm.LocalServer(), Counter[str]()
    server.stop()
    folder = server.home / "neo4j" / "data" / "databases" / "neo4j"
    for file in filter(Path.is_file, folder.rglob("*")):
        path = file.relative_to(folder).as_posix()
        part = next(part for part, start in PARTS.items() if path.startswith(start))
        sizes[part] += file.stat().st_size
    return sizes


def empty_size() -> Counter[str]:
    with own_server() as graph:
        with graph.writing("none", gmlkm.Progress()):
            pass  # makes the indexes
        return stopped_size()


def measure(folder: Path, empty: Counter[str]) -> list[str]:
    with own_server() as graph:
        site = gmlkm.run_site(graph, folder, score=False, workers=1).site
        passes = graph.driver.execute_query(PASSES).records[0][0]
        grown = stopped_size() - empty
    sizes = [*(grown[part] for part in PARTS), grown.total()]
    head = [f"`{site.name}`", f"{site.detections:,}", f"{passes / site.detections:.2f}"]
    return head + [f"{size / site.detections:,.0f}" for size in sizes]


def main(folders: list[str]) -> None:
    if not folders:
        sys.exit(__doc__)
    empty = empty_size()
    print(f"An empty graph takes {empty.total() / 1e6:.1f} MB.\n")
    head = ["Site", "Detections", "Passes a detection", *PARTS, "Bytes a detection"]
    print_table(head, (measure(Path(folder), empty) for folder in folders))


if __name__ == "__main__":
    main(sys.argv[1:])
