"""Advice for a counter whose clock may not follow the change to or from summer time."""

from datetime import timedelta

from gmlkm.model.clock import local_time

_DAY_S = 86_400
_LONGEST_SEASON_S = 180 * _DAY_S


def fixed_clock_advice(zone: str | None, time_s: float) -> str:
    """What to do if the clock kept the offset that it had on the day before `time_s`."""
    hours = _offset(zone, time_s - _DAY_S) / timedelta(hours=1)
    option = f"--time-zone UTC{hours:+.0f}" if hours.is_integer() else "a zone with no summer time"
    return f"If the counter's clock never changes, give {option}"


def passes_autumn(zone: str, start_s: float, end_s: float) -> bool:
    """Whether the zone's clocks go back between two times of one season."""
    return end_s - start_s < _LONGEST_SEASON_S and _offset(zone, start_s) > _offset(zone, end_s)


def _offset(zone: str | None, time_s: float) -> timedelta:
    return local_time(time_s, zone).utcoffset() or timedelta(0)
