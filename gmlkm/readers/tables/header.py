"""Finding a table's header, and in it the wanted columns and their units."""

import re
from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Literal, NamedTuple

from gmlkm.errors import InputError
from gmlkm.readers.checks.log import some
from gmlkm.readers.tables.looks import has_time, is_mostly_numbers, may_be_data
from gmlkm.readers.tables.sheets import MOST_COLUMNS, REQUIRED_WEIGHT, Rows
from gmlkm.readers.tables.units import UNITS, Unit, squash


@dataclass(frozen=True)
class Column:
    """A column to look for, under its name or else its `synonyms`, in that order.

    A speed or length takes the unit in its heading; else `units[heading]`, for a heading known
    to have one; else that of the options; else `unit`. With none of these it is refused.
    A `required` column must be there, and have a value in each row unless it `may_be_empty`.
    An `extra` measure with no unit is passed over with a warning.
    """

    name: str
    kind: Literal["text", "number", "speed", "length", "duration", "time"] = "text"
    synonyms: Sequence[str] = ()
    required: bool = True
    unit: str | None = None
    units: Mapping[str, str] = field(default_factory=dict)
    may_be_empty: bool = False
    extra: bool = False


class Found(NamedTuple):
    """Where a column is, what the file calls it, and the unit that the file gives it."""

    place: int
    heading: str
    unit: Unit | None = None


class Header(NamedTuple):
    """The columns found, the header's cells, and how many rows lie above the data.

    `declined` are the columns that the user has said not to read, and `cut` those whose
    headings were cut short.
    """

    found: dict[str, Found]
    cells: list[str]
    rows: int
    declined: frozenset[str] = frozenset()
    cut: tuple[str, ...] = ()


_MEASURES = ("speed", "length", "duration")
_SHORTEST_CUT = 7  # letters: a shorter heading, such as Count, may be a word of its own
_TIMES = (
    *("timestamp", "date time", "time of day", "date and time", "local time", "detection time"),
    *("event time", "passage time", "zeit", "uhrzeit", "heure", "hora", "t", "ts"),
    *("hh:mm:ss",),
)
_TIME_UNITS = {
    **dict.fromkeys(("epoch", "epoch time", "unix time", "unix timestamp"), "epoch"),
    "elapsed": "elapsed",
    "elapsed time": "elapsed",
    "seconds": "seconds",
    "utc": "utc",
}
# A time may be spread over these columns instead.
TIME_PARTS = tuple(
    Column(name, synonyms=synonyms, required=False)
    for name, *synonyms in (
        ("date", "datum", "fecha", "local date", "yyyy-mm-dd"),
        ("year", "yr", "yyyy"),
        ("month",),
        ("day", "day of month"),
        ("day_of_year", "doy"),
        ("hour", "hours", "hr", "hh"),
        ("minute", "minutes", "min"),
        ("second", "seconds", "sec", "ss"),
        ("tenths",),
        ("hundredths", "centisecond", "centiseconds", "1/100 s"),
        ("millisecond", "milliseconds", "ms", "msec", "millis", "millisec"),
        ("microsecond", "microseconds", "usec"),
        ("fraction", "subsecond"),
        ("am_pm",),
    )
)


