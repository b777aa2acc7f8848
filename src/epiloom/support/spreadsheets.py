"""CSV files in which text cannot become a spreadsheet's formula, yet comes back unchanged."""

from __future__ import annotations

import re
from collections.abc import Mapping
from pathlib import Path
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import file_error
from epiloom.support.arrays import Array

_ACTIVE = ("=", "+", "-", "@", "'")
_NEEDS_QUOTES = re.compile(r'[",;\t\r\n]')  # some spreadsheets also split at a semicolon or a tab
_ROWS = 20_000  # written at a time
_KINDS = {"i": "int64", "u": "int64", "f": "float64", "b": "bool", "M": "date"}
# From 3.1 on, pandas reads every float back exactly, and deprecates asking for it.
_EXACT_FLOATS = {"float_precision": "round_trip"} if pd.__version__.startswith(("2.", "3.0.")) else {}


def inert(text: str) -> str:
    """`text`, behind an apostrophe if a spreadsheet would run it (or if it already starts with one)."""
    return f"'{text}" if text.lstrip().startswith(_ACTIVE) or text.startswith(("\t", "\r")) else text


def write_csv(frame: pd.DataFrame, path: Path) -> dict[str, str]:
    """Write `frame`, and return the kind of each column for `read_csv`.

    A result repeats its labels, times and quantiles, so each distinct value is spelt once: several times
    faster than `DataFrame.to_csv`.
    """
    kinds = {str(name): _KINDS.get(dtype.kind, "text") for name, dtype in frame.dtypes.items()}
    columns = [column for _, column in frame.items()]
    floats = [at for at, kind in enumerate(kinds.values()) if kind == "float64"]
    others = {at: _spelt(columns[at], kind) for at, kind in enumerate(kinds.values()) if kind != "float64"}
    with path.open("w", encoding="utf-8", newline="") as file:
        file.write(",".join(map(_field, kinds)) + "\n")
        for first in range(0, len(frame), _ROWS):
            rows = slice(first, first + _ROWS)
            cells = np.empty((len(frame.index[rows]), len(columns)), object)
            cells[:, floats] = _spelt_floats(frame.iloc[rows, floats].to_numpy(float, na_value=np.nan))
            for at, (texts, codes) in others.items():
                cells[:, at] = texts[codes[rows]]
            file.write("".join([(",".join(row) or '""') + "\n" for row in cells.tolist()]))
    return kinds


def _field(text: str) -> str:
    text = inert(text)
    return '"' + text.replace('"', '""') + '"' if _NEEDS_QUOTES.search(text) else text


def _spelt(column: pd.Series, kind: str) -> tuple[Array, Array]:
    """The text of each distinct value, and each row's place among them; the last is for missing values."""
    codes, values = pd.factorize(column)
    texts = [_field(str(value)) for value in values] if kind == "text" else values.astype(str)
    return np.array([*texts, ""], object), codes


def _spelt_floats(block: Array) -> Array:
    codes, values = pd.factorize(block.ravel())
    return np.array([*map(repr, values.tolist()), ""], object)[codes].reshape(block.shape)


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
            if kind in ("text", "date"):
                frame[name] = _restored(frame[name], kind)
    except (OSError, ValueError, KeyError, TypeError) as error:
        raise file_error(
            path, f"it is missing or not as epiloom wrote it ({error}). Run the study again."
        ) from None
    return frame


def _restored(column: pd.Series, kind: str) -> Any:
    codes, texts = pd.factorize(column)
    values = (
        texts.str.removeprefix("'")
        if kind == "text"
        else pd.to_datetime(texts, format="ISO8601").as_unit("s")
    )
    return values.array.take(codes, allow_fill=True)
