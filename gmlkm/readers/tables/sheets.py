"""Delimited text, workbooks and Parquet, each as a grid of text cells."""

import csv
import io
import re
import zipfile
from collections import Counter
from collections.abc import Callable, Iterable, Iterator, Sequence
from contextlib import contextmanager
from dataclasses import dataclass, field
from functools import partial
from itertools import islice
from pathlib import Path

import polars as pl

from gmlkm.errors import InputError
from gmlkm.readers.tables.aligned import Splitter, splitters
from gmlkm.readers.tables.looks import is_title
from gmlkm.readers.tables.text import read_blocks, tidy

HEAD_ROWS = 100
MOST_TITLE_ROWS = 20_000
CHUNK_ROWS = 200_000
MOST_COLUMNS = 2_000
REQUIRED_WEIGHT = 100  # in a fit, a required column counts for this many others
LARGEST_FILE_BYTES = 64 << 30
LARGEST_WORKBOOK_BYTES = 1 << 30  # unpacked; a workbook is the one format that is read whole
PARQUET_MARK, WORKBOOK_MARKS = b"PAR1", (b"PK\x03\x04", b"\xd0\xcf\x11\xe0")

Rows = list[list[str]]
Fit = Callable[[Rows], int]
_DELIMITERS = "\t;|, "  # in a tie the first wins, since commas may be decimal marks
_SUFFIX = re.compile(r"(?i)(\.(csv|tsv|tab|txt|dat|mer|xls[xmb]?|ods|parquet|pq))(\.gz|\.bz2)?$")


@dataclass(frozen=True)
class Sheet:
    """A grid. `head` is its first rows.

    `chunks(width)` yields all of it, in columns "0", "1", ..., trimmed and null where empty.
    `notes` gathers, by number, the rows below the header that speak of the table as titles do.
    """

    head: Rows
    chunks: Callable[[int], Iterator[pl.DataFrame]]
    title: str = ""
    first_row: int = 1
    delimiter: str = ""  # empty unless it is text
    notes: dict[int, list[str]] = field(default_factory=dict)


Opener = Callable[[Path, str | None, Fit, Callable[[str], None]], list[Sheet]]


class EmptyError(InputError):
    """A file with nothing in it."""


def table_stem(path: Path) -> str | None:
    """A table's file name without its extensions, or None if it is not named as a table."""
    suffix = _SUFFIX.search(path.name)
    return path.name[: suffix.start()] if suffix and not path.name.startswith((".", "~$")) else None


def open_sheets(
    path: Path, encoding: str | None, fit: Fit, warn: Callable[[str], None]
) -> list[Sheet]:
    """Open a file by its content. `fit` scores the first rows as each delimiter splits them."""
    if path.stat().st_size > LARGEST_FILE_BYTES:
        raise InputError("is over 64 GB, the limit for one file. Split it, by day or by sensor.")
    with path.open("rb") as file:
        magic = file.read(4)
    if magic == PARQUET_MARK:
        return [_parquet(path)]
    if magic in WORKBOOK_MARKS:
        return _workbook(path)
    return [_text(path, encoding, fit, warn)]


def _text(path: Path, encoding: str | None, fit: Fit, warn: Callable[[str], None]) -> Sheet:
    start = b""
    for block in read_blocks(path, encoding, lambda _: None):
        if (start := start + block).count(b"\n") > MOST_TITLE_ROWS:
            break
    if not start.strip():
        raise EmptyError("is empty.")
    lines = start.split(b"\n", MOST_TITLE_ROWS)[:MOST_TITLE_ROWS]
    rows = _head_length(line.decode() for line in lines)
    fitting, sheet = _delimited(path, lines, rows, encoding, fit, warn)
    if not fitting and rows < len(lines):  # titles that look like data, perhaps
        fitting, longer = _delimited(path, lines, len(lines), encoding, fit, warn)
        return longer if fitting else sheet
    return sheet


def _head_length(lines: Iterable[str]) -> int:
    """How many lines hold the titles, however many those are, and the first rows of data."""
    rows = 0
    for number, line in enumerate(lines):
        rows += bool(re.search(r"\d", line)) and not is_title(line)
        if rows > HEAD_ROWS:
            return number
    return MOST_TITLE_ROWS