class Finder:
    """Looks for `columns`. `mapped` holds the user's headings or numbers, by column name."""

    def __init__(self, columns: Sequence[Column], mapped: Mapping[str, str], prefix: str) -> None:
        self._time = next((column.name for column in columns if column.kind == "time"), None)
        self._columns = [*columns, *(TIME_PARTS if self._time else ())]
        self._prefix = prefix
        self._spellings = {column.name: _spellings(column) for column in self._columns}
        self._mapped: dict[str, tuple[str, Unit | None]] = {}
        for key, heading in mapped.items():
            named = [c.name for c in self._columns if squash(key) in self._spellings[c.name]]
            if not named:
                known = ", ".join(prefix + column.name for column in self._columns)
                raise InputError(f"--column cannot name {prefix + key!r}, only {known}.")
            self._mapped[named[0]] = (heading, self._spellings[named[0]][squash(key)][1])
        names = [*mapped.values(), *(name for column in columns for name in column.synonyms)]
        self._known = {squash(re.sub(r"[(\[].*", "", heading)) for heading in names}
        self._known = self._known.union(*self._spellings.values()) - {""}

    def fit(self, head: Rows) -> int:
        """The most columns that one of the rows names, of which the required count most."""
        required, named = max(map(self._score, head), default=(0, 0))
        return required and required * REQUIRED_WEIGHT + named

    def find(self, head: Rows, *, headed: bool) -> Header:
        """Find the header among the first rows, or say what is missing."""
        header = self.look(head, headed=headed)
        self.require(header)
        return header

    def require(self, header: Header) -> None:
        """Refuse a header that has `problems`."""
        if problems := self.problems(header):
            raise InputError(*problems)

    def look(self, head: Rows, *, headed: bool) -> Header:
        """The likeliest header among the first rows, whatever it lacks."""
        if headed:
            at = max(range(len(head)), key=lambda n: self._score(head[n]))
            if not self._score(head[at])[1]:
                at = _first_full_row(head)
            cells, top = head[at], at + 1
        else:
            start = next((n for n, row in enumerate(head) if may_be_data(row)), 0)
            top = start + _first_full_row(head[start:])
            cells = [""] * max(map(len, head[start:]))
        if len(cells) > MOST_COLUMNS:
            raise InputError(f"has {len(cells):,} columns, and the limit is {MOST_COLUMNS:,}.")
        found = self._match(cells)
        cut = self._match_cut(cells, found)
        found |= cut
        if headed and top < len(head) and self._take_units(head[top], found):
            top += 1
        declined = frozenset(name for name, (heading, _) in self._mapped.items() if not heading)
        return Header(found, cells, top, declined, tuple(cut))

    def _score(self, cells: list[str]) -> tuple[int, int]:
        words = (cell for cell in cells if not cell[:1].isdigit())
        if not any(
            squash(cell[:100].partition("(")[0].partition("[")[0]) in self._known for cell in words
        ):
            return 0, 0  # as for nearly every row, so it must be quick
        if has_time(cells):
            return 0, 0
        found = self._match(cells, by_number=False)
        if len(found) < 2 and is_mostly_numbers(cells):  # a value such as "mph" names no column
            return 0, 0
        return sum(c.required and c.name in found for c in self._columns), len(found)

    def _match(self, cells: list[str], *, by_number: bool = True) -> dict[str, Found]:
        found = {}
        for column in self._columns:
            heading, unit = self._mapped.get(column.name, ("", None))
            place = locate(heading, cells) if by_number or not heading.isdecimal() else None
            if place is not None:
                unit = unit or self._unit_in(cells[place], column)
                found[column.name] = Found(place, cells[place] or str(place + 1), unit)
        keys = [squash(cell[:100]) for cell in cells[:MOST_COLUMNS]]
        bare = [squash(re.sub(r"[(\[].*", "", cell[:100])) for cell in cells[:MOST_COLUMNS]]
        for column in self._columns:
            if column.name in self._mapped:
                continue
            spellings, taken = self._spellings[column.name], {f.place for f in found.values()}
            # A remark in brackets is passed over, unless it could be a unit that is not known.
            names = [
                key if key in spellings or column.kind in _MEASURES else short
                for key, short in zip(keys, bare, strict=True)
            ]
            places = [n for n, name in enumerate(names) if name in spellings and n not in taken]
            if places:
                place = min(places, key=lambda n: spellings[names[n]][0])
                found[column.name] = Found(place, cells[place], spellings[names[place]][1])
        beside_minutes = self._time in found and "minute" in found and "second" not in found
        if self._time and beside_minutes and keys[found[self._time].place] == "seconds":
            found["second"] = found.pop(self._time)
        return found

    def _match_cut(self, cells: list[str], found: dict[str, Found]) -> dict[str, Found]:
        """The columns whose headings were cut short, where only one column and unit can fit."""
        cut: dict[str, Found] = {}
        taken = {column.place for column in found.values()}
        for place, cell in enumerate(cells):
            key = squash(cell[:100])
            if place in taken or len(key) < _SHORTEST_CUT or key in self._known:
                continue
            fitting: dict[str, list[tuple[int, Unit | None]]] = {}
            for name, spellings in self._spellings.items():
                for spelling in (spelling for spelling in spellings if spelling.startswith(key)):
                    fitting.setdefault(name, []).append((len(spelling), spellings[spelling][1]))
            if len(fitting) == 1 and not fitting.keys() & {*found, *cut, *self._mapped}:
                name, wholes = fitting.popitem()
                units = {unit for size, unit in wholes if size == min(s for s, _ in wholes)}
                cut[name] = Found(place, cell, units.pop() if len(units) == 1 else None)
        return cut

    def _unit_in(self, heading: str, column: Column) -> Unit | None:
        if known := self._spellings[column.name].get(squash(heading)):
            return known[1]
        words = re.findall(r"[^\W_]+", heading)
        endings = (squash("".join(words[n:])) for n in range(1, len(words)))
        return next((UNITS[column.kind][e] for e in endings if e in UNITS[column.kind]), None)

    def problems(self, header: Header) -> list[str]:
        """What keeps a table with this header from being read."""
        cells, found, problems, missing = header.cells, header.found, [], []
        in_parts = "date" in found or {"hour", "minute"} <= found.keys()
        for column in self._columns:
            heading = self._mapped.get(column.name, ("", None))[0]
            if column.name in found:
                title = squash(cells[found[column.name].place])
                if title and not heading.isdecimal() and list(map(squash, cells)).count(title) > 1:
                    problems.append(
                        f"has two columns named {found[column.name].heading!r}. Choose one with "
                        f"--column {self._prefix}{column.name}=NUMBER."
                    )
            elif heading:
                problems.append(f"has no column {heading!r}, which --column names.")
            elif column.required and not (column.name == self._time and in_parts):
                missing.append(column.name)
        if missing:
            seen = some([repr(cell[:30]) for cell in cells if cell], 20)
            advice = f"--column {self._prefix}{missing[0]}={'HEADING' if seen else 'NUMBER'}"
            if seen and not found and not self._prefix:
                advice += f", or with no header, --no-header --column {missing[0]}=NUMBER"
            among = f" among {seen}" if seen else ""
            problems.append(f"has no column for {', '.join(missing)}{among}. Give {advice}.")
        return problems

    def _take_units(self, cells: list[str], found: dict[str, Found]) -> bool:
        """Take the row below the header for a row of units, if it has those and no value."""
        measured = {c.name: c for c in self._columns if c.name in found and c.kind != "text"}
        below = {name: squash("".join(cells[found[name].place :][:1])) for name in measured}
        units = {
            n: UNITS[c.kind][below[n]] for n, c in measured.items() if below[n] in UNITS[c.kind]
        }
        any_unit = any(cell in known for cell in below.values() for known in UNITS.values())
        dashes = not any(map(squash, cells))  # for columns that have no unit
        if not (any_unit or dashes) or any(
            re.search(r"\d", below[n]) for n in below if n not in units
        ):
            return False
        for name, unit in units.items():
            found[name] = found[name]._replace(unit=found[name].unit or unit)
        return True


