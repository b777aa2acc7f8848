"""What a report is made of. Each kind of block has a macro of its name in ``templates/blocks.html``."""

from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from typing import Any, TypeAlias

from epiloom.report.diagram import Diagram


@dataclass(frozen=True)
class Finding:
    """The answer in one sentence, what supports it, and how to read its uncertainty."""

    lead: str
    points: Sequence[str] = ()
    note: str = ""


@dataclass(frozen=True)
class Cell:
    text: str
    detail: str = ""  # in small print underneath, such as an interval


@dataclass(frozen=True)
class Table:
    """The first column heads the rows. With `cards`, a narrow screen shows each row as a card."""

    heads: Sequence[str]
    rows: Sequence[Sequence[Cell]]
    note: str = ""
    cards: bool = True


@dataclass(frozen=True)
class Widget:
    """A figure that the script ``epiloom.widgets[kind]`` draws from `data`."""

    kind: str
    data: Any
    note: str = ""


@dataclass(frozen=True)
class Points:
    title: str
    points: Sequence[str]


@dataclass(frozen=True)
class Terms:
    title: str
    terms: Sequence[tuple[str, str]]


@dataclass(frozen=True)
class Mechanism:
    """A model's diagram, transitions and equations."""

    diagram: Diagram | None
    transitions: Sequence[tuple[str, str, str]]
    equations: Sequence[Sequence[str]]
    notes: Sequence[str]


@dataclass(frozen=True)
class Recipe:
    """A study file, and the command that runs it."""

    study: str
    command: str


@dataclass(frozen=True)
class Note:
    text: str


Block: TypeAlias = Finding | Table | Widget | Points | Terms | Mechanism | Recipe | Note


@dataclass(frozen=True)
class Section:
    anchor: str
    title: str
    blocks: Sequence[Block]


@dataclass(frozen=True)
class Document:
    title: str
    subtitle: str
    finding: Finding
    sections: Sequence[Section]
