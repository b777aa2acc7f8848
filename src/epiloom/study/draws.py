"""``run.draws``: parameter values that change from run to run, such as a fit's samples."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

import numpy as np

from epiloom.errors import StudyError, under
from epiloom.study.declared import Declared
from epiloom.support.schema import validated


def read_draws(table: Mapping[str, Any], declared: Declared) -> list[dict[str, float]]:
    """The rows of ``{ file = ... }``, a column for each parameter, or of ``{ beta = [...], ... }``."""
    with under("run", "draws"):
        if "file" in table and not isinstance(table["file"], list):
            from epiloom.readers.tables import TableSpec

            read = validated(TableSpec, table).read(declared.inputs)
            table = {str(name): read.numbers(name) for name in read.columns}
        for name in table:
            declared.check_parameter(name, (name,))
        try:
            rows = np.array(list(table.values()), dtype=float).T
        except (TypeError, ValueError):
            rows = np.zeros(0)
        if rows.ndim != 2 or rows.size == 0 or not np.isfinite(rows).all():
            raise StudyError("give each parameter a list of numbers, all of one length, or name a file.")
    return [dict(zip(table, row, strict=True)) for row in rows.tolist()]
