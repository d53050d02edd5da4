"""Opening a file as a scan of each of its sheets that has the wanted columns."""

from collections.abc import Callable, Sequence
from dataclasses import replace
from functools import partial
from pathlib import Path

from gmlkm.errors import InputError
from gmlkm.readers.checks.log import Log
from gmlkm.readers.tables.header import Column, Finder
from gmlkm.readers.tables.options import Options
from gmlkm.readers.tables.scan import Scan
from gmlkm.readers.tables.sheets import Fit, Opener, Sheet, open_sheets


def open_scans(
    path: Path, label: str, columns: Sequence[Column], options: Options, log: Log, table: str = ""
) -> list[Scan]:
    """A scan of the file, or of each of its sheets that has the columns.

    `table` names a table other than the main one, to which the options of layout do not apply.
    """
    if table:
        options = replace(options, header=None, sheet=None, keep={}, skip_bad_rows=None)
    finder = Finder(columns, mapped_columns(options, table), f"{table}." if table else "")

    def scan(name: str, sheet: Sheet) -> Scan:
        header = finder.find(sheet.head, headed=options.header is not False)
        return Scan(path, name, sheet, header, columns, options, log, may_skip=not table)

    return scan_sheets(path, label, options, log, finder.fit, scan, tell=not table)


def mapped_columns(options: Options, table: str = "") -> dict[str, str]:
    """The headings that `--column` gives for one table, by column name."""
    return {
        key.rpartition(".")[2]: heading
        for key, heading in options.columns.items()
        if key.rpartition(".")[0] in ((table,) if table else ("", "detections"))
    }


def scan_sheets(
    path: Path,
    label: str,
    options: Options,
    log: Log,
    fit: Fit,
    scan: Callable[[str, Sheet], Scan],
    *,
    tell: bool = True,
    opener: Opener = open_sheets,
) -> list[Scan]:
    """Call `scan` on each sheet. Those that it refuses are passed over, unless all are."""
    sheets = opener(path, options.encoding, fit, partial(log.warn, label))
    if options.sheet and sheets[0].title:
        titles = ", ".join(repr(sheet.title) for sheet in sheets)
        sheets = [sheet for sheet in sheets if sheet.title.casefold() == options.sheet.casefold()]
        if not sheets:
            raise InputError(f"has no sheet {options.sheet!r}, only {titles}.")
    scans, refusals, guessed = [], [], dict(log.guesses)
    for sheet in sorted(sheets, key=lambda sheet: -fit(sheet.head)):
        name = f"{label} [{sheet.title}]" if len(sheets) > 1 else label
        try:
            scans.append(scan(name, sheet))
        except InputError as error:
            refusals.append((name, error))
    if not scans:
        raise refusals[0][1]
    if refusals:
        log.guesses = guessed  # what would make a sheet of notes readable is no advice
    for name, refusal in refusals if tell else ():
        log.warn(name, f"is passed over, since it {refusal.problems[0]}")
    return scans
