"""A study as TOML text: reading it, finding a key's line, and writing it."""

from __future__ import annotations

import bisect
import datetime
import hashlib
import math
import os
import pickle
import re
import tomllib
from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any

from epiloom.errors import Key, StudyError, file_error, shown

_CLOSERS = ("", "]", "]}", "]]", "]}]", '"""', "'''")
_MOST_SEARCHED = 2_000_000  # characters; finding a line parses the text about twenty times
_ENDLESS_KEY = re.compile(r"""\.(?: ?[\w"'-]++ ?\.){100}""")
_UNSAVED = "unsaved_python_object"


@dataclass(frozen=True)
class Source:
    name: str
    text: str

    def tables(self) -> dict[str, Any]:
        if _ENDLESS_KEY.search(self.text):  # tomllib's time grows with the square of its parts
            raise file_error(self.name, "a key has too many dots to be a study's.")
        try:
            return tomllib.loads(self.text)
        except RecursionError:
            raise file_error(self.name, "its brackets are nested too deeply to be a study.") from None
        except ValueError as error:
            place = re.search(r" \(at line (\d+), column \d+\)$", str(error))
            if place is None:
                raise file_error(self.name, f"this is not valid TOML: {error}.") from None
            written = self.text.split("\n")[int(place[1]) - 1].strip()
            problem = f"{shown(written)} is not valid TOML ({str(error)[: place.start()].lower()})."
            fix = "Write each key once, text and expressions in straight quotes, and decimals with a point."
            raise file_error(self.name, f"{problem} {fix}", int(place[1])) from None

    def origin(self, key: Key) -> str:
        """The file, and the line on which as much of `key` as is there has been written."""
        depth = _depth(self.tables(), key) if len(self.text) < _MOST_SEARCHED else 0
        if not depth:
            return self.name
        lines = self.text.split("\n")
        line = bisect.bisect(
            range(len(lines) + 1), False, key=lambda n: _depth(_opening(lines, n), key) >= depth
        )
        return f"{self.name}, line {line}"


def _opening(lines: list[str], count: int) -> dict[str, Any]:
    """What the first lines declare, with whatever they leave open closed."""
    for length in range(count, max(0, count - 20), -1):
        for closer in _CLOSERS:
            try:
                return tomllib.loads("\n".join([*lines[:length], closer]))
            except tomllib.TOMLDecodeError:
                continue
    return {}


def _depth(tables: Any, key: Key) -> int:
    for depth, part in enumerate(key):
        listed = isinstance(tables, list) and isinstance(part, int) and part < len(tables)
        if not (listed or (isinstance(tables, dict) and part in tables)):
            return depth
        tables = tables[part]
    return len(key)


def copied(value: Any) -> Any:
    """Tables and lists copied, without the keys set to None; graphs, arrays and frames are shared."""
    if isinstance(value, Mapping) and not hasattr(value, "nnz"):  # SciPy's dok_array is a mapping
        return {key: copied(inner) for key, inner in value.items() if inner is not None}
    return [copied(inner) for inner in value] if isinstance(value, list | tuple) else value


def as_json(value: Any, *, digests: bool = False) -> Any:
    """Tables as JSON can hold them. A graph, a frame or a large array is replaced by the name of its type,
    or with `digests` by a digest of its content."""
    if type(value) in (str, int) or (type(value) is float and math.isfinite(value)):
        return value
    if type(value) is dict:
        return {str(key): as_json(inner, digests=digests) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [as_json(inner, digests=digests) for inner in value]
    if isinstance(value, datetime.date):
        return value.isoformat()
    if isinstance(value, os.PathLike):
        return Path(value).as_posix()
    if type(value).__module__ == "numpy" and value.size <= 100_000:
        return as_json(value.tolist())
    if isinstance(value, float) and not math.isfinite(value):
        return str(value)
    if isinstance(value, str | int | float | None):
        return value
    return {_UNSAVED: hashlib.sha256(pickle.dumps(value)).hexdigest() if digests else type(value).__name__}


def check_whole(tables: Any, key: Key = ()) -> None:
    """Refuse tables from which `as_json` had to leave something out."""
    if isinstance(tables, dict):
        if _UNSAVED in tables:
            fix = "Save it to a file, and name that file in the study."
            raise StudyError(
                f"this {tables[_UNSAVED]} was given in Python, and a study file cannot hold it. {fix}", key
            )
        for name, inner in tables.items():
            check_whole(inner, (*key, name))


def as_toml(tables: Mapping[str, Any]) -> str:
    """The text of a study file with these tables."""
    import tomli_w

    check_whole(plain := as_json(dict(tables)))
    return tomli_w.dumps(plain)