def _delimited(
    path: Path,
    lines: list[bytes],
    rows: int,
    encoding: str | None,
    fit: Fit,
    warn: Callable[[str], None],
) -> tuple[int, Sheet]:
    """The sheet that the likeliest delimiter gives, and how well its first `rows` fit."""
    start = b"\n".join(lines[: rows + HEAD_ROWS])  # with room for cells of several lines
    marks = [mark for mark in _DELIMITERS if mark.encode() in start] or [","]
    heads = {mark: list(islice(_split(start, mark), rows)) for mark in marks}
    fits = {mark: fit(heads[mark]) for mark in marks}
    aligned = None
    if " " in marks and (way := _aligned([line.decode() for line in lines[:rows]], fit)):
        head, split = way
        if (fitting := fit(head)) >= fits[" "]:
            heads[" "], fits[" "], aligned = head, fitting, split

    def score(mark: str) -> tuple[int, bool, int, int]:
        table = [row for row in heads[mark] if any(row) and not is_title(mark.join(row))]
        even = max(Counter(len(row) for row in table if len(row) > 1).values(), default=0)
        marked = mark != " " and 2 * even > len(table)
        return fits[mark] // REQUIRED_WEIGHT, marked, fits[mark], even

    delimiter = max(marks, key=score)

    def chunks(width: int) -> Iterator[pl.DataFrame]:
        for block in read_blocks(path, encoding, warn):
            if aligned and delimiter == " ":
                yield grid(map(aligned, block.decode().split("\n")[:-1]), width)
            else:
                yield _parse(block, delimiter, width)

    return fits[delimiter], Sheet(heads[delimiter], chunks, delimiter=delimiter)


def _aligned(lines: list[str], fit: Fit) -> tuple[Rows, Splitter] | None:
    """The first rows and the way to split more, if these lines have a header and no quotes."""
    spaced = [n for n, line in enumerate(lines) if " " in line and not is_title(line)]
    fits = {n: fit([lines[n].split()]) for n in spaced}
    if not any(fits.values()):
        return None
    at = max(fits, key=fits.__getitem__)
    if any('"' in line for line in lines[at:]):
        return None
    ways = splitters(lines[at], lines[at + 1 :][:HEAD_ROWS])
    split = max(ways, key=lambda split: fit([split(lines[at])]))
    return [line.split("\t") for line in lines[:at]] + list(map(split, lines[at:])), split


def _split(block: bytes, delimiter: str) -> Iterator[list[str]]:
    """Split as a spreadsheet would, forgiving spaces around quotes and quotes inside a cell."""
    if csv.field_size_limit() < len(block):
        csv.field_size_limit(len(block))  # a long road's shape passes the default
    lines = io.StringIO(block.decode(), newline="\n")
    for row in csv.reader(lines, delimiter=delimiter, skipinitialspace=True):
        yield [cell.strip() for cell in row]


def _parse(block: bytes, delimiter: str, width: int) -> pl.DataFrame:
    schema = {str(n): pl.String for n in range(width)}
    if delimiter != " " and b' "' not in block:
        try:
            frame = pl.read_csv(
                block,
                has_header=False,
                separator=delimiter,
                schema=schema,
                missing_columns="insert",
                extra_columns="ignore",
                truncate_ragged_lines=True,
            )
            if len(frame) == block.count(b"\n"):
                spaced = any(mark in block for mark in (b" ", b'""', b"\t"))
                return _trimmed(frame) if spaced else frame
        except pl.exceptions.PolarsError:
            pass  # quotes out of place, which the slower way forgives
    rows = list(_split(block, delimiter))
    for row in rows:
        # A quote that is never closed would swallow the rows below it without a trace.
        for cell in row:
            if "\n" in cell and any(
                line.count(delimiter) >= max(width - 2, 1) for line in cell.split("\n")[1:]
            ):
                raise InputError(f"has a quote that is not closed, at {cell[:40]!r}.")
    return grid(rows, width)


def grid(rows: Iterable[list[str]], width: int) -> pl.DataFrame:
    """Rows of cells as a chunk of a sheet."""
    padded = [(row + [""] * width)[:width] for row in rows]
    schema = {str(n): pl.String for n in range(width)}
    return _trimmed(pl.DataFrame(padded, schema=schema, orient="row"))


