"""What each format stored must open, whole, in every later release.

`formats/N/` holds a raw dump of a site's graph, its backup and its tracks, as format N wrote
them. Never regenerate them: add a folder for a new format, and a migration that these tests pass.
"""

import gzip
import json
from pathlib import Path
from zipfile import ZipFile

import pytest

import gmlkm
from gmlkm.store import FORMAT
from tests import drawing

FORMATS = Path(__file__).with_name("formats")
# The current run of each. That of format 2 has draws and a corrected clock, and that of
# format 3 a profile.
CURRENT = {"1": "flow", "2": "timely", "3": "flow"}
NODE = """UNWIND $nodes AS node CREATE (n:$(node.labels):Fixture)
SET n = node.properties, n.at = node.at
FOREACH (text IN node.time | SET n.time = datetime(text))
FOREACH (xy IN node.points | SET n.from_point = point(xy[0]), n.to_point = point(xy[1]))"""
EDGES = """MATCH (n:Fixture) WITH n ORDER BY n.at WITH collect(n) AS nodes
UNWIND $edges AS edge WITH edge, nodes[edge[0]] AS a, nodes[edge[3]] AS b
CREATE (a)-[r:$(edge[1])]->(b) SET r = edge[2]"""
ADOPT = """MATCH (root:Gmlkm), (site:Site:Fixture) CREATE (root)-[:HAS]->(site)
WITH site MATCH (n:Fixture) REMOVE n:Fixture, n.at"""


@pytest.fixture(autouse=True)
def methods(monkeypatch):
    drawing.register(monkeypatch)


def assert_whole(graph, name, folder, tmp_path):
    assert gmlkm.verify(graph, name) == []
    assert [run.name for run in gmlkm.list_runs(graph, name)] == ["gmlkm", CURRENT[folder.name]]
    gmlkm.export_tracks(graph, name, tmp_path / "tracks.csv")
    assert (tmp_path / "tracks.csv").read_text() == (folder / "tracks.csv").read_text()
    assert len(gmlkm.query(graph, "turning_counts", name)) > 0
    for answer in folder.glob("answers/*.json"):
        rows = json.loads(answer.read_text())
        found = gmlkm.query(graph, answer.stem, name).select(*rows[0]).to_dicts()
        assert [row for row in found if row["vehicles"] or row["estimate"] >= 0.5] == rows
    site = gmlkm.read_site(folder / "site")
    assert gmlkm.find_site(graph, name).key == gmlkm.load_site(graph, site, name).key
    assert gmlkm.append(graph, name, site) == 0
    later = gmlkm.Detections.of([0], [site.detections.time_s[-1] + 1], [10])
    assert gmlkm.append(graph, name, gmlkm.Site(site.network, later, site.time_zone)) == 1
    assert gmlkm.update_run(graph, name).pending_s == []
    assert gmlkm.verify(graph, name) == []


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_stored_graph_opens(graph, cypher, tmp_path, version):
    with graph.writing("any", gmlkm.Progress()):
        pass  # makes the root and the indexes
    stored = json.loads(gzip.decompress((FORMATS / str(version) / "graph.json.gz").read_bytes()))
    for node in stored["nodes"]:
        if "packed" in node["properties"]:
            node["properties"]["packed"] = bytes.fromhex(node["properties"]["packed"])
    for text in (NODE, EDGES, ADOPT):
        cypher(text, **stored)
    assert_whole(graph, f"format {version}", FORMATS / str(version), tmp_path)
    gmlkm.delete_site(graph, f"format {version}")


@pytest.mark.parametrize("version", range(1, FORMAT + 1))
def test_a_backup_opens(graph, name, tmp_path, version):
    gmlkm.restore(graph, FORMATS / str(version) / "site.zip", name=name)
    assert_whole(graph, name, FORMATS / str(version), tmp_path)


def test_a_root_of_format_1_is_brought_up_to_date_on_connecting(graph, cypher, name):
    gmlkm.restore(graph, FORMATS / "1" / "site.zip", name=name)
    before = gmlkm.query(graph, "turning_counts", name)
    cypher("MATCH (r:Gmlkm) SET r = {name: r.name, sites_made: r.sites_made, format: 1}")
    with gmlkm.connect() as again:
        assert gmlkm.query(again, "turning_counts", name).equals(before)
    assert cypher("MATCH (root:Gmlkm) RETURN root.format AS format") == [{"format": FORMAT}]
    assert before["estimate"].to_list() == before["vehicles"].to_list()
    assert before["low"].is_null().all()
    assert before["doubtful"].is_not_null().all()


def test_a_newer_format_is_refused_by_name(graph, cypher, cli, name, tmp_path):
    with ZipFile(tmp_path / "newer.zip", "w") as archive:
        archive.writestr("site.json", json.dumps({"format": FORMAT + 1}))
    assert f"format {FORMAT + 1}" in cli("restore", tmp_path / "newer.zip", code=1).stderr
    gmlkm.restore(graph, FORMATS / "1" / "site.zip", name=name)
    cypher("MATCH (root:Gmlkm) SET root.format = root.format + 1")
    try:
        assert f"format {FORMAT + 1}" in cli("delete", "--site", name, "--yes", code=1).stderr
    finally:
        cypher("MATCH (root:Gmlkm) SET root.format = root.format - 1")
    assert gmlkm.find_site(graph, name).detections
