"""What the lines above a table's header say of it."""

import re

from gmlkm.readers.tables.sheets import Rows
from gmlkm.readers.tables.units import UNITS, Unit, squash

_COUNTER_LABELS = ("sitecode", "stationid", "siteid", "sensor", "sensorid", "station", "site")
# These name a counter only by an id, since they may as well give an address.
_PLACE_LABELS = ("place", "intersection", "intersectionnumber", "signalid")
_UNITS_LINE = re.compile(
    r"(?i)\W*((\w+ )?((pr)?units?|einheit(en)?|unités?)\b|(speed|length)s? in\b)"
)
_RANGE_LINE = re.compile(r"(?i)(speed range|[ée]tendue (de )?vitesse)\b")
_KEPT_LINE = re.compile(r"(?i)(in profile|dans le profil)\b\D*(\d[\d,. ]*)/ *(\d[\d,. ]*)")
# MetroCount lists a small and a large unit of each kind. Vehicles are measured in these.
_PREFERRED = {"speed": (("km/h", "mph"), ("m/s", "ft/s")), "length": (("m", "ft", "cm"),)}


def stated_counters(titles: Rows) -> list[str]:
    """The counters that lines such as `Site Code: 166905` or `Site: [m1] Mill Road` name."""
    stated = {}
    for cells in titles:
        label, value, *_ = re.split("[:=]", ":".join(c.rstrip(":") for c in cells if c) + ":")
        if value := value.strip():
            bracketed = re.match(r"\[(.+?)\]", value)
            stated[squash(label)] = bracketed[1].strip() if bracketed else value
    ids = [label for label in _PLACE_LABELS if re.fullmatch(r"\S*\d\S*", stated.get(label, ""))]
    return [stated[label] for label in (*_COUNTER_LABELS, *ids) if label in stated]


def stated_unit(titles: Rows, kind: str) -> Unit | None:
    """The unit of vehicles' speeds or lengths, from a line such as `Units: Metric (m, km/h)`."""
    lines = _lines(titles)
    for pattern in (_UNITS_LINE, _RANGE_LINE):
        words = [w for line in lines if pattern.match(line) for w in re.findall(r"[\w/]+", line)]
        units = {UNITS[kind][key] for word in words if (key := squash(word)) in UNITS[kind]}
        for names in _PREFERRED.get(kind, ()):
            if fitting := [unit for unit in units if unit.name in names]:
                return fitting[0] if len(fitting) == 1 else None
    return None


def stated_min_speed(titles: Rows) -> tuple[float, Unit] | None:
    """The speed under which an export leaves vehicles out, from `Speed range: 10 - 160 km/h`."""
    for line in filter(_RANGE_LINE.match, _lines(titles)):
        if said := re.search(r"(\d+(?:[.,]\d+)?) *[-\u2013] *[\d.,]+ *([a-zA-Z/]*)", line):
            least = float(said[1].replace(",", "."))
            unit = UNITS["speed"].get(squash(said[2])) or stated_unit(titles, "speed")
            return (least, unit) if least and unit else None
    return None


def stated_kept(titles: Rows) -> tuple[int, int] | None:
    """How many vehicles an export has, of how many, from `In profile: Vehicles = 3 / 5`."""
    for said in filter(None, map(_KEPT_LINE.match, _lines(titles))):
        return int(re.sub(r"\D", "", said[2])), int(re.sub(r"\D", "", said[3]))
    return None


def _lines(titles: Rows) -> list[str]:
    return [" ".join(filter(None, cells)) for cells in titles]
