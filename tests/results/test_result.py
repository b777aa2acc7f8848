import csv
import json
import os
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from scipy import stats
from studies import contents, mixed, network

import epiloom
from epiloom import StudyError

COMPARED = {
    "measures": {"cut": {"start": 2, "contacts": 0.3, "cost": 10}},
    "scenarios": {"none": {}, "cut": {"measures": ["cut"]}},
}


@pytest.fixture(scope="module")
def result():
    return network(**COMPARED).run()


def test_the_columns_of_the_contract(result):
    assert list(result.series) == "scenario time group name mean sd q025 q25 q50 q75 q975".split()  # noqa: SIM905
    by_compartment = [f"{prefix}_{name}" for prefix in ("final", "peak", "peak_time") for name in "SIR"]
    by_measure = ["starts_cut", "first_start_cut", "time_on_cut", "cost"]
    assert list(result.runs) == [
        "scenario",
        "run",
        "cases",
        "attack_rate",
        "duration",
        *by_compartment,
        *by_measure,
    ]
    assert list(result.runs.groupby("scenario", sort=False)["cost"].mean()) == [0, 180]


def test_differences_are_paired(result):
    none, cut = (rows["cases"].to_numpy() for _, rows in result.runs.groupby("scenario", sort=False))
    row = result.summary(["cases"]).iloc[1]
    assert (row["difference_low"], row["difference_high"]) == pytest.approx(
        stats.ttest_rel(cut, none).confidence_interval()
    )
    assert (row["low"], row["high"]) == pytest.approx(stats.ttest_1samp(cut, 0).confidence_interval())
    assert result.summary(["cases"], baseline="cut")["difference"][0] == pytest.approx(-row["difference"])


def test_the_series_is_that_of_the_replayed_runs(result):
    curves = np.array([result.trajectory(run, "cut")["I"] for run in range(30)])
    series = result.series.query("scenario == 'cut' and name == 'I'")
    np.testing.assert_allclose(series[["mean", "q75"]].T, [curves.mean(0), np.quantile(curves, 0.75, axis=0)])


def test_events_add_up_to_their_run_and_scenarios_agree_until_they_differ(result):
    none, cut = result.events(3), result.events(3, "cut")
    assert list(none) == ["time", "person", "from", "to", "infector", "layer"]
    assert 5 + none["infector"].notna().sum() == result.runs["cases"][3]
    assert len(none.query("time < 2")) > 3
    pd.testing.assert_frame_equal(none.query("time < 2"), cut.query("time < 2"))
    with pytest.raises(StudyError, match="0 to 29"):
        result.events(30)


def test_saved_and_reopened(result, tmp_path):
    again = epiloom.open_result(result.save(tmp_path / "a" / "out"))
    for name in result.tables:
        pd.testing.assert_frame_equal(again.table(name), result.table(name), check_exact=True)
    pd.testing.assert_frame_equal(again.events(2, "cut"), result.events(2, "cut"))
    manifest = json.loads((tmp_path / "a/out/manifest.json").read_text(encoding="utf-8"))
    assert (manifest["format"], manifest["seed"], manifest["versions"]["epiloom"]) == (
        1,
        1,
        epiloom.__version__,
    )
    assert "curves.png" in manifest["files"]


NAMES = st.sampled_from(["=1+1", "'a", "NA", "01", "-1", "@x", " +x", 'a,"b"\nc', "\ra", "é"]) | st.text(
    min_size=1
)


@settings(max_examples=25)
@given(NAMES.filter(lambda name: name not in ("all", "file") and "\0" not in name))
def test_names_cannot_be_formulas_and_come_back_unchanged(tmp_path_factory, name):
    study = mixed(
        population={"groups": {name: 50}}, measures={name: {}}, scenarios={name: {"measures": [name]}}
    )
    result, folder = study.run(until=1, start_date="2020-01-01"), tmp_path_factory.mktemp("out")
    again = epiloom.open_result(result.save(folder, figures=False))
    for table in result.tables:
        pd.testing.assert_frame_equal(again.table(table), result.table(table), check_exact=True)
    with (folder / "series.csv").open(encoding="utf-8", newline="") as file:
        assert not any(row["scenario"].lstrip().startswith(tuple("=+-@")) for row in csv.DictReader(file))


def test_other_files_are_never_lost(result, tmp_path):
    (tmp_path / "notes.txt").write_text("mine")
    result.save(tmp_path, figures=False)
    result.save(tmp_path, figures=False)
    assert (tmp_path / "notes.txt").read_text() == "mine"
    (tmp_path / "curves.png").write_text("mine too")
    before = contents(tmp_path)
    with pytest.raises(StudyError, match=r'curves\.png" was not written by epiloom'):
        result.save(tmp_path)
    assert contents(tmp_path) == before
    (tmp_path / "runs.csv").write_text("my edits")
    with pytest.raises(StudyError, match=r'runs\.csv" has changed'):
        result.save(tmp_path, figures=False)


@pytest.mark.parametrize("moves", [0, 2, 5, 7])
def test_an_interrupted_save_leaves_the_old_result(result, tmp_path, monkeypatch, moves):
    mixed().run().save(tmp_path, figures=False)
    before, rename, left = contents(tmp_path), Path.rename, iter(range(moves, -99, -1))

    def interrupted(source, target):
        if next(left) == 0:
            raise KeyboardInterrupt
        return rename(source, target)

    monkeypatch.setattr(Path, "rename", interrupted)
    with pytest.raises(KeyboardInterrupt):
        result.save(tmp_path, figures=False)
    assert contents(tmp_path) == before


def test_a_replay_notices_a_changed_file(tmp_path):
    (tmp_path / "links.csv").write_text("source,target\na,b\nb,c\n")
    population = {"kind": "network", "layers": {"c": {"file": "links.csv"}}}
    network(population=population, initial={"I": 1}, folder=tmp_path).run().save(
        tmp_path / "out", figures=False
    )
    (tmp_path / "links.csv").write_text("source,target\na,b\n")
    with pytest.raises(StudyError, match="has changed since"):
        epiloom.open_result(tmp_path / "out").events(0)


def test_a_result_moved_with_its_files_still_replays(tmp_path):
    (tmp_path / "here").mkdir()
    (tmp_path / "here/~$links.csv").write_text("source,target\na,b\nb,c\n")
    population = {"kind": "network", "layers": {"c": {"file": "~$links.csv"}}}
    result = network(population=population, initial={"I": 1}, folder=tmp_path / "here").run()
    result.save(tmp_path / "here/results/out", figures=False)
    (tmp_path / "here").rename(tmp_path / "there")
    assert epiloom.open_result(tmp_path / "there/results/out").events(0).equals(result.events(0))


@pytest.mark.skipif(os.name != "posix", reason="sets a POSIX locale")
def test_accents_in_paths_without_a_utf8_locale(tmp_path):
    (tmp_path / "étude").mkdir()
    (tmp_path / "étude/données.csv").write_text("source,target\nZoé,b\n", encoding="utf-8")
    population = {"kind": "network", "layers": {"c": {"file": "données.csv"}}}
    study = network(population=population, initial={"I": ["Zoé"]}, folder=tmp_path / "étude")
    (tmp_path / "étude/study.toml").write_text(study.to_toml(), encoding="utf-8")
    code = "import epiloom; epiloom.open_result(epiloom.load('study.toml').run().save('out')).events(0)"
    plain = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    subprocess.run([sys.executable, "-c", code], cwd=tmp_path / "étude", env=plain, check=True)
    assert "Zoé" in set(epiloom.open_result(tmp_path / "étude/out").events(0)["person"])