def names_one_of(key: str, columns: Sequence[Column]) -> bool:
    """Whether `--column KEY=...` speaks of one of these columns."""
    return any(squash(key) in _spellings(column) for column in (*columns, *TIME_PARTS))


def locate(heading: str, cells: list[str]) -> int | None:
    """The place of the column with this heading, or this number counted from 1."""
    if heading.isdecimal():
        return int(heading) - 1 if 1 <= int(heading) <= len(cells) else None
    if not heading:
        return None
    if heading in cells:
        return cells.index(heading)
    key = squash(heading)
    return next((n for n, cell in enumerate(cells) if key and squash(cell) == key), None)


def _spellings(column: Column) -> dict[str, tuple[int, Unit | None]]:
    """Each squashed heading that the column may have, with its rank and unit."""
    units, implied = UNITS[column.kind], dict(column.units)
    names = [column.name, *column.synonyms]
    if column.kind == "time":
        names, implied = [*names, *_TIMES, *_TIME_UNITS], _TIME_UNITS | implied
    spellings: dict[str, tuple[int, Unit | None]] = {}
    for rank, name in enumerate(dict.fromkeys([*names, *implied])):
        usual = units[squash(implied[name])] if name in implied else None
        key = squash(name)
        if column.kind != "duration" or not rank:  # a bare "Occupancy" may be a percentage
            spellings.setdefault(key, (rank, usual))
        for spelling, unit in units.items():
            if usual and usual.name in ("epoch", "elapsed"):
                unit = usual._replace(size=unit.size)
            spellings.setdefault(key + spelling, (rank, unit))
            spellings.setdefault(f"{key}in{spelling}", (rank, unit))
    return spellings


def _first_full_row(head: Rows) -> int:
    """The first row that is about as full as the fullest; those above it are titles."""
    filled = [sum(map(bool, row)) for row in head]
    most = max(filled)
    return next(n for n, count in enumerate(filled) if 2 * count > most or not most)
