"""Files that a maker's own marks identify. Each is a declaration of how it differs from a table."""

import re
import zlib
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from pathlib import Path

from gmlkm.readers.tables.grids import fixed_width_sheets, sheets_with_notes, xml_sheets
from gmlkm.readers.tables.options import Options
from gmlkm.readers.tables.sheets import PARQUET_MARK, WORKBOOK_MARKS, Opener, open_sheets
from gmlkm.readers.tables.text import open_bytes, wide_encoding

_START_BYTES = 8192


@dataclass(frozen=True)
class Maker:
    """`mark` is a pattern in a file's first lines. The user's options are laid over `options`.

    A file that cannot be used has a `refusal`, which says what to do instead.
    """

    name: str
    mark: str
    options: Options = field(default_factory=Options)
    opener: Opener = open_sheets
    refusal: str = ""


def _vbv(date: str, pattern: str) -> Maker:
    columns = {"date": date, "time": "HHMM", "second": "SS", "hundredths": "HH", "channel": "L"}
    return Maker(
        "VBV-1, whose lanes (L) are channels, and whose D is 2 against a lane's direction",
        rf"(?s)\* FORMAT *= *VBV.*\* HEAD +{date}",
        Options(
            columns=columns | {"speed": "SPD", "length": "LENTH", "class": "CS"},
            keep={"D": "1"},
            time_format=f"{pattern} %H%M",
        ),
        partial(fixed_width_sheets, lead="* HEAD"),
    )


_STAMP = r"\d[\d/-]+ \d\d?:[\d:.]+( [AP]M)?"  # which starts each of Econolite's title lines
_MONTH_FIRST = Options(date_order="mdy")
MAKERS = (
    _vbv("DDMMYY", "%d%m%y"),
    _vbv("MMDDYY", "%m%d%y"),
    _vbv("YYMMDD", "%y%m%d"),
    Maker(
        "INT-2, with counts by interval",
        r"\* FORMAT *= *INT",
        refusal="A row for each vehicle is needed: export the counter's VBV-1 file.",
    ),
    Maker(
        "MetroCount's list in French", r"Date-Heure\b.*\bCat\b", Options(columns={"class": "Cat"})
    ),
    Maker(
        "MaxTime's event log",
        r"<EventResponses?\b",
        _MONTH_FIRST,
        partial(xml_sheets, tag="Event", attributes=("TimeStamp", "EventTypeID", "Parameter")),
    ),
    Maker(
        "an Econolite controller's binary log",
        rf"(?s)\A(?!\W*Timestamp).*?({_STAMP},Version #|Data Log Beginning).*[\0-\x08]",
        refusal="Decode it first, with Econolite's log translator or ATSPM's ASC/3 decoder, into a "
        "CSV of Timestamp, Event Type and Parameter.",
    ),
    Maker(
        "an Econolite controller's decoded log",
        rf"{_STAMP}\W+(Version #|Intersection #|Controller Data Log)",
        _MONTH_FIRST,
        partial(sheets_with_notes, note=rf"^{_STAMP}\t+[^\t]*[A-Za-z]"),
    ),
    Maker(
        "binary, and no table",
        r"\A([^\x01-\x08]*[\x01-\x08]){8}",
        refusal="Export it as text or a workbook with its maker's own software.",
    ),
)

_FINTRAFFIC_COLUMNS = (
    *("sensor", "year", "day_of_year", "hour", "minute", "second", "hundredths", "length_m"),
    *("lane", "direction", "class", "speed_kmh"),
)
#: Known by a file's name or by `--layout`, since it has no header.
FINTRAFFIC = Options(
    header=False,
    keep={"13": "0"},  # 1 marks a record as faulty
    columns={name: str(number) for number, name in enumerate(_FINTRAFFIC_COLUMNS, start=1)},
)


def find_maker(file: Path) -> Maker | None:
    """The first maker whose mark a file has, less the options for columns that it lacks."""
    start = b""
    with open_bytes(file) as stream, suppress(EOFError, zlib.error):
        start = stream.read(_START_BYTES)
    if start.startswith((PARQUET_MARK, *WORKBOOK_MARKS)):
        return None
    with suppress(zlib.error):  # as in Econolite's .datZ
        start = zlib.decompressobj().decompress(start, _START_BYTES) or start
    text = start.decode(wide_encoding(start[:200]) or "latin-1", "replace")
    text = re.sub("\xc2?\xa0", " ", text)  # a no-break space, in either encoding
    for maker in (maker for maker in MAKERS if re.search(maker.mark, text)):
        columns = {name: said for name, said in maker.options.columns.items() if said in text}
        return replace(maker, options=replace(maker.options, columns=columns))
    return None
