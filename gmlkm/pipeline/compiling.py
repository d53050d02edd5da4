"""Tells the user why the first run after an install is slow."""

from collections.abc import Iterator
from contextlib import contextmanager
from weakref import WeakValueDictionary

from numba.core import event

from gmlkm.progress import Progress

# One command may make several runs, each of which compiles a part. By id, as not all can be hashed.
_told: WeakValueDictionary[int, Progress] = WeakValueDictionary()


class _FirstCompilation(event.Listener):
    def __init__(self, progress: Progress) -> None:
        self._progress = progress

    def on_start(self, _: event.Event) -> None:
        if id(self._progress) not in _told:
            _told[id(self._progress)] = self._progress
            self._progress.note(
                "Compiling the method for this machine, which takes up to a minute. "
                "Later runs start at once."
            )

    def on_end(self, _: event.Event) -> None:
        pass


@contextmanager
def noting_compilation(progress: Progress) -> Iterator[None]:
    """Tell `progress`, once, if numba compiles code in this process and has not cached it."""
    with event.install_listener("numba:compile", _FirstCompilation(progress)):
        yield
