"""The default warm-up beside BlackJAX's, our fixed forms of metric, and nutpie if it is installed.

The figure is the least bulk ESS for 1,000 gradients, warm-up counted: the median over seeds, each
with its own starts. Times are those of the CPU, for a first call and for the median later call.
nutpie has its own, shorter warm-up, and calls the JAX gradient through Python.

    python benchmarks/hmc_adaptation.py [--set=small] [--set=hierarchical] [--set=large] [--fixed]
"""

import argparse
import importlib.util
import statistics
import time
import warnings
from typing import NamedTuple

import arviz
import blackjax
import jax
import numpy as np

import hmc_systems
from harness import ratio, seconds, start, table
from hmc_posteriors import simulated

CHAINS, WARMUP, SAMPLES, SEEDS = 4, 1000, 1000, 3
FIXED = ("diagonal", "low_rank", "dense")
# Above this dimension a run with a dense metric takes minutes.
MOST_DENSE = 1000


class Result(NamedTuple):
    """One sampler on one posterior."""

    efficiency: float
    first: float
    later: float
    notes: list


def evaluate(run, dim, seeds=SEEDS):
    """Judge `run(seed, init)`, which returns draws, the number of gradients, and a note."""
    figures, times, notes = [], [], []
    for seed in range(seeds):
        init, began = np.random.default_rng(seed).uniform(-1, 1, (CHAINS, dim)), time.process_time()
        draws, gradients, note = run(seed, init)
        times.append(time.process_time() - began)
        ess = arviz.ess(arviz.convert_to_dataset({"q": draws}))["q"].min().item()
        figures.append(1000 * ess / gradients)
        notes.append(note)
    later = statistics.median(times[1:] or times)
    return Result(statistics.median(figures), times[0], later, notes)


def ours(log_density, form):
    system = hmc_systems.EuclideanMetricSystem(lambda q: -log_density(q))

    def run(seed, init):
        key = jax.random.key(seed)
        draws = hmc_systems.sample(
            system, init, key, WARMUP, SAMPLES, adapt_metric=form, progress=False
        )
        steps = draws.warmup_stats["n_steps"].sum() + draws.stats["n_steps"].sum()
        return draws.positions, steps, draws.last_state.metric_form

    return run


def with_blackjax(log_density):
    steps_only = blackjax.adaptation.base.get_filter_adapt_info_fn(
        info_keys={"num_integration_steps"}
    )

    def chain(key, q):
        warm_key, key = jax.random.split(key)
        warmup = blackjax.window_adaptation(
            blackjax.nuts, log_density, adaptation_info_fn=steps_only
        )
        (state, parameters), history = warmup.run(warm_key, q, WARMUP)
        nuts = blackjax.nuts(log_density, **parameters)

        def step(state, key):
            state, info = nuts.step(key, state)
            return state, (state.position, info.num_integration_steps)

        draws, steps = jax.lax.scan(step, state, jax.random.split(key, SAMPLES))[1]
        return draws, steps.sum() + history.info.num_integration_steps.sum()

    chains = jax.jit(lambda *both: jax.lax.map(lambda pair: chain(*pair), both))

    def run(seed, init):
        draws, steps = jax.device_get(chains(jax.random.split(jax.random.key(seed), CHAINS), init))
        return draws, steps.sum(), None

    return run


def with_nutpie(log_density, adaptation):
    import nutpie
    from nutpie.compiled_pyfunc import from_pyfunc

    both = jax.jit(jax.value_and_grad(log_density))

    def evaluate_at(q):
        value, gradient = both(q)
        return float(value), np.array(gradient)

    def run(seed, init):
        dim = init.shape[1]
        model = from_pyfunc(
            dim,
            lambda: evaluate_at,
            lambda *_: lambda q: {"q": np.array(q)},
            [np.dtype(float)],
            [(dim,)],
            ["q"],
            make_initial_point_fn=lambda own: np.random.default_rng(own).uniform(-1, 1, dim),
        )
        options = {"draws": SAMPLES, "chains": CHAINS, "cores": 1, "progress_bar": False}
        trace = nutpie.sample(model, seed=seed + 1, adaptation=adaptation, **options)
        steps = sum(
            trace[g]["n_steps"].sum().item() for g in ("warmup_sample_stats", "sample_stats")
        )
        return trace["posterior"]["q"].values, steps, None

    return run


def compare(posteriors, fixed):
    """Print the tables of one set, and return the default's ratios to BlackJAX."""
    efficiencies, times, gains, labels = [], [], [], []
    for name, (log_density, dim) in posteriors.items():
        runs = {"Default": ours(log_density, "auto"), "BlackJAX": with_blackjax(log_density)}
        if importlib.util.find_spec("nutpie"):
            runs |= {f"nutpie {a}": with_nutpie(log_density, a) for a in ("diag", "low_rank")}
        results = {label: evaluate(run, dim) for label, run in runs.items()}
        default, labels = results["Default"], list(results)
        gains.append(default.efficiency / results["BlackJAX"].efficiency)
        row = [name, dim, ", ".join(sorted(set(default.notes)))]
        row += [*(f"{result.efficiency:.3g}" for result in results.values()), ratio(gains[-1])]
        if fixed:
            forms = FIXED if dim <= MOST_DENSE else FIXED[:-1]
            figures = [evaluate(ours(log_density, form), dim).efficiency for form in forms]
            row += [" / ".join(f"{figure:.3g}" for figure in figures)]
            row += [ratio(default.efficiency / max(figures))]
        efficiencies.append(row)
        times.append(
            [name, *(f"{seconds(r.first)} / {seconds(r.later)}" for r in results.values())]
        )
    extra = [" / ".join(FIXED), "Over the best of those"] if fixed else []
    table(["Posterior", "Dim", "Forms chosen", *labels, "Over BlackJAX", *extra], efficiencies)
    table(["First / later call", *labels], times)
    return gains


if __name__ == "__main__":
    start("The warm-up's choice of metric")
    sets = simulated()
    parser = argparse.ArgumentParser()
    parser.add_argument("--set", action="append", choices=list(sets))
    parser.add_argument("--fixed", action="store_true", help="also run each fixed form of metric")
    arguments = parser.parse_known_args()[0]
    # A poor metric is meant to mix badly here.
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    for chosen in arguments.set or sets:
        mean = statistics.geometric_mean(compare(sets[chosen], arguments.fixed))
        print(f"Geometric mean over BlackJAX: {ratio(mean)}\n")
