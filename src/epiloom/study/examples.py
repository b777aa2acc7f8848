"""The bundled studies."""

from __future__ import annotations

import re
import tomllib
from importlib import resources
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

from epiloom.errors import unknown

if TYPE_CHECKING:
    from epiloom.study.study import Study

_FOLDER = resources.files("epiloom") / "examples"


class Example(NamedTuple):
    name: str
    title: str
    command: str
    text: str


def examples() -> dict[str, Example]:
    found = {}
    for file in sorted(_FOLDER.iterdir(), key=lambda file: file.name):
        if file.name.endswith(".toml"):
            name, text = file.name.removesuffix(".toml"), file.read_text(encoding="utf-8")
            command = re.match(r"# epiloom (\w+)", text)
            found[name] = Example(name, tomllib.loads(text)["title"], command[1] if command else "run", text)
    return found


def named(name: str) -> Example:
    known = examples()
    if name not in known:
        raise unknown("example", name, known)
    return known[name]


def example(name: str) -> Study:
    """One of the bundled studies; ``epiloom example`` lists them."""
    from epiloom.study.study import from_text

    return from_text(named(name).text, f"{name}.toml", Path.cwd())
