"""Charts as plain data, which ``static/charts.js`` draws."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from epiloom.support.figures import PALETTE, colour

Json = dict[str, Any]
_DASHES = ("solid", "dash", "dot", "dashdot")


def compact(values: ArrayLike, digits: int = 4) -> list[Any]:
    """Nested lists that are short as JSON: whole parts in full, `digits` significant digits, None for NaN."""
    array = np.asarray(values, dtype=float)
    finite = np.isfinite(array)
    size = np.where(finite & (np.abs(array) > 1e-12), np.abs(array), 1)
    scale = 10 ** np.maximum(0, digits - 1 - np.floor(np.log10(size)))
    rounded = np.round(np.where(finite, array, 0) * scale) / scale
    listed = rounded.astype(object)
    whole = (rounded == np.floor(rounded)) & (np.abs(rounded) < 2**53)
    listed[whole] = rounded[whole].astype(np.int64).astype(object)
    listed[~finite] = None
    return listed.tolist()


def style(index: int) -> Json:
    """The look of the line at `index`; dashes take over when colours run out."""
    return {"colour": colour(index), "dash": _DASHES[index // len(PALETTE) % len(_DASHES)]}


def line(
    name: str,
    y: ArrayLike,
    *,
    x: ArrayLike | None = None,
    bands: tuple[tuple[ArrayLike, ArrayLike], ...] = (),
    look: Json | None = None,
) -> Json:
    """A curve, on the chart's x values unless it has its own. `bands` are (low, high), widest first."""
    own = {} if x is None else {"x": compact(x, 8)}
    edges = [[compact(low), compact(high)] for low, high in bands]
    return {"name": name, "y": compact(y), "bands": edges, **own, **style(0), **(look or {})}


def chart(name: str, lines: list[Json], x: Json, y: Json, **extras: Any) -> Json:
    """`x` and `y` hold a ``title`` and perhaps ``log`` or ``percent``; `x` also ``values``, and ``start``
    for dates. `extras` are ``scatter``, and the guide lines ``levels`` and ``marks`` (``at``, ``name``)."""
    return {"name": name, "lines": lines, "x": x, "y": y, **extras}
