"""A small study from the command line against importing the libraries; how soon Ctrl-C ends a long one."""

from __future__ import annotations

import signal
import subprocess
import sys
import tempfile
import time
from pathlib import Path

from harness import figure, finish, timed

SMALL = ["-m", "epiloom", "run", "--example", "lockdown", "--runs", "20"]


def wall(*words: str) -> float:
    def call() -> None:
        subprocess.run([sys.executable, *words], check=True, capture_output=True)

    return timed(call, repeats=5, clock=time.perf_counter)[0]


def interrupted(folder: Path) -> float:
    words = [*SMALL[:-1], "1000000", "--out", str(folder / "long")]
    with subprocess.Popen([sys.executable, *words], stderr=subprocess.DEVNULL) as job:
        time.sleep(4)
        start = time.perf_counter()
        job.send_signal(signal.SIGINT)
    assert job.returncode == 130 and not (folder / "long").exists()
    return time.perf_counter() - start


if __name__ == "__main__":
    imports = wall("-c", "import numpy, pandas, matplotlib.pyplot, numba")
    with tempfile.TemporaryDirectory() as scratch:
        figure("small study over the imports", wall(*SMALL) / imports, at_most=2, detail=f"{imports:.2f} s")
        figure("the same with its folder and figures", wall(*SMALL, "--out", f"{scratch}/out") / imports)
        figure("--help, seconds", wall("-m", "epiloom", "--help"))
        figure("Ctrl-C, seconds", interrupted(Path(scratch)), at_most=1)
    finish()
