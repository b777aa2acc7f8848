"""Reading a million-row edge list, as a ratio to pandas.read_csv on the same file."""

import tempfile
from pathlib import Path

from harness import figure, finish, timed  # isort: skip

import numpy as np
import pandas as pd

from epiloom.readers.network_files import read_network

ROWS, PEOPLE = 1_000_000, 100_000


def main() -> None:
    random = np.random.default_rng(1)
    numbered = pd.DataFrame(random.integers(PEOPLE, size=(ROWS, 2)), columns=["source", "target"])
    weighted = numbered.assign(weight=random.random(ROWS).round(4))
    named = numbered.map("p{}".format)
    forms = {
        "numbered people": (numbered, ","),
        "numbered people, spaces": (numbered, " "),
        "with weights": (weighted, ","),
        "named people": (named, ","),
    }
    with tempfile.TemporaryDirectory() as folder:
        path = Path(folder) / "edges.csv"
        for name, (frame, separator) in forms.items():
            frame.to_csv(path, index=False, sep=separator)
            peer, _ = timed(lambda separator=separator: pd.read_csv(path, sep=separator), repeats=5)
            own, network = timed(lambda: read_network(path), repeats=5)
            assert np.array_equal(np.array(network.labels)[network.target], frame["target"].astype(str))
            detail = f"({own:.3f} s, with labels indexed, against {peer:.3f} s)"
            figure(f"edge list, {name}: time over read_csv's", own / peer, at_most=2, detail=detail)
    finish()


if __name__ == "__main__":
    main()
