"""A turning-movement count."""

from collections.abc import Callable, Iterable, Iterator, Sequence
from dataclasses import dataclass, replace
from datetime import datetime, timedelta
from functools import cached_property, partial
from itertools import groupby

import numpy as np
from matplotlib.figure import Figure

from gmlkm.errors import InputError
from gmlkm.model import Ints
from gmlkm.model.clock import local_time
from gmlkm.model.clock_errors import DAY_S
from gmlkm.model.junctions import Arm, Junction, Movement
from gmlkm.studies.document import Cell, Line, Section, Study, Table
from gmlkm.studies.drawings.charts import stacked_bars
from gmlkm.studies.drawings.junction import junction_diagram
from gmlkm.studies.drawings.maps import site_map
from gmlkm.studies.estimates import Estimate, Row, grouped
from gmlkm.studies.scope import Scope
from gmlkm.studies.utdf import utdf_text

QUARTER_S, HOUR_S = 900, 3600
HEAVY_M = 7.0
PERIODS = {"AM": "Morning", "PM": "Afternoon and evening"}
#: A page holds no longer table than this; a workbook holds all.
MOST_LINES_ON_PAGE = 130
PEAKS = (
    "A peak hour is the busiest four whole quarter-hours in a row that begin before noon (AM), or "
    "from noon on (PM). Its peak-hour factor (PHF) is its volume over four times that of its "
    "busiest quarter."
)
PARTIAL = (
    "A bin is partial if a counter, or the period asked for, began or ended within it. Partial "
    "bins count in the totals, but never in a peak hour."
)


def junction_study(
    scope: Scope,
    *,
    intersection: str | None = None,
    bin_s: int = QUARTER_S,
    heavy_m: float | None = None,
    heavy_classes: Iterable[str] | str | None = None,
) -> Study:
    """Count the turning movements of one junction, or of all the site's.

    `intersection` is an id, streets such as "Main & 1st", or a point such as "11.34,44.49". Bins
    last `bin_s` seconds. A vehicle is heavy if the counter gave it one of `heavy_classes`, or
    without those if it is at least `heavy_m` metres long (7 unless given).
    """
    given = {"intersection": intersection, "heavy_m": heavy_m, "heavy_classes": heavy_classes}
    given = scope.arguments.check(given | {"bin_s": bin_s})
    if "heavy_classes" in given and "heavy_m" in given:
        raise InputError("Tell heavy vehicles by their class or by their length, not both.")
    if "heavy_classes" in given and not scope.site.has_class:
        raise InputError("This site's detections have no class. Tell heavy ones by length.")
    chosen = [j for j in scope.stored.junctions if j.id == given.get("intersection")]
    chosen = chosen or scope.junctions or scope.stored.junctions
    if not chosen:
        raise InputError("This site has no junction with a counter both before and after it.")
    quarters = rows = grouped(scope.ask("movements", **given), "intersection")
    hours = scope.ask("peak_hours", intersection=given.get("intersection"))
    # The query knows the record by its clocks' own times, which may make it longer than it was.
    first_s, last_s = scope.start_s - QUARTER_S, scope.end_s - HOUR_S + QUARTER_S
    peaks = grouped((hour for hour in hours if first_s < hour["time"] < last_s), "intersection")
    if QUARTER_S % int(bin_s) and peaks:  # such bins do not add up to a peak hour
        quarters = grouped(scope.ask("movements", **given | {"bin_s": QUARTER_S}), "intersection")
    counts = [
        _Count(scope, _Bins(j, rows[j.id]), _Bins(j, quarters[j.id]), peaks[j.id], int(bin_s))
        for j in chosen
    ]
    roads = {road for j in chosen for arm in j.arms for road in (arm.road_in, arm.road_out) if road}
    notes = [*scope.notes(roads), _heavy_note(counts, given), PEAKS, PARTIAL]
    if any(count.long for count in counts):
        notes.append("The count of each bin is in the study's workbook.")
    texts = {".csv": partial(utdf_text, scope, chosen, rows, int(bin_s))}
    if len(counts) == 1:
        unnamed = chosen[0] is scope.lone_junction and not chosen[0].streets[1:]
        title = f"Turning-movement count: {scope.site.name if unnamed else chosen[0].title}"
        sections = counts[0].sections(charted=True)
        return Study(title, scope.facts, counts[0].findings(), sections, notes, texts)
    finding = f"{len(counts)} junctions were counted. Choose one on the map to go to its count."
    sections = [_overview(scope, counts)]
    for n, count in enumerate(counts, 1):
        for part, section in enumerate(count.sections(charted=False)):
            title, sheet = f"{n}. {chosen[n - 1].title}: {section.title}", f"{n} {section.title}"
            anchor = "" if part else f"junction-{n}"
            sections.append(replace(section, title=title, sheet=sheet, anchor=anchor))
    title = f"Turning-movement counts: {scope.site.name}"
    return Study(title, scope.facts, [finding], sections, notes, texts)


