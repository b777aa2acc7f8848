"""Model epidemics and choose measures against them.

What `__all__` lists is public and keeps working; every module under this package is private.
"""

from __future__ import annotations

import importlib
from typing import TYPE_CHECKING, Any

from epiloom._version import __version__
from epiloom.errors import StudyError

if TYPE_CHECKING:
    from epiloom.app.server import serve
    from epiloom.decide.optimizing import Optimum, optimize
    from epiloom.decide.sweeping import Sweep, sweep
    from epiloom.inference.fitting import Fit, fit
    from epiloom.inference.forecasting import Forecast, backtest, forecast
    from epiloom.inference.surveillance import Surveillance, rt
    from epiloom.model.gemf import model_from_gemf
    from epiloom.model.listing import diseases, models
    from epiloom.readers.cases import read_cases
    from epiloom.report.writing import write_report
    from epiloom.results.figures import plot_engines
    from epiloom.results.result import Result
    from epiloom.study.analysis import analyze, reproduction_numbers
    from epiloom.study.distribution import distribution
    from epiloom.study.examples import example
    from epiloom.study.running import open_result
    from epiloom.study.structure import Network, Pretopology, outbreak, percolate
    from epiloom.study.study import Study, load
    from epiloom.study.town import Town
    from epiloom.theory.analysis import Analysis
    from epiloom.theory.curves import fatality_ratios, phases, r0_from_doubling
    from epiloom.theory.smallpox import smallpox_table

# Imported on first use, so that `epiloom --help` loads no numerical library.
_HOMES = {
    "plot_engines": "results.figures",
    "serve": "app.server",
    "write_report": "report.writing",
    "Analysis": "theory.analysis",
    "analyze": "study.analysis",
    "reproduction_numbers": "study.analysis",
    "phases": "theory.curves",
    "fatality_ratios": "theory.curves",
    "r0_from_doubling": "theory.curves",
    "smallpox_table": "theory.smallpox",
    "model_from_gemf": "model.gemf",
    "models": "model.listing",
    "diseases": "model.listing",
    "Network": "study.structure",
    "Pretopology": "study.structure",
    "outbreak": "study.structure",
    "percolate": "study.structure",
    "Fit": "inference.fitting",
    "Forecast": "inference.forecasting",
    "Optimum": "decide.optimizing",
    "optimize": "decide.optimizing",
    "Sweep": "decide.sweeping",
    "sweep": "decide.sweeping",
    "Result": "results.result",
    "Study": "study.study",
    "Surveillance": "inference.surveillance",
    "Town": "study.town",
    "backtest": "inference.forecasting",
    "distribution": "study.distribution",
    "example": "study.examples",
    "fit": "inference.fitting",
    "forecast": "inference.forecasting",
    "load": "study.study",
    "open_result": "study.running",
    "read_cases": "readers.cases",
    "rt": "inference.surveillance",
}

__all__ = [
    "Analysis",
    "Fit",
    "Forecast",
    "Network",
    "Optimum",
    "Pretopology",
    "Result",
    "Study",
    "StudyError",
    "Surveillance",
    "Sweep",
    "Town",
    "__version__",
    "analyze",
    "backtest",
    "diseases",
    "distribution",
    "example",
    "fatality_ratios",
    "fit",
    "forecast",
    "load",
    "model_from_gemf",
    "models",
    "open_result",
    "optimize",
    "outbreak",
    "percolate",
    "phases",
    "plot_engines",
    "r0_from_doubling",
    "read_cases",
    "reproduction_numbers",
    "rt",
    "serve",
    "smallpox_table",
    "sweep",
    "write_report",
]


def __getattr__(name: str) -> Any:
    if name not in _HOMES:
        raise AttributeError(f"module 'epiloom' has no attribute {name!r}")
    return getattr(importlib.import_module(f"epiloom.{_HOMES[name]}"), name)


def __dir__() -> list[str]:
    return __all__
