"""fit, rt and forecast, as they are typed."""

import json
import re

import pandas as pd
import pytest

from epiloom.cli.main import main


@pytest.fixture
def run(capsys, tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    rows = [
        f"{day}/03/2021;{zone};{2 ** (day // 4) * size}\n"
        for day in range(1, 29)
        for zone, size in (("a", 9), ("b", 0))
    ]
    (tmp_path / "cases.csv").write_text("Jour;Zone;Cas\n" + "".join(rows))

    def typed(line, status=0):
        with pytest.raises(SystemExit) as ending:
            main(line.split())
        printed = capsys.readouterr()
        assert ending.value.code == status, printed.err
        return printed.err if status else printed.out

    return typed


def test_fit_then_run(run):
    found = json.loads(run("fit --example boarding-school --json --out fitted"))
    assert found["parameters"]["beta"]["low"] < 1.669 < found["parameters"]["beta"]["high"]
    assert json.loads(run("run fitted/study.toml --json --runs 5"))["runs"] == 5
    assert "1.669" in run("fit --example boarding-school")


def test_rt(run, tmp_path):
    line = "rt cases.csv --count cas --serial-mean 4 --serial-sd 2"
    printed = run(f"{line} --filter zone=a --encoding utf-8 --header 1 --out rt")
    assert float(re.search(r"doubling in (\S+) days", printed)[1]) == pytest.approx(4, abs=0.6)
    assert len(pd.read_csv(tmp_path / "rt" / "windows.csv")) == 21
    assert json.loads(run(f"{line} --json"))["windows"][0]["end"] == "2021-03-08"
    assert "cannot estimate" in run(f"{line} --filter zone=b")
    assert "COLUMN=VALUE" in run(f"{line} --filter zone", status=2)


def test_forecast(run, tmp_path):
    assert "2021-03-30" in run("forecast cases.csv --count cas --horizon 2 --location DZ --out ahead")
    assert pd.read_csv(tmp_path / "ahead" / "quantiles.csv")["location"].tolist() == ["DZ"] * 46
    assert "flat WIS" in run("forecast cases.csv --count cas --backtest")
    assert "--backtest" in run("forecast cases.csv --count cas --every 3", status=2)
