"""GEMF's transition matrices as a ``[model]`` table."""

from __future__ import annotations

import numbers
from collections.abc import Iterator, Sequence
from typing import Any

import numpy as np

from epiloom.errors import Key, StudyError, shown
from epiloom.model.checks import position


def model_from_gemf(
    node_rates: Any,
    edge_rates: Any,
    influencers: str | int | Sequence[str | int],
    *,
    compartments: Sequence[str],
    layers: Sequence[str] | None = None,
    counted_from: int = 0,
) -> dict[str, Any]:
    """The model of GEMF's ``A_d``, ``A_b`` and ``q``, to pass to `Study` as `model`.

    Row is from and column is to; a rate may be a parameter's name. `edge_rates` and `influencers` have one
    item for each of `layers`, which need no names if there is only one. An influencer is a compartment's name
    or its number; MATLAB and R need ``counted_from=1``.
    """
    names = list(compartments)
    matrices = _by_layer(edge_rates, len(names))
    by = np.array(influencers, dtype=object).ravel().tolist()
    if len(by) != len(matrices):
        raise StudyError(
            f"there are {len(by)} for {len(matrices)} layer(s). Give one for each.", ("influencers",)
        )
    if len([None] if layers is None else layers) != len(matrices):
        raise StudyError(
            f"name the population's layer for each of the {len(matrices)} matrices.", ("layers",)
        )
    transitions = []
    for index, (matrix, influencer) in enumerate(zip(matrices, by, strict=True)):
        contact: dict[str, Any] = {"by": _influencer(influencer, names, counted_from)}
        contact |= {"layers": [layers[index]]} if layers else {}
        transitions += [step | contact for step in _transitions(matrix, names, ("edge_rates", index))]
    return {
        "compartments": names,
        "transitions": [*transitions, *_transitions(node_rates, names, ("node_rates",))],
    }


def _by_layer(edge_rates: Any, size: int) -> list[Any]:
    stacked = np.array(edge_rates, dtype=object)
    if stacked.ndim != 3:
        return [stacked]
    if isinstance(edge_rates, np.ndarray) and stacked.shape == (size, size, size):
        raise StudyError(
            "any axis of this array could be the layers. Give a list of matrices.", ("edge_rates",)
        )
    return list(stacked if stacked.shape[1:] == (size, size) else np.moveaxis(stacked, 2, 0))


def _influencer(given: object, names: list[str], counted_from: int) -> str:
    if isinstance(given, str):
        return names[position(given, names, ("influencers",))]
    numbered: dict[object, str] = dict(enumerate(names, counted_from))
    if given not in numbered:
        rule = f"Numbers run from {counted_from} to {len(names) + counted_from - 1}; see counted_from."
        raise StudyError(f"there is no compartment {shown(given)}. {rule}", ("influencers",))
    return numbered[given]


def _transitions(rates: Any, names: list[str], key: Key) -> Iterator[dict[str, Any]]:
    matrix = np.array(rates, dtype=object)
    if matrix.shape != (len(names), len(names)):
        raise StudyError(
            f"its shape is {matrix.shape}. Give a row and a column for each compartment.",
            key,
        )
    for (row, column), rate in np.ndenumerate(matrix):
        if rate == 0:
            continue
        if row == column or not (
            isinstance(rate, str) or (isinstance(rate, numbers.Real) and 0 < float(rate) < np.inf)
        ):
            rule = "Rates are at least 0, and 0 on the diagonal."
            raise StudyError(f"{shown(rate)} is no rate from {names[row]} to {names[column]}. {rule}", key)
        yield {
            "from": names[row],
            "to": names[column],
            "rate": rate if isinstance(rate, str) else float(rate),
        }