@dataclass(frozen=True)
class _Bins:
    """A junction's rows of the query `movements`, as arrays by bin, movement and draw."""

    junction: Junction
    rows: Sequence[Row]

    @cached_property
    def starts_s(self) -> list[float]:
        return sorted({row["bin"] for row in self.rows})

    @cached_property
    def partial(self) -> set[float]:
        return {row["bin"] for row in self.rows if row["partial"]}

    @cached_property
    def all(self) -> Ints:
        return self._array("draws")

    @cached_property
    def heavy(self) -> Ints | None:
        return None if self.rows[0]["heavy_draws"] is None else self._array("heavy_draws")

    def hour_from(self, start_s: float) -> slice:
        return slice(*np.searchsorted(self.starts_s, [start_s, start_s + HOUR_S]))

    def _array(self, column: str) -> Ints:
        movements = self.junction.movements
        place = {(m.source.road_in, m.target.road_out): n for n, m in enumerate(movements)}
        bins = {start_s: n for n, start_s in enumerate(self.starts_s)}
        counts = np.zeros((len(bins), len(place), len(self.rows[0][column])), np.int64)
        for row in self.rows:
            counts[bins[row["bin"]], place[row["from_road"], row["to_road"]]] = row[column]
        return counts


@dataclass(frozen=True)
class _Count:
    """One junction's count. `quarters` are bins that add up to its peak hours."""

    scope: Scope
    bins: _Bins
    quarters: _Bins
    peaks: Sequence[Row]
    bin_s: int

    @property
    def junction(self) -> Junction:
        return self.bins.junction

    @property
    def total(self) -> Estimate:
        return Estimate.count(self.bins.all.sum(axis=(0, 1)))

    @cached_property
    def highest(self) -> dict[str, Row]:
        """The busiest morning's peak hour and the busiest evening's, where there are any."""
        rising = sorted(self.peaks, key=lambda peak: (peak["period"], peak["estimate"]))
        return {peak["period"]: peak for peak in rising}

    def findings(self) -> list[str]:
        findings = [f"{self.total} vehicles crossed the junction."]
        if self.bins.heavy is not None:
            heavy, whole = self.bins.heavy.sum(axis=(0, 1)), self.bins.all.sum(axis=(0, 1))
            if share := Estimate.share(heavy, whole):
                findings[0] += f" Of these, {share} were heavy."
        counts = self.bins.all.sum(axis=0)
        if counts.any():
            busiest = self.junction.movements[n := int(counts.sum(axis=1).argmax())]
            way = f"{busiest.source.approach} {busiest.source.street}".strip()
            findings.append(
                f"The busiest movement is {way}, {busiest.name}: {Estimate.count(counts[n])} "
                "vehicles."
            )
        findings += [
            f"{self._name(peak, words=True)} hour: {self._hour(peak)}, with "
            f"{Estimate.vehicles(peak)} vehicles and a peak-hour factor of {_factor(peak)}."
            for peak in self.highest.values()
        ]
        return (
            findings if self.peaks else [*findings, "No whole hour was counted, so none is a peak."]
        )

    @property
    def long(self) -> bool:
        return len(self.bins.starts_s) > MOST_LINES_ON_PAGE

    def sections(self, *, charted: bool) -> list[Section]:
        diagrams = [
            self._diagram(
                self.quarters.all[self.quarters.hour_from(peak["time"])],
                f"{self._name(peak)} hour\n{self._hour(peak)}",
                _factor(peak),
            )
            for peak in self.highest.values()
        ]
        period = self.scope.period(self.scope.start_s, self.scope.end_s)
        diagrams.append(self._diagram(self.bins.all, f"Whole period\n{period}", None))
        sections = [Section("Movements", drawings=diagrams)]
        if self.peaks:
            sections.append(Section("Peak hours", table=self._table(list(self._peak_lines()))))
        if charted and len(self.bins.starts_s) > 2:
            sections.append(self._profile())
        if self.long or len(self._days) > 1:
            sections.append(Section("Days", table=self._table(list(self._day_lines()))))
        text = f"Vehicles in the {self.bin_s / 60:g} minutes from each start."
        classes = {"All vehicles": self.bins.all}
        if (heavy := self.bins.heavy) is not None:
            classes |= {"Light vehicles": self.bins.all - heavy, "Heavy vehicles": heavy}
        for title, counts in classes.items():
            table = self._table(list(self._bin_lines(counts, classed=counts is self.bins.all)))
            on_page = title != "Light vehicles" and not self.long
            sections.append(Section(title, text, table=table, on_page=on_page))
        return sections

    def _name(self, peak: Row, *, words: bool = False) -> str:
        """Plain seconds need not count from midnight, so their only peak is no morning's."""
        if self.scope.site.time_zone is None and len(self.peaks) == 1:
            return "Peak"
        if not words:
            return f"{peak['period']} peak"
        return f"{'busiest ' * (len(self._days) > 1)}{PERIODS[peak['period']]} peak".capitalize()

    def _profile(self) -> Section:
        """The junction's volume over time, by the hour if its bins are too many to tell apart."""
        bin_s = max(self.bin_s, HOUR_S) if self.long and HOUR_S % self.bin_s == 0 else self.bin_s
        starts = [self.scope.when(start_s) for start_s in self.bins.starts_s]
        hourly = bin_s > self.bin_s
        firsts = [n for n, start in enumerate(starts) if not (n and hourly) or _on_the_hour(start)]
        counts = np.add.reduceat(self.bins.all.sum(axis=1), firsts)
        series = {f"In {bin_s / 60:g} minutes": [Estimate.count(draws) for draws in counts]}
        drawing = partial(stacked_bars, [starts[n] for n in firsts], series)
        return Section("Over time", drawings=[drawing])

    @cached_property
    def _days(self) -> list[list[int]]:
        """The numbers of each day's bins."""
        dates = [local_time(s, self.scope.site.time_zone).date() for s in self.bins.starts_s]
        return [list(day) for _, day in groupby(range(len(dates)), dates.__getitem__)]

    def _day_lines(self) -> Iterator[Line]:
        for day in self._days:
            starts_s = [self.bins.starts_s[n] for n in day]
            # A day on which the clocks go forward is an hour short.
            whole = len(day) * self.bin_s >= DAY_S - HOUR_S and self.bins.partial.isdisjoint(
                starts_s
            )
            cells = self._cells(self.bins.all[day])
            yield Line([self.scope.when(starts_s[0]), None if whole else "partial", *cells])
        yield Line(["Total", None, *self._cells(self.bins.all)], "total")

    def _hour(self, peak: Row) -> str:
        return self.scope.period(peak["time"], peak["time"] + HOUR_S)

    def _diagram(self, counts: Ints, title: str, factor: Estimate | None) -> Callable[[], Figure]:
        return partial(junction_diagram, self.junction, counts.sum(axis=0), title, factor)

    @cached_property
    def _approaches(self) -> list[tuple[Arm, list[int]]]:
        numbered = groupby(enumerate(self.junction.movements), lambda each: each[1].source)
        return [(arm, [n for n, _ in movements]) for arm, movements in numbered]

    def _table(self, lines: list[Line]) -> Table:
        columns, groups = ["Start", "Note"], ["", ""]
        for arm, numbers in self._approaches:
            columns += [*(self._heading(self.junction.movements[n]) for n in numbers), "Total"]
            groups += [f"{arm.approach} {arm.street}".strip()] * (len(numbers) + 1)
        return Table([*columns, "Total"], lines, [*groups, "Junction"])

    def _heading(self, movement: Movement) -> str:
        if not movement.name.startswith("exit"):
            return movement.name.capitalize()
        arm = movement.target  # whose street would make the table too wide
        side = arm.label if arm.bearing_deg is None else arm.label.split()[-1]
        return f"{movement.name.capitalize()} to {side}"

    def _summed(self, counts: Ints) -> list[Ints]:
        """The draws of each column, from counts by bin, movement and draw."""
        by_movement, columns = counts.sum(axis=0), []
        for _, numbers in self._approaches:
            columns += [*by_movement[numbers], by_movement[numbers].sum(axis=0)]
        return [*columns, by_movement.sum(axis=0)]

    def _cells(self, counts: Ints, whole: Ints | None = None) -> list[Cell]:
        """Each column is part of its approach, of the junction, and of the same in `whole`."""
        columns, wholes = (
            self._summed(each) for each in (counts, counts if whole is None else whole)
        )
        sizes = [len(numbers) + 1 for _, numbers in self._approaches] + [1]
        approach = np.repeat(np.cumsum(sizes) - 1, sizes)
        return [
            Estimate.count(draws, columns[approach[n]], columns[-1], wholes[n])
            for n, draws in enumerate(columns)
        ]

    def _class_lines(self, counts: Ints, heavy: Ints) -> Iterator[Line]:
        yield Line(["Light", None, *self._cells(counts - heavy, counts)])
        yield Line(["Heavy", None, *self._cells(heavy, counts)])
        shares = map(Estimate.share, self._summed(heavy), self._summed(counts))
        yield Line(["Heavy share", None, *shares])

    def _bin_lines(self, counts: Ints, *, classed: bool) -> Iterator[Line]:
        zone, starts_s = self.scope.site.time_zone, self.bins.starts_s
        local = [local_time(start_s, zone) for start_s in starts_s]
        for of_day in self._days:
            for _, hour in groupby(of_day, lambda n: (local[n].hour, local[n].fold)):
                of_hour = list(hour)
                for n in of_hour:
                    yield self._bin_line(starts_s[n], counts[n : n + 1])
                if len(of_hour) * self.bin_s == HOUR_S and len(of_hour) > 1:
                    note = "partial" if self.bins.partial & {starts_s[n] for n in of_hour} else None
                    yield Line(["Hour", note, *self._cells(counts[of_hour])], "total")
            if len(self._days) > 1:
                yield Line(["Day", None, *self._cells(counts[of_day])], "total")
        yield Line(["Total", None, *self._cells(counts)], "total")
        if classed and self.bins.heavy is not None:
            yield from self._class_lines(counts, self.bins.heavy)

    def _bin_line(self, start_s: float, counts: Ints) -> Line:
        when, cells = self.scope.when(start_s), self._cells(counts)
        if start_s in self.bins.partial:
            return Line([when, "partial", *cells], "partial")
        for peak in self.peaks:
            if peak["time"] <= start_s <= peak["time"] + HOUR_S - self.bin_s:
                return Line([when, self._name(peak), *cells], "marked")
        return Line([when, None, *cells])

    def _peak_lines(self) -> Iterator[Line]:
        for peak in self.peaks:
            hour = self.quarters.hour_from(peak["time"])
            counts, when = self.quarters.all[hour], self.scope.when(peak["time"])
            yield Line([when, self._name(peak), *self._cells(counts)], "total")
            quarters = np.array([self._summed(part) for part in np.split(counts, 4)])
            factors = [Estimate.factor(column) for column in quarters.swapaxes(0, 1)]
            yield Line(["PHF", None, *factors[:-1], _factor(peak)])
            if self.quarters.heavy is not None:
                yield from self._class_lines(counts, self.quarters.heavy[hour])


