"""What the page may ask. It sends numbers and names, never a study: so it cannot name a file."""

from __future__ import annotations

from typing import Annotated, Any

from pydantic import Field, StrictStr

from epiloom.support.schema import Section

MOST_TRIALS = 7
MOST_BANS = 500


class Trial(Section):
    """One setting of the controls: a scenario of the study, and how it is changed."""

    scenario: StrictStr
    name: Annotated[StrictStr, Field(min_length=1, max_length=200)] | None = None
    values: dict[StrictStr, Any] = Field(
        default_factory=dict
    )  # by slider; checked there, to word the mistake
    measures: list[StrictStr] | None = None
    bans: Annotated[list[tuple[StrictStr, StrictStr]], Field(max_length=MOST_BANS)] = Field(
        default_factory=list
    )


class Question(Section):
    study: StrictStr
    trials: Annotated[list[Trial], Field(min_length=1, max_length=MOST_TRIALS)]
    runs: Any = None
    lang: StrictStr = "en"
    client: StrictStr = ""  # a later question from the same client cancels this one


class Mistake(Exception):
    """Something for the reader to put right, with the id of the field that it is shown beside."""

    def __init__(self, text: str, field: str | None = None) -> None:
        super().__init__(text)
        self.text, self.field = text, field
