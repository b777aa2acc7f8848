"""What the what-if page adds to the runs behind a slider, and the size of a large report."""

import harness  # isort: skip

import json
import tempfile
import time
from pathlib import Path

import httpx
import numpy as np

import epiloom
from epiloom.app.server import serving


def slider() -> None:
    """From the request to the parsed answer, by the wall clock, beside `Study.run` of the same scenario."""
    tables = epiloom.example("lockdown").tables
    tables["run"]["threads"] = 1
    alone = epiloom.Study(**{**tables, "scenarios": {"stop_and_go": tables["scenarios"]["stop_and_go"]}})
    with serving(epiloom.Study(**tables), 0) as address, httpx.Client(timeout=300, trust_env=False) as client:
        for runs in (tables["run"]["runs"], 20):
            trial = {"scenario": "stop_and_go", "values": {"trigger": 0.06}}
            question = {"study": "given", "runs": runs, "trials": [trial]}

            def ask(question: dict = question) -> None:
                last = client.post(f"{address}api/run", json=question).text.splitlines()[-1]
                assert "answer" in json.loads(last), last

            def run(runs: int = runs) -> None:
                alone.run(runs=runs, parameters={"trigger": 0.06})

            bare, served = (harness.timed(call, repeats=5, clock=time.perf_counter)[0] for call in (run, ask))
            harness.figure(
                f"a slider's answer over 1.5 times its {runs} bare runs plus 100 ms",
                served / (1.5 * bare + 0.1),
                at_most=1,
                detail=f"(answer {1000 * served:.0f} ms, bare runs {1000 * bare:.0f} ms)",
            )


def report_size() -> None:
    """The region example's model and three scenarios on 96 zones, each with flows to its 8 nearest."""
    random = np.random.default_rng(1)
    places, sizes = random.uniform(0, 900, (96, 2)), random.integers(80_000, 2_500_000, 96)
    nearest = np.linalg.norm(places[:, None] - places, axis=2).argsort(axis=1)[:, 1:9]
    tables = epiloom.example("region").tables
    tables["population"]["zones"] = [
        {"id": zone, "size": int(sizes[zone]), "x": x, "y": y} for zone, (x, y) in enumerate(places.tolist())
    ]
    tables["population"]["flows"] = [
        {"from": zone, "to": int(other), "count": int(sizes[zone]) // 100, "public": 0.3}
        for zone in range(96)
        for other in nearest[zone]
    ]
    tables["initial"] = {"I": {"0": 50}}
    tables["care"]["capacity_per_1000"] = 1.5
    result = epiloom.Study(**tables).run(until=200)
    with tempfile.TemporaryDirectory() as folder:
        size = epiloom.write_report(result, Path(folder, "report.html")).stat().st_size
    harness.figure("MB in the report of 96 zones over 200 days", size / 1e6, at_most=10)


if __name__ == "__main__":
    slider()
    report_size()
    harness.finish()
