"""The bundled models: declarations in the users' own language, stored as data in ``entries/``."""

from __future__ import annotations

import tomllib
from importlib import resources

from epiloom.errors import StudyError, unknown
from epiloom.model.parameters import Value
from epiloom.model.spec import ModelSpec
from epiloom.support.schema import validated

_ENTRIES = resources.files("epiloom.model") / "entries"


def expand(spec: ModelSpec, kind: str) -> tuple[ModelSpec, dict[str, Value]]:
    """The full declaration that ``use`` stands for in a `kind` of population, and its default parameters."""
    if spec.use is None:
        return spec, {}
    if spec.compartments or spec.transitions:
        raise StudyError("give either use, or compartments and transitions, not both.", ("model", "use"))
    known = sorted(entry.name.removesuffix(".toml") for entry in _ENTRIES.iterdir())
    if spec.use not in known:
        raise unknown("model", spec.use, known, ("model", "use"))
    entry = tomllib.loads((_ENTRIES / f"{spec.use}.toml").read_text(encoding="utf-8"))
    own = {name: getattr(spec, name) for name in spec.model_fields_set}
    return validated(ModelSpec, entry["model"]).model_copy(update=own), entry.get("parameters", {})
