"""A still copy of a file that its writer may not have finished."""

import os
import re
import shutil
from pathlib import Path

from gmlkm.readers.tables.sheets import PARQUET_MARK, WORKBOOK_MARKS
from gmlkm.readers.tables.text import wide_encoding

# A last line with no line end is taken after the first time if it looks whole, and after the
# second whatever it looks like.
QUIET_S, ABANDONED_S = 60, 86_400

_PACKED = (b"\x1f\x8b", b"BZh", PARQUET_MARK, *WORKBOOK_MARKS, b"<?xml", b"<Event")
_TAIL_BYTES = 1 << 16


def copy_whole_rows(file: Path, copy: Path, *, quiet_s: float) -> str:
    """Copy a file that was last changed `quiet_s` seconds ago, less any half-written last row.

    Returns the text that is left out.
    """
    shutil.copyfile(file, copy)
    with copy.open("r+b") as stream:
        start = stream.read(200)
        if start.startswith(_PACKED):  # its reader finds out if it is cut short
            return ""
        encoding = wide_encoding(start) or "latin-1"
        if encoding in ("utf-16", "utf-32"):
            encoding += "-le" if start.startswith(b"\xff\xfe") else "-be"
        size = stream.seek(0, os.SEEK_END)
        offset = stream.seek(max(size - _TAIL_BYTES, 0) // 4 * 4)
        tail = stream.read()
        ends = [
            (tail.rfind(end), len(end)) for end in ("\n".encode(encoding), "\r".encode(encoding))
        ]
        cut = max((at + length for at, length in ends if at >= 0), default=0)
        last = tail[cut:].decode(encoding, "replace")
        if not last.strip("\0\x1a \t") or quiet_s >= ABANDONED_S:
            return ""
        above = tail[:cut].decode(encoding, "replace").splitlines()
        if quiet_s >= QUIET_S and _looks_whole(last, above):
            return ""
        stream.truncate(offset + cut)
        return last


def _looks_whole(line: str, above: list[str]) -> bool:
    """Whether a line has as many cells as the last, and ends as fully as any line above."""
    rows = [row for row in above if re.search(r"\d", row)]
    mark = next((mark for mark in "\t;|," if mark in "".join(rows[-1:])), None)
    cells = line.split(mark)
    ends = [row.split(mark)[-1] for row in rows if len(row.split(mark)) == len(cells)]
    if not rows or len(rows[-1].split(mark)) != len(cells):
        return False
    if decimals := max(map(_decimals, ends)):
        return _decimals(cells[-1]) >= decimals
    return len(cells[-1]) >= max(map(len, ends))


def _decimals(cell: str) -> int:
    fraction = re.search(r"[.,](\d+)$", cell)
    return len(fraction[1]) if fraction else 0
