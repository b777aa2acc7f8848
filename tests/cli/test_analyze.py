import json

import pytest

from epiloom.cli.main import main

STUDY = """
model = { use = "sir" }
parameters = { beta = 0.5, gamma = 0.24, mu = 0.01 }
population = { size = 1000 }
initial = { I = 1 }
run = { until = 50 }
"""


def printed(capsys, *words, code=0):
    with pytest.raises(SystemExit) as ending:
        main([str(word) for word in words])
    assert ending.value.code == code
    streams = capsys.readouterr()
    return streams.err if code else streams.out


@pytest.fixture
def study(tmp_path):
    (tmp_path / "study.toml").write_text(STUDY)
    return tmp_path / "study.toml"


def test_json_has_the_fixed_keys(capsys, study):
    found = json.loads(printed(capsys, "analyze", study, "--json", "--set", "beta=1", "--time-limit", 20))
    assert (found["r0"], found["growth_rate"], found["herd_immunity"]) == pytest.approx((4, 0.75, 0.75))
    assert (found["r0_formula"], found["final_size"]) == ("beta/(gamma + mu)", None)
    assert found["doubling_time"] == pytest.approx(0.924196)
    assert found["endemic"] == pytest.approx({"S": 250, "I": 30, "R": 720})
    assert [(one["stable"], one["kind"]) for one in found["equilibria"]] == [
        (False, "saddle"),
        (True, "focus"),
    ]
    assert found["equilibria"][0]["state"]["S"] == 1000


def test_text_and_files(capsys, study, tmp_path):
    text = printed(
        capsys, "analyze", study, "--latex", "--time-limit", 0, "--lyapunov", "I", "--out", tmp_path / "out"
    )
    assert r"\frac{d I}{dt}" in text
    assert "stable focus" in text
    assert "is not least at the equilibrium" in text
    assert {"analysis.json", "diagram.png", "phase.png"} <= {
        file.name for file in (tmp_path / "out").iterdir()
    }


def test_models(capsys):
    assert "seir_behavior" in printed(capsys, "models")
    assert "dI/dt = beta * S * I / N" in printed(capsys, "models", "sis")
    assert "17.5 (15 to 20)" in printed(capsys, "models", "measles")
    assert len(json.loads(printed(capsys, "models", "--json"))["models"]) == 22
    assert 'Did you mean "mumps"' in printed(capsys, "models", "mump", code=2)
