"""The files of a site's folder."""

import json
import re
from dataclasses import dataclass
from os import PathLike
from pathlib import Path
from typing import Self

from gmlkm.errors import InputError
from gmlkm.readers.detections.files import is_table
from gmlkm.readers.tables.options import Options
from gmlkm.readers.tables.sheets import table_stem

OPTIONS_FILE = "options.json"
TABLES = ("roads", "sensors", "turns", "nodes", "detections", "truth")


@dataclass(frozen=True)
class Folder:
    """A site's folder, and the options saved in it.

    The options of an `imported` site describe the exports that it was made from, for when more of
    them come, and not the tables that the import wrote.
    """

    path: Path
    saved: Options
    imported: bool

    @classmethod
    def open(cls, path: str | PathLike[str]) -> Self:
        path = Path(path)
        if not path.is_dir():
            why = "is a file" if path.exists() else "does not exist"
            raise InputError(f"{path} {why}. A site is a folder, which `gmlkm import` can make.")
        if not (file := path / OPTIONS_FILE).exists():
            return cls(path, Options(), imported=False)
        try:
            said = json.loads(file.read_bytes())
            imported = isinstance(said, dict) and bool(said.pop("imported", False))
            return cls(path, Options.from_json(json.dumps(said)), imported)
        except ValueError as error:
            raise InputError(f"{file}: {error}") from None

    def save(self) -> None:
        """Write the options."""
        said = json.loads(self.saved.to_json()) | ({"imported": True} if self.imported else {})
        text = json.dumps(said, indent=2, ensure_ascii=False)
        (self.path / OPTIONS_FILE).write_text(text + "\n", encoding="utf-8")

    def options_for(self, file: Path, given: Options | None) -> Options:
        """The options by which to read one of the folder's files."""
        written = file.parent == self.path.absolute() and file.name.removesuffix(".csv") in TABLES
        if self.imported and written:
            return Options(time_zone=self.saved.time_zone).overlaid(given)
        return self.saved.overlaid(given)


def find_table(folder: Path, name: str) -> Path | None:
    """The table `name`, in any format and letter case."""
    found = [file for file in sorted(folder.iterdir()) if (table_stem(file) or "").lower() == name]
    if len(found) > 1:
        raise InputError(f"{folder} has both {found[0].name} and {found[1].name}. Keep one.")
    return found[0].absolute() if found else None


def find_detections(folder: Path) -> list[Path]:
    """The tables and folders whose names start with `detections`."""
    return [
        path
        for path in sorted(folder.iterdir())
        if re.match(r"(?i)detections", path.name) and (path.is_dir() or is_table(path))
    ]
