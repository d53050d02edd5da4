"""Keeps a run's draws: mends their seams, and chains them into the blocks that queries read."""

from dataclasses import dataclass
from itertools import pairwise
from math import inf
from typing import NamedTuple

import numpy as np

from gmlkm.methods.seams import STAND_IN_S, mend_seams, mended_links
from gmlkm.model import Ints, Links
from gmlkm.model.draw_tables import DrawTables
from gmlkm.model.drawn_links import OWN, DrawnLinks
from gmlkm.model.drawn_trips import Chains, DrawnTrips
from gmlkm.model.draws import Reason
from gmlkm.model.windows import count_in_bins, cut_times
from gmlkm.store import StoredRun, StoredSite
from gmlkm.store.draws import (
    Block,
    Chunks,
    delete_blocks,
    list_blocks,
    mark_cut_off,
    write_block,
    write_chunks,
)
from gmlkm.store.graph import Transaction
from gmlkm.store.network import StoredNetwork

BLOCK_DETECTIONS = 25_000
#: How far past a block its trips are first looked for. This doubles until all have ended.
LOOK_AHEAD_S = 1800.0

Span = tuple[float, float]


class Chained(NamedTuple):
    """The trips first detected in [from_s, to_s), and the drawn links that they are rows of."""

    from_s: float
    to_s: float
    drawn: DrawnLinks
    chains: Chains


@dataclass(frozen=True)
class DrawKeeper:
    """Changes one run's draws, within one transaction."""

    transaction: Transaction
    site: StoredSite
    run: StoredRun
    network: StoredNetwork

    def mend(self, start_s: float, end_s: float) -> None:
        """Mend the seams of a span of time, in a run that has written only its chunks so far."""
        chunks = self._chunks()
        if not (read := chunks.around(start_s - STAND_IN_S, end_s + STAND_IN_S)):
            return
        drawn = DrawnLinks.concatenate(chunks.read(read))
        drawn, changed = mend_seams(self.network.topology, drawn, start_s, end_s)
        if changed.any():
            write_chunks(self.transaction, self.site, self.run, drawn, replacing=read)

    def redraw(
        self, new: DrawnLinks, earlier: DrawnLinks, links: Links
    ) -> tuple[Ints, Links, Span]:
        """Put `new` in place of what was drawn for its detections, and mend the seams.

        `earlier` is what the same work made of the time just before, and `links` are the run's own
        links into `new`. Returns the keys whose own link must change, their links, and the span of
        time whose blocks must then be renewed.
        """
        first_s, last_s = float(new.time_s.min()), float(new.time_s.max())
        start_s = min(first_s - new.longest_s - 1, earlier.time_s.min(initial=inf))
        chunks = self._chunks()
        read = chunks.around(start_s - STAND_IN_S, last_s + 1 + STAND_IN_S)
        kept = [part[~np.isin(part.key, new.key)] for part in chunks.read(read)]
        drawn = DrawnLinks.concatenate([*kept, new])
        _take_endings(drawn, earlier)
        drawn, changed = mend_seams(self.network.topology, drawn, start_s, last_s + 1)
        write_chunks(self.transaction, self.site, self.run, drawn, replacing=read)

        keys, mended = mended_links(drawn, changed)
        links = Links.concatenate([links[~np.isin(links.target, keys)], mended])
        # A detection that a later link still leads from stays in its vehicle.
        rejected = np.setdiff1d(links.rejected, drawn.draws.predecessor[OWN])
        links = Links(links.source, links.target, links.confidence, rejected)
        end_s = drawn.time_s[changed.any(axis=0)].max(initial=last_s + 1 + STAND_IN_S)
        # The links that were replaced may have been longer than any of the new ones.
        start_s = min(start_s - STAND_IN_S, first_s - drawn.longest_s - 1)
        return np.union1d(new.key, keys), links, (float(start_s), float(end_s))

    def prune(self, keys: Ints, last_s: float) -> None:
        """Take out detections, of which none is later than `last_s`, once the vehicles have."""
        chunks = self._chunks()
        if read := chunks.around(-inf, last_s + 1):
            drawn = DrawnLinks.concatenate(chunks.read(read))
            write_chunks(self.transaction, self.site, self.run, drawn.without(keys), replacing=read)
            self.renew_blocks(-inf, last_s + drawn.longest_s + 1)

    def renew_blocks(self, start_s: float, end_s: float) -> None:
        """Chain again the blocks that may have a detection from `start_s` to `end_s`."""
        chunks = self._chunks()
        for block in list_blocks(self.transaction, self.run) or [Block(-inf, inf, inf)]:
            if block.from_s <= end_s and start_s <= max(block.to_s, block.end_s):
                delete_blocks(self.transaction, self.run, block.from_s, block.to_s)
                if chained := chain_trips(chunks, block.from_s, block.to_s):
                    self.write_blocks(chained)

    def write_blocks(self, chained: Chained, *, split: bool = True) -> None:
        """Write trips as blocks, or as one unless `split`, once their vehicles are written."""
        from_s, to_s, drawn, chains = chained
        own = chains.own()
        mark_cut_off(self.transaction, self.run, from_s, to_s, drawn.key[own.first], own.cut(drawn))
        time_s = drawn.time_s[drawn.during(from_s, to_s)]
        cuts = cut_times(*count_in_bins(time_s), BLOCK_DETECTIONS) if split else []
        for span in pairwise([from_s, *cuts, to_s]):
            if (inside := drawn.during(*span)).any():
                begun = chains[inside[chains.first]]
                trips = DrawnTrips.of(self.network.ways, drawn, begun)
                end_s = max(
                    drawn.time_s[begun.last].max(initial=-inf), trips.time_s.max(initial=-inf)
                )
                tables = DrawTables.of(self.network.ways, trips) if len(trips) else None
                block = Block(*span, float(end_s))
                write_block(self.transaction, self.run, block, int(inside.sum()), tables)

    def _chunks(self) -> Chunks:
        return Chunks(self.transaction, self.site, self.run)


def chain_trips(chunks: Chunks, from_s: float, to_s: float) -> Chained | None:
    """Read as far ahead as the last trip of a span goes. None if no chunk touches the span."""
    if not chunks.around(from_s, to_s):
        return None
    ahead_s = LOOK_AHEAD_S
    while True:
        read = chunks.around(from_s, to_s + ahead_s)
        drawn = DrawnLinks.concatenate(chunks.read(read))
        chains = Chains.of(drawn, from_s, to_s)
        unread = set(chunks.around(from_s, inf)) - set(read)
        if drawn.time_s[chains.last].max(initial=-inf) < min(
            (c.reach_s for c in unread), default=inf
        ):
            return Chained(from_s, to_s, drawn, chains)
        ahead_s *= 2


def _take_endings(drawn: DrawnLinks, earlier: DrawnLinks) -> None:
    """Let the newer work, which saw what came next, say which trips go on and how others end."""
    rows = drawn.rows_of(earlier.key)
    old, new = drawn.draws.after, earlier.draws.after
    real = (rows >= 0) & (old.reason[:, rows] != Reason.FALSE)
    draw, column = np.nonzero(real)
    reason = new.reason[draw, column]
    old.reason[draw, rows[column]] = np.where(reason == Reason.FALSE, Reason.TERMINAL, reason)
    old.sensor[draw, rows[column]] = new.sensor[draw, column]
    old.gap_s[draw, rows[column]] = new.gap_s[draw, column]
