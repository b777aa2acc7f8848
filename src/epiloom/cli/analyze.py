"""``epiloom analyze``."""

from __future__ import annotations

from collections.abc import Mapping
from typing import TYPE_CHECKING, Annotated, Any

import typer

from epiloom.cli import common

if TYPE_CHECKING:
    from epiloom.theory.analysis import Analysis
    from epiloom.theory.equilibria import Equilibrium
    from epiloom.theory.lyapunov import LyapunovCheck
    from epiloom.theory.notation import Formula

Scenario = Annotated[str | None, typer.Option("--scenario", metavar="NAME", help="By default the first.")]
Latex = Annotated[bool, typer.Option("--latex", help="Print formulas as LaTeX.")]
Lyapunov = Annotated[
    str | None,
    typer.Option("--lyapunov", metavar="FUNCTION", help="Check a candidate; S_eq is S at the equilibrium."),
]
TimeLimit = Annotated[
    float, typer.Option("--time-limit", metavar="SECONDS", help="For each closed form; 0 skips them.")
]

_LABELS = {
    "r0": "R0",
    "r_at_start": "R at the start",
    "growth_rate": "growth rate",
    "doubling_time": "doubling time",
    "generation_time": "generation time",
    "herd_immunity": "herd immunity",
    "final_size": "final size",
    "final_size_from_start": "final size from the start",
    "fatality": "deaths per infection",
}
_NETWORK_LABELS = {
    "mean_degree": "mean degree",
    "excess_degree": "excess degree",
    "critical_transmissibility": "critical chance per link",
    "leading_eigenvalue": "leading eigenvalue",
    "r0_eigenvalue": "R0 by the eigenvalue",
    "r0_mixed": "R0 if evenly mixed",
    "threshold_degrees": "threshold by the degrees",
    "threshold_eigenvalue": "threshold by the eigenvalue",
    "endemic_gap": "more infected if evenly mixed",
}
_SHARES = {"herd_immunity", "final_size", "final_size_from_start", "fatality", "endemic_gap"}


def command(
    study: common.StudyFile = None,
    example: common.ExampleName = None,
    scenario: Scenario = None,
    assignments: common.Assignments = None,
    seed: common.Seed = None,
    latex: Latex = False,
    lyapunov: Lyapunov = None,
    time_limit: TimeLimit = 3.0,
    out: common.Out = None,
    lang: common.Lang = "en",
    as_json: common.Json = False,
) -> None:
    """Work out R0, growth, final size and equilibria from the model, without running it."""
    from epiloom.study.analysis import analyze
    from epiloom.support.language import language

    with language(lang):
        chosen = common.chosen_study(study, example)
        analysis = analyze(
            chosen, scenario, parameters=common.assigned(assignments), seed=seed, time_limit=time_limit
        )
        check = None if lyapunov is None else analysis.check_lyapunov(lyapunov)
        if out is not None:
            common.say_written(analysis.save(out))
    if as_json:
        common.print_json(analysis.to_dict() | ({"lyapunov": check.to_dict()} if check else {}))
        return
    _print(analysis, latex)
    if check:
        _print_lyapunov(check, latex)


def _print(analysis: Analysis, latex: bool) -> None:
    _section("Equations", [_form(line, latex) for line in analysis.equations], first=True)
    _section(
        "Numbers",
        _lines(analysis, _LABELS)
        + [
            f"{f'R with {name}':31}{_number(value)}"
            for name, value in (analysis.r_with_measures or {}).items()
        ],
    )
    if network := analysis.network:
        _section(f"Network (thresholds are of {network.threshold_of})", _lines(network, _NETWORK_LABELS))
    formulas = {"R0": analysis.r0_formula} if analysis.r0 is not None else {}
    lines = [
        f"R0 = {_form(found, latex)}" if found else f"R0: {analysis.reasons['r0_formula']}"
        for found in formulas.values()
    ]
    if analysis.endemic and not network:
        lines += [
            f"endemic {name} = {_form(found, latex)}"
            for name, found in (analysis.endemic_formulas or {}).items()
        ]
        lines += (
            [] if analysis.endemic_formulas else [f"endemic state: {analysis.reasons['endemic_formulas']}"]
        )
    _section("Formulas", lines)
    lines = [line for found in analysis.equilibria or [] for line in _equilibrium(found)]
    _section(
        "Equilibria",
        lines + ([] if analysis.endemic else [f"no endemic state: {analysis.reasons['endemic']}"]),
    )
    _section("Remarks", analysis.remarks)


def _section(title: str, lines: list[str], *, first: bool = False) -> None:
    if lines:
        print(common.printable("\n  ".join([title if first else f"\n{title}", *lines])))


def _form(formula: Formula, latex: bool) -> str:
    return formula.latex if latex else formula.text


def _number(value: float) -> str:
    return f"{value:,.0f}" if 1e5 <= abs(value) < 1e15 else f"{value + 0.0:.5g}"


def _lines(owner: Any, labels: Mapping[str, str]) -> list[str]:
    lines = []
    for name, label in labels.items():
        if (value := getattr(owner, name)) is None:
            lines.append(f"{label:31}none: {owner.reasons[name]}")
        else:
            lines.append(f"{label:31}{f'{100 * value:.4g} %' if name in _SHARES else _number(value)}")
    return lines


def _state(state: Mapping[str, float]) -> str:
    return ", ".join(f"{name} = {_number(level)}" for name, level in state.items())


def _equilibrium(found: Equilibrium) -> list[str]:
    verdict = {True: "stable", False: "unstable", None: "stability undecided"}[found.stable]
    verdict += "" if found.kind == "undecided" else f" {found.kind}"
    if found.eigenvalues is None:
        detail = found.reason
    else:
        shown = [
            f"{one.real:.4g}" + (f" ± {one.imag:.4g}i" if one.imag else "")
            for one in found.eigenvalues
            if one.imag >= 0
        ]
        detail = f"eigenvalues {', '.join(shown[:6]) or 'none'}{', ...' if len(shown) > 6 else ''}"
    return [
        f"{'disease-free' if found.disease_free else 'endemic'}: {_state(found.state)}",
        f"  {verdict}; {detail}",
    ]


def _print_lyapunov(check: LyapunovCheck, latex: bool) -> None:
    lines = [f"dV/dt = {_form(check.derivative, latex)}"] if check.derivative else []
    if check.holds:
        lines.append(
            f"Least at the equilibrium and never rising, in {check.states:,} states: evidence, not proof."
        )
    else:
        fault = "rises along the flow" if check.least_at_equilibrium else "is not least at the equilibrium"
        lines.append(
            f"It {fault}" + (f": see {_state(check.counterexample)}." if check.counterexample else ".")
        )
    _section("Lyapunov function", lines)
