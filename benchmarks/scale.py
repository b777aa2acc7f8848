"""How the time and memory of whole commands grow: to ten million people, and to ten times a usual job.

Usage: python benchmarks/scale.py [people commands]
"""

from __future__ import annotations

import math
import sys
import tempfile
from pathlib import Path

from harness import command, figure, finish

SIR = """
model = { use = "sir" }
run = { until = 50, runs = 1, seed = 1, threads = 1 }
initial = { I = 100 }
"""
NETWORK = """
parameters = { beta = 0.3, gamma = 1, kept = 1 }
measures.distance = { start = 1, contacts = "kept" }
sweep = { vary = { kept = [0.4, 0.6, 0.8, 1] } }
optimize.vary = { kept = [0.2, 1] }
optimize.minimize = "-kept"
optimize.subject_to = ["peak_I < SIZE / 8"]
optimize.budget = 20
"""
PLAIN = "parameters = { beta = 0.3, gamma = 1 }"
PEOPLE = """
[population]
kind = "network"
size = SIZE
layers.links = { generator = "erdos_renyi", mean_degree = 10 }
"""
TOWN = """
parameters = { beta = 0.06, gamma = 0.25 }
population = { kind = "town", size = SIZE }
"""
FIT = """
model = { use = "sirs" }
parameters = { beta = 0.3, gamma = 0.2, omega = 0.01 }
population = { size = 100000 }
initial = { I = 10 }
[fit]
data = { file = "cases.csv", time = "day" }
observe = { cases = "new_I" }
estimate = { beta = [0.1, 1], gamma = [0.05, 0.5] }
likelihood = "poisson"
"""
ZONES = """
parameters = { beta = 0.04, gamma = 0.25 }
care = { load = "0.03 * I", capacity_per_1000 = 2 }
population = { kind = "zones", zones = "zones.csv", flows = "flows.csv", contacts = { day = 10 } }
"""

# For each job: its study, what grows, the usual size, and the command.
JOBS = {
    "check": (SIR + NETWORK + PEOPLE, "people", 300_000, "check study.toml"),
    "run on a network": (SIR + NETWORK + PEOPLE, "people", 300_000, "run study.toml --out out"),
    "run on zones": (SIR + ZONES, "zones", 100, "run study.toml --out zones"),
    "report": (SIR + ZONES, "zones", 100, "report zones"),
    "analyze": (SIR + PLAIN + PEOPLE, "people", 100_000, "analyze study.toml"),
    "network": (PEOPLE, "people", 100_000, "network study.toml"),
    "percolate": (PEOPLE, "people", 100_000, "percolate study.toml --kind bond --runs 10"),
    "town": (SIR + TOWN, "people", 100_000, "town study.toml --out town"),
    "sweep": (SIR + NETWORK + PEOPLE, "people", 100_000, "sweep study.toml"),
    "optimize": (SIR + NETWORK + PEOPLE, "people", 3000, "optimize study.toml"),
    "fit": (FIT, "days", 300, "fit study.toml"),
    "rt": (FIT, "days", 300, "rt cases.csv --time day --count cases --serial-mean 4 --serial-sd 2"),
    "forecast": (FIT, "days", 300, "forecast cases.csv --time day --count cases --backtest"),
}


def write(folder: Path, study: str, grows: str, size: int) -> None:
    files = {"study.toml": [study.replace("SIZE", str(size))]}
    if grows == "days":
        rows = [f"{day},{round(300 + 250 * math.sin(day / 20) + day % 7 * 9)}" for day in range(1, size + 1)]
        files["cases.csv"] = ["day,cases", *rows]
    if grows == "zones":
        files["zones.csv"] = ["id,size,x,y", *[f"z{k},50000,{k % 30},{k // 30}" for k in range(size)]]
        rows = [f"z{k},z{(k + hop) % size},900" for k in range(size) for hop in (1, 2, 3, 5, 8)]
        files["flows.csv"] = ["from,to,count", *rows]
    for name, lines in files.items():
        (folder / name).write_text("\n".join(lines), encoding="utf-8")


def measured(folder: Path, study: str, grows: str, size: int, words: str) -> tuple[float, float]:
    (folder := folder / str(size)).mkdir(exist_ok=True)
    write(folder, study, grows, size)
    return command(*words.split(), folder=folder)


def people(folder: Path) -> None:
    (_, (start, _), (seconds, memory), (longer, more)) = (
        measured(folder, SIR + PLAIN + PEOPLE, "people", size, "run study.toml")
        for size in (1000, 1000, 10**6, 10**7)  # the first compiles, if need be
    )
    figure("A million people, MB", memory / 1e6, at_most=600, detail=f"{seconds:.1f} s")
    figure("Ten million people, GB", more / 1e9, at_most=2.5, detail=f"{longer:.1f} s")
    beyond = f"{(longer - start) / (seconds - start):.1f} without the {start:.1f} s that any study takes"
    figure("Ten million people, times as long as a million", longer / seconds, at_most=20, detail=beyond)


def commands(folder: Path) -> None:
    """Starting Python is in both times, so a ratio near 10 already means that the job itself grows faster."""
    for name, (study, grows, size, words) in JOBS.items():
        _, (seconds, memory), (longer, more) = (
            measured(folder, study, grows, times * size, words) for times in (1, 1, 10)
        )
        detail = (
            f"{size:,} {grows}: {seconds:.1f} s, {memory / 1e6:.0f} MB; {longer:.1f} s, {more / 1e6:.0f} MB"
        )
        growth = max(longer / seconds, more / memory)
        figure(f"{name}, growth at ten times the job", growth, at_most=10, detail=detail)


if __name__ == "__main__":
    parts = {"people": people, "commands": commands}
    with tempfile.TemporaryDirectory() as scratch:
        for chosen in sys.argv[1:] or parts:
            parts[chosen](Path(scratch))
    finish()