def _on_the_hour(start: datetime | timedelta) -> bool:
    return not (start.minute if isinstance(start, datetime) else start.seconds % HOUR_S)


def _factor(peak: Row) -> Estimate:
    return Estimate(peak["factor"], peak["low_factor"], peak["high_factor"], "factor")


def _overview(scope: Scope, counts: Sequence[_Count]) -> Section:
    lines, marks = [], []
    for n, count in enumerate(counts, 1):
        cells: list[Cell] = [n, count.junction.title, count.junction.id, count.total]
        for peak in map(count.highest.get, PERIODS):
            cells += (
                [scope.when(peak["time"]), Estimate.vehicles(peak), _factor(peak)]
                if peak
                else [None] * 3
            )
        lines.append(Line(cells))
        ins = [
            a.road_in for a in count.junction.arms if a.road_in and a.road_in in scope.plan.lines
        ]
        if ins:
            middle = np.mean([scope.plan.lines[road][-1] for road in ins], axis=0)
            marks.append((middle, str(n), f"#junction-{n}"))
    columns = ["No.", "Junction", "Id", "Vehicles", *["Start", "Vehicles", "PHF"] * 2]
    table = Table(columns, lines, [""] * 4 + ["AM peak hour"] * 3 + ["PM peak hour"] * 3)
    drawing = partial(site_map, scope.plan, scope.units, links=marks)
    return Section("Junctions", drawings=[drawing], table=table.without_blanks())


def _heavy_note(counts: Sequence[_Count], given: Row) -> str:
    if all(count.bins.heavy is None for count in counts):
        advice = " To do so, say which of their classes are heavy." * counts[0].scope.site.has_class
        return f"The counters gave no lengths, so heavy vehicles are not told apart.{advice}"
    if "heavy_classes" in given:
        rule = f"the counter put it in class {', '.join(given['heavy_classes'])}"
    else:
        units, heavy_m = counts[0].scope.units, given.get("heavy_m", HEAVY_M)
        rule = f"the counter measured it at {heavy_m / units.short_m:.3g} {units.short} or more"
        rule += " (by its wheelbase, if it gave no length)" * counts[0].scope.site.has_axles
    return f"A vehicle is heavy if {rule}. The ranges do not cover the counter's errors in that."
