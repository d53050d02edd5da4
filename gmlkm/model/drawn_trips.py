"""Drawn links chained into trips, as faultless sensors would have seen them."""

from dataclasses import dataclass
from typing import Self

import numpy as np
from numpy.typing import NDArray

from gmlkm.model.columns import Bools, Floats, Ints, distinct
from gmlkm.model.drawn_links import OWN, DrawnLinks
from gmlkm.model.draws import Reason, Side
from gmlkm.model.trips import TripRows
from gmlkm.model.ways import Ways

#: A trip's `cut` is the sum of those that hold.
CUT_AT_START, CUT_AT_END = 1, 2
#: The draws that something is in are the bits of one integer, which Cypher must hold too.
MOST_DRAWS = 60
TWIN_HEADWAY_S = 1.0
# Any large odd number serves to stir a hash; this is 2**64 over the golden ratio.
STIRRER = np.uint64(0x9E3779B97F4A7C15)


@dataclass(frozen=True, eq=False)
class Chains(TripRows):
    """The distinct trips of some `DrawnLinks`: trip `n` is its `rows[starts[n]:starts[n + 1]]`.

    Bit `k` of `accounts` is set if row `k` of its draws has the trip; `account` is the first such.
    """

    accounts: Ints
    account: Ints

    @classmethod
    def of(cls, drawn: DrawnLinks, start_s: float, end_s: float) -> Self:
        """Follow, as far as `drawn` goes, the trips that are first detected in [start_s, end_s)."""
        draws = drawn.draws
        successor = np.full(draws.predecessor.shape, -1, np.int32)
        for k, keys in enumerate(draws.predecessor):
            source = drawn.rows_of(keys)
            successor[k, source[source >= 0]] = np.flatnonzero(source >= 0)
        real = (draws.before.reason != Reason.FALSE) | (successor >= 0)
        first, account = np.nonzero(
            ((draws.predecessor < 0) & real & drawn.during(start_s, end_s)).T
        )

        # Draws share most trips, so tell trips apart by a hash before spelling any out.
        digest = _stir_end(np.zeros(len(first), np.uint64), draws.before, account, first)
        last, sizes = first.copy(), np.zeros(len(first), np.int64)
        going, row = np.arange(len(first)), first
        while len(going):
            digest[going], last[going] = _stir(digest[going], row), row
            sizes[going] += 1
            row = successor[account[going], row].astype(np.int64)
            going, row = going[row >= 0], row[row >= 0]
        digest = _stir_end(digest, draws.after, account, last)
        _, example, same = np.unique(digest, return_index=True, return_inverse=True)
        accounts = np.zeros(len(first), np.int64)
        np.add.at(accounts, example[same], 1 << account)
        example.sort()

        account, starts = account[example], np.append(0, np.cumsum(sizes[example]))
        rows = np.empty(starts[-1], np.int64)
        owner, place, row = account, starts[:-1], first[example]
        while len(row):
            rows[place] = row
            row = successor[owner, row].astype(np.int64)
            owner, place, row = owner[row >= 0], place[row >= 0] + 1, row[row >= 0]
        return cls(rows, starts, accounts[example], account)

    def __getitem__(self, kept: Bools) -> Self:
        sizes = self.sizes
        rows, starts = self.rows[np.repeat(kept, sizes)], np.append(0, np.cumsum(sizes[kept]))
        return type(self)(rows, starts, self.accounts[kept], self.account[kept])

    def own(self) -> Self:
        """The trips of the run's own links."""
        return self[self.accounts >> OWN & 1 == 1]

    def cut(self, drawn: DrawnLinks) -> Ints:
        """At which ends the record cut each trip off."""
        start = drawn.draws.before.reason[self.account, self.first] == Reason.CUT_OFF
        end = drawn.draws.after.reason[self.account, self.last] == Reason.CUT_OFF
        return CUT_AT_START * start + CUT_AT_END * end


@dataclass(frozen=True, eq=False)
class Sightings:
    """Every trip of every draw: a row each time that it passed a sensor, seen or missed.

    Rows are by `draw`, then `trip`, then `time_s`. Draws count from 0, and so do trips, straight
    through all draws. `sensor` indexes `Network.sensors`. `cut_at_start` and `cut_at_end` say
    whether the row's trip was under way when the record began, and when it ended.
    """

    draw: Ints
    trip: Ints
    sensor: Ints
    time_s: Floats
    cut_at_start: Bools
    cut_at_end: Bools


