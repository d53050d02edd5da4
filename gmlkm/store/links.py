"""A run's links in the graph. Here `Links` hold detection keys, not rows."""

from gmlkm.model import Ints, Links
from gmlkm.store.graph import Graph, Transaction
from gmlkm.store.runs import StoredRun
from gmlkm.store.statements import nullable


def write_links(transaction: Transaction, run: StoredRun, links: Links) -> None:
    links = links[links.source.argsort()]  # neighbouring keys share index pages
    transaction.run(
        "links/create",
        run_key=run.key,
        source=links.source.tolist(),
        target=links.target.tolist(),
        confidence=nullable(links.confidence),
    )


def settle_links(graph: Graph, run: StoredRun, sources: list[int]) -> None:
    """Leave each of these detections one successor, as `partition.settle` does in memory."""
    graph.run("links/settle", run_key=run.key, keys=sources)


def delete_links(transaction: Transaction, run: StoredRun, sources: Ints) -> None:
    transaction.run("links/delete_leaving", run_key=run.key, keys=sources.tolist())
