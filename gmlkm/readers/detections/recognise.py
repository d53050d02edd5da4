"""Knowing a column by its cells, where its heading is in another language or missing."""

import re
from collections.abc import Callable, Iterator
from difflib import get_close_matches

from gmlkm.readers.checks.spare import Sample, Spare
from gmlkm.readers.detections.directions import are_directions, names_direction
from gmlkm.readers.tables.clock import EPOCH_RANGE_S, FRACTIONS_US
from gmlkm.readers.tables.header import Found
from gmlkm.readers.tables.looks import CLOCK, DATE, STAMP
from gmlkm.readers.tables.units import UNITS, Unit, squash

MOST_CHANNELS = 8
_SPEED_WORDS = (
    *("speed", "velocity", "geschwindigkeit", "geschw", "vitesse", "velocidad", "velocità"),
    *("snelheid", "hastighet", "nopeus", "prędkość", "скорость", "速度"),
)
_SPEED_UNIT = re.compile(r"(?<![a-z])(km/?h|kph|mph|m/s|mps|ft/s|knots?)(?![a-z])")
_LENGTH = re.compile(r"length|l(ä|ae)nge|longueur|longitud\b|lunghezza|lengte|längd|pituus|długość")
_LANE = re.compile(r"\b(lane|ln|voie|carril|corsia|faixa|kaista|körfält)\b|spur|streifen|strook")
_FRACTIONS = {
    "millisecond": re.compile(r"mill?i ?s|mil[ié]|\bm ?s(e[ck]s?)?\b|thousandth|tausendstel|毫秒"),
    "hundredths": re.compile(r"hund(redth|ertstel)|centi(s|è|e)|cent[ée]si|1/100\b|\bcs\b"),
    "tenths": re.compile(r"tenth|zehntel|dixième|décima|1/10\b"),
    "microsecond": re.compile(r"mi[ck]ro ?s|[µμ]s"),
}
_USUAL_SPEEDS = (4, 150)  # the median, in any unit
_USUAL_LENGTHS_M = (3, 7)


def recognised(sample: Sample, is_counter: Callable[[str], bool]) -> Iterator[tuple[str, Found]]:
    """The spare columns that can mean only one thing, each with the name to read it by."""
    for spare in list(sample.spares()):
        name = _meaning(sample, spare, is_counter)
        if name and sample.lacks(name):
            unit = _unit_in(spare, "length") if name == "length" else None
            yield name, Found(spare.place, spare.name, unit)


def _meaning(sample: Sample, spare: Spare, is_counter: Callable[[str], bool]) -> str | None:
    clock = "time" in sample.scan.header.found
    if clock and spare.holds(DATE) and sample["time"].str.contains(f"^{CLOCK}$").any():
        return "date"
    if spare.holds("(?i)[ap]m"):
        return "am_pm"
    if spare.explained and not _LENGTH.search(spare.words):
        clear = len(spare.values) > 1 and spare.holds("..+")  # N, S and E may be classes
        return (
            "channel" if is_direction(spare) and (clear or names_direction(spare.heading)) else None
        )
    if len(spare.numbers) and sample.lacks(*FRACTIONS_US):
        for part, words in _FRACTIONS.items():
            within = spare.numbers.is_between(0, 10**6 / FRACTIONS_US[part], closed="left").all()
            if words.search(spare.words) and within and not re.search("gap|head", spare.words):
                return part
    if is_direction(spare):
        return "channel"
    if _LANE.search(spare.words) and spare.holds(r"\d\d?"):
        return "lane"
    if _LENGTH.search(spare.words) and len(spare.numbers) and sample.lacks("wheelbase"):
        return "length"
    # Small numbers may match the ids of sensors by chance.
    named = not spare.holds(r"\d\d?") and all(map(is_counter, spare.values))
    return "sensor" if named and not sample.scan.options.sensor else None


def is_direction(spare: Spare) -> bool:
    """Whether a column names a few directions, by its heading or by its cells."""
    if holds_bearings(spare):
        return len(spare.values) == 2 and point_both_ways(spare)
    named = names_direction(spare.heading) or are_directions(spare.values)
    return named and len(spare.values) <= MOST_CHANNELS


def holds_bearings(spare: Spare) -> bool:
    """Whether a column gives directions in degrees."""
    return names_direction(spare.heading) and bool((spare.numbers > 2 * MOST_CHANNELS).any())


