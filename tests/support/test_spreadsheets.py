import csv

import numpy as np
import pandas as pd
import pytest

from epiloom.support import spreadsheets
from epiloom.support.spreadsheets import read_csv, write_csv

TEXTS = ["=1+1", " @a", "'b", "-c", "\t=d", "e;=1+1", 'f,"g"', "h\ri", "j\nk", "", "NA", "01", "1", "é"]


@pytest.fixture
def frame():
    count = len(TEXTS)
    return pd.DataFrame(
        {
            "=text": TEXTS,
            "whole": np.arange(count) - 2**60,
            "real": [np.nan, np.inf, -1e-300, *np.random.default_rng(1).normal(size=count - 3)],
            "flag": np.arange(count) % 2 == 0,
            "date": np.datetime64("2021-03-01", "s") + np.arange(count) * np.timedelta64(6, "h"),
        }
    )


@pytest.mark.parametrize("part", [np.s_[:, :], np.s_[:0, :], np.s_[:, :1], np.s_[:, 2:3]])
def test_a_table_comes_back_unchanged(frame, part, tmp_path, monkeypatch):
    monkeypatch.setattr(spreadsheets, "_ROWS", 4)
    path, own = tmp_path / "a.csv", frame.iloc[part]
    pd.testing.assert_frame_equal(read_csv(path, write_csv(own, path)), own, check_exact=True)


@pytest.mark.parametrize("separator", ",;")
def test_no_text_becomes_a_formula_whichever_sign_parts_the_columns(frame, separator, tmp_path):
    write_csv(frame.iloc[:, :1], tmp_path / "a.csv")
    with (tmp_path / "a.csv").open(encoding="utf-8", newline="") as file:
        cells = [cell for row in csv.reader(file, delimiter=separator) for cell in row]
    assert len(cells) == 1 + len(TEXTS)
    assert not [cell for cell in cells if cell.lstrip().startswith(("=", "+", "-", "@"))]
