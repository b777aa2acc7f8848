"""Small studies that tests vary."""

import subprocess
import sys

import epiloom

SIR = {"model": {"use": "sir"}, "parameters": {"beta": 0.5, "gamma": 0.25}, "initial": {"I": 5}}
RANDOM_GRAPH = {
    "kind": "network",
    "size": 200,
    "layers": {"c": {"generator": "erdos_renyi", "mean_degree": 4}},
}


def mixed(**tables):
    return epiloom.Study(**{**SIR, "population": {"size": 1000}, "run": {"until": 20, "seed": 1}, **tables})


def network(**tables):
    return mixed(**{"population": RANDOM_GRAPH, "run": {"until": 20, "seed": 1, "runs": 30}, **tables})


def command(*words, cwd=None, **options):
    """Run ``python -m epiloom`` as a user would."""
    line = [sys.executable, "-m", "epiloom", *map(str, words)]
    return subprocess.run(
        line, cwd=cwd, capture_output=True, text=True, encoding="utf-8", check=False, **options
    )


def contents(folder):
    return {file.name: file.read_bytes() for file in folder.iterdir()}
