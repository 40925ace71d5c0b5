"""hmc-systems beside BlackJAX and NumPyro: least bulk ESS a second, warm-up counted.

Every sampler runs NUTS with its default adaptation, from the same starts, with chains one after
another. The first call compiles. Later calls take new seeds, and their rate is the sum of their
least bulk ESS over the sum of their times. "Worst mean" is the largest distance of a pooled mean
from its known value, in standard errors.
"""

import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import arviz
import blackjax
import jax
import jax.numpy as jnp
import numpy as np
from numpyro.infer.hmc import hmc as numpyro_hmc

import hmc_systems
from harness import measure, ratio, seconds, start, table

CHAINS, WARMUP, SAMPLES = 4, 1000, 1000
SEEDS = 3
# Quick runs take more seeds, until they have run this long.
MOST_SEEDS, ENOUGH_SECONDS = 20, 1.0


class Model(NamedTuple):
    """A target. `known` maps draws to quantities whose expectations are zero."""

    name: str
    neg_log_dens: Callable
    init: np.ndarray
    known: Callable


class Result(NamedTuple):
    """One sampler on one model."""

    first: float
    later: float
    ess: float
    error: float

    @property
    def rate(self):
        """Least bulk ESS a second on later calls."""
        return self.ess / self.later


def euclidean_models():
    rng = np.random.default_rng(0)
    effects = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])

    def schools(q):
        mu, tau, z = q[0], jnp.exp(q[1]), q[2:]
        prior = mu**2 / 50 + jnp.log1p(tau**2 / 25) - q[1] + z @ z / 2
        return prior + jnp.sum(((effects - mu - tau * z) / errors) ** 2) / 2

    # The exact means, with mu and z integrated out and tau on a grid.
    tau = np.exp(np.linspace(-15, 8, 4001))
    weights = 1 / (errors**2 + tau[:, None] ** 2)
    precision = weights.sum(1) + 1 / 25
    mu = weights @ effects / precision
    mass = np.sqrt(weights.prod(1) / precision) * tau / (1 + tau**2 / 25)
    mass *= np.exp((precision * mu**2 - weights @ effects**2) / 2)
    means = np.array([mu, np.log(tau)]) @ mass / mass.sum()

    features = rng.normal(size=(500, 25))
    labels = rng.random(500) < 1 / (1 + np.exp(-features @ rng.normal(0, 0.4, 25)))

    def logistic(q):
        logits = features @ q
        return jnp.sum(jnp.logaddexp(0, logits) - labels * logits) + q @ q / 8

    def score(q):  # The gradient of a log density has mean zero.
        return (1 / (1 + np.exp(-q @ features.T)) - labels) @ features + q / 4

    scales = np.logspace(-2, 2, 100)

    def normal(q):
        return jnp.sum((q / scales) ** 2) / 2

    def init(dim):
        return rng.uniform(-2, 2, (CHAINS, dim))

    return [
        Model("Eight schools", schools, init(10), lambda q: q[..., :2] - means),
        Model("Logistic regression, 500 x 25", logistic, init(25), score),
        Model("Normal, 100 scales from 0.01 to 100", normal, init(100), lambda q: q),
    ]


def evaluate(run, model):
    """Time `run(seed)`, which returns draws of shape (chains, draws, dim)."""
    times, draws = [], []
    while len(times) < SEEDS + 1 or (len(times) <= MOST_SEEDS and sum(times[1:]) < ENOUGH_SECONDS):
        began = time.perf_counter()
        draws.append(np.asarray(run(len(times))))
        times.append(time.perf_counter() - began)
    ess = [arviz.ess(arviz.convert_to_dataset({"q": q}))["q"].min().item() for q in draws[1:]]
    zeros = model.known(np.concatenate(draws))
    errors = arviz.mcse(arviz.convert_to_dataset({"q": zeros}))["q"].values
    worst = np.max(np.abs(zeros.mean(axis=(0, 1))) / errors)
    return Result(times[0], np.mean(times[1:]), np.mean(ess), worst)


def ours(system, model):
    def run(seed):
        key = jax.random.key(seed)
        return hmc_systems.sample(
            system, model.init, key, WARMUP, SAMPLES, progress=False
        ).positions

    return evaluate(run, model)


