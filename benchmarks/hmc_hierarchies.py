"""The posteriors with a funnel on which hmc_funnels.py measures the sampler.

Each function returns a `Funnel`. Its first coordinate is the log scale whose low values form the
neck. But for the eight schools of Rubin (1981), the data are simulated.
"""

from collections.abc import Callable
from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid

from hmc_posteriors import half_cauchy, half_normal, normal


class Funnel(NamedTuple):
    """A model as a function of `(q, effects)`. `effects` says how its groups are written.

    Attributes:
        neck: The bound on the first coordinate below which the neck lies, and the exact mass
            there. None stands for the lowest tenth of a long run on the non-centred form.
    """

    model: Callable
    dim: int
    neck: tuple[float, float] | None = None

    def centred(self, q):
        """The log density, with the group effects as coordinates."""

        def effects(free, mean, log_scale):
            return free, jnp.sum(-(((free - mean) / jnp.exp(log_scale)) ** 2) / 2 - log_scale)

        return self.model(q, effects)

    def non_centred(self, q):
        """The log density, with the standardised effects as coordinates."""
        return self.model(
            q, lambda free, mean, log_scale: (mean + jnp.exp(log_scale) * free, normal(free, 0))
        )


def neal(dim):
    def model(q, effects):
        return normal(q[0] / 3, 0) + effects(q[1:], 0, q[0] / 2)[1]

    return Funnel(model, dim, (-3, 0.158655))


def schools():
    y = np.array([28.0, 8, -3, 7, -1, 1, 18, 12])
    errors = np.array([15.0, 10, 16, 11, 9, 11, 10, 18])

    def model(q, effects):
        theta, prior = effects(q[2:], q[1], q[0])
        return prior + half_cauchy(q[0], 5) + normal(q[1] / 5, 0) + normal((y - theta) / errors, 0)

    # With the effects and their mean integrated out, the data are normal given the log scale.
    grid = np.arange(-20, 8, 0.01) + 0.005
    covariances = 25 + np.eye(8) * (errors**2 + np.exp(2 * grid)[:, None, None])
    logs = -(np.linalg.slogdet(covariances)[1] + np.linalg.inv(covariances) @ y @ y) / 2
    weights = np.exp(logs + grid) / (1 + np.exp(2 * grid) / 25)
    return Funnel(model, 10, (-1, weights[grid < -1].sum() / weights.sum()))


def intercepts_and_slopes(rng, count=15, rows=5):
    x = rng.normal(0.5, 1, (count, rows))
    y = rng.normal(1, 0.4, (count, 1)) + rng.normal(-0.5, 0.2, (count, 1)) * x
    y += rng.normal(size=x.shape)

    def model(q, effects):
        slopes, of_slopes = effects(q[5 : 5 + count], q[3], q[0])
        intercepts, of_intercepts = effects(q[5 + count :], q[4], q[1])
        prior = of_slopes + of_intercepts + half_normal(q[:3], 1) + normal(q[3:5] / 5, 0)
        return prior + normal(y - intercepts[:, None] - slopes[:, None] * x, q[2])

    return Funnel(model, 5 + 2 * count)


def horseshoe(rng, width=20, rows=60):
    features = rng.normal(size=(rows, width))
    y = features[:, :3] @ [2, -1.5, 1] + rng.normal(size=rows)

    def model(q, effects):
        local = q[2 : 2 + width]
        coef, prior = effects(q[2 + width :], 0, q[0] + local)
        prior += half_cauchy(q[0], 1) + half_cauchy(local, 1) + half_normal(q[1], 2)
        return prior + normal(y - features @ coef, q[1])

    return Funnel(model, 2 + 2 * width)


def binomial_groups(rng, count=30, trials=12):
    covariate = rng.normal(size=count)
    wins = rng.binomial(trials, 1 / (1 + np.exp(-rng.normal(0.5 * covariate - 1, 0.3))))

    def model(q, effects):
        logits, prior = effects(q[3:], q[1] + q[2] * covariate, q[0])
        prior += half_normal(q[0], 1) + normal(q[1:3] / 2, 0)
        return prior + wins @ log_sigmoid(logits) + (trials - wins) @ log_sigmoid(-logits)

    return Funnel(model, 3 + count)


def nested(rng, regions=6, each=5):
    y = rng.normal(rng.normal(0, 0.5, (regions, 1)), np.hypot(0.4, 1), (regions, each))

    def model(q, effects):
        upper, of_upper = effects(q[3 : 3 + regions], q[2], q[1])
        lower, of_lower = effects(q[3 + regions :].reshape(y.shape), upper[:, None], q[0])
        prior = of_upper + of_lower + half_normal(q[:2], 1) + normal(q[2] / 5, 0)
        return prior + normal(y - lower, 0)

    return Funnel(model, 3 + regions + y.size)


def many_groups(rng, count=2000):
    errors = rng.uniform(1, 3, count)
    y = rng.normal(1, np.hypot(errors, 0.2))

    def model(q, effects):
        theta, prior = effects(q[2:], q[1], q[0])
        return prior + half_normal(q[0], 1) + normal(q[1] / 5, 0) + normal((y - theta) / errors, 0)

    return Funnel(model, 2 + count)


def heavy_tailed(dim=12):
    """Neal's funnel with Student t effects, on 5 degrees of freedom."""

    def model(q, effects):
        return normal(q[0] / 3, 0) - jnp.sum(
            3 * jnp.log1p(q[1:] ** 2 / jnp.exp(q[0]) / 5) + q[0] / 2
        )

    return Funnel(model, dim, (-3, 0.158655))


def crossed_counts(rng, rows=12, columns=8):
    logs = 0.5 + rng.normal(0, 0.15, (rows, 1)) + rng.normal(0, 0.4, columns)
    counts = rng.poisson(np.exp(logs))

    def model(q, effects):
        by_row, of_rows = effects(q[3 : 3 + rows], 0, q[0])
        by_column, of_columns = effects(q[3 + rows :], 0, q[1])
        logs = q[2] + by_row[:, None] + by_column
        prior = of_rows + of_columns + half_normal(q[:2], 1) + normal(q[2] / 3, 0)
        return prior + jnp.sum(counts * logs - jnp.exp(logs))

    return Funnel(model, 3 + rows + columns)


def funnels():
    """The posteriors by name."""
    rng = np.random.default_rng
    return {
        "Neal's funnel, 10": neal(10),
        "Neal's funnel, 30": neal(30),
        "Eight schools": schools(),
        "Intercepts and slopes": intercepts_and_slopes(rng(0)),
        "Horseshoe": horseshoe(rng(1)),
        "Binomial groups": binomial_groups(rng(2)),
        "Nested groups": nested(rng(3)),
        "Student t effects": heavy_tailed(),
        "Crossed counts": crossed_counts(rng(5)),
        "2,000 groups": many_groups(rng(4)),
    }
