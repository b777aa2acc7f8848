"""The base of every table in a study file, and the wording of what is wrong with one."""

from __future__ import annotations

import datetime
import numbers
from collections.abc import Mapping
from typing import Annotated, Any, TypeVar

from pydantic import (
    BaseModel,
    BeforeValidator,
    ConfigDict,
    PlainValidator,
    ValidationError,
    WithJsonSchema,
    model_validator,
)
from pydantic_core import PydanticCustomError

from epiloom.errors import StudyError, shown, suggestion

_NUMBER_OR_TEXT = WithJsonSchema({"type": ["number", "string"]})


def _number(value: object) -> int | float | str:
    if isinstance(value, str):
        return value
    if isinstance(value, bool) or not isinstance(value, numbers.Real):
        raise ValueError('must be a number, or an expression in quotes such as "1 / 3"')
    return int(value) if isinstance(value, numbers.Integral) else float(value)


def as_time(value: object) -> int | float | str | datetime.date:
    return value if isinstance(value, datetime.date) else _number(value)


def as_label(value: object) -> str:
    if isinstance(value, bool) or not isinstance(value, str | numbers.Integral):
        raise ValueError("must be a name: text in quotes, or a whole number")
    return str(value)


def as_list(value: object) -> object:
    return [value] if isinstance(value, str | int) else value


def as_numbers_by_group(value: object) -> int | float | str | dict[str, int | float | str]:
    if isinstance(value, Mapping):
        return {as_label(group): _number(number) for group, number in value.items()}
    return _number(value)


Number = Annotated[int | float | str, PlainValidator(_number), _NUMBER_OR_TEXT]
"""A number, or an expression of the parameters; `Parameters.number` gives its value."""
Time = Annotated[int | float | str | datetime.date, PlainValidator(as_time), _NUMBER_OR_TEXT]
"""A `Number`, or a date when the study has a start date; `Parameters.time` gives its value."""
NumberByGroup = Annotated[
    int | float | str | dict[str, int | float | str],
    PlainValidator(as_numbers_by_group),
    WithJsonSchema({"type": ["number", "string", "object"]}),
]
Label = Annotated[str, PlainValidator(as_label), WithJsonSchema({"type": ["string", "integer"]})]
"""Text; ``7`` is ``"7"``."""
Labels = Annotated[list[Label], BeforeValidator(as_list)]
"""A list of labels, or one label."""


class Section(BaseModel):
    """A table of the study file. Unknown keys are errors; a key that Python reserves takes an alias.

    For a value of several shapes, pick the shape in a `PlainValidator` rather than declare a union, whose
    errors list every shape that failed.
    """

    model_config = ConfigDict(
        extra="forbid",
        frozen=True,
        arbitrary_types_allowed=True,
        defer_build=True,
    )

    @model_validator(mode="before")
    @classmethod
    def _known_keys_only(cls, table: Any) -> Any:
        if isinstance(table, Mapping) and cls.model_config.get("extra") == "forbid":
            keys = [field.alias or name for name, field in cls.model_fields.items()]
            for key in table:
                if key not in keys:
                    context = {"key": str(key), "hint": suggestion(str(key), keys)}
                    raise PydanticCustomError("unknown_key", "unknown key", context)
        return table


SomeSection = TypeVar("SomeSection", bound=Section)

_RULES = {
    "dict_type": "must be a table",
    "model_type": "must be a table",
    "list_type": "must be a list, in square brackets",
    "tuple_type": "must be a list, in square brackets",
    "string_type": "must be text, in quotes",
    "bool_type": "must be true or false",
    "bool_parsing": "must be true or false",
}


def validated(section: type[SomeSection], table: object) -> SomeSection:
    """Check `table` against `section`; raise the first fault as a `StudyError`."""
    try:
        return section.model_validate(table)
    except ValidationError as failure:
        raise _worded(failure.errors()[0]) from None


def _worded(fault: Any) -> StudyError:
    key, context = tuple(part for part in fault["loc"] if part != "[key]"), fault.get("ctx", {})
    if fault["type"] == "unknown_key":
        text = f"has no key {shown(context['key'])}. {context['hint']}"
        return StudyError(text, (*key, context["key"]), lacks_key=True)
    if fault["type"] == "missing":
        return StudyError(f"the key {shown(key[-1])} is missing. Add it.", key[:-1])
    if isinstance(cause := context.get("error"), StudyError):
        return StudyError(cause.problem, (*key, *cause.key), lacks_key=cause.lacks_key)
    if fault["type"] == "literal_error":
        choices = context["expected"].replace(" or ", ", ").replace("'", "").split(", ")
        hint = suggestion(str(fault["input"]), choices)
        return StudyError(f"{shown(fault['input'])} is not one of the choices. {hint}", key)
    rule = str(cause) if cause else _RULES.get(fault["type"], fault["msg"].removeprefix("Input "))
    return StudyError(f"{shown(fault['input'])} {rule}.", key)
