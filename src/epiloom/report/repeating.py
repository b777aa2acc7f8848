"""The seed, the study and the command that repeat a result."""

from __future__ import annotations

import shlex
from collections.abc import Mapping
from typing import Any

from epiloom.errors import StudyError
from epiloom.report.blocks import Block, Note, Recipe, Section, Terms
from epiloom.study.source import as_toml
from epiloom.support.language import tr

_LONGEST_STUDY = 200_000  # characters


def repeat_section(manifest: Mapping[str, Any]) -> Section:
    terms = [(tr("Seed"), str(manifest["seed"]))]
    terms += [(name, f"SHA-256 {checksum}") for name, checksum in manifest.get("inputs", {}).items()]
    if versions := manifest.get("versions"):
        terms.append((tr("Versions"), ", ".join(f"{name} {version}" for name, version in versions.items())))
    blocks: list[Block] = [Terms("", terms)]
    try:
        study = "" if None in manifest.get("options", {}).values() else as_toml(manifest["study"])
    except StudyError:
        study = ""
    if not study:
        blocks.append(Note(tr("Part of this study was given as a Python object: repeat it with its script.")))
    else:
        recipe = Recipe(study, f"{_command(manifest)} --out results\nepiloom report results")
        too_long = Note(
            tr("The study is too long to show here. It is in manifest.json, in the result's folder.")
        )
        blocks.append(recipe if len(study) <= _LONGEST_STUDY else too_long)
    return Section("repeat", tr("To repeat this"), blocks)


def _command(manifest: Mapping[str, Any]) -> str:
    """A percolation's choices are flags; the others are all in the study."""
    if manifest.get("kind") != "percolation":
        return f"epiloom {manifest.get('kind', 'run')} study.toml"
    flags = {key: manifest["summary"][key] for key in ("kind", "runs")} | manifest["options"]
    words = [
        f"--{name}" if value is True else f"--{name}={value}"
        for name, values in flags.items()
        for value in (values if isinstance(values, list) else [values])
    ]
    return shlex.join(["epiloom", "percolate", "study.toml", *words])
