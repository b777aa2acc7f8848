"""The files that a study names."""

from __future__ import annotations

import hashlib
import os
import sys
from pathlib import Path

from epiloom.errors import StudyError, shown, suggestion


class Inputs:
    """Finds files relative to the study, and keeps the checksum of each for the manifest."""

    def __init__(self, folder: Path) -> None:
        self.folder = folder
        self.checksums: dict[str, str] = {}

    def path(self, name: str | os.PathLike[str]) -> Path:
        """Where the file called `name` in the study is. Every file that a study reads passes here."""
        name = os.fspath(name)
        path = located(self.folder, name)
        try:
            if not path.is_file():
                raise StudyError(f"there is no file {shown(name)} in {self.folder}. {_fix(path)}")
            if name not in self.checksums:
                with path.open("rb") as file:
                    self.checksums[name] = hashlib.file_digest(file, "sha256").hexdigest()
        except OSError as error:
            raise StudyError(f"{shown(name)} cannot be read: {error.strerror}.") from None
        return path


def located(folder: Path, name: str) -> Path:
    if sys.getfilesystemencoding() == "ascii":  # the C locale, under which names on disk are still UTF-8
        name = os.fsdecode(name.encode("utf-8", "surrogateescape"))
    return folder / os.path.expanduser(name)  # noqa: PTH111 - Path's raises on a name such as ~$cases.xlsx


def _fix(path: Path) -> str:
    beside = (
        [other.name for other in path.parent.iterdir() if other.is_file()] if path.parent.is_dir() else []
    )
    guess = suggestion(path.name, beside)
    return guess if guess.startswith("Did") else "Paths are relative to the study file."
