"""What holds on every well-mixed engine, on random models."""

import numpy as np
import pytest
from chain_studies import assert_mean, batch, declared, simulator

from epiloom.engines.chains import leaps, steps
from epiloom.engines.exact import propagation, search
from epiloom.engines.protocol import stop_flag
from epiloom.engines.solver import driver

RANDOM = ["ssa", "tau", "sde", "binomial"]
ENGINES = [*RANDOM, "discrete", "ode", "master"]
SEEDS = range(8)


def random_study(seed, size, until=2):
    """A closed model of four compartments in three groups, one of them empty, under three measures."""
    rng = np.random.default_rng(seed)

    def number(low=0.2, high=1.2):
        return round(rng.uniform(low, high), 3)

    kinds = [
        lambda source: {"rate": number()},
        lambda source: {"rate": f"{number()} * (1 + cos({number(1, 4)} * t))"},
        lambda source: {"rate": f"{number()} * {rng.choice(list('ABCD'))} / N"},
        lambda source: {"rate": number(1, 2), "by": {"B": 1, "C": number()}, "layers": ["home"]},
        lambda source: {"flow": f"{number()} * {source}"},
        lambda source: {"duration": {"dist": "gamma", "mean": number(1, 2), "shape": 2}},
    ]
    transitions = [("A", "B", {"by": "B", "rate": "beta"})]
    for kind in rng.choice(len(kinds), 4, replace=False):
        source, target = (str(name) for name in rng.choice(list("ABCD"), 2, replace=False))
        transitions.append((source, target, kinds[kind](source)))
    layers = {name: {"matrix": rng.uniform(0, 1, (3, 3)).tolist()} for name in ("home", "work")}
    return declared("ABCD", *transitions) | {
        "parameters": {"beta": {"x": number(), "empty": 1, "y": number()}},
        "population": {"groups": {"x": 2 * size, "empty": 0, "y": size}, "layers": layers},
        "initial": {"B": {"x": max(1, size // 5)}},
        "measures": {
            "curfew": {"period": 1, "window": [0.3, number(0.4, 0.9)], "groups": ["y"], "contacts": 0.3},
            "jab": {"start": number(), "move": {"from": "A", "to": "D", "share": 0.2}},
            "alarm": {"when": "B / N > 0.2", "set": {"beta": 0.1}},
        },
        "economy": {"absent": ["B"]},
        "run": {"until": until, "seed": seed},
    }


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize(
    ("engine", "size"),
    [(each, size) for each in ENGINES for size in (1, 3000) if each != "master" or size == 1],
)
def test_people_are_conserved_and_nothing_is_negative_or_missing(engine, size, seed):
    runs = batch(random_study(seed, size), engine, 10 if engine in RANDOM else 1)
    for name in ("counts", "entries", "peak", "peak_time", "cases", "duration", "time_on", "work_lost"):
        assert (getattr(runs, name) >= 0).all(), name
    assert np.abs(runs.counts.sum(axis=3) - [2 * size, 0, size]).max() < 1e-8 * size
    assert (runs.peak >= runs.counts.sum(axis=2).max(axis=1) - 1e-8 * size).all()
    assert (np.diff(runs.counts, axis=1) <= runs.entries[:, 1:] + 1e-6 * size).all()
    if engine in ("ssa", "tau", "binomial"):
        assert (runs.counts % 1 == 0).all()


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("engine", [*RANDOM, "discrete"])
def test_means_tend_to_the_equations_as_the_population_grows(engine, seed):
    size = 10_000 if engine == "ssa" else 10**9
    tables, options = (
        random_study(seed, size),
        {"step": 1 / 1024} if engine in ("binomial", "discrete") else {},
    )
    runs, mean = batch(tables, engine, 8 if engine == "ssa" else 1, **options), batch(tables, "ode")
    for name in ("counts", "entries", "cases", "peak", "work_lost"):
        gap = np.abs(getattr(runs, name).mean(axis=0) - getattr(mean, name)[0]).max()
        assert gap < (0.03 if engine == "ssa" else 0.004) * size, name


@pytest.mark.parametrize("seed", SEEDS)
def test_the_exact_chain_has_the_means_of_the_master_equation(seed):
    tables = random_study(seed, 1)
    runs, exact = batch(tables, "ssa", 4000), batch(tables, "master")
    for name in ("counts", "entries", "cases", "duration", "peak", "peak_time", "starts", "time_on"):
        assert_mean(getattr(runs, name), getattr(exact, name)[0], name=name)


@pytest.mark.parametrize("seed", SEEDS)
@pytest.mark.parametrize("engine", RANDOM)
def test_a_run_depends_on_neither_its_batch_nor_the_reported_times(engine, seed):
    tables = random_study(seed, 3000)
    if seed % 2:
        tables |= {
            "population": {"groups": {"x": 9000}, "layers": {"home": {"matrix": [[1]]}}},
            "parameters": {"beta": 2},
            "initial": {"B": 50},
            "measures": {},
        }
    among = batch(tables, engine, 4, report_every=1)
    alone = simulator(tables, engine, report_every=0.1).simulate(3, 1, stop_flag())
    assert (alone.counts[0, ::10] == among.counts[3]).all()
    assert alone.entries[0].sum(axis=0) == pytest.approx(among.entries[3].sum(axis=0))
    for name in ("peak", "peak_time", "cases", "duration", "starts", "first_start", "work_lost"):
        np.testing.assert_array_equal(getattr(alone, name)[0], getattr(among, name)[3])
    assert (among.counts[2] != among.counts[3]).any()


def test_no_model_parameter_or_measure_compiles_anything_again():
    for seed in SEEDS[:3]:
        for engine in ENGINES:
            batch(random_study(seed, 1), engine)
    for kernel in (driver.solve, leaps.simulate, steps.simulate, search.survey, propagation.flow):
        assert len(kernel.signatures) == 1
