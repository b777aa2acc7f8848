"""Figures 2 to 4 of Zekri and Clerc (C. R. Physique 3, 2002): an epidemic in a small world of children.

    python examples/school_world.py [CHILDREN]

writes school_world.png. The paper has 100,000 children.
"""

import sys

import matplotlib.pyplot as plt
import numpy as np

import epiloom

children = int(sys.argv[1]) if len(sys.argv) > 1 else 100_000
figure, ((largest, sizes, exponents), (cases, log_cases, peaks)) = plt.subplots(
    2, 3, figsize=(14, 8), layout="constrained"
)


def school(shortcuts, sd=0):
    spread = {"shortcuts_sd": sd, "neighbors_sd": 2 if sd else 0}
    return epiloom.Network(
        {"generator": "ring_shortcuts", "size": children, "shortcuts": shortcuts, **spread}, seed=1
    )


# Figure 2: fluctuating contacts lower the threshold.
for label, network in {"6": school(6), "30": school(30), "30, sd 15": school(30, 15)}.items():
    result = epiloom.percolate(network, "site", runs=100)
    curves = result.curves.query("p <= 0.3")
    largest.plot(curves.p, curves.largest * children, label=f"{label}: threshold {result.threshold:.3f}")
    peaks.plot(curves.p, curves.mean_size)
    if label == "6":
        result.plot_sizes(0.01, axes=sizes)
        result.plot_sizes(0.15, axes=sizes)
largest.set(title="Figure 2: the largest cluster", xlabel="share susceptible p", ylabel="children")
largest.legend(title="shortcuts")
peaks.set(title="The mean cluster size peaks at the threshold", xlabel="share susceptible p")

# Figure 3: the largest cluster grows as (p - threshold)^x, with much the same x for any number of shortcuts.
for shortcuts in (2, 6, 10, 14, 18, 22, 26, 30):
    result = epiloom.percolate(school(shortcuts), "site", runs=40)
    threshold = result.theory_threshold
    above = result.curves[result.curves.p.between(1.2 * threshold, 1.6 * threshold)]
    exponents.plot(shortcuts, np.polyfit(np.log(above.p - threshold), np.log(above.largest), 1)[0], "oC0")
exponents.set(title="Figure 3: the exponent x", xlabel="shortcuts", ylim=(0, 2))

# Figure 4: new cases stay flat below the threshold, grow as a power of time at it, and exponentially above.
for p in (0.1, 1 / 7, 0.2):
    spread = school(6).spread(p, "site", runs=3000)
    table = spread.table.query("generation > 0 and going >= 0.005")
    for axes in (cases, log_cases):
        axes.plot(table.generation, table.new_if_going, label=f"p = {p:.3f}: {spread.growth}")
cases.set(title="Figure 4: new cases", xlabel="generation", yscale="log")
log_cases.set(title="The same on logarithmic axes", xlabel="generation", xscale="log", yscale="log")
cases.legend()
figure.savefig("school_world.png")