@dataclass(frozen=True, eq=False)
class DrawnTrips:
    """Distinct trips: trip `n` is the sightings `starts[n]:starts[n + 1]`, a hop apart.

    Bit `k` of `draws[n]` is set if draw `k` has the trip. `anchor` lies beside `sensor` and
    `time_s`: it is the row of the detection itself, or of the one next to a missed sighting.
    """

    starts: Ints
    draws: Ints
    cut: Ints
    sensor: Ints
    time_s: Floats
    anchor: Ints

    @classmethod
    def of(cls, ways: Ways, drawn: DrawnLinks, chains: Chains) -> Self:
        """Put back what the sensors missed: at each trip's ends, and where a link skips any."""
        chains = chains[chains.accounts != 1 << OWN]
        anchor, starts = chains.rows, chains.starts
        sensor, time_s = drawn.sensor[anchor], drawn.time_s[anchor]
        ends = [(drawn.draws.after, chains.last, 1), (drawn.draws.before, chains.first, -1)]
        for side, end, direction in ends:
            missed = side.missed[chains.account, end]
            cell = chains.account[missed], end[missed]
            place = (starts[1:] if direction > 0 else starts[:-1])[missed]
            missed_s = drawn.time_s[end[missed]] + direction * side.gap_s[cell].astype(float)
            sensor = np.insert(sensor, place, side.sensor[cell])
            time_s = np.insert(time_s, place, missed_s)
            anchor = np.insert(anchor, place, end[missed])
            starts = starts + np.append(0, np.cumsum(missed))
        trips = cls(starts, chains.accounts >> 1, chains.cut(drawn), sensor, time_s, anchor)
        twinned = drawn.draws.after.reason[chains.account, chains.last] == Reason.MISSED_WITH_TWIN
        return trips._with_twins(twinned)._with_skipped(ways)

    def __len__(self) -> int:
        return len(self.draws)

    @property
    def trip(self) -> Ints:
        """The trip of each sighting."""
        return np.repeat(np.arange(len(self)), np.diff(self.starts))

    def sightings(self, count: int) -> Sightings:
        """Spell out each of the `count` draws."""
        draw, trip = np.nonzero(self.draws >> np.arange(count)[:, None] & 1)
        owner, row = _spelt_out(self.starts[trip], np.diff(self.starts)[trip])
        cut = self.cut[trip][owner]
        flags = (cut & CUT_AT_START > 0, cut & CUT_AT_END > 0)
        return Sightings(draw[owner], owner, self.sensor[row], self.time_s[row], *flags)

    def _with_twins(self, twinned: Bools) -> Self:
        """Add a trip that no sensor saw, just behind the last hop of each of these."""
        rows = np.add.outer(self.starts[1:][twinned], [-2, -1]).ravel()
        return type(self)(
            np.append(self.starts, self.starts[-1] + 2 * np.arange(1, twinned.sum() + 1)),
            np.append(self.draws, self.draws[twinned]),
            np.append(self.cut, np.zeros_like(self.cut[twinned])),
            np.append(self.sensor, self.sensor[rows]),
            np.append(self.time_s, self.time_s[rows] + TWIN_HEADWAY_S),
            np.append(self.anchor, self.anchor[rows]),
        )

    def _with_skipped(self, ways: Ways) -> Self:
        count = len(ways.network.sensors)
        later = np.flatnonzero(np.diff(self.trip) == 0) + 1
        pairs, pair = distinct(self.sensor[later - 1] * count + self.sensor[later])
        skipped = [ways.skipped(*divmod(each, count)) for each in pairs.tolist()]
        sizes = np.array([len(each) for each in skipped], np.int64)
        sensor, share = np.array([s for each in skipped for s in each], float).reshape(-1, 2).T
        link, entry = _spelt_out((np.cumsum(sizes) - sizes)[pair], sizes[pair])
        place = later[link]
        left_s, came_s = self.time_s[place - 1], self.time_s[place]
        return type(self)(
            self.starts + np.searchsorted(place, self.starts),
            self.draws,
            self.cut,
            np.insert(self.sensor, place, sensor[entry].astype(np.int64)),
            np.insert(self.time_s, place, left_s + share[entry] * (came_s - left_s)),
            np.insert(self.anchor, place, self.anchor[place - 1]),
        )


def _spelt_out(first: Ints, sizes: Ints) -> tuple[Ints, Ints]:
    """The members of the ranges [first, first + size): the range of each, and the member."""
    owner = np.repeat(np.arange(len(sizes)), sizes)
    return owner, np.arange(len(owner)) + (first - np.cumsum(sizes) + sizes)[owner]


def _stir(digest: NDArray[np.uint64], values: Ints) -> NDArray[np.uint64]:
    mixed = (digest + values.astype(np.uint64) + np.uint64(1)) * STIRRER
    return mixed ^ (mixed >> np.uint64(32))


def _stir_end(
    digest: NDArray[np.uint64], side: Side, account: Ints, row: Ints
) -> NDArray[np.uint64]:
    """Add to a hash all of a loose end that shows in its trip."""
    reason = side.reason[account, row]
    missed = side.missed[account, row]
    kind = np.where(missed, side.sensor[account, row] << 3 | reason, reason == Reason.CUT_OFF)
    gap = np.where(missed, side.gap_s[account, row].view(np.int32), 0)
    return _stir(_stir(digest, kind), gap)
