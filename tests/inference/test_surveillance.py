import numpy as np
import pandas as pd
import pytest
from scipy import stats

import epiloom
from epiloom import StudyError
from epiloom.inference.serial_interval import discretised

INTERVAL = [0, 0.2, 0.5, 0.3]
DAYS = np.arange(1.0, 71)


def rt(cases, **options):
    data = (
        pd.DataFrame({"day": np.arange(1, len(cases) + 1), "cases": cases}) if np.ndim(cases) == 1 else cases
    )
    return epiloom.rt(data, **{"serial_interval": INTERVAL, **options})


def test_all_of_epiestims_windows(shared):
    folder = shared / "data" / "cases"
    found = epiloom.rt(
        folder / "Flu2009_incidence.csv", serial_interval=folder / "Flu2009_si_distr.csv"
    ).windows
    saved = pd.read_csv(folder / "Flu2009_expected_Rt_EpiEstim.csv")
    theirs = saved[["Mean(R)", "Std(R)", "Quantile.0.025(R)", "Median(R)", "Quantile.0.975(R)"]]
    np.testing.assert_allclose(found[["mean", "sd", "low", "median", "high"]], theirs, rtol=1e-9)
    assert found["end"].astype(str).tolist() == saved["date_end"].tolist()
    assert found["start"].astype(str).tolist() == saved["date_start"].tolist()


def test_a_window_by_hand():
    window = rt([10, 4, 9], window=2, prior_shape=2, prior_scale=3).windows.iloc[0]
    posterior = stats.gamma(2 + 13, scale=1 / (1 / 3 + 2 + 5.8))
    assert (window["end"], window["mean"], window["high"]) == pytest.approx(
        (3, posterior.mean(), posterior.ppf(0.975))
    )


def test_a_lone_column_is_read_as_days(caplog):
    alone = epiloom.rt(pd.Series(DAYS), serial_interval=INTERVAL)
    assert alone.windows.equals(rt(DAYS).windows) and "read as days" in caplog.text


def test_steady_growth_by_day_by_week_and_with_gaps():
    cases = 1e4 * np.exp(0.05 * DAYS)
    exact = 1 / (np.exp(-0.05 * np.arange(4)) @ INTERVAL)
    gapped = np.where(np.isin(DAYS, [30, 31, 50]), np.nan, cases)
    weekly = pd.DataFrame({"week": np.arange(1, 11), "cases": cases.reshape(-1, 7).sum(axis=1)})
    for data, windows, skipped in ((cases, 63, 3), (gapped, 63, 3), (weekly, 9, 1)):
        found = rt(data)
        assert len(found.windows) == windows
        np.testing.assert_allclose(found.windows["mean"][skipped:][:-1], exact, rtol=1e-3)
        assert found.growth.doubling_time == pytest.approx(np.log(2) / 0.05)


def test_a_long_gap_gives_no_estimate():
    means = rt(np.where((DAYS > 20) & (DAYS < 35), np.nan, 50)).windows.set_index("end")["mean"]
    assert means.loc[24:37].isna().all() and means.dropna().iloc[3:].between(0.99, 1.01).all()


def test_zeros_cannot_be_estimated(caplog):
    found = rt(np.zeros(30))
    assert found.windows["mean"].isna().all() and "cannot estimate" in caplog.text
    assert (found.growth, found.shape, found.alarm, len(found.phases)) == (None, None, None, 0)
    assert found.to_dict()["windows"][0]["mean"] is None
    assert rt(np.r_[np.full(10, 20), np.zeros(20)]).windows["mean"].iloc[-10:].isna().all()


@pytest.mark.parametrize(("mean", "sd"), [(2.6, 1.5), (8.4, 3.8), (1.2, 4), (5, 0.01)])
def test_a_serial_interval_keeps_its_mean(mean, sd):
    weights = discretised(mean, sd)
    lags = np.arange(len(weights))
    assert weights[0] == 0 and lags @ weights == pytest.approx(mean, abs=1e-5)
    assert sd**2 - 0.01 < (lags - mean) ** 2 @ weights < sd**2 + 0.25


