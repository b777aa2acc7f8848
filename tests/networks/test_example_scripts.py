import runpy
import sys
from pathlib import Path

import matplotlib.pyplot as plt
import pytest


@pytest.mark.parametrize(
    ("name", "size", "curves"), [("school_world", 300, 3), ("percolation_thresholds", 50, 2)]
)
def test_the_script_draws_its_figure(tmp_path, monkeypatch, name, size, curves):
    monkeypatch.chdir(tmp_path)
    monkeypatch.setattr(sys, "argv", [name, str(size)])
    figure = runpy.run_path(str(Path(__file__).parents[2] / "examples" / f"{name}.py"))["figure"]
    plt.close(figure)
    assert len(figure.axes[0].lines) == curves
    assert (tmp_path / f"{name}.png").stat().st_size > 10_000
