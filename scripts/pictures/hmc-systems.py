"""What the metric does to a trajectory on a strongly correlated target."""

import matplotlib.pyplot as plt
import numpy as np

import hmc_systems as hmc

STEPS, START, NOISE = 4, np.array([-1.6, -1.4]), np.array([1.0, 0.5])
precision = np.linalg.inv([[1, 0.98], [0.98, 1]])
# Each step is about half of the longest that is stable under its metric.
CASES = {"Identity metric": (np.eye(2), 0.14), "Metric fitted to the target": (precision, 1.0)}
grid = np.stack(np.meshgrid(*[np.linspace(-3, 3, 200)] * 2), axis=-1)
distances = np.sqrt(np.sum(grid @ precision * grid, axis=-1))


def neg_log_dens(q: np.ndarray) -> np.ndarray:
    """A normal law with correlation 0.98."""
    return q @ precision @ q / 2


figure, panels = plt.subplots(1, 2, figsize=(7, 3.6), layout="constrained", sharey=True)
for axes, (name, (metric, size)) in zip(panels, CASES.items(), strict=True):
    integrator = hmc.LeapfrogIntegrator(
        hmc.EuclideanMetricSystem(neg_log_dens, metric=metric), size
    )
    start = hmc.ChainState(pos=START, mom=np.linalg.cholesky(metric) @ NOISE)
    path = np.array([START, *(integrator.step(start, n + 1).pos for n in range(STEPS))])
    axes.contour(grid[..., 0], grid[..., 1], distances, [1, 2, 3], colors="0.75", linewidths=1)
    axes.plot(*path.T, "o-", markersize=3.5, linewidth=1.2)
    axes.plot(*START, "ko", label="Start")
    axes.set(title=name, xlabel="First parameter", aspect="equal")
    axes.spines[["top", "right"]].set_visible(False)
panels[0].set_ylabel("Second parameter")
panels[0].legend(frameon=False, loc="upper left")
figure.savefig("hmc-systems.png", dpi=110)
