import json
import os
import signal
import subprocess
import sys
import time

import pytest
from studies import command, mixed, network

import epiloom
from epiloom.cli.main import main


def invoked(capsys, *words):
    with pytest.raises(SystemExit) as ending:
        main([str(word) for word in words])
    return ending.value.code, *capsys.readouterr()


def test_help_loads_no_numerical_library():
    done = command("--help", env={**os.environ, "PYTHONPROFILEIMPORTTIME": "1"})
    loaded = {line.split("|")[-1].strip().split(".")[0] for line in done.stderr.splitlines()}
    assert "typer" in loaded and "percolate" in done.stdout
    assert not loaded & {"numpy", "scipy", "pandas", "numba", "matplotlib", "sympy", "networkx"}


def test_from_an_example_to_a_folder(tmp_path, monkeypatch, capsys):
    monkeypatch.chdir(tmp_path)
    assert "lockdown" in invoked(capsys, "example")[1]
    assert invoked(capsys, "example", "lockdown")[0] == 0
    assert "already exists" in invoked(capsys, "example", "lockdown")[2]
    assert "is valid" in invoked(capsys, "check", "lockdown.toml")[1]
    status, out, _ = invoked(
        capsys, "run", "lockdown.toml", "--runs", 20, "--set", "beta=1 / 2", "--out", "out"
    )
    assert status == 0 and "stop_and_go" in out and "against none" in out
    assert max(map(len, out.splitlines())) <= 80
    manifest = json.loads((tmp_path / "out/manifest.json").read_text(encoding="utf-8"))
    assert (manifest["study"]["parameters"]["beta"], manifest["runs"]) == ("1 / 2", 20)


def test_json_is_alone_on_standard_output(tmp_path):
    study = mixed(parameters={"beta": 0, "gamma": 1, "spare": 1})
    (tmp_path / "s.toml").write_text(study.to_toml(), encoding="utf-8")
    done = command("run", "s.toml", "--json", cwd=tmp_path)
    assert json.loads(done.stdout)["summary"][0]["mean"] == 5
    assert "Nothing uses the parameter spare" in done.stderr


@pytest.mark.parametrize(
    ("words", "said"),
    [
        (["run", "nowhere.toml"], "nowhere.toml: there is no such study file"),
        (["run"], "name one study"),
        (["run", "--example", "lockdwn"], 'Did you mean "lockdown"'),
        (["run", "--example", "lockdown", "--set", "betta=1"], 'Did you mean "beta"'),
        (["run", "--example", "lockdown", "--set", "beta"], "NAME=VALUE"),
        (["run", "--example", "lockdown", "--set", "beta=inf"], "not a finite number"),
        (["run", "--example", "lockdown", "--runs", "0"], "run.runs: 0 is out of range"),
        (["run", "--example", "lockdown", "--engine", "sssa"], 'Did you mean "ssa"'),
    ],
)
def test_bad_input_exits_with_2(capsys, words, said):
    status, out, err = invoked(capsys, *words)
    assert (status, out) == (2, "")
    assert said in err


def test_names_survive_a_locale_without_utf8(tmp_path):
    (folder := tmp_path / "étude").mkdir()
    (folder / "données.csv").write_text("source,target\na,b\n")
    study = network(
        title="β [bold]à",
        population={"kind": "network", "layers": {"c": {"file": "données.csv"}}},
        parameters={"β": 1, "beta": "β", "gamma": 1},
        initial={"I": 1},
    )
    (folder / "s.toml").write_text(study.to_toml(), encoding="utf-8")
    plain = {**os.environ, "LC_ALL": "C", "PYTHONUTF8": "0", "PYTHONCOERCECLOCALE": "0"}
    done = command("run", "étude/s.toml", "--set", "β=2", "--out", "à", cwd=tmp_path, env=plain)
    assert done.returncode == 0 and "[bold]" in done.stdout and done.stdout.isascii()
    assert epiloom.open_result(tmp_path / "à").manifest["study"]["parameters"]["β"] == 2


def test_an_error_cannot_drive_the_terminal(capsys):
    assert "\x1b" not in invoked(capsys, "run", "\x1b[2Jstudy.toml")[2]


def test_the_shell_completes_commands_and_examples():
    for line, word in (("epiloom se", "serve"), ("epiloom run --example lo", "lockdown")):
        asked = {"_EPILOOM_COMPLETE": "complete_bash", "COMP_WORDS": line, "COMP_CWORD": str(line.count(" "))}
        assert command(env={**os.environ, **asked}).stdout.split() == [word]


@pytest.mark.skipif(os.name == "nt", reason="sends a POSIX signal")
def test_ctrl_c_ends_an_endless_run_and_leaves_nothing(tmp_path):
    network(model={"use": "sis"}).run(runs=1)  # so that the signal finds the kernel running, not compiling
    run = {"until": 1e9, "report_every": 1e8, "seed": 1}
    study = network(model={"use": "sis"}, parameters={"beta": 5, "gamma": 1}, run=run)
    (tmp_path / "s.toml").write_text(study.to_toml(), encoding="utf-8")
    script = (
        "import epiloom; s = epiloom.load('s.toml'); s.run(until=1); print(flush=True); s.run().save('out')"
    )
    pipes = {"stdout": subprocess.PIPE, "stderr": subprocess.PIPE}
    with subprocess.Popen([sys.executable, "-c", script], cwd=tmp_path, **pipes) as job:
        try:
            job.stdout.readline()
            time.sleep(0.3)
            job.send_signal(signal.SIGINT)
            assert b"KeyboardInterrupt" in job.communicate(timeout=30)[1]
        finally:
            job.kill()
    assert [file.name for file in tmp_path.iterdir()] == ["s.toml"]
