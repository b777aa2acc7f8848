"""An analysis as plain data, and as a folder of files."""

from __future__ import annotations

import contextlib
import json
import os
from collections.abc import Mapping
from dataclasses import asdict
from typing import TYPE_CHECKING, Any

from epiloom.errors import StudyError
from epiloom.support.jsonable import jsonable

if TYPE_CHECKING:
    from epiloom.theory.analysis import Analysis

_PLAIN = (
    "r0",
    "r_at_start",
    "growth_rate",
    "doubling_time",
    "generation_time",
    "herd_immunity",
    "final_size",
    "final_size_from_start",
    "fatality",
    "r_with_measures",
    "endemic",
)


def document(analysis: Analysis) -> dict[str, Any]:
    formula, formulas, network = analysis.r0_formula, analysis.endemic_formulas, analysis.network
    return {name: getattr(analysis, name) for name in _PLAIN} | {
        "r0_formula": formula and formula.text,
        "r0_latex": formula and formula.latex,
        "equilibria": [one.to_dict() for one in analysis.equilibria or []],
        "endemic_formulas": {name: asdict(one) for name, one in formulas.items()} if formulas else None,
        "equations": [asdict(line) for line in analysis.equations],
        "network": network and network.to_dict(),
        "parameters": analysis.parameters,
        "remarks": analysis.remarks,
        "reasons": dict(analysis.reasons),
    }


def save(analysis: Analysis, folder: str | os.PathLike[str], about: Mapping[str, Any]) -> None:
    from epiloom.support import figures
    from epiloom.support.folders import writing

    with writing(folder, "analysis", about) as draft, figures.offscreen():
        text = json.dumps(jsonable(document(analysis)), indent=2)
        (draft.path / "analysis.json").write_text(text, encoding="utf-8")
        lines = "".join(f"\\[ {line.latex} \\]\n" for line in analysis.equations)
        (draft.path / "equations.tex").write_text(lines, encoding="utf-8")
        figures.save(analysis.plot_diagram(), draft.path / "diagram.png")
        with contextlib.suppress(StudyError):
            figures.save(analysis.plot_phase(), draft.path / "phase.png")
