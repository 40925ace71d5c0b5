"""What a posterior with no funnel pays for the warm-up's search, and for reading its data anew.

Each figure is the median of fresh processes, which take turns. The comparison is with the release
that `--baseline=PYTHON` names, or else with `reparameterise=False, walnuts=False`.

    python benchmarks/hmc_overhead.py [--baseline=PYTHON]
"""

import itertools
import json
import statistics
import sys
import warnings

import jax
import numpy as np

import hmc_systems
from harness import baseline, measure, process, ratio, seconds, start, table
from hmc_posteriors import simulated

POSTERIORS = ("Eight groups", "GARCH(1, 1)", "Collinear regression", "85 intercepts, centred")
ROUNDS = 3
OFF = ("reparameterise", "walnuts")


def time_calls(name, options):
    """Print the seconds of the first call, and of the median later call with a new seed."""
    jax.config.update("jax_enable_x64", True)
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    sets = simulated()
    log_density, dim = (sets["small"] | sets["hierarchical"])[name]
    system = hmc_systems.EuclideanMetricSystem(lambda q: -log_density(q))
    init, seeds = np.random.default_rng(0).uniform(-1, 1, (4, dim)), itertools.count()

    def call():
        key = jax.random.key(next(seeds))
        return hmc_systems.sample(system, init, key, progress=False, **options).positions

    print(json.dumps(measure(call, budget=1.5)[:2]))


def row(name):
    other = (baseline(), {}) if baseline() else (sys.executable, dict.fromkeys(OFF, False))
    runs = [
        [
            json.loads(process(python, __file__, "--time", name, json.dumps(options))[1])
            for python, options in ((sys.executable, {}), other)
        ]
        for _ in range(ROUNDS)
    ]
    cells = []
    for call in range(2):
        default, without = (statistics.median(run[side][call] for run in runs) for side in range(2))
        cells += [seconds(default), ratio(default / without)]
    return name, *cells


if __name__ == "__main__":
    if "--time" in sys.argv:
        time_calls(sys.argv[2], json.loads(sys.argv[3]))
    else:
        start("The cost to a posterior with no funnel")
        header = [
            "Posterior",
            "First call",
            "Over the baseline",
            "Later calls",
            "Over the baseline",
        ]
        table(header, map(row, POSTERIORS))
