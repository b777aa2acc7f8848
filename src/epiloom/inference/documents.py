"""What fits, R(t) and forecasts share when they are written out."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

import pandas as pd

from epiloom.readers.text import FilePath
from epiloom.support import figures
from epiloom.support.folders import writing


def write_folder(
    folder: FilePath,
    kind: str,
    about: Mapping[str, Any],
    tables: Mapping[str, pd.DataFrame | None],
    pictures: Mapping[str, Callable[[], Any]],
    texts: Mapping[str, str] | None = None,
) -> None:
    with writing(folder, kind, about) as draft, figures.offscreen():
        for name, table in tables.items():
            if table is not None:
                draft.table(name, table)
        for name, draw in pictures.items():
            figures.save(draw(), draft.path / f"{name}.png")
        for name, text in (texts or {}).items():
            (draft.path / name).write_text(text, encoding="utf-8", newline="\n")
