"""Frames, arrays and dates as strict JSON holds them."""

from __future__ import annotations

import math
from typing import Any


def jsonable(value: Any) -> Any:
    """A frame becomes a list of rows, and a number that is not finite None."""
    if hasattr(value, "columns"):
        return jsonable(value.to_dict("records"))
    if hasattr(value, "tolist"):
        return jsonable(value.tolist())
    if isinstance(value, dict):
        return {str(key): jsonable(inner) for key, inner in value.items()}
    if isinstance(value, list | tuple):
        return [jsonable(inner) for inner in value]
    if isinstance(value, float):
        return value if math.isfinite(value) else None
    if hasattr(value, "isoformat"):
        return None if value != value else value.isoformat().removesuffix("T00:00:00")
    return value if isinstance(value, str | int | None) else str(value)