def _workbook(path: Path) -> list[Sheet]:
    import fastexcel

    @contextmanager
    def opened() -> Iterator[fastexcel.ExcelReader]:
        try:
            if zipfile.is_zipfile(path):
                with zipfile.ZipFile(path) as archive:
                    if sum(item.file_size for item in archive.infolist()) > LARGEST_WORKBOOK_BYTES:
                        raise InputError("unpacks to over 1 GB. Save it as CSV or Parquet.")
            yield fastexcel.read_excel(path.read_bytes())
        except (fastexcel.FastExcelError, zipfile.BadZipFile) as error:
            raise InputError(
                f"is not a workbook that can be read ({str(error).splitlines()[0]}). If it is a "
                "zip archive, unpack it; if it has a password, save it without."
            ) from None

    def cells(title: str, rows: int | None = None) -> pl.DataFrame:
        with opened() as book:
            sheet = book.load_sheet(title, header_row=None, skip_rows=0, dtypes="string")
            frame = sheet.to_polars() if sheet.visible == "visible" else pl.DataFrame()
        return _as_text(frame.slice(0, rows))

    # A sheet is read again for its rows, so that a folder of workbooks is never held at once.
    def chunks(title: str, width: int) -> Iterator[pl.DataFrame]:
        return (_widen(part, width) for part in cells(title).iter_slices(CHUNK_ROWS))

    with opened() as book:
        titles = book.sheet_names
    heads = {title: _rows(cells(title, MOST_TITLE_ROWS)) for title in titles}
    if not any(heads.values()):
        raise EmptyError("is empty.")
    return [Sheet(head, partial(chunks, t), t) for t, head in heads.items() if head]


def _parquet(path: Path) -> Sheet:
    def read(start: int, rows: int) -> pl.DataFrame:
        try:
            return pl.scan_parquet(path, glob=False).slice(start, rows).collect()
        except pl.exceptions.PolarsError as error:
            raise InputError(f"is a damaged Parquet file ({error}).") from None

    def chunks(width: int) -> Iterator[pl.DataFrame]:
        yield _widen(pl.DataFrame({str(n): [name] for n, name in enumerate(names)}), width)
        start = 0
        while len(part := read(start, CHUNK_ROWS)):
            start += len(part)
            yield _widen(_as_text(part), width)

    top = read(0, HEAD_ROWS)
    names = top.columns
    return Sheet([names, *_rows(_as_text(top))], chunks, first_row=0)


def _as_text(frame: pl.DataFrame) -> pl.DataFrame:
    def text(column: pl.Series) -> pl.Series:
        kind = column.dtype
        if kind.is_nested() or kind == pl.Binary:
            return pl.repeat(None, len(column), dtype=pl.String, eager=True)
        if kind == pl.Duration:
            return column.dt.total_seconds(fractional=True).cast(pl.String)
        if kind.is_temporal():
            return column.dt.to_string("iso:strict")
        column = column.cast(pl.String)
        odd: Sequence[str] = ()
        if not kind.is_numeric():
            odd = column.filter(column.str.len_bytes() > column.str.len_chars()).unique().to_list()
        return column.replace({cell: tidy(cell) for cell in odd}) if odd else column

    return pl.DataFrame({str(n): text(column) for n, column in enumerate(frame)})


def _trimmed(frame: pl.DataFrame) -> pl.DataFrame:
    return frame.select(pl.all().str.strip_chars()).select(pl.when(pl.all() != "").then(pl.all()))


def _rows(frame: pl.DataFrame) -> Rows:
    length = _head_length("\t".join(filter(None, row)) for row in frame.iter_rows())
    return [[(cell or "").strip() for cell in row] for row in frame.head(length).rows()]


def _widen(frame: pl.DataFrame, width: int) -> pl.DataFrame:
    # Cells beside a grid's table are notes: only in text can they be a row that slipped.
    kept = _trimmed(frame.select(frame.columns[: width - 1]))
    return kept.with_columns(
        pl.lit(None, pl.String).alias(str(n)) for n in range(kept.width, width)
    )
