"""SIR on a million and on ten million people of mean degree 10, generated and run by one command.

The memory is the peak of the whole process. It needs a POSIX system, and about 2.5 GB free.
"""

from __future__ import annotations

import os
import subprocess
import sys
import tempfile
from pathlib import Path

from harness import figure, finish

STUDY = """
model = {{ use = "sir" }}
parameters = {{ beta = 0.3, gamma = 1 }}
initial = {{ I = 100 }}
run = {{ until = 50, runs = 1, seed = 1, threads = 1 }}

[population]
kind = "network"
size = {size}
layers.links = {{ generator = "erdos_renyi", mean_degree = 10 }}
"""


def measured(size: int) -> tuple[float, float]:
    """The command's CPU seconds and peak bytes."""
    with tempfile.TemporaryDirectory() as folder:
        study = Path(folder, "study.toml")
        study.write_text(STUDY.format(size=size), encoding="utf-8")
        command = [sys.executable, "-m", "epiloom", "run", str(study), "--json"]
        with subprocess.Popen(command, stdout=subprocess.DEVNULL) as process:
            _, status, usage = os.wait4(process.pid, 0)
    if status:
        sys.exit(f"the run of {size:,} people failed")
    return usage.ru_utime + usage.ru_stime, usage.ru_maxrss * (1 if sys.platform == "darwin" else 1024)


if __name__ == "__main__":
    measured(1000)  # compiles, if need be
    (start, _), (seconds, memory), (longer, more) = map(measured, (1000, 10**6, 10**7))
    figure("A million people, MB", memory / 1e6, at_most=600, detail=f"{seconds:.1f} s")
    figure("Ten million people, GB", more / 1e9, at_most=2.5, detail=f"{longer:.1f} s")
    beyond = f"{(longer - start) / (seconds - start):.1f} without the {start:.1f} s that any study takes"
    figure("Ten million people, times as long as a million", longer / seconds, at_most=20, detail=beyond)
    finish()
