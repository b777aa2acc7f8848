"""CSV files in which text cannot become a spreadsheet's formula, yet comes back unchanged."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path

import pandas as pd

from epiloom.errors import file_error

_ACTIVE = ("=", "+", "-", "@", "'")
_KINDS = {"i": "int64", "u": "int64", "f": "float64", "b": "bool", "M": "date"}
# From 3.1 on, pandas reads every float back exactly, and deprecates asking for it.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


def inert(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it (or if it already starts with one)."""
    return f"'{text}" if text.lstrip().startswith(_ACTIVE) or text.startswith(("\t", "\r")) else text


def write_csv(frame: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write `frame`, and return the kind of each column for `read_csv`."""
    kinds = {str(name): _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}
    safe = frame.set_axis(list(kinds), axis="columns")
    texts = list(kinds)
    for name in [name for name, kind in kinds.items() if kind == "text"]:
        written = {text: inert(str(text)) for text in safe[name].dropna().unique()}
        safe[name] = safe[name].map(written)
        texts += written.values()
    ending = "\r\n" if any("\r" in text for text in texts) else "\n"  # only a line ending's signs get quoted
    safe.to_csv(path, index=False, header=list(map(inert, kinds)), encoding="utf-8", lineterminator=ending)
    return kinds


def read_csv(path: Path, kinds: Mapping[str, str]) -> pd.DataFrame:
    """The frame that `write_csv` wrote."""
    try:
        frame = pd.read_csv(
            path,
            dtype={inert(name): str if kind in ("text", "date") else kind for name, kind in kinds.items()},
            keep_default_na=False,
            na_values={inert(name): [""] for name, kind in kinds.items() if kind != "text"},
            skip_blank_lines=False,
            encoding="utf-8-sig",
            **_EXACT_FLOATS,
        )
        frame = frame[[inert(name) for name in kinds]].set_axis(list(kinds), axis="columns")
        for name, kind in kinds.items():
            if kind == "text":
                frame[name] = frame[name].str.removeprefix("'")
            elif kind == "date":
                frame[name] = pd.to_datetime(frame[name], format="ISO8601").dt.as_unit("s")
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise file_error(
            path, f"it is missing or not as epiloom wrote it ({error}). Run the study again."
        ) from None
    return frame
