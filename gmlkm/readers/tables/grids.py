"""Grids that no delimiter gives: XML elements, fixed widths, and rows with notes among them."""

import re
from collections.abc import Callable, Iterator, Sequence
from dataclasses import replace
from itertools import chain, islice, pairwise
from pathlib import Path

import polars as pl

from gmlkm.errors import InputError
from gmlkm.readers.networks.markup import elements
from gmlkm.readers.tables.sheets import (
    CHUNK_ROWS,
    HEAD_ROWS,
    MOST_TITLE_ROWS,
    Fit,
    Sheet,
    grid,
    open_sheets,
)
from gmlkm.readers.tables.text import read_blocks

Warn = Callable[[str], None]


def xml_sheets(
    path: Path, encoding: str | None, fit: Fit, warn: Warn, *, tag: str, attributes: Sequence[str]
) -> list[Sheet]:
    """A row for each element with this `tag`, and a column for each of its `attributes`."""

    def rows() -> Iterator[list[str]]:
        yield list(attributes)
        for element in (element for element in elements(path) if element.tag == tag):
            yield [element.attributes.get(name, "") for name in attributes]

    return [replace(_sheet(rows, HEAD_ROWS), first_row=0)]


def fixed_width_sheets(
    path: Path, encoding: str | None, fit: Fit, warn: Warn, *, lead: str
) -> list[Sheet]:
    """Columns that end where their headings do. The first heading is `lead`, a comment's mark."""

    def lines() -> Iterator[str]:
        blocks = read_blocks(path, encoding, lambda _: None)  # only comments have any words
        return chain.from_iterable(block.decode().split("\n")[:-1] for block in blocks)

    top = enumerate(islice(lines(), MOST_TITLE_ROWS))
    at, header = next(((n, line) for n, line in top if line.startswith(f"{lead} ")), (0, ""))
    if not header:
        raise InputError(f"has no line of headings that starts with {lead!r}.")
    words = list(re.finditer(rf"^{re.escape(lead)}|\S+", header))
    fields = [slice(*ends) for ends in pairwise([0, *(word.end() for word in words[:-1]), None])]

    def split(line: str) -> list[str]:
        if line.startswith(lead[0]):
            return [word[0] for word in words] if line == header else [line]
        cells = line.split()  # which also suits a row whose spaces have been changed
        return cells if len(cells) == len(fields) else [line[field].strip() for field in fields]

    return [_sheet(lambda: map(split, lines()), at + HEAD_ROWS)]


def sheets_with_notes(
    path: Path, encoding: str | None, fit: Fit, warn: Warn, *, note: str
) -> list[Sheet]:
    """A table whose rows are notes if their cells, joined by tabs, match `note`."""
    [sheet] = open_sheets(path, encoding, fit, warn)
    is_note = pl.concat_str(pl.all().fill_null(""), separator="\t").str.contains(note)

    def chunks(width: int) -> Iterator[pl.DataFrame]:
        return (chunk.select(pl.when(~is_note).then(pl.all())) for chunk in sheet.chunks(width))

    notes = {n: row[1:] for n, row in enumerate(sheet.head, 1) if re.search(note, "\t".join(row))}
    head = [[] if n in notes else row for n, row in enumerate(sheet.head, 1)]
    return [replace(sheet, head=head, chunks=chunks, notes=notes)]


def _sheet(rows: Callable[[], Iterator[list[str]]], head_rows: int) -> Sheet:
    def chunks(width: int) -> Iterator[pl.DataFrame]:
        left = rows()
        while part := list(islice(left, CHUNK_ROWS)):
            yield grid(part, width)

    return Sheet(list(islice(rows(), head_rows)), chunks)
