"""The rows of a sheet that hold data, apart from all else that people leave in a table."""

from collections.abc import Iterator, Mapping

import polars as pl

from gmlkm.errors import InputError
from gmlkm.readers.checks.log import MOST_ROWS_LISTED, Log
from gmlkm.readers.tables.header import TIME_PARTS, Header, locate
from gmlkm.readers.tables.sheets import Sheet
from gmlkm.readers.tables.titles import stated_kept

_CODES = {"channel", "parameter", *(part.name for part in TIME_PARTS)}  # where 1.0 is 1
_TOTAL = (
    r"(?i)^((grand |sub)?totals?|sum|summe|gesamt|average|mean|in profile|dans le profil)"
    r"(\s*[:(].*| vehicles.*)?$"
)


def data_cells(
    sheet: Sheet, header: Header, keep: Mapping[str, str], log: Log, file: str, skip: bool | None
) -> Iterator[pl.DataFrame]:
    """The cells of the columns found, by name, with their `row` numbers."""
    wanted = {name: _cell(found.place) for name, found in header.found.items()}
    for name in wanted.keys() & _CODES:
        wanted[name] = wanted[name].str.replace(r"^(\d+)[.,]0$", "${1}")
    return (
        grid.select("row", **wanted) for grid in data_rows(sheet, header, keep, log, file, skip)
    )


def data_rows(
    sheet: Sheet, header: Header, keep: Mapping[str, str], log: Log, file: str, skip: bool | None
) -> Iterator[pl.DataFrame]:
    """The cells of all columns, by place, with their `row` numbers."""
    width, start = len(header.cells), sheet.first_row
    first = start + header.rows
    for chunk in sheet.chunks(width + 1):
        grid = chunk.with_columns(row=pl.int_range(start, start + len(chunk)))
        grid = _without_asides(grid.slice(max(first - start, 0)), sheet, header, log, file)
        start += len(chunk)
        for heading, value in keep.items():
            if (place := locate(heading, header.cells)) is None:
                raise InputError(f"has no column {heading!r}, which --keep names.")
            cell = _cell(place).fill_null("").str.to_lowercase()
            flag = {"0": "false", "1": "true"}.get(value, value.lower())
            kept = grid.filter(cell.is_in([value.lower(), flag, f"{value}.0", f"{value},0"]))
            left_out = len(grid) - len(kept)
            log.leave_out(left_out, f"whose column {heading} is not {value!r}")
            grid = kept
        if len(long := grid.filter(_cell(width).is_not_null())):
            why = f"column {width + 1}: lies beyond the header. Is a comma or quote astray?"
            cases = [(row, why) for row in long["row"].head(MOST_ROWS_LISTED)]
            log.bad_rows(file, "", cases, count=len(long), skip=skip)
            grid = grid.filter(_cell(width).is_null())
        if len(grid):
            yield grid


def _without_asides(
    grid: pl.DataFrame, sheet: Sheet, header: Header, log: Log, file: str
) -> pl.DataFrame:
    """Drop blank rows, comments, totals, and the header of a second export pasted below."""
    cells = [_cell(n) for n in range(len(header.cells))]
    lead = grid.select(cells[0]).to_series()
    if lead.has_nulls():
        lead = grid.select(pl.coalesce(cells)).to_series()
    title = next(filter(None, header.cells), "")
    odd = ((lead == title) | lead.str.contains(f"{_TOTAL}|^(#|```|---|\\* )")).fill_null(True)
    if not odd.any():
        return grid
    filled = pl.sum_horizontal(cell.is_not_null() for cell in cells)
    places = [found.place for found in header.found.values()] or [0]
    again = pl.all_horizontal(_cell(n).fill_null("") == header.cells[n] for n in places)
    aside = grid.select((filled <= 1) | again.fill_null(False)).to_series() & odd
    gappy = pl.any_horizontal(_cell(n).is_null() for n in places)
    last = (grid["row"] == (grid["row"].filter(~aside).max() or 0)) & lead.str.contains("(?i)total")
    total = (lead.str.contains(_TOTAL) & (grid.select(gappy).to_series() | last)).fill_null(False)
    for row, *said in grid.filter(total).select("row", *cells).head(MOST_ROWS_LISTED).rows():
        sheet.notes[row] = [cell or "" for cell in said]
        if not stated_kept([sheet.notes[row]]):
            log.warn(file, f"row {row} is taken for a total, and left out.")
    return grid.filter(~(aside | total))


def _cell(place: int) -> pl.Expr:
    return pl.col(str(place))
