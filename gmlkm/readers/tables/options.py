"""How to read a site's tables, where the files themselves do not say."""

import codecs
import json
import re
from collections.abc import Iterator, Mapping
from dataclasses import dataclass, field, fields, replace
from math import inf
from typing import Any, Self
from zoneinfo import ZoneInfo

from gmlkm.errors import InputError
from gmlkm.readers.tables.units import UNITS, squash

NUMERIC_TIME_FORMATS = ("seconds", "milliseconds", "minutes", "epoch", "excel")
_CHOICES = {
    "date_order": ("dmy", "mdy", "ymd"),
    "repeated_hour": ("first", "second"),
    "decimal": (".", ","),
    "layout": ("fintraffic",),
    "imported_speed_unit": ("m/s", "km/h", "mph", "ft/s"),
}
_MAPPINGS = ("columns", "keep", "sensor_map", "lane_map", "latency_map")
_TYPES: dict[str, tuple[Any, str]] = {
    "header": (bool, "true or false"),
    "skip_bad_rows": (bool, "true or false"),
    "intersection_radius_m": (int | float, "a number"),
    **dict.fromkeys(_MAPPINGS, (Mapping, "a mapping of text to text")),
}


@dataclass(frozen=True, kw_only=True)
class Options:
    """The table options, as docs/files.md lists them. None, or empty, means "not said".

    `columns` maps a column's name to its heading or number in the file: `{"speed": "V"}`, or
    `{"sensors.position": "KM"}` for a table other than the detections. `keep` maps a heading or
    number to the value that a row must have there. `sensor_map` maps a counter, or
    `counter/channel`, to a sensor, or to empty text to leave its rows out. `lane_map` maps the
    same keys to a lane's number, and `latency_map` to the seconds to take from their times.
    `imported_speed_unit` changes no reading: an import notes in it the unit of most of its speeds.
    """

    speed_unit: str | None = None
    length_unit: str | None = None
    time_zone: str | None = None
    time_format: str | None = None
    date_order: str | None = None
    repeated_hour: str | None = None
    decimal: str | None = None
    encoding: str | None = None
    sheet: str | None = None
    header: bool | None = None
    layout: str | None = None
    columns: Mapping[str, str] = field(default_factory=dict, hash=False)
    keep: Mapping[str, str] = field(default_factory=dict, hash=False)
    sensor: str | None = None
    sensor_map: Mapping[str, str] = field(default_factory=dict, hash=False)
    lane_map: Mapping[str, str] = field(default_factory=dict, hash=False)
    latency_map: Mapping[str, str] = field(default_factory=dict, hash=False)
    skip_bad_rows: bool | None = None
    intersection_radius_m: float | None = None
    imported_speed_unit: str | None = None

    def __post_init__(self) -> None:
        if problems := list(self._wrong_types()) or list(self._wrong_values()):
            raise InputError(*problems)
        for name in _MAPPINGS:
            texts = {str(key): str(value) for key, value in getattr(self, name).items()}
            object.__setattr__(self, name, texts)
        if self.time_zone:
            object.__setattr__(self, "time_zone", _zone_name(self.time_zone))

    def overlaid(self, given: "Options | None") -> Self:
        """These options, with whatever `given` says laid over them. Mappings are merged."""
        said = given._said() if given else {}
        merged = {name: {**getattr(self, name), **said.get(name, {})} for name in _MAPPINGS}
        said.update(merged)
        return replace(self, **said)

    def to_json(self) -> str:
        """What is said, as a JSON object."""
        return json.dumps(self._said(), indent=2, ensure_ascii=False)

    @classmethod
    def from_json(cls, text: str) -> Self:
        """Read what `to_json` wrote. Empty text says nothing."""
        try:
            said = json.loads(text or "{}")
        except ValueError as error:
            raise InputError(f"The options are not valid JSON: {error}.") from None
        if not isinstance(said, dict):
            raise InputError('The options must be a JSON object, such as {"speed_unit": "mph"}.')
        known = [f.name for f in fields(cls)]
        if unknown := [name for name in said if name not in known]:
            raise InputError(f"There is no option {unknown[0]!r}. Known: {', '.join(known)}.")
        return cls(**{name: value for name, value in said.items() if value is not None})

    def _said(self) -> dict[str, Any]:
        return {name: value for name, value in vars(self).items() if value not in (None, {})}

    def _wrong_types(self) -> Iterator[str]:
        for name, value in vars(self).items():
            kind, words = _TYPES.get(name, (str, "text"))
            if not isinstance(value, kind) and (value is not None or name in _MAPPINGS):
                yield f"The option {name} must be {words}, not {value!r}."

    def _wrong_values(self) -> Iterator[str]:
        for name, choices in _CHOICES.items():
            if (value := getattr(self, name)) not in (None, *choices):
                flag = name.replace("_", "-")
                yield f"--{flag} must be {' or '.join(map(repr, choices))}, not {value!r}."
        for kind, unit in (("speed", self.speed_unit), ("length", self.length_unit)):
            if unit is not None and squash(unit) not in UNITS[kind]:
                names = ", ".join(dict.fromkeys(known.name for known in UNITS[kind].values()))
                yield f"--{kind}-unit must be one of {names}, not {unit!r}."
        for key, lane in self.lane_map.items():
            if not re.fullmatch(r"-?[0-9]{1,9}", str(lane)):
                yield f"--lane-map {key}={lane} must give a lane's number."
        for key, latency in self.latency_map.items():
            if not re.fullmatch(r"-?[0-9]{1,9}(\.[0-9]+)?", str(latency)):
                yield f"The option latency_map must give {key!r} seconds, not {latency!r}."
        if self.time_format not in (None, *NUMERIC_TIME_FORMATS) and "%" not in self.time_format:
            yield (
                f"--time-format must be one of {', '.join(NUMERIC_TIME_FORMATS)}, or a pattern "
                f"such as '%Y%m%d %H%M%S', not {self.time_format!r}."
            )
        if self.time_zone is not None:
            try:
                ZoneInfo(_zone_name(self.time_zone))
            except (KeyError, ValueError, OSError):
                yield (
                    "--time-zone must be a name such as America/New_York, or whole hours such "
                    f"as UTC-5, not {self.time_zone!r}."
                )
        if self.encoding is not None:
            try:
                "".encode(codecs.lookup(self.encoding).name)
            except LookupError:
                yield f"--encoding must be a name such as cp1252, not {self.encoding!r}."
        if not 0 <= (self.intersection_radius_m or 0) < inf:
            yield f"--intersection-radius must be 0 or more, not {self.intersection_radius_m}."


def _zone_name(zone: str) -> str:
    if offset := re.fullmatch(r"(?:UTC|GMT)?([+-]\d\d?)(?::?00)?", zone, re.IGNORECASE):
        return f"Etc/GMT{-int(offset[1]):+d}"  # these names count hours to the west
    return "UTC" if zone.upper() == "UTC" else zone
