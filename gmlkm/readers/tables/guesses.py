"""The likeliest answers to what a table leaves open. They are offered, and never assumed."""

from collections.abc import Sequence

from gmlkm.readers.tables.dates import readings

# The median length of vehicles lies below each of these numbers, in that unit.
_LENGTH_UNITS = {"m": 10, "ft": 30, "dm": 150, "cm": 1_500}
_LENGTH_PER_WHEELBASE = 1.65
_MPH_ZONES = ("America/", "US/", "Europe/London")
_SLOWEST_KMH = 18


def length_unit(median: float, measure: str = "length") -> str:
    """The unit in which a typical vehicle's length, or its wheelbase, is `median`."""
    median *= _LENGTH_PER_WHEELBASE if measure == "wheelbase" else 1
    return next((unit for unit, most in _LENGTH_UNITS.items() if median < most), "mm")


def speed_unit(median: float, time_zone: str | None, *, twelve_hour: bool) -> str:
    """The unit of speeds with this `median`, given where and how the times are written."""
    if twelve_hour or (time_zone or "").startswith(_MPH_ZONES):
        return "mph"
    return "m/s" if median < _SLOWEST_KMH else "km/h"


def date_order(dates: Sequence[str], time_zone: str | None, *, twelve_hour: bool) -> str:
    """The order that puts the `dates` closest together, or else the local custom."""
    days: dict[str, list[int]] = {}
    for reading in (reading for text in dates for reading in readings(text) if reading.order):
        days.setdefault(reading.order, []).append(reading.day.toordinal())
    usual = "mdy" if twelve_hour or (time_zone or "").startswith(("America/", "US/")) else "dmy"
    return min(days, key=lambda o: (max(days[o]) - min(days[o]), o != usual), default=usual)