@pytest.mark.parametrize(
    ("mean", "kind"),
    [
        (np.full(70, 30.0), "flat"),
        (0.5 * DAYS**1.5, "power law"),
        (2 * np.exp(0.09 * DAYS), "exponential"),
        (300 * np.exp(-0.04 * DAYS), "falling"),
    ],
)
def test_kinds_of_growth(mean, kind):
    found = rt(np.random.default_rng(1).poisson(mean))
    assert found.shape.kind == kind
    assert (found.alarm is None) == (kind in ("flat", "falling"))


def test_the_alarm_uses_only_the_past():
    cases = np.random.default_rng(2).poisson(20 * np.exp(0.12 * np.maximum(DAYS - 40, 0)))
    day = int(rt(cases).alarm)
    assert 42 < day < 54
    assert rt(cases[:day]).alarm == day and rt(cases[: day - 1]).alarm is None


def test_weekends_do_not_hide_growth():
    week = np.array([2.0, 1.4, 1.2, 1.1, 1, 0.3, 0])[DAYS.astype(int) % 7]
    random = np.random.default_rng(5)
    found = rt(random.poisson(200 * week * np.exp(0.02 * DAYS)))
    assert found.alarm < 29
    assert found.growth.low < 0.02 < found.growth.high < found.growth.low + 0.025
    assert rt(random.poisson(200 * week)).alarm is None


@pytest.mark.parametrize(
    "interval",
    [
        {1: 0.2, 3: 0.3, 2: 0.5},
        pd.Series([0.3, 0.5, 0.2], [3, 2, 1]),
        "n,day\n2,1\n5,2\n3,3\n",
        '"","x"\n"1",0\n"2",0.2\n"3",0.5\n"4",0.3\n',
        "lag;chance\n1;20%\n2;50%\n3;30%\n",
    ],
    ids=["mapping", "series", "lags second", "from R", "percent"],
)
def test_forms_of_a_serial_interval(tmp_path, interval):
    if isinstance(interval, str):
        (tmp_path / "lags.csv").write_text(interval)
        interval = tmp_path / "lags.csv"
    pd.testing.assert_frame_equal(rt(DAYS, serial_interval=interval).windows, rt(DAYS).windows)


def test_phases_of_a_bell():
    phases = rt(np.round(1000 * np.exp(-((DAYS - 35) ** 2) / 128))).phases.set_index("phase")
    assert phases.index.tolist() == ["before", "rising", "peak", "falling", "after"]
    assert phases["start"].tolist() == pytest.approx([1, 18, 32, 39, 53], abs=1)


def test_fatality_ratios():
    cases = 1000 * np.exp(0.05 * DAYS)
    deaths = 0.02 * np.convolve(cases, discretised(10, 5))[:70]
    data = pd.DataFrame({"day": DAYS, "cases": cases, "dead": deaths, "healed": 49 * deaths})
    ratios = rt(
        data, count="cases", deaths="dead", recovered="healed", death_delay=10, reported=0.25
    ).fatality
    assert ratios["ratio"].tolist() == pytest.approx([deaths.sum() / cases.sum(), 0.02, 0.005, 0.02])


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"serial_interval": None}, "needs the serial interval"),
        ({"serial_mean": 3}, "Keep one"),
        ({"serial_interval": None, "serial_mean": 1, "serial_sd": 1}, "more than 1 day"),
        ({"serial_interval": pd.DataFrame({"lag": [0, 1], "p": [0.5, 0.5]})}, "lags of 1 or more"),
        ({"serial_interval": [0, -1, 2]}, "at least 0"),
        ({"window": 40}, "covers 20 days"),
        ({"window": 0}, "window"),
        ({"reported": 0.5}, "`deaths`"),
    ],
)
def test_faults(options, message):
    with pytest.raises(StudyError, match=message):
        rt(np.ones(20), **options)
