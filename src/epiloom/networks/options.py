"""Checks on the options of the analyses, which come from Python or from the command line."""

from __future__ import annotations

import numbers
import secrets
from collections.abc import Collection, Iterable
from typing import Any

import numpy as np
import pandas as pd

from epiloom.errors import StudyError, shown, unknown
from epiloom.networks.graph import Graph
from epiloom.support.arrays import Ints
from epiloom.support.limits import LIMITS


def count(name: str, value: Any, *, least: int = 1, most: int = LIMITS["runs"]) -> int:
    if isinstance(value, bool) or not isinstance(value, numbers.Integral) or not least <= int(value) <= most:
        raise StudyError(f"{shown(value)} must be a whole number from {least} to {most:,}.", (name,))
    return int(value)


def share(name: str, value: Any, *, positive: bool = False) -> float:
    number = isinstance(value, numbers.Real) and not isinstance(value, bool)
    if not number or not 0 <= value <= 1 or (positive and value == 0):
        rule = "above 0 and at most 1" if positive else "from 0 to 1"
        raise StudyError(f"{shown(value)} must be a number {rule}.", (name,))
    return float(value)


def choice(name: str, value: Any, choices: Collection[str]) -> str:
    if not isinstance(value, str) or value not in choices:
        raise unknown(name, str(value), choices)
    return value


def seed_or_drawn(seed: Any) -> int:
    return secrets.randbits(31) if seed is None else count("seed", seed, least=0, most=2**64)


def places(graph: Graph, people: Any) -> Ints:
    """The numbers of the people with these labels; one label will do."""
    single = isinstance(people, str) or not isinstance(people, Iterable)
    labels = [str(label) for label in ([people] if single else people)]
    if graph.labels is None:
        own = [label.isascii() and label.isdecimal() and len(label) < 12 for label in labels]
        found = np.array([int(label) if plain else -1 for label, plain in zip(labels, own, strict=True)], int)
        found[(found >= graph.size) | (found.astype(str) != np.array(labels, str))] = -1
    else:
        found = pd.Index(graph.labels).get_indexer(labels)
    if (found < 0).any():
        raise unknown("person", labels[int(found.argmin())], graph.names()[:5000])
    return found