def under_one_jit(chain, model):
    @jax.jit
    def run(key, init):
        return jax.lax.map(lambda pair: chain(*pair), (jax.random.split(key, CHAINS), init))

    return evaluate(lambda seed: run(jax.random.key(seed), model.init), model)


def with_blackjax(model):
    def log_density(q):
        return -model.neg_log_dens(q)

    def chain(key, q):
        warm_key, key = jax.random.split(key)
        no_info = blackjax.adaptation.base.get_filter_adapt_info_fn()
        warmup = blackjax.window_adaptation(blackjax.nuts, log_density, adaptation_info_fn=no_info)
        (state, parameters), _ = warmup.run(warm_key, q, WARMUP)
        nuts = blackjax.nuts(log_density, **parameters)

        def step(state, key):
            state, _ = nuts.step(key, state)
            return state, state.position

        return jax.lax.scan(step, state, jax.random.split(key, SAMPLES))[1]

    return under_one_jit(chain, model)


def with_numpyro(model):
    def chain(key, q):
        begin, transition = numpyro_hmc(model.neg_log_dens, algo="NUTS")

        def step(state, _):
            state = transition(state)
            return state, state.z

        state = begin(q, WARMUP, rng_key=key)
        return jax.lax.scan(step, state, length=WARMUP + SAMPLES)[1][WARMUP:]

    return under_one_jit(chain, model)


def step_cost(system, model):
    """Seconds for a leapfrog step within NUTS, all overheads included, and for a bare gradient."""
    key = jax.random.key(0)
    tuned = hmc_systems.sample(system, model.init, key, WARMUP, 0, progress=False).last_state
    timing = measure(
        lambda: hmc_systems.sample(system, tuned, key, num_samples=SAMPLES, progress=False).stats
    )
    steps = int(timing.value["n_steps"].sum())

    @jax.jit
    def gradients(q):
        def step(_, carry):  # Each turn depends on the last, so that none can be left out.
            value, gradient = jax.value_and_grad(model.neg_log_dens)(carry[0])
            return carry[0] - 1e-12 * gradient, carry[1] + value

        return jax.lax.fori_loop(0, steps, step, (q, 0.0))

    return timing.later / steps, measure(lambda: gradients(tuned.positions[0])).later / steps


HEADER = [
    "Model",
    "Sampler",
    "First call",
    "Later calls",
    "Least ESS",
    "ESS a second",
    "Worst mean",
]


def row(model, sampler, result):
    times = seconds(result.first), seconds(result.later)
    figures = (
        f"{result.ess:,.0f}",
        f"{result.rate:,.{0 if result.rate >= 100 else 2}f}",
        f"{result.error:.1f}",
    )
    return model.name, sampler, *times, *figures


def euclidean():
    rows, ratios, steps = [], [], []
    for model in euclidean_models():
        system = hmc_systems.EuclideanMetricSystem(model.neg_log_dens)
        mine, black, pyro = ours(system, model), with_blackjax(model), with_numpyro(model)
        rows += [row(model, "hmc-systems", mine), row(model, "BlackJAX", black)]
        rows += [row(model, "NumPyro", pyro)]
        later, first = mine.rate / black.rate, black.first / mine.first
        ratios.append((model.name, ratio(later), ratio(first), ratio(mine.rate / pyro.rate)))
        step, gradient = step_cost(system, model)
        steps.append((model.name, seconds(step), seconds(gradient), ratio(step / gradient)))
    print(f"Euclidean NUTS, {CHAINS} chains of {WARMUP} + {SAMPLES}. Each peer is under one jit.\n")
    table(HEADER, rows)
    table(
        ["Model", "ESS a second over BlackJAX", "First call's speed over BlackJAX", "Over NumPyro"],
        ratios,
    )
    table(["Model", "Leapfrog step within NUTS", "Limit: the bare gradient", "Step / limit"], steps)


if __name__ == "__main__":
    start("Hamiltonian Monte Carlo")
    # Rejected steps are routine on these targets, and the last column shows their effect.
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    euclidean()
