"""A run's draws in the graph: chunks of drawn links, and the blocks of trips made from them.

Chunks are bookkeeping, which only Python reads. Blocks are what the named queries read.
"""

from collections import defaultdict
from collections.abc import Sequence
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from gmlkm.model import Ints
from gmlkm.model.draw_tables import DrawTables
from gmlkm.model.drawn_links import DrawnLinks
from gmlkm.model.drawn_trips import CUT_AT_END, CUT_AT_START
from gmlkm.model.windows import count_in_bins, cut_times
from gmlkm.store.graph import Graph, Transaction
from gmlkm.store.runs import StoredRun
from gmlkm.store.sites import StoredSite

CHUNK_DETECTIONS = 10_000
CUT_NAMES = {CUT_AT_START: "start", CUT_AT_END: "end", CUT_AT_START + CUT_AT_END: "both"}


class Chunk(NamedTuple):
    """Its detections lie from `start_s` to `end_s`, and claim none before `reach_s`."""

    first_key: int
    reach_s: float
    start_s: float
    end_s: float


class Block(NamedTuple):
    """It holds the trips first detected in [from_s, to_s), and none goes on after `end_s`."""

    from_s: float
    to_s: float
    end_s: float


class Chunks:
    """A run's chunks as they are now. Each is fetched once, when it is first needed."""

    def __init__(self, graph: Graph | Transaction, site: StoredSite, run: StoredRun) -> None:
        self._graph, self._site, self._run = graph, site, run
        self.all = [Chunk(**row) for row in graph.run("draws/list_chunks", run_key=run.key)]
        self._fetched: dict[int, DrawnLinks] = {}

    def around(self, start_s: float, end_s: float) -> list[Chunk]:
        """The chunks that hold a detection of [start_s, end_s), or may claim one."""
        return [chunk for chunk in self.all if start_s <= chunk.end_s and chunk.reach_s < end_s]

    def read(self, chunks: Sequence[Chunk]) -> list[DrawnLinks]:
        if wanted := [chunk.first_key for chunk in chunks if chunk.first_key not in self._fetched]:
            for row in self._graph.run("draws/read_chunks", run_key=self._run.key, keys=wanted):
                drawn = DrawnLinks.from_bytes(row["packed"], self._site.key)
                self._fetched[row["first_key"]] = drawn
        return [self._fetched[chunk.first_key] for chunk in chunks]


def write_chunks(
    transaction: Transaction,
    site: StoredSite,
    run: StoredRun,
    drawn: DrawnLinks,
    *,
    replacing: Sequence[Chunk] = (),
) -> None:
    """Store drawn links, cut by time, in place of any chunks that they were read from."""
    if replacing:
        keys = [chunk.first_key for chunk in replacing]
        transaction.run("draws/delete_chunks", run_key=run.key, keys=keys)
    cuts = cut_times(*count_in_bins(drawn.time_s), CHUNK_DETECTIONS)
    parts = (drawn[drawn.during(*span)] for span in pairwise([-inf, *cuts, inf]))
    chunks = [
        {
            "first_key": int(part.key[0]),
            "detections": len(part),
            "reach_s": float(part.time_s.min()) - part.longest_s - 1,  # a second, against rounding
            "start_s": float(part.time_s.min()),
            "end_s": float(part.time_s.max()),
            "packed": part.to_bytes(site.key),
        }
        for part in parts
        if len(part)
    ]
    transaction.run("draws/create_chunks", run_key=run.key, chunks=chunks)


def count_cells(graph: Graph, site: StoredSite, run: StoredRun) -> dict[tuple[str, str, str], Ints]:
    """The vehicles in each draw, by kind ("turn" or "trip"), first road and last road."""
    bits = np.arange(run.draws or 0)
    counts: dict[tuple[str, str, str], Ints] = defaultdict(lambda: np.zeros_like(bits))
    for row in graph.run("draws/count_cells", site_key=site.key, run_key=run.key):
        for from_road, to_road, draws in row["cells"]:
            in_draw = np.array(draws, np.int64)[:, None] >> bits & 1
            counts[row["kind"], from_road, to_road] += in_draw.sum(axis=0)
    return counts


def list_blocks(graph: Graph | Transaction, run: StoredRun) -> list[Block]:
    """A run's blocks in order. Between them they span all time."""
    rows = graph.run("draws/list_blocks", run_key=run.key)
    edges = [-inf, *(row["from_s"] for row in rows[1:]), inf]
    return [Block(*span, row["end_s"]) for span, row in zip(pairwise(edges), rows, strict=False)]


def delete_blocks(transaction: Transaction, run: StoredRun, from_s: float, to_s: float) -> None:
    transaction.run("draws/delete_blocks", run_key=run.key, from_s=from_s, to_s=to_s)


def write_block(
    transaction: Transaction,
    run: StoredRun,
    block: Block,
    detections: int,
    tables: DrawTables | None,
) -> None:
    """Store a block, whose span holds so many `detections`. It has no tables if it has no trip."""
    properties = {"from_s": block.from_s, "end_s": block.end_s, "detections": detections}
    if tables:
        properties |= {name: column.tolist() for name, column in tables.columns.items()}
        properties["start_s"] = tables.start_s
    transaction.run("draws/create_block", run_key=run.key, properties=properties)


def mark_cut_off(
    transaction: Transaction, run: StoredRun, from_s: float, to_s: float, firsts: Ints, cut: Ints
) -> None:
    """Say which of the vehicles first seen in [from_s, to_s) are cut off, by their first keys."""
    pairs = zip(firsts[cut > 0].tolist(), cut[cut > 0].tolist(), strict=True)
    names = {str(key): CUT_NAMES[ends] for key, ends in pairs}
    transaction.run("draws/mark_cut_off", run_key=run.key, from_s=from_s, to_s=to_s, cut_off=names)
