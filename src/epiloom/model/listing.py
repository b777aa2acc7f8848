"""The catalogue and the disease sheets as tables."""

from __future__ import annotations

from typing import TYPE_CHECKING, Any

from epiloom.model.catalogue import entry, entry_names
from epiloom.model.diseases import sheets

if TYPE_CHECKING:
    import pandas as pd


def model_records() -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "title": entry(name).title,
            "compartments": list(entry(name).model["compartments"]),
            "parameters": dict(entry(name).meanings),
            "defaults": dict(entry(name).parameters),
            "note": entry(name).note,
        }
        for name in entry_names()
    ]


def disease_records() -> list[dict[str, Any]]:
    return [
        {
            "name": name,
            "title": sheet.title,
            "use": sheet.use,
            "quantity": quantity,
            **dict(fact),
            "note": sheet.note,
        }
        for name, sheet in sheets().items()
        for quantity, fact in sheet.facts().items()
    ]


def models() -> pd.DataFrame:
    """The catalogue: a row for each model that ``use`` can name."""
    import pandas as pd

    return pd.DataFrame(model_records())


def diseases() -> pd.DataFrame:
    """The disease sheets: a row for each disease and quantity, with its value, range and source."""
    import pandas as pd

    return pd.DataFrame(disease_records())
