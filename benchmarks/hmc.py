"""hmc-systems beside BlackJAX, NumPyro and Mici: least bulk ESS a second, warm-up counted.

Every sampler runs NUTS with its default adaptation, from the same starts, with chains one after
another. The first call compiles. Later calls take new seeds, and their rate is the sum of their
least bulk ESS over the sum of their times. "Worst mean" is the largest distance of a pooled mean
from its known value, in standard errors.
"""

import logging
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import arviz
import blackjax
import jax
import jax.numpy as jnp
import mici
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


def evaluate(run, model, compiles=True):
    """Time `run(seed)`, which returns draws of shape (chains, draws, dim)."""
    times, draws = [], []
    while len(times) < SEEDS + compiles or (
        len(times) <= MOST_SEEDS and sum(times[compiles:]) < ENOUGH_SECONDS
    ):
        began = time.perf_counter()
        draws.append(np.asarray(run(len(times))))
        times.append(time.perf_counter() - began)
    ess = [
        arviz.ess(arviz.convert_to_dataset({"q": q}))["q"].min().item() for q in draws[compiles:]
    ]
    zeros = model.known(np.concatenate(draws))
    errors = arviz.mcse(arviz.convert_to_dataset({"q": zeros}))["q"].values
    worst = np.max(np.abs(zeros.mean(axis=(0, 1))) / errors)
    return Result(times[0], np.mean(times[compiles:]), np.mean(ess), worst)


def ours(system, model, warmup=WARMUP, samples=SAMPLES):
    def run(seed):
        key = jax.random.key(seed)
        return hmc_systems.sample(
            system, model.init, key, warmup, samples, progress=False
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


def with_mici(system, integrator_class, model, warmup, samples):
    def run(seed):
        sampler = mici.samplers.DynamicMultinomialHMC(
            system, integrator_class(system), np.random.default_rng(seed)
        )
        return sampler.sample_chains(warmup, samples, list(model.init), display_progress=False)[1][
            "pos"
        ]

    return evaluate(run, model, compiles=False)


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


def torus():
    """Radii 1 and 0.5, with angles of density 1 + 0.9 sin(4 theta) cos(phi)."""

    def wave(q, xp):
        radius = xp.hypot(q[..., 0], q[..., 1])
        cos_phi = (radius - 1) / xp.hypot(radius - 1, q[..., 2])
        return xp.sin(4 * xp.arctan2(q[..., 1], q[..., 0])) * cos_phi

    def neg_log_dens(q, xp=jnp):
        return xp.log(xp.hypot(q[0], q[1])) - xp.log1p(0.9 * wave(q, xp))

    def constr(q, xp=jnp):
        return xp.array([(xp.hypot(q[0], q[1]) - 1) ** 2 + q[2] ** 2 - 0.25])

    def gradient(q):
        x, y, z = q
        radius, angle = np.hypot(x, y), 4 * np.arctan2(y, x)
        tube = np.hypot(radius - 1, z)
        cos_phi = (radius - 1) / tube
        d_cos_phi = np.array([z * x / radius, z * y / radius, 1 - radius]) * z / tube**3
        d_angle = 4 * np.array([-y, x, 0]) / radius**2
        d_wave = np.cos(angle) * cos_phi * d_angle + np.sin(angle) * d_cos_phi
        return np.array([x, y, 0]) / radius**2 - 0.9 * d_wave / (1 + 0.9 * np.sin(angle) * cos_phi)

    def jacobian(q):
        shrink = 1 - 1 / np.hypot(q[0], q[1])
        return 2 * np.array([[shrink * q[0], shrink * q[1], q[2]]])

    init = np.array([[1.5, 0, 0]])
    model = Model("Torus", neg_log_dens, init, lambda q: wave(q, np)[..., None] - 0.225)
    peer = mici.systems.DenseConstrainedEuclideanMetricSystem(
        lambda q: neg_log_dens(q, np),
        lambda q: constr(q, np),
        grad_neg_log_dens=gradient,
        jacob_constr=jacobian,
    )
    return model, hmc_systems.DenseConstrainedEuclideanMetricSystem(neg_log_dens, constr), peer


def funnel():
    """Neal's funnel in 3 dimensions. In more, eigenvalues repeat, and Mici's SoftAbs fails."""

    def neg_log_dens(q, xp=jnp):
        return q[0] ** 2 / 18 + q[0] + xp.exp(-q[0]) * (q[1:] @ q[1:]) / 2

    def gradient(q):
        e, x = np.exp(-q[0]), q[1:]
        return np.array([q[0] / 9 + 1 - e * (x @ x) / 2, *(e * x)])

    def hessian(q):
        e, (_, a, b) = np.exp(-q[0]), q
        return e * np.array([[1 / (9 * e) + (a * a + b * b) / 2, -a, -b], [-a, 1, 0], [-b, 0, 1]])

    def tressian_product(q):
        e, x = np.exp(-q[0]), q[1:]

        def product(m):
            edge = m[0, 1:] + m[1:, 0]
            first = edge @ x - m[0, 0] * (x @ x) / 2 - m[1, 1] - m[2, 2]
            return e * np.array([first, *(m[0, 0] * x - edge)])

        return product

    model = Model(
        "Funnel, SoftAbs", neg_log_dens, np.array([[0.3, 0.5, -0.8]]), lambda q: q[..., :1]
    )
    peer = mici.systems.SoftAbsRiemannianMetricSystem(
        lambda q: neg_log_dens(q, np),
        grad_neg_log_dens=gradient,
        hess_neg_log_dens=hessian,
        mtp_neg_log_dens=tressian_product,
    )
    return model, hmc_systems.SoftAbsRiemannianMetricSystem(neg_log_dens), peer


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
        ratios.append(
            (model.name, ratio(later, 1.5), ratio(first, 1), ratio(mine.rate / pyro.rate))
        )
        step, gradient = step_cost(system, model)
        steps.append((model.name, seconds(step), seconds(gradient), ratio(step / gradient)))
    print(f"Euclidean NUTS, {CHAINS} chains of {WARMUP} + {SAMPLES}. Each peer is under one jit.\n")
    table(HEADER, rows)
    table(
        ["Model", "ESS a second over BlackJAX", "First call's speed over BlackJAX", "Over NumPyro"],
        ratios,
    )
    table(["Model", "Leapfrog step within NUTS", "Limit: the bare gradient", "Step / limit"], steps)


def geometric():
    rows, ratios = [], []
    for (model, system, peer), integrator, lengths, target in (
        (torus(), mici.integrators.ConstrainedLeapfrogIntegrator, (50, 150), 100),
        (funnel(), mici.integrators.ImplicitLeapfrogIntegrator, (30, 60), 20),
    ):
        mine, theirs = ours(system, model, *lengths), with_mici(peer, integrator, model, *lengths)
        rows += [row(model, "hmc-systems", mine), row(model, "Mici", theirs)]
        ratios.append(
            (model.name, "{} + {}".format(*lengths), ratio(mine.rate / theirs.rate, target))
        )
    print("Constrained and Riemannian NUTS, one chain. Mici has analytic NumPy derivatives.")
    print("Its speed keeps these runs short, so their ESS is rough.\n")
    table(HEADER, rows)
    table(["Model", "Iterations", "ESS a second over Mici, later calls"], ratios)


if __name__ == "__main__":
    start("Hamiltonian Monte Carlo")
    # Rejected steps are routine on these targets, and the last column shows their effect.
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    logging.getLogger("mici").setLevel(logging.ERROR)
    euclidean()
    with np.errstate(all="ignore"):
        geometric()
