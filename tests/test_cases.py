"""The acceptance cases beside the checkout, by their own checker."""

import contextlib
import io
import runpy
import subprocess

import pytest

from epiloom.cli.main import main


def in_this_process(line, *, cwd, **_):
    """Stands for `subprocess.run`, to spare each case the start of Python."""
    out, err = io.StringIO(), io.StringIO()
    redirected = contextlib.redirect_stdout(out), contextlib.redirect_stderr(err)
    with contextlib.chdir(cwd), redirected[0], redirected[1], pytest.raises(SystemExit) as ending:
        main(line[3:])
    return subprocess.CompletedProcess(line, ending.value.code, out.getvalue(), err.getvalue())


@pytest.mark.parametrize("folder", ["network", "mixed", "structure", "territory", "data", "decide"])
def test_cases(shared, folder):
    checker = runpy.run_path(str(shared / "cases" / "check.py"))["main"]
    checker.__globals__["subprocess"] = type("Commands", (), {"run": staticmethod(in_this_process)})
    assert checker([str(shared / "cases" / folder)]) == 0
