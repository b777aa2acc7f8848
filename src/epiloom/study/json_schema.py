"""The JSON Schema of the study file, with which editors complete and check keys."""

from __future__ import annotations

from typing import Any

from pydantic.json_schema import GenerateJsonSchema, models_json_schema

from epiloom.study.spec import POPULATIONS, TASKS, StudySpec, section_at
from epiloom.support.schema import Section


class _Lenient(GenerateJsonSchema):
    """A key that may hold a Python object takes anything, and keys carry no made-up titles."""

    def handle_invalid_for_json_schema(self, schema: Any, error_info: str) -> dict[str, Any]:
        return {}

    def function_before_schema(self, schema: Any) -> dict[str, Any]:
        """A value with a shorthand: one item for a list of them; elsewhere, the long form is only a hint."""
        full = super().function_before_schema(schema)
        return full if "properties" in full else {"anyOf": [full, full.get("items", {})]}

    def field_title_should_be_set(self, schema: Any) -> bool:
        return False


def study_schema() -> dict[str, Any]:
    """It describes shapes only; ``epiloom check`` knows the rest."""
    parts = {name: section_at(place) for name, place in (POPULATIONS | TASKS).items()}
    sections: list[type[Section]] = [StudySpec, *parts.values()]
    links, whole = models_json_schema([(one, "validation") for one in sections], schema_generator=_Lenient)
    study = whole["$defs"].pop(StudySpec.__name__)
    study["properties"]["population"] = {"anyOf": [links[parts[kind], "validation"] for kind in POPULATIONS]}
    study["properties"] |= {name: links[parts[name], "validation"] for name in TASKS}
    return {"$schema": _Lenient.schema_dialect, **study, "title": "An epiloom study", **whole}
