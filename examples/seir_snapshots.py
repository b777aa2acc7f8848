"""Snapshots of influenza on a random network and in a small world, after Fatah (2014), chapter 5.

    python examples/seir_snapshots.py

writes seir_snapshots.png.
"""

import math

import matplotlib.pyplot as plt

import epiloom

figure, rows = plt.subplots(2, 4, figsize=(16, 9), layout="constrained")
for name, panels in zip(("flu_random_network", "flu_small_world"), rows, strict=True):
    result = epiloom.example(name).run(runs=20)
    # One case often leads nowhere, so take the run with the most cases.
    run = result.runs.query("scenario == 'usual'").sort_values("cases").iloc[-1]
    times = (run.peak_time_I / 2, run.peak_time_I, (run.peak_time_I + run.duration) / 2, run.duration)
    for time, axes in zip(times, panels, strict=True):
        result.plot_network(math.ceil(time), run=int(run.run), axes=axes)
figure.savefig("seir_snapshots.png")
