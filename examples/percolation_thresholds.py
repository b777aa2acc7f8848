"""Thresholds of scale-free and small-world networks as they grow, after Fatah (2014), figures 40 to 45.

    python examples/percolation_thresholds.py [LARGEST SIZE]

writes percolation_thresholds.png. The thesis reads a threshold under 0.1 for 1,000 people on a scale-free
network, falling with size, and about 0.6 for an alarm at 10 % on a small world, rising a little. It does not
give the networks' arguments; those below are chosen to be of the same kind.
"""

import sys

import matplotlib.pyplot as plt

import epiloom

most = int(sys.argv[1]) if len(sys.argv) > 1 else 5000
networks = {
    "Scale-free": {"generator": "barabasi_albert", "links": 5},
    "Small world": {"generator": "newman_watts", "neighbors": 4, "p": 0.01},
}
figure, panels = plt.subplots(1, 2, figsize=(12, 4.5), layout="constrained")
for axes, (name, layer) in zip(panels, networks.items(), strict=True):
    for size in (size for size in (50, 100, 200, 400, 1000, 5000) if size <= most):
        result = epiloom.percolate({**layer, "size": size, "redraw": True}, "bond", runs=200, seed=1)
        alarm = result.alarm(0.1)
        print(f"{name}, {size:,} people: peak at {result.threshold:.3f}, 10 % reached at {alarm}")
        axes.plot(
            result.curves.p,
            result.curves.largest,
            label=f"{size:,}: {result.threshold:.2f}, {alarm.value:.2f}",
        )
    axes.axhline(0.1, color="grey", linestyle=":")
    axes.set(title=name, xlabel="chance of transmission along a link")
    axes.legend(title="people: threshold, alarm")
panels[0].set(ylabel="share in the largest cluster", xlim=(0, 0.15), ylim=(0, 0.5))
figure.savefig("percolation_thresholds.png")
