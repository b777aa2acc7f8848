"""Result folders: written whole or not at all, and never over a file that epiloom did not write."""

from __future__ import annotations

import hashlib
import json
import os
import shutil
import uuid
from collections.abc import Iterable, Iterator, Mapping
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Any

from epiloom.errors import StudyError, file_error, shown

if TYPE_CHECKING:
    import pandas as pd

FORMAT = 1
MANIFEST = "manifest.json"
_LIBRARIES = ("numpy", "scipy", "numba", "pandas")


class Draft:
    """A folder being written. Put files under `path`; tables go through `table`."""

    def __init__(self, path: Path) -> None:
        self.path = path
        self.tables: dict[str, dict[str, str]] = {}

    def table(self, name: str, frame: pd.DataFrame) -> None:
        """Write ``NAME.csv``, which `Folder.table` gives back unchanged."""
        from epiloom.support.spreadsheets import write_csv

        self.tables[name] = write_csv(frame, self.path / f"{name}.csv")


class Folder:
    """A folder that was written with `writing`."""

    def __init__(self, path: str | os.PathLike[str]) -> None:
        self.path = Path(path)
        manifest = _manifest(self.path)
        if manifest is None:
            raise file_error(
                path, f"there is no {MANIFEST} of epiloom's here. Name a folder that --out wrote."
            )
        if manifest["format"] > FORMAT:
            raise file_error(
                path, f"it has format {manifest['format']}; this epiloom reads {FORMAT}. Upgrade it."
            )
        self.manifest = manifest
        self.kind: str = manifest["kind"]
        self.table_names: list[str] = list(manifest["tables"])

    def table(self, name: str) -> pd.DataFrame:
        from epiloom.support.spreadsheets import read_csv

        return read_csv(self.path / f"{name}.csv", self.manifest["tables"][name])


@contextmanager
def writing(path: str | os.PathLike[str], kind: str, about: Mapping[str, Any]) -> Iterator[Draft]:
    """Write a folder of this `kind`; `about` goes into its manifest. Other people's files in it stay."""
    target = Path(path)
    check_destination(target)
    home = (
        target if target.is_dir() else next(parent for parent in target.absolute().parents if parent.exists())
    )
    scratch = home / f".epiloom-{uuid.uuid4().hex[:12]}"
    try:
        (scratch / "new").mkdir(parents=True)
        draft = Draft(scratch / "new")
        yield draft
        files = {file.name: _checksum(file) for file in sorted(draft.path.iterdir())}
        manifest = {"format": FORMAT, "kind": kind, **about, "versions": _versions()}
        _write_manifest(draft.path, {**manifest, "tables": draft.tables, "files": files})
        _publish(scratch, target, list(files))
    except OSError as error:
        raise _unwritable(target, error) from None
    finally:
        shutil.rmtree(scratch, ignore_errors=True)


def add_file(path: str | os.PathLike[str], name: str, content: bytes) -> Path:
    """Put one more file in a written folder, as epiloom's own: the next result written there removes it."""
    folder = Folder(path)
    check_destination(path, [name], replacing=False)
    partial = folder.path / f".epiloom-{uuid.uuid4().hex[:12]}"
    folder.manifest["files"][name] = hashlib.sha256(content).hexdigest()
    try:
        partial.mkdir()
        (partial / name).write_bytes(content)
        _write_manifest(partial, folder.manifest)
        for file in (name, MANIFEST):
            (partial / file).replace(folder.path / file)
    except OSError as error:
        raise _unwritable(folder.path, error) from None
    finally:
        shutil.rmtree(partial, ignore_errors=True)
    return folder.path / name


def check_destination(
    path: str | os.PathLike[str], names: Iterable[str] = (), *, replacing: bool = True
) -> None:
    """Refuse a folder in which writing `names` would lose something. Call it before a long job."""
    target = Path(path)
    if not next(place for place in (target, *target.absolute().parents) if place.exists()).is_dir():
        raise file_error(target, "a file is in the way of this folder. Choose another folder.")
    manifest = _manifest(target)
    if manifest and manifest["format"] > FORMAT:
        raise file_error(target, "a later version of epiloom wrote this folder. Choose another folder.")
    own = manifest["files"] if manifest else {}
    for name in [*names, *(own if replacing else ()), *([] if manifest else [MANIFEST])]:
        file = target / name
        if os.path.lexists(file) and not (file.is_file() and own.get(name) == _checksum(file)):
            reason = "has changed since epiloom wrote it" if name in own else "was not written by epiloom"
            raise file_error(target, f"{shown(name)} {reason}. Move it, or choose another folder.")


def _publish(scratch: Path, target: Path, names: list[str]) -> None:
    if not target.exists():
        target.parent.mkdir(parents=True, exist_ok=True)
        (scratch / "new").rename(target)
        return
    check_destination(target, names)
    (scratch / "old").mkdir()
    # The old manifest leaves first and the new one comes last, so a mixture never passes for a result.
    previous = [MANIFEST, *manifest["files"]] if (manifest := _manifest(target)) else []
    moves = [(target / name, scratch / "old" / name) for name in previous if (target / name).exists()]
    moves += [(scratch / "new" / name, target / name) for name in (*names, MANIFEST)]
    done = 0
    try:
        for source, destination in moves:
            done += 1
            source.rename(destination)
    except BaseException:
        for source, destination in reversed(moves[:done]):
            if not source.exists():
                destination.rename(source)
        raise


def _manifest(folder: Path) -> dict[str, Any] | None:
    try:
        manifest = json.loads((folder / MANIFEST).read_text(encoding="utf-8"))
        names = [*manifest["files"].keys(), *manifest["tables"].keys()]
        plain = all(name == Path(name).name and name != ".." for name in names)
        return manifest if plain and isinstance(manifest["format"], int) and manifest["kind"] else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def _write_manifest(folder: Path, manifest: Mapping[str, Any]) -> None:
    text = json.dumps(manifest, indent=2, ensure_ascii=False, allow_nan=False)
    # A path that is not valid text comes out as JSON's own escapes.
    (folder / MANIFEST).write_bytes(f"{text}\n".encode("utf-8", "backslashreplace"))


def _checksum(file: Path) -> str:
    with file.open("rb") as content:
        return hashlib.file_digest(content, "sha256").hexdigest()


def _versions() -> dict[str, str]:
    import platform
    from importlib.metadata import version

    from epiloom._version import __version__

    return {"epiloom": __version__, "python": platform.python_version()} | {n: version(n) for n in _LIBRARIES}


def _unwritable(target: Path, error: OSError) -> StudyError:
    return file_error(
        target, f"cannot write here: {error.strerror or error}. Free some room or choose another folder."
    )
