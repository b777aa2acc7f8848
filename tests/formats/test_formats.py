"""What each format's first release stored still opens. The numbered folders are never written again."""

import shutil
from pathlib import Path

import pandas as pd
import pytest

import epiloom


@pytest.fixture
def first(tmp_path):
    return shutil.copytree(Path(__file__).with_name("1"), tmp_path / "1")


def test_a_result(first):
    result = epiloom.open_result(first / "result")
    assert result.tables == ["series", "runs", "activity"]
    assert list(result.runs["final_R"]) == [1, 4, 1, 2, 1, 3, 1, 1]
    last = result.series.iloc[-1]
    assert list(last[["scenario", "date", "name", "q975"]]) == [
        "masks",
        pd.Timestamp("2021-03-04"),
        "new_R",
        pytest.approx(1.925),
    ]
    assert result.summary(["cost"])["difference"][1] == pytest.approx(7.408425)
    assert list(result.events(1, "masks")["person"]) == ["=Zoé", "01", "NA", "=Zoé", "2A", "2A"]
    assert "Four friends" in epiloom.write_report(first / "result").read_text(encoding="utf-8")


def test_a_checkpoint(first):
    seen = []
    study = epiloom.load(first / "study.toml")
    sweep = epiloom.sweep(study, out=first / "sweep", progress=lambda done, _: seen.append(done))
    assert seen[0] > 8  # the runs that it holds are not run again
    assert list(sweep.runs["final_R"][:8]) == [0, 2, 1, 2, 1, 4, 1, 2]
    assert len(sweep.runs) == 24


def test_a_town(first):
    town = epiloom.Town(first / "town")
    assert town.people["zone"].value_counts().to_dict() == {"01": 70, "2A": 50}
    assert town.check().passed
    study = epiloom.Study(
        model={"use": "sir"},
        parameters={"beta": 0.2, "gamma": 0.3},
        population={"kind": "town", "saved": first / "town"},
        initial={"I": 4},
    )
    assert study.run(until=20, runs=5, seed=3).runs["cases"].max() > 20
