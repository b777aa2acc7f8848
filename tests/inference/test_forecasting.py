import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiloom
from epiloom.inference.scores import LEVELS, weighted_interval_score


@pytest.fixture(scope="module")
def noisy(outbreak):
    return outbreak().assign(cases=lambda days: np.random.default_rng(3).poisson(days["cases"]))


def test_the_score_is_the_published_sum_over_intervals():
    quantiles, truth = stats.norm.ppf(LEVELS, 10, 3), 14.0
    total = abs(truth - quantiles[11]) / 2
    for level, low, high in zip(LEVELS[:11], quantiles, quantiles[::-1], strict=False):
        total += level * (high - low + (max(low - truth, 0) + max(truth - high, 0)) / level)
    assert weighted_interval_score(quantiles, np.array(truth)) == pytest.approx(total / 11.5)


def test_a_true_model_beats_the_baseline_with_honest_intervals(sir, noisy):
    found = epiloom.backtest(
        sir(noisy, {"likelihood": "poisson", "samples": 60}), horizon=7, first="2021-01-20"
    )
    scores = found.scores().iloc[0]
    assert found.table["origin"].nunique() == 5 and scores["forecasts"] == 33
    assert (
        scores["relative_wis"] < 0.3 and scores["coverage_95"] > 0.85 and 0.3 < scores["coverage_50"] < 0.75
    )


def test_a_wrong_model_is_told_so(sir, outbreak):
    data = outbreak(cut=0.2, start=15).round({"cases": 0})
    found = epiloom.backtest(
        sir(data, {"likelihood": "poisson", "samples": 20}), first="2021-01-17", last="2021-01-17"
    )
    assert "worse than repeating" in found.warnings[-2] and "held only" in found.warnings[-1]


@pytest.mark.parametrize("fitted", [True, False])
def test_a_forecast_never_sees_past_its_origin(sir, noisy, fitted):
    def quantiles(data):
        source = sir(data, {"samples": 20}) if fitted else data.set_index("date")["cases"]
        return epiloom.forecast(source, origin="2021-01-25", horizon=3).hubverse()

    pd.testing.assert_frame_equal(quantiles(noisy), quantiles(noisy[:22]))


def test_the_hubverse_layout():
    weeks = pd.Series(
        [10, 20, 41, 79, 160, 322], pd.date_range("2021-01-03", periods=6, freq="7D"), name="flu"
    )
    rows = epiloom.forecast(weeks).hubverse(location="DZ")
    first = ["2021-02-07", "flu", "1", "DZ", "2021-02-14", "quantile", "0.01"]
    assert rows.astype(str).iloc[0, :7].tolist() == first and len(rows) == 4 * 23
    assert list(rows.columns[[0, 4, 6, 7]]) == [
        "reference_date",
        "target_end_date",
        "output_type_id",
        "value",
    ]
    values = rows["value"].to_numpy().reshape(4, 23)
    assert (np.diff(values) > 0).all() and values[:, 11] == pytest.approx([640, 1280, 2560, 5120], rel=0.05)


def test_trend_and_baseline_intervals_hold_on_a_wandering_series():
    random = np.random.default_rng(4)
    counts = random.poisson(300 * np.exp(np.cumsum(random.normal(0, 0.02, 400))))
    scores = (
        epiloom.backtest(pd.Series(counts, pd.date_range("2021-01-01", periods=400)), horizon=7)
        .scores()
        .iloc[0]
    )
    assert 0.9 < scores["coverage_95"] < 0.995 and 0.88 < scores["baseline_coverage_95"] < 0.995


def test_a_study_with_a_start_date_is_forecast_by_date():
    study = epiloom.example("boarding-school")
    by_time, by_date = (
        epiloom.forecast(study, origin=origin, horizon=1, fit={"samples": 20}).hubverse()
        for origin in (8, "1978-01-29")
    )
    assert by_time.equals(by_date) and set(by_time["target_end_date"].astype(str)) == {"1978-01-30"}


def test_a_running_total_with_a_gap_keeps_its_pace(tmp_path):
    days = [*range(1, 20), 24]
    pd.DataFrame({"day": days, "total": 100 * np.array(days)}).to_csv(tmp_path / "totals.csv", index=False)
    found = epiloom.forecast(tmp_path / "totals.csv", cumulative=True, horizon=2)
    assert found.table[["end", "q50"]].to_numpy().tolist() == [[25, 100], [26, 100]]


def test_intervals_for_rare_cases_hold_zeros():
    counts = pd.Series(np.random.default_rng(5).poisson(2, 200), pd.date_range("2021-01-01", periods=200))
    found = epiloom.backtest(counts, horizon=2, every=2)
    assert (found.table["q025"] == 0).mean() > 0.8 and found.scores()["coverage_95"][0] > 0.93
