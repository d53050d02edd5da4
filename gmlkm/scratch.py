"""Temporary folders that outlive no run, and errors that say which disk is full."""

import errno
import os
import re
import shutil
import tempfile
from collections.abc import Iterator
from contextlib import contextmanager, suppress
from pathlib import Path

from filelock import FileLock

_PREFIX, _LOCK = "gmlkm-", "in-use.lock"
_FULL = {errno.ENOSPC, errno.EFBIG, getattr(errno, "EDQUOT", errno.ENOSPC)}
# Polars and XlsxWriter pass the system's error on as text, inside errors of their own.
_FULL_TEXT = re.compile(r"No space left|not enough space|[Qq]uota exceeded|File too large")


@contextmanager
def scratch_folder() -> Iterator[Path]:
    """An empty temporary folder for as long as the block lasts. Those of killed runs go first."""
    root = Path(tempfile.gettempdir())
    _clear_abandoned(root)
    advice = "Free some space, or set TMPDIR to a folder on another disk."
    with naming_full_disk(f"in the temporary folder {root}", advice):
        outer = Path(tempfile.mkdtemp(prefix=_PREFIX))
        try:
            # The system frees the lock however this process ends.
            with FileLock(outer / _LOCK):
                (folder := outer / "files").mkdir()
                yield folder
        finally:
            shutil.rmtree(outer, ignore_errors=True)


@contextmanager
def naming_full_disk(
    what: object, advice: str = "Free some space, or choose another disk."
) -> Iterator[None]:
    """Say `what` could not be written, if the block fails for lack of space."""
    try:
        yield
    except _FullDiskError:
        raise
    except Exception as error:
        code = error.errno if isinstance(error, OSError) else None
        foreign = type(error).__module__.partition(".")[0] in ("builtins", "polars", "xlsxwriter")
        if code not in _FULL and not (foreign and _FULL_TEXT.search(str(error))):
            raise
        code = code or (errno.EFBIG if "too large" in str(error) else errno.ENOSPC)
        raise _FullDiskError(code, f"Cannot write {what}: {os.strerror(code)}. {advice}") from error


class _FullDiskError(OSError):
    def __str__(self) -> str:
        return str(self.strerror)


def _clear_abandoned(root: Path) -> None:
    # A folder has its files only once its lock is held, so one that is just being made is safe.
    for files in root.glob(f"{_PREFIX}*/files"):
        lock = files.with_name(_LOCK)
        with suppress(OSError):  # it is in use, or another user's
            if lock.exists() and not files.parent.is_symlink():
                with FileLock(lock, timeout=0):
                    pass
                shutil.rmtree(files.parent, ignore_errors=True)
