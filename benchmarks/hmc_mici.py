"""Constrained and Riemannian NUTS beside Mici: the time of a step, and the ESS that it buys.

Both samplers run one chain from the same start with the same step size, which our warm-up finds.
Mici has analytic NumPy derivatives. A step that fails is counted, and times are those of the CPU.
"""

import logging
import time
import warnings
from collections.abc import Callable
from typing import NamedTuple

import arviz
import jax
import jax.numpy as jnp
import mici
import numpy as np

import hmc_systems
from harness import ratio, seconds, start, table

# Our run is this many times as long as Mici's, so that it can be timed.
LONGER = 20


class Model(NamedTuple):
    """A target. `known` maps draws to quantities whose expectations are zero."""

    name: str
    init: np.ndarray
    known: Callable


class Result(NamedTuple):
    """One sampler on one model."""

    seconds: float
    steps: int
    ess: float
    error: float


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
    model = Model("Torus", init, lambda q: wave(q, np)[..., None] - 0.225)
    peer = mici.systems.DenseConstrainedEuclideanMetricSystem(
        lambda q: neg_log_dens(q, np),
        lambda q: constr(q, np),
        grad_neg_log_dens=gradient,
        jacob_constr=jacobian,
    )
    return model, hmc_systems.DenseConstrainedEuclideanMetricSystem(neg_log_dens, constr), peer


def funnel():
    """A funnel in 3 dimensions. In more, eigenvalues repeat, and Mici's SoftAbs fails.

    The log variance is standard normal. On Neal's, with three times the spread, Mici would need
    tens of minutes for an ESS of several hundred.
    """

    def neg_log_dens(q, xp=jnp):
        return q[0] ** 2 / 2 + q[0] + xp.exp(-q[0]) * (q[1:] @ q[1:]) / 2

    def gradient(q):
        e, x = np.exp(-q[0]), q[1:]
        return np.array([q[0] + 1 - e * (x @ x) / 2, *(e * x)])

    def hessian(q):
        e, (_, a, b) = np.exp(-q[0]), q
        return e * np.array([[1 / e + (a * a + b * b) / 2, -a, -b], [-a, 1, 0], [-b, 0, 1]])

    def tressian_product(q):
        e, x = np.exp(-q[0]), q[1:]

        def product(m):
            edge = m[0, 1:] + m[1:, 0]
            first = edge @ x - m[0, 0] * (x @ x) / 2 - m[1, 1] - m[2, 2]
            return e * np.array([first, *(m[0, 0] * x - edge)])

        return product

    model = Model("Funnel, SoftAbs", np.array([[0.3, 0.5, -0.8]]), lambda q: q[..., :1])
    peer = mici.systems.SoftAbsRiemannianMetricSystem(
        lambda q: neg_log_dens(q, np),
        grad_neg_log_dens=gradient,
        hess_neg_log_dens=hessian,
        mtp_neg_log_dens=tressian_product,
    )
    return model, hmc_systems.SoftAbsRiemannianMetricSystem(neg_log_dens), peer


def judge(model, draws, elapsed, steps):
    ess = arviz.ess(arviz.convert_to_dataset({"q": draws}))["q"].min().item()
    zeros = model.known(draws)
    errors = arviz.mcse(arviz.convert_to_dataset({"q": zeros}))["q"].values
    return Result(elapsed, int(steps), ess, np.max(np.abs(zeros.mean(axis=(0, 1))) / errors))


def ours(system, model, count):
    """The result, the tuned state from which it began, and the time of the first call."""
    key, began = jax.random.key(0), time.process_time()
    tuned = hmc_systems.sample(system, model.init, key, num_samples=0, progress=False).last_state
    first, began = time.process_time() - began, time.process_time()
    draws = hmc_systems.sample(system, tuned, key, num_samples=count, progress=False)
    elapsed = time.process_time() - began
    return judge(model, draws.positions, elapsed, draws.stats["n_steps"].sum()), tuned, first


def with_mici(integrator, model, init, count):
    rng = np.random.default_rng(0)
    sampler = mici.samplers.DynamicMultinomialHMC(integrator.system, integrator, rng)
    began = time.process_time()
    _, traces, stats = sampler.sample_chains(0, count, list(init), display_progress=False)
    elapsed = time.process_time() - began
    steps = sum(np.sum(stats[n]) for n in ("n_step", "convergence_error", "non_reversible_step"))
    return judge(model, np.asarray(traces["pos"]), elapsed, steps)


def row(model, sampler, result):
    step, yield_ = seconds(result.seconds / result.steps), 1000 * result.ess / result.steps
    return model.name, sampler, step, f"{result.ess:,.0f}", f"{yield_:.1f}", f"{result.error:.1f}"


def main():
    rows, ratios = [], []
    # A step of Mici's implicit leapfrog covers twice its step size.
    for (model, system, peer), integrator, share, count in (
        (torus(), mici.integrators.ConstrainedLeapfrogIntegrator, 1, 2500),
        (funnel(), mici.integrators.ImplicitLeapfrogIntegrator, 0.5, 1000),
    ):
        mine, tuned, first = ours(system, model, LONGER * count)
        stepper = integrator(peer, share * float(tuned.step_size[0]))
        theirs = with_mici(stepper, model, np.array(tuned.positions), count)
        rows += [row(model, "hmc-systems", mine), row(model, "Mici", theirs)]
        by_step = theirs.seconds / theirs.steps / (mine.seconds / mine.steps)
        by_ess = mine.ess / mine.seconds / (theirs.ess / theirs.seconds)
        ratios.append((model.name, ratio(by_step), ratio(by_ess), seconds(first)))
    table(["Model", "Sampler", "A step", "Least ESS", "ESS for 1,000 steps", "Worst mean"], rows)
    table(["Model", "Steps a second over Mici", "ESS a second over Mici", "Our first call"], ratios)


if __name__ == "__main__":
    start("Constrained and Riemannian NUTS")
    # Rejected steps are routine on these targets, and the last column shows their effect.
    warnings.simplefilter("ignore", hmc_systems.SamplingWarning)
    logging.getLogger("mici").setLevel(logging.ERROR)
    with np.errstate(all="ignore"):
        main()
