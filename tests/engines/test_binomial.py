import numpy as np
import pytest
from chain_studies import assert_mean, batch, declared, sir
from scipy import stats

from epiloom import StudyError


def stay(*exits, size=1000, until=8, **tables):
    """Everyone starts in A and leaves by these exits, to B, C and so on."""
    model = declared("ABC", *[("A", target, keys) for target, keys in zip("BC", exits, strict=False)])
    return sir(size, until=until, initial={}) | model | tables


def fixed(length):
    return {"duration": {"dist": "fixed", "mean": length}}


def gamma(mean, shape):
    return {"duration": {"dist": "gamma", "mean": mean, "shape": shape}}


def test_the_twin_is_the_textbook_recurrence():
    s, i, expected = 990.0, 10.0, []
    for _ in range(21):
        expected.append([s, i, 1000 - s - i])
        new = s * -np.expm1(-1.2 * i / 1000 * 0.5)
        s, i = s - new, i * np.exp(-0.25) + new
    assert batch(sir(1000, 10), "discrete", step=0.5, report_every=0.5).counts[0, :, 0] == pytest.approx(
        np.array(expected)
    )


def test_reed_frost_gives_the_law_of_a_household():
    tables = sir(3, 1, 5, model={"use": "reed_frost"}, parameters={"p": 0.3})
    cases = batch(tables, "binomial", 20_000).cases
    assert_mean(1.0 * (cases[:, None] == [1, 2, 3]), [0.7**2, 2 * 0.3 * 0.7**2, 0.3**2 * (1 + 2 * 0.7)])


@pytest.mark.parametrize("step", [1, 0.25, 0.1])
def test_competing_exits_are_multinomial_whatever_the_step(step):
    tables = stay({"rate": 0.3}, {"rate": 0.9}, until=2)
    chances = np.array([np.exp(-2.4), *(-np.expm1(-2.4) * np.array([0.25, 0.75]))])
    assert batch(tables, "discrete", step=step).counts[0, -1, 0] == pytest.approx(1000 * chances)
    counts = batch(tables, "binomial", 3000, step=step).counts[:, -1, 0]
    assert_mean(counts, 1000 * chances)
    assert counts.var(axis=0) == pytest.approx(1000 * chances * (1 - chances), rel=0.12)


def test_a_gamma_stay_keeps_its_law_with_more_stages_than_steps():
    tables = stay(gamma(3, 20), {"rate": 0.1})
    staying = 1000 * stats.gamma(20, scale=3 / 20).sf(np.arange(9)) * np.exp(-0.1 * np.arange(9))
    assert batch(tables, "discrete").counts[0, :, 0, 0] == pytest.approx(staying, abs=1e-8)
    assert_mean(batch(tables, "binomial", 300).counts[:, :, 0, 0], staying)


@pytest.mark.parametrize("engine", ["binomial", "discrete"])
@pytest.mark.parametrize(("lengths", "winner"), [((0.9, 1.5), 1), ((1.5, 0.9), 2)])
def test_the_shorter_of_two_fixed_stays_wins_on_time(engine, lengths, winner):
    counts = batch(stay(*map(fixed, lengths), until=1.8), engine, step=0.3, report_every=0.3).counts[0, :, 0]
    assert counts[:, winner].tolist() == [0, 0, 0, 1000, 1000, 1000, 1000]


def test_a_fixed_stay_races_a_gamma_one():
    final = batch(stay(fixed(2), gamma(3, 4)), "discrete", step=0.5).counts[0, -1, 0]
    assert final[1] == pytest.approx(1000 * stats.gamma(4, scale=0.75).sf(2))


def test_a_fixed_stay_must_be_whole_steps():
    with pytest.raises(StudyError, match="not a whole number of steps"):
        batch(stay(fixed(2.5)), "binomial")


@pytest.mark.parametrize(
    ("timing", "time_on"),
    [
        ({"start": 3.3, "end": 3.4}, 0.1),
        ({"period": 1, "window": [0.7, 0.75]}, 0.4),
        ({"when": "t >= 2.2", "lasting": 0.3, "times": 1}, 0.3),
    ],
)
def test_a_measure_shorter_than_a_step_acts_in_full(timing, time_on):
    tables = stay({"rate": "nu"}, parameters={"nu": 0}, measures={"m": timing | {"set": {"nu": 2}}})
    run = batch(tables, "discrete")
    assert run.counts[0, -1, 0, 0] == pytest.approx(1000 * np.exp(-2 * time_on))
    assert run.time_on[0, -1, 0] == pytest.approx(time_on)


@pytest.mark.parametrize(
    ("step", "start"), [(0.3, 0.9), (0.1, 0.3), (0.1, 0.7), (1 / 3, "2 / 3"), (0.1, "0.1 + 0.2")]
)
def test_rounding_does_not_put_a_move_off_by_a_step(step, start):
    measures = {"m": {"start": start, "move": {"from": "A", "to": "B", "count": 7}}}
    run = batch(stay({"rate": 0}, until=2, measures=measures), "binomial", step=step, report_every=step)
    assert np.argmax(run.counts[0, :, 0, 1]) == round(run.first_start[0, 0] / step)


def test_a_measure_with_no_effect_does_not_cut_a_step():
    tables = sir(1000, 10)
    idle = tables | {"measures": {"idle": {"start": 0.4, "end": 3.7}}}
    assert batch(idle, "discrete").counts == pytest.approx(batch(tables, "discrete").counts)


@pytest.mark.parametrize("engine", ["binomial", "discrete"])
def test_a_flow_stops_when_its_source_is_empty(engine):
    counts = batch(stay({"flow": 300}), engine, 500).counts[: 500 if engine == "binomial" else 1, :, 0, 1]
    assert_mean(counts[:, :3], [0, 300, 600])
    assert (counts[:, -1] == 1000).all()


def test_reported_times_between_steps_are_noticed(caplog):
    counts = batch(stay({"rate": 1}, until=2), "discrete", report_every=0.5).counts[0, :, 0, 0]
    assert counts == pytest.approx(1000 * np.exp([0, 0, -1, -1, -2]))
    assert "not a whole number of steps" in caplog.text


def test_the_twin_takes_variables_and_lags():
    variables = {"X": {"initial": 1, "change": "lag(B, 2) - X / 2"}}
    tables = stay({"flow": "0.1 * lag(A, 1) + X"})
    tables["model"]["variables"] = variables
    a, x = [1000.0] * 3, [1.0]
    for _ in range(8):
        a, x = [*a, a[-1] - min(a[-1], 0.1 * a[-2] + x[-1])], [*x, x[-1] / 2 + 1000 - a[-3]]
    run = batch(tables, "discrete")
    assert run.counts[0, :, 0, 0] == pytest.approx(a[2:])
    assert run.variables[0, :, 0] == pytest.approx(x)
    with pytest.raises(StudyError, match="lag of 1 is not a whole number of steps"):
        batch(tables, "discrete", step=0.4)


@pytest.mark.parametrize("engine", ["binomial", "discrete"])
def test_peaks_and_triggers_see_a_step_with_its_doses(engine):
    measures = {"doses": {"move": {"from": "B", "to": "C", "per_time": 900}}, "alarm": {"when": "B > 10"}}
    run = batch(stay({"rate": 0.3}, measures=measures), engine)
    assert run.counts[0, -1, 0, 2] > 800
    assert (run.peak[0, 1], run.starts[0, 1]) == (0, 0)
