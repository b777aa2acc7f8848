"""One study on the page: its controls, and the variants of it that they ask for."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any

from epiloom.app.questions import Mistake, Question, Trial
from epiloom.app.sliders import Slider, sliders
from epiloom.errors import StudyError, dotted, shown, unknown
from epiloom.report.background import solved_parameter
from epiloom.report.measures import described, written
from epiloom.results.result import Result
from epiloom.study.declared import Declared
from epiloom.study.ensemble import Progress
from epiloom.study.plan import Plan
from epiloom.study.running import run_plan
from epiloom.study.source import as_toml
from epiloom.study.study import Study, plan_of
from epiloom.support.arrays import Array
from epiloom.support.language import number, tr

MOST_RUNS = 10_000
"""Unless the study itself asks for more."""


class Bench:
    def __init__(self, study: Study) -> None:
        # One plan, and so one seed: curves then differ by what the reader changed and not by chance.
        self.plan = plan_of(study)
        self.declared = self._latest = self.plan.declared
        self.title = study.title
        self.sliders = sliders(self.declared)
        self.measures = list(self.declared.spec.measures)
        self.random = self.plan.engine.stochastic or self.plan.spec.draws is not None

    def form(self) -> dict[str, Any]:
        """What the page needs to draw its controls."""
        scenarios = [
            {
                "name": name,
                "measures": [measure for measure in self.measures if measure in scenario.measures],
                "values": [
                    each.value_in({**self.declared.parameters, **scenario.parameters})
                    for each in self.sliders
                ],
            }
            for name, scenario in self.declared.scenarios.items()
        ]
        return {
            "scenarios": scenarios,
            "measures": [(name, described(measure)) for name, measure in self.declared.spec.measures.items()],
            "sliders": self.sliders,
            "r0_note": self._r0_note(),
            "stochastic": self.random,
            "runs": self.plan.requested_runs,
        }

    def run(self, question: Question, progress: Progress | None = None, stop: Array | None = None) -> Result:
        """The runs of the question's trials, each as a scenario."""
        with self._placed(question):
            variant = self._variant(question)
            result = run_plan(Plan(variant), None, progress, stop)
        result.manifest["notices"][:] = filter(is_news, variant.notices)
        return result

    def study_text(self, question: Question) -> str:
        """The study file whose scenarios are the question's trials."""
        with self._placed(question):
            variant = self._variant(question)
            Plan(variant).check()
            return as_toml(variant.tables)

    def _r0_note(self) -> str:
        model = self.plan.model
        if solved := solved_parameter(model, self.declared.parameters):
            return tr(
                "R₀ stays at {value}: {name} is worked out from it at each change.",
                value=written(model.r0),
                name=solved,
            )
        return ""

    def _variant(self, question: Question) -> Declared:
        tables = {
            key: table
            for key, table in self.declared.tables.items()
            if key not in ("fit", "sweep", "optimize")
        }
        measures = dict(tables.get("measures", {}))
        scenarios: dict[str, Any] = {}
        for trial in question.trials:
            scenario = self._scenario(trial)
            if trial.bans:
                ban = _unused("ban", measures)
                measures[ban] = {"travel": 0, "routes": [list(route) for route in trial.bans]}
                scenario["measures"].append(ban)
            scenarios[_unused(trial.name or trial.scenario, scenarios)] = scenario
        run = {**tables.get("run", {}), "runs": self._runs(question.runs), "seed": self.plan.seed}
        self._latest = self._latest.variant(
            {**tables, "measures": measures, "scenarios": scenarios, "run": run}
        )
        return self._latest

    def _scenario(self, trial: Trial) -> dict[str, Any]:
        origin = self.declared.scenarios[self.plan.scenario_named(trial.scenario)]
        for name in trial.measures or ():
            if name not in self.measures:
                raise unknown("measure", name, self.measures)
        parameters: dict[str, Any] = dict(origin.parameters)
        for label, given in trial.values.items():
            slider = self._slider(label)
            value = self._checked(slider, given)
            if slider.group is None:
                parameters[slider.name] = value
                continue
            table = parameters.get(slider.name, self.declared.parameters.get(slider.name))
            if not isinstance(table, Mapping):
                table = {
                    each.group: table for each in self.sliders if each.name == slider.name and each.group
                }
            parameters[slider.name] = {**table, slider.group: value}
        measures = list(dict.fromkeys(origin.measures if trial.measures is None else trial.measures))
        return {"measures": measures, **({"parameters": parameters} if parameters else {})}

    def _slider(self, label: str) -> Slider:
        known = {slider.label: slider for slider in self.sliders}
        if label not in known:
            raise unknown("parameter", label, known)
        return known[label]

    def _field(self, slider: Slider) -> str:
        return f"value-{self.sliders.index(slider)}"

    def _checked(self, slider: Slider, value: Any) -> float:
        if isinstance(value, bool) or not isinstance(value, int | float):
            text = tr(
                "{value} is not a number. Type one, such as {example}.",
                value=shown(value),
                example=number(0.5),
            )
            raise Mistake(text, self._field(slider))
        if abs(value) > slider.reach:
            text = tr(
                "This page goes no further than {limit}. For more, edit the study.",
                limit=number(slider.reach),
            )
            raise Mistake(text, self._field(slider))
        return value

    def _runs(self, given: Any) -> int:
        most = max(MOST_RUNS, self.plan.requested_runs)
        if given is None:
            return self.plan.requested_runs
        if isinstance(given, bool) or not isinstance(given, int) or not 1 <= given <= most:
            raise Mistake(tr("Type a whole number from 1 to {limit}.", limit=number(most)), "runs")
        return given

    @contextmanager
    def _placed(self, question: Question) -> Iterator[None]:
        """Turn the study's errors into mistakes beside the control that most likely caused them."""
        try:
            yield
        except StudyError as error:
            key = error.key[2:] if error.key[:1] == ("scenarios",) else error.key
            labels = list(question.trials[-1].values)
            moved = [slider for label in reversed(labels) for slider in self.sliders if slider.label == label]
            named = [each for each in moved if key[:2] == ("parameters", each.name)]
            if named:
                raise Mistake(error.problem, self._field(named[0])) from None
            named = [each for each in moved if re.search(rf"\b{re.escape(each.name)}\b", error.problem)]
            if key[:1] == ("measures",) and not named:
                field = f"measure-{self.measures.index(key[1])}" if key[1] in self.measures else "bans"
            else:
                field = self._field((named or moved)[0]) if moved else ""
            raise Mistake(": ".join(filter(None, [dotted(key), error.problem])), field or None) from None


def is_news(notice: str) -> bool:
    """It is no news that a measure is switched off, and the page says itself that R0 holds."""
    return not re.match(r"No scenario uses the measure|In scenario .* is solved again", notice, re.DOTALL)


def _unused(name: str, taken: Mapping[str, Any]) -> str:
    return next(
        own for count in range(1, len(taken) + 2) if (own := name + f"_{count}" * (count > 1)) not in taken
    )
