"""The seed, the study and the command that repeat a result."""

from __future__ import annotations

from collections.abc import Mapping
from typing import Any

from epiloom.errors import StudyError
from epiloom.report.blocks import Block, Note, Recipe, Section, Terms
from epiloom.study.source import as_toml
from epiloom.support.language import tr

_LONGEST_STUDY = 200_000  # characters


def repeat_section(manifest: Mapping[str, Any], command: str) -> Section:
    terms = [(tr("Seed"), str(manifest["seed"]))]
    terms += [(name, f"SHA-256 {checksum}") for name, checksum in manifest.get("inputs", {}).items()]
    if versions := manifest.get("versions"):
        terms.append((tr("Versions"), ", ".join(f"{name} {version}" for name, version in versions.items())))
    blocks: list[Block] = [Terms("", terms)]
    try:
        study = as_toml(manifest["study"])
    except StudyError:
        blocks.append(Note(tr("Part of this study was given as a Python object: repeat it with its script.")))
    else:
        recipe = Recipe(study, f"epiloom {command} study.toml --out results\nepiloom report results")
        too_long = Note(
            tr("The study is too long to show here. It is in manifest.json, in the result's folder.")
        )
        blocks.append(recipe if len(study) <= _LONGEST_STUDY else too_long)
    return Section("repeat", tr("To repeat this"), blocks)
