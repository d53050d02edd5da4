"""Labelled sites on their way through the stages, and the batches that they yield."""

from collections.abc import Iterator, Sequence
from typing import NamedTuple

import numpy as np
from numpy.random import Generator
from scipy.sparse import coo_array
from scipy.sparse.csgraph import connected_components

from gmlkm.methods.flow.arrays import Array, Features, totals
from gmlkm.methods.flow.features.evidence import Background, Evidence
from gmlkm.methods.flow.lanes import fit_aligned
from gmlkm.methods.flow.pairs import Pairs
from gmlkm.methods.flow.scorer import table
from gmlkm.methods.flow.stages import first_guess
from gmlkm.model import Bools, Ints, Topology
from gmlkm.simulation.passages import Traffic

PIECE_LINKS, BATCH_LINKS, BATCH_DETECTIONS = 500, 3072, 1536
#: Hopeless sites have the most candidates, and would otherwise crowd the others out.
MOST_LINKS_A_DETECTION = 2.5


class Example:
    """`successor`, `before` and `after` hold the truth, by the rows of the record."""

    def __init__(self, traffic: Traffic) -> None:
        self.traffic, self.topology = traffic.recorded(), Topology.of(traffic.network)
        self.background = Background(fit_aligned(self.topology, self.traffic.detections))
        self.record = self.background.record
        self.marginals = first_guess(self.background)
        row = self.record.row
        self.successor = np.append(np.argsort(row), -1)[self.traffic.successors()[row]]
        self.before, self.after = (side[row] for side in traffic.reasons())

    def right(self, pairs: Pairs) -> Bools:
        return self.successor[pairs.source] == pairs.target

    def without_candidate(self) -> Bools:
        """For the side after each detection, and before it: whether no candidate is right."""
        pairs, lacking = self.marginals.pairs, np.ones((2, self.record.size), bool)
        right = self.right(pairs)
        lacking[0, pairs.source[right]] = lacking[1, pairs.target[right]] = False
        return lacking


class Links(NamedTuple):
    features: Array
    source: Array
    target: Array
    chance: Array
    right: Array


class Ends(NamedTuple):
    """Detections. `unlinked` and `loose` have a column for the side after, and one for before.

    `room` is the chance of a predecessor that is left once links outside the piece have theirs.
    """

    features: Array
    unlinked: Array
    loose: Array
    room: Array


class Contest(NamedTuple):
    """Links that vie for the same detections, and so are balanced together."""

    links: Links
    ends: Ends


class Lesson:
    """What a round would be shown on some sites, dealt into batches of one size."""

    def __init__(self, examples: Sequence[Example], rng: Generator) -> None:
        self.names: dict[str, tuple[str, ...]] = {}
        self.pieces = [piece for example in examples for piece in self._pieces(example, rng)]

    def batches(self, rng: Generator) -> Iterator[Contest]:
        """Without end, in a new order each time round."""
        held: list[Contest] = []
        while True:
            for n in rng.permutation(len(self.pieces)):
                wider = [*held, self.pieces[n]]
                links, ends = (sum(len(p[side].features) for p in wider) for side in (0, 1))
                if links > BATCH_LINKS or ends >= BATCH_DETECTIONS:
                    yield _padded(held)
                    wider = wider[-1:]
                held = wider

    def _pieces(self, example: Example, rng: Generator) -> Iterator[Contest]:
        marginals, size = example.marginals, example.record.size
        pairs, rows = marginals.pairs, marginals.open_rows()
        shown = MOST_LINKS_A_DETECTION * size / max(len(rows), 1)
        parts = [part for part in _cut(pairs, rows) if len(part) and rng.random() < shown]
        if not parts:
            return
        evidence = Evidence(example.background, marginals)
        links = self._table("links", evidence.links(np.concatenate(parts)))
        detections = self._table("detections", evidence.detections(np.arange(size)))
        unlinked = np.column_stack([marginals.ending, marginals.beginning])
        loose, right = example.without_candidate().T, example.right(pairs)
        for part, features in zip(
            parts, np.split(links, np.cumsum([len(p) for p in parts])), strict=False
        ):
            ends, place = np.unique([pairs.source[part], pairs.target[part]], return_inverse=True)
            place, chance = place.reshape(2, -1), marginals.chance[part]
            involved = np.column_stack(
                [np.bincount(side, minlength=len(ends)) > 0 for side in place]
            )
            room = (totals(place[1], chance, len(ends)) + marginals.beginning[ends]).clip(max=1)
            yield Contest(
                Links(features, *place.astype(np.int32), chance, right[part]),
                Ends(detections[ends], unlinked[ends], loose[ends] & involved, room),
            )

    def _table(self, kind: str, features: Features) -> Array:
        self.names[kind] = tuple(features)
        return np.ascontiguousarray(table(features), np.float16)


def _cut(pairs: Pairs, rows: Ints) -> list[Ints]:
    """Pieces that hold all the links of their sources, and most of the links of their targets."""
    size, source = pairs.record.size, pairs.source[rows]
    rivals = coo_array((np.ones(len(rows)), (source, pairs.target[rows] + size)), (2 * size,) * 2)
    contest = connected_components(rivals, directed=False)[1][source]
    rows = rows[np.lexsort((pairs.record.row[source], contest))]
    starts = np.flatnonzero(np.diff(pairs.source[rows], prepend=-1))
    return np.split(rows, starts[np.flatnonzero(np.diff(starts // PIECE_LINKS)) + 1])


def _padded(pieces: list[Contest]) -> Contest:
    """Join pieces. Spare rows have no chance, and point at the last detection, itself spare."""
    offsets = np.cumsum([0, *(len(piece.ends.room) for piece in pieces)], dtype=np.int32)
    links = [
        piece.links._replace(source=piece.links.source + at, target=piece.links.target + at)
        for piece, at in zip(pieces, offsets, strict=False)
    ]
    spare = BATCH_DETECTIONS - 1
    return Contest(
        Links(*_columns(links, BATCH_LINKS, Links(0, spare, spare, 0, False))),
        Ends(*_columns([piece.ends for piece in pieces], BATCH_DETECTIONS, Ends(0, 1, False, 1))),
    )


def _columns(parts: Sequence[tuple], rows: int, fillers: tuple) -> Iterator[Array]:
    for columns, filler in zip(zip(*parts, strict=True), fillers, strict=True):
        joined = np.full((rows, *columns[0].shape[1:]), filler, columns[0].dtype)
        np.concatenate(columns, out=joined[: sum(map(len, columns))])
        yield joined