def point_both_ways(spare: Spare) -> bool:
    """Whether many of a column's bearings are over a right angle from its first."""
    turned = ((spare.numbers - spare.numbers[0] + 180) % 360 - 180).abs() > 90
    return min(turned.sum(), (~turned).sum()) > 0.05 * len(turned)


def unit_column(sample: Sample) -> tuple[Spare, Unit] | None:
    """A column that gives the same unit of speed in every row."""
    for spare in sample.spares():
        units = {UNITS["speed"].get(squash(value)) for value in spare.values}
        if len(units) == 1 and (unit := units.pop()):
            return spare, unit
    return None


def names_speed(spare: Spare) -> bool:
    """Whether a heading speaks of a speed, however it is spelled."""
    words = re.findall(r"[^\W\d]+", spare.words)
    named = any(get_close_matches(word, _SPEED_WORDS, cutoff=0.8) for word in words)
    return (named or bool(_SPEED_UNIT.search(spare.words))) and "limit" not in words


def likely_columns(
    sample: Sample, is_counter: Callable[[str], bool] = lambda _: False
) -> dict[str, str]:
    """A guess at the columns that a table lacks, as values for `--column`."""
    spares, guess = list(sample.spares()), {}

    def take(name: str, fitting: list[Spare]) -> None:
        if fitting:
            guess[name] = fitting[0].name
            spares.remove(fitting[0])

    if sample.lacks("time", "hour"):
        take("time", [s for s in spares if s.holds(f"{STAMP}|{CLOCK}")] or _rising(spares))
        if sample.lacks("date"):
            take("date", [s for s in spares if s.holds(DATE)])
    known = [s for s in spares if not s.holds(r"\d\d?") and all(map(is_counter, s.values))]
    whole = [s for s in spares if s.holds(r"\d{1,5}(\.0)?") and s not in known]
    if len(whole) > 1 and (events := list(filter(holds_events, whole))):
        take("event", events)
        after = [s for s in whole if s.place > events[0].place]
        take("parameter", after or [s for s in whole[::-1] if s is not events[0]])
        if "sensor" in sample.scan.header.found:
            return guess | {"sensor": sample.scan.heading("sensor")}
        take("sensor", known or [s for s in spares if not s.counts_rows])
        return guess
    if sample.lacks("speed"):
        numeric = [s for s in spares if len(s.numbers) and not s.counts_rows]
        named = [s for s in numeric if names_speed(s)]
        low, high = _USUAL_SPEEDS
        usual = [s for s in numeric if low <= s.median <= high and not s.explained]
        # What never varies, or is a controller's code, is no speed.
        usual = [s for s in usual if len(s.values) > (len(sample) > 2) and not holds_events(s)]
        usual = [s for s in usual if s not in known]
        # A unit in a column of its own follows the speed. Else a speed outgrows a length.
        unit = unit_column(sample)
        beside = [s for s in numeric if unit and s.place == unit[0].place - 1]
        take("speed", named or beside or sorted(usual, key=lambda s: -s.median))
    if sample.lacks("length", "wheelbase") and not any(sample.scan.header.cells):
        low, high = _USUAL_LENGTHS_M
        take("length_m", [s for s in spares if low <= s.median <= high and s.holds(r"\d+[.,]\d+")])
    return guess


def holds_events(spare: Spare) -> bool:
    """Whether a controller's code for detector on stands out in a column, as no speed would."""
    ons, beside = (spare.numbers == 82).sum(), spare.numbers.is_in([78.0, 79.0, 80.0]).sum()
    return spare.holds(r"\d{1,5}(\.0)?") and ons > max(1, 0.03 * len(spare.cells), 5 * beside)


def _rising(spares: list[Spare]) -> list[Spare]:
    """The columns that may be seconds, with any of Unix times first."""
    rising = [s for s in spares if len(s.numbers) and s.numbers.is_sorted() and not s.counts_rows]
    varied = [s for s in rising if len(s.values) > 1 or s.median > EPOCH_RANGE_S[0]]
    return sorted(varied, key=lambda s: s.median < EPOCH_RANGE_S[0])


def _unit_in(spare: Spare, kind: str) -> Unit | None:
    return UNITS[kind].get(squash(re.findall(r"[^\W_]+", spare.words)[-1]))
