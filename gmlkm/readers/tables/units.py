"""Units of speed, length and time, under the names that people write."""

import unicodedata
from functools import lru_cache
from typing import NamedTuple

FOOT_M = 0.3048
MILE_M = 1609.344


class Unit(NamedTuple):
    """`size` is in metres and seconds."""

    name: str
    size: float


@lru_cache(maxsize=4096)
def squash(text: str) -> str:
    """Keep a name's letters and digits, in lower case: `Speed (km/h)` is `speedkmh`."""
    return "".join(filter(str.isalnum, unicodedata.normalize("NFKC", text).casefold()))


def _spelled(*units: tuple[str, float, str]) -> dict[str, Unit]:
    return {
        spelling: Unit(name, size)
        for name, size, others in units
        for spelling in (squash(name), *others.split())
    }


UNITS: dict[str, dict[str, Unit]] = {
    "text": {},
    "number": {},
    "speed": _spelled(
        ("m/s", 1, "mps ms1 msec mpers metrespersecond meterspersecond"),
        ("km/h", 1 / 3.6, "kph kmph kmhr kmh1 kmperh kilometresperhour kilometersperhour"),
        ("mph", MILE_M / 3600, "mih mihr milesperhour"),
        ("ft/s", FOOT_M, "fps ftsec feetpersecond"),
    ),
    "length": _spelled(
        ("m", 1, "metre metres meter meters mètre mètres"),
        ("ft", FOOT_M, "foot feet pied pieds"),
        ("km", 1000, "kilometre kilometres kilometer kilometers"),
        ("mi", MILE_M, "mile miles"),
        ("dm", 0.1, "decimetres decimeters"),
        ("cm", 0.01, "centimetres centimeters"),
        ("mm", 0.001, "millimetres millimeters"),
    ),
    "duration": _spelled(("s", 1, "sec secs seconds"), ("ms", 0.001, "msec millis milliseconds")),
    "time": _spelled(
        ("seconds", 1, "s sec secs"),
        ("milliseconds", 0.001, "ms msec millis"),
        ("minutes", 60, "min mins"),
        ("elapsed", 1, ""),
        ("epoch", 1, "unix"),
        ("excel", 86_400, ""),
        ("UTC", 1, "gmt"),
        ("local", 1, "iso iso8601 hhmmss"),
    ),
}
