"""Takes files of new detections into a stored site, by name or as they arrive in a folder."""

import os
import time
from collections.abc import Iterable, Iterator
from pathlib import Path

from gmlkm.errors import InputError
from gmlkm.model import Source
from gmlkm.pipeline.actuations import end_actuations
from gmlkm.pipeline.append import append
from gmlkm.pipeline.vehicles import stored_network
from gmlkm.progress import Progress
from gmlkm.readers import Options, open_detections
from gmlkm.readers.checks.log import Log
from gmlkm.readers.detections.files import table_files, tell_passed_over
from gmlkm.readers.detections.growing import ABANDONED_S, QUIET_S, copy_whole_rows
from gmlkm.scratch import scratch_folder
from gmlkm.store import Graph, find_site
from gmlkm.store.sites import files_taken, note_files_taken


def append_files(
    graph: Graph,
    site: str,
    paths: Iterable[str | os.PathLike[str]],
    *,
    options: Options | None = None,
    progress: Progress | None = None,
) -> int:
    """Validate files, or folders of them, and `append` their rows to the stored `site`.

    `options` are laid over those saved with the site. Returns the number of detections added.
    """
    progress, stored = progress or Progress(), find_site(graph, site)
    saved = Options.from_json(stored.options) if stored.options else Options()
    with open_detections(
        paths,
        stored_network(graph, stored).network,
        time_zone=stored.time_zone,
        options=saved.overlaid(options),
        progress=progress,
    ) as read:
        source: Source = read
        if read.loose_offs is not None:
            source = end_actuations(graph, site, read, read.loose_offs, progress)
        return append(graph, site, source, progress=progress)


class Inbox:
    """A folder that files arrive in. The site remembers which it has taken, across restarts.

    `refused` holds the stamps of the bad files, and `unreadable` the files that could not be
    opened at the last try.
    """

    def __init__(
        self, folder: Path, site: str, options: Options | None, progress: Progress
    ) -> None:
        self._folder, self._site, self._options, self._progress = folder, site, options, progress
        self._seen: set[str] = set()
        self._told: set[str] = set()
        self.refused: set[str] = set()
        self.unreadable: set[Path] = set()

    def take(self, graph: Graph, *, wait: bool = True) -> Iterator[tuple[Path, int]]:
        """Append each new or changed file, and yield it with the number of rows that it added.

        With `wait`, a file must be unchanged since the last call. A bad file is reported and left
        until it changes. One that cannot be opened is tried again at the next call.
        """
        stored = find_site(graph, self._site)
        done, present = files_taken(graph, stored) | self.refused, list(self._files())
        settled, self._seen = self._seen, {stamp for _, stamp, _ in present}
        self.unreadable = set()
        for file, stamp, quiet_s in present:
            # A file whose last row was held back is due again at each age that may let it in.
            held = f"{stamp} less a row, {(quiet_s >= QUIET_S) + (quiet_s >= ABANDONED_S)}"
            if done & {stamp, held} or (wait and stamp not in settled):
                continue
            try:
                added, whole = self._append(graph, file, quiet_s)
            except OSError as error:
                self.unreadable.add(file)
                self._tell(f"{file.name} will be tried again. {error.strerror or error}.")
            except InputError as error:
                self.refused.add(stamp)
                self._progress.note(f"Left {file.name} until it changes. {error}")
            else:
                note_files_taken(graph, stored, [stamp if whole else held])
                if whole or added:
                    yield file, added

    def _append(self, graph: Graph, file: Path, quiet_s: float) -> tuple[int, bool]:
        """Append a file's whole rows. Return how many were new, and whether that is all of it."""
        with scratch_folder() as temporary:
            # The names of the file and its folder may say which sensor it is from.
            copy = Path(temporary, file.parent.name, file.name)
            copy.parent.mkdir(exist_ok=True)
            if rest := copy_whole_rows(file, copy, quiet_s=quiet_s):
                self._tell(
                    f"{file.name} ends in {rest[:60]!r} with no line end, so that row waits for "
                    "the rest. If it is whole, `gmlkm append` takes it now."
                )
                if not copy.stat().st_size:
                    return 0, False
            options, progress = self._options, self._progress
            added = append_files(graph, self._site, [copy], options=options, progress=progress)
            return added, not rest

    def _files(self) -> Iterator[tuple[Path, str, float]]:
        """Each table, with a stamp that changes when it does, and the seconds since it did."""
        files, log = table_files([self._folder]), Log(quiet=True)
        tell_passed_over([self._folder], files, log)
        log.finish()
        for note in log.notes:
            self._tell(note)
        for file in files:
            try:
                status = file.stat()
            except OSError:  # renamed since it was listed, or on a share that is away
                continue
            stamp = f"{file.name} {status.st_size} {status.st_mtime_ns}"
            yield file, stamp, time.time() - status.st_mtime

    def _tell(self, message: str) -> None:
        """Say something once, though every look finds it."""
        if message not in self._told:
            self._told.add(message)
            self._progress.note(message)
