"""ATSPM's table of detectors: which of them count vehicles, and on which road and lane."""

import re
from collections import defaultdict
from collections.abc import Sequence

from gmlkm.readers.detections.layouts import DEVICE_SYNONYMS
from gmlkm.readers.networks.rows import Row
from gmlkm.readers.networks.sensors import CHANNEL_SYNONYMS, DETECTOR_SYNONYMS, FUNCTION, PHASE
from gmlkm.readers.tables import Column
from gmlkm.readers.tables.ids import loosen
from gmlkm.readers.tables.units import squash

_SETBACKS = ("distance from stop bar", "dist from stop bar")
COLUMNS = (
    Column("device", synonyms=DEVICE_SYNONYMS, required=False),
    Column("channel", synonyms=(*CHANNEL_SYNONYMS, "detector")),
    Column("identifier", synonyms=(*DETECTOR_SYNONYMS, "detector id"), required=False),
    Column(
        "direction", synonyms=("direction type", "direction type id", "approach"), required=False
    ),
    PHASE,
    FUNCTION,
    Column("lane", synonyms=("lane number", "lane no"), required=False),
    Column("lane_type", synonyms=("lane type desc", "lane type id"), required=False),
    Column(
        "movement",
        synonyms=("movement type", "movement type desc", "movement type id"),
        required=False,
    ),
    Column("setback", "length", units=dict.fromkeys(_SETBACKS, "ft"), required=False),
    Column("latency", "duration", units={"latency correction": "s"}, required=False, unit="s"),
)

# ATSPM writes each of its kinds as a name, an abbreviation or a number.
_MOVEMENTS = (  # from left to right
    "l|left|3",
    "tl|thr(u|ough)left|leftthr(u|ough)|5",
    "t|thr(u|ough)|1",
    "tr|thr(u|ough)right|4",
    "r|right|2",
)
_OTHER_LANES = {
    "bike|bicycle|b|2|ped(estrian)?|3|lrt|lightrail.*|5": "it counts no road vehicles",
    "exit|e|4": "it lies on an exit. To use it, give it a sensor on the road that leaves",
}
_COUNTING = r"count|\b(ac|llc|2|4)\b"
_OTHER_ZONES = {
    r"presence|queue|\b(sbp|ap|iq|eq|6|7|10|11)\b": "a presence zone counts no single vehicles",
    r"yellow|red\b|speed restriction|\b(lls|yra|5)\b": "a red-light zone lies past the stop line",
    r"\b(ped|bike|bicycle)": "it counts no road vehicles",
}


def with_devices(rows: Sequence[Row], fallback: str | None) -> list[Row]:
    """Fill in the signal, which the table that ATSPM exports for one signal does not name."""
    # A detector's identifier is usually its signal's, and then its channel in two digits.
    signals = {
        identifier[:-2] if identifier.endswith(loosen(row["channel"]).zfill(2)) else ""
        for row in rows
        for identifier in [(row.get("identifier") or "").removesuffix(".0")]
    }
    own = signals.pop() if len(signals) == 1 else ""
    return [row | {"device": row.get("device") or own or fallback or ""} for row in rows]


def drafted(rows: Sequence[Row]) -> list[Row]:
    """Give each detector that counts vehicles its sensor, road and lane, and the others a note."""
    spelled: dict[str, str] = {}  # each direction as it first comes
    rows = [
        row | {"direction": spelled.setdefault(squash(direction), direction)}
        for row in rows
        for direction in [row.get("direction") or ""]
    ]
    lanes = defaultdict(set)
    for row in rows:
        if (lane := _lane(row)) and not _other_lane(row):
            lanes[_road(row)].add(lane)
    made = []
    for row in rows:
        road, setback_m = _road(row), row.get("setback")
        said: Row = {
            "latency_s": row.get("latency") or None,
            "before_stop_line_m": None if setback_m is None else round(setback_m, 1),
        }
        if why := _other_lane(row) or _other_zone(row):
            made.append(row | said | {"note": f"Left out: {why}."})
            continue
        # Lanes are numbered within each movement there, and across the whole road here.
        if lane := _lane(row):
            said["lane"] = str(sorted(lanes[road]).index(lane) + 1)
        made.append(row | said | {"road": road} | _place(row, road, setback_m))
    return made


def _road(row: Row) -> str:
    phase = f"phase {row['phase']}" if row.get("phase") else f"channel {row['channel']}"
    known = squash(direction := row["direction"]) not in ("", "na", "unknown", "0")
    return f"{row['device']} {direction if known else phase}".strip()


def _lane(row: Row) -> tuple[int, str] | None:
    """The movement's place from the left, and the lane's number within it."""
    movement = squash(loosen(row.get("movement") or ""))
    places = (n for n, names in enumerate(_MOVEMENTS) if re.fullmatch(names, movement))
    return next(((place, loosen(row.get("lane") or "1").zfill(3)) for place in places), None)


def _other_lane(row: Row) -> str | None:
    kind = squash(loosen(row.get("lane_type") or ""))
    return next((why for names, why in _OTHER_LANES.items() if re.fullmatch(names, kind)), None)


def _other_zone(row: Row) -> str | None:
    function = (row.get("function") or "").lower()
    if re.search(_COUNTING, function) and not re.search(r"\b(ped|bike|bicycle)", function):
        return None
    return next((why for names, why in _OTHER_ZONES.items() if re.search(names, function)), None)


def _place(row: Row, road: str, setback_m: float | None) -> Row:
    function = (row.get("function") or "").lower()
    # The table's own export button loses the detection types.
    check = " Its detection type is not in the table." * ("[object" in function)
    if setback_m is None:
        where = "advance" if re.search(r"advanc|\b(ac|as|2|3)\b", function) else "stop line"
        return {"sensor": f"{road} {where}", "note": f"Give its position. Check its lane.{check}"}
    return {
        "sensor": f"{road} at {setback_m:.0f} m",
        "position_m": 0.0 - round(setback_m, 1),
        "note": f"Check its lane. The position counts from the stop line.{check}",
    }
