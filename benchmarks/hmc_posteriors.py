"""The posteriors on which hmc_adaptation.py and hmc_posteriordb.py measure the warm-up.

Each function takes data and returns a log density over unconstrained coordinates, Jacobians
included, and their number. The kinds of model are common in posteriordb.
"""

import json
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
from jax.nn import log_sigmoid, sigmoid
from jax.scipy.stats import norm


def normal(residuals, log_scale):
    """The log density of independent normal residuals that share a scale, less a constant."""
    return -jnp.sum(residuals**2) * jnp.exp(-2 * log_scale) / 2 - jnp.size(residuals) * log_scale


def half_normal(log_value, scale):
    return jnp.sum(log_value - (jnp.exp(log_value) / scale) ** 2 / 2)


def half_cauchy(log_value, scale):
    return jnp.sum(log_value - jnp.log1p((jnp.exp(log_value) / scale) ** 2))


def uniform(logit):
    return jnp.sum(log_sigmoid(logit) + log_sigmoid(-logit))


def regression(features, y, prior_scales):
    """Linear regression, with a flat prior on the scale of the noise."""
    root = np.linalg.qr(np.column_stack([features, y]), mode="r")

    def log_density(q):
        coef, log_scale = q[:-1], q[-1]
        likelihood = normal(root @ jnp.append(coef, -1), log_scale)
        return likelihood - (len(y) - len(root) - 1) * log_scale + normal(coef / prior_scales, 0)

    return log_density, features.shape[1] + 1


def arma(y):
    def log_density(q):
        level, phi, theta, log_scale = q

        def step(error, surprise):
            error = surprise - theta * error
            return error, error

        errors = jax.lax.scan(step, 0.0, y - level - phi * jnp.append(level, y[:-1]))[1]
        prior = normal(q[:3] / np.array([10, 2, 2]), 0) + half_cauchy(log_scale, 2.5)
        return prior + normal(errors, log_scale)

    return log_density, 4


def garch(y, first_scale):
    def log_density(q):
        floor, alpha = jnp.exp(q[1]), sigmoid(q[2])
        beta = (1 - alpha) * sigmoid(q[3])

        def step(variance, error):
            return floor + alpha * error**2 + beta * variance, variance

        variances = jax.lax.scan(step, first_scale**2, y - q[0])[1]
        jacobian = q[1] + uniform(q[2:]) + log_sigmoid(-q[2])
        return jacobian + norm.logpdf(y, q[0], jnp.sqrt(variances)).sum()

    return log_density, 4


def mixture(y):
    """Two normal components with ordered means."""

    def log_density(q):
        means, scales = jnp.array([q[0], q[0] + jnp.exp(q[1])]), jnp.exp(q[2:4])
        first = log_sigmoid(q[4]) + norm.logpdf(y, means[0], scales[0])
        second = log_sigmoid(-q[4]) + norm.logpdf(y, means[1], scales[1])
        prior = normal(means / 2, 0) + q[1] + half_normal(q[2:4], 2) + 5 * uniform(q[4])
        return prior + jnp.logaddexp(first, second).sum()

    return log_density, 5


def poisson_process(x, counts):
    """Counts whose log rate is a Gaussian process, written in its noise. It is strongly curved."""
    squares = np.subtract.outer(x, x) ** 2.0

    def log_density(q):
        length, height = jnp.exp(q[:2])
        covariance = height**2 * jnp.exp(-squares / (2 * length**2)) + 1e-10 * np.eye(len(x))
        log_rates = jnp.linalg.cholesky(covariance) @ q[2:]
        prior = 25 * q[0] - 4 * length + half_normal(q[1], 2) + normal(q[2:], 0)
        return prior + counts @ log_rates - jnp.exp(log_rates).sum()

    return log_density, len(x) + 2


def schools(effects, errors):
    def log_density(q):
        prior = normal(q[0] / 5, 0) + half_cauchy(q[1], 5) + normal(q[2:], 0)
        return prior + normal((effects - q[0] - jnp.exp(q[1]) * q[2:]) / errors, 0)

    return log_density, len(effects) + 2


def varying_intercepts(groups, features, y, centred):
    """A regression with an intercept for each group, sampled as they are or as their noise."""
    count, width = groups.max() + 1, features.shape[1]

    def log_density(q):
        (log_spread, log_scale, level), coef, free = q[:3], q[3 : 3 + width], q[3 + width :]
        intercepts = free if centred else level + jnp.exp(log_spread) * free
        prior = normal(free - level, log_spread) if centred else normal(free, 0)
        prior += half_normal(q[:2], 1) + normal(q[2 : 3 + width] / 10, 0)
        return prior + normal(y - intercepts[groups] - features @ coef, log_scale)

    return log_density, 3 + width + count


def item_response(answers):
    """Right and wrong answers, items by people, with a difficulty and a slope for each item."""
    items, people = answers.shape

    def log_density(q):
        log_slopes, difficulty, ability = jnp.split(q[4:], [items, 2 * items])
        logits = jnp.exp(log_slopes)[:, None] * (ability - difficulty[:, None])
        prior = half_cauchy(q[:3], 2) + normal(q[3] / 5, 0) + normal(ability, q[0])
        prior += normal(log_slopes, q[1]) + normal(difficulty - q[3], q[2])
        return prior + log_sigmoid((2 * answers - 1) * logits).sum()

    return log_density, 4 + 2 * items + people


def simulated():
    """The posteriors by name, in three sets: small, hierarchical and large."""
    rng = np.random.default_rng(0)

    def regress(features, coef, noise, prior_scales):
        features = np.column_stack([np.ones(len(features)), features])
        y = features @ coef + rng.normal(0, noise, len(features))
        return regression(features, y, np.array(prior_scales))

    def grouped(count, rows, spread, centred):
        groups = np.append(np.arange(count), rng.integers(count, size=rows - count))
        features = np.column_stack([rng.normal(1, 0.4, count)[groups], rng.random(rows) < 0.2])
        y = rng.normal(1, spread, count)[groups] + features @ [0.7, -0.6] + rng.normal(0, 0.7, rows)
        return varying_intercepts(groups, features, y, centred)

    def collinear(rows, width, closeness):
        return rng.normal(size=(rows, 4)) @ rng.normal(size=(4, width)) + rng.normal(
            0, np.geomspace(closeness, 1, width), (rows, width)
        )

    series, returns, variance, shock = [0.0], [], 1.0, 0.0
    for new in rng.normal(size=200):
        series.append(0.9 * series[-1] + 0.2 * (new + 0.1 * shock))
        returns.append(5 + new * variance**0.5)
        variance, shock = 1.5 + (0.5 * new**2 + 0.3) * variance, new
    x = np.linspace(-10, 10, 11)
    logits = rng.lognormal(0, 0.4, (20, 1)) * (rng.normal(size=100) - rng.normal(0, 1.5, (20, 1)))
    small = {
        "Trend in calendar years": regress(np.arange(1950.0, 2015), [-30, 0.02], 1, [100, 0.1]),
        "Regression in large units": regress(rng.normal(170, 9, 1000), [-5e4, 450], 2e4, 1e7),
        "Collinear regression": regress(collinear(5000, 24, 0.01), rng.normal(size=25), 0.1, 10),
        "Correlated regression": regress(100 * collinear(100, 4, 0.3), np.ones(5), 1, 10),
        "ARMA(1, 1)": arma(np.array(series)),
        "GARCH(1, 1)": garch(np.array(returns), 1.0),
        "Normal mixture": mixture(rng.normal(np.where(rng.random(1000) < 0.6, -3, 3))),
        "Gaussian process of counts": poisson_process(x, rng.poisson(np.exp(3 + np.sin(x / 2.5)))),
    }
    errors = rng.uniform(9, 18, 8)
    hierarchical = {
        "Eight groups": schools(rng.normal(6, np.hypot(errors, 4)), errors),
        "85 intercepts, as noise": grouped(85, 900, 0.3, centred=False),
        "85 intercepts, centred": grouped(85, 900, 0.6, centred=True),
        "Item response": item_response(rng.logistic(size=logits.shape) < logits),
    }
    large = {"1,200 intercepts, centred": grouped(1200, 4800, 0.8, centred=True)}
    return {"small": small, "hierarchical": hierarchical, "large": large}


def posteriordb(folder):
    """Eight posteriors of stan-dev/posteriordb, from a folder with a JSON file of data for each.

    Each file has the data under the key "data". For diamonds those are the number of rows `n`,
    and the QR factor `R` of the centred features, a column of ones and the response.
    """

    def read(name):
        data = json.loads((Path(folder) / f"{name}.json").read_text(encoding="utf-8"))["data"]
        return {key: np.array(value, float) for key, value in data.items() if key != "note"}

    def student(value, scale):
        return -2 * jnp.log1p((value / scale) ** 2 / 3)

    gems, wages, lake, blr = map(read, ("diamonds", "earnings", "kilpisjarvi", "sblrc"))

    def diamonds(q):
        prior = normal(q[:24], 0) + student(q[24] - 8, 10) + student(jnp.exp(q[25]), 10) + q[25]
        residuals = gems["R"] @ jnp.append(q[:25], -1)
        return prior + normal(residuals, q[25]) - (gems["n"] - len(residuals)) * q[25]

    def earnings(q):
        return normal(wages["earn"] - q[0] - q[1] * wages["height"], q[2]) + q[2]

    def kilpisjarvi(q):
        prior = normal((q[0] - lake["pmualpha"]) / lake["psalpha"], 0)
        prior += normal((q[1] - lake["pmubeta"]) / lake["psbeta"], 0) + q[2]
        return prior + normal(lake["y"] - q[0] - q[1] * lake["x"], q[2])

    def sblrc(q):
        prior = normal(q[:5] / 10, 0) + half_normal(q[5], 10)
        return prior + normal(blr["y"] - blr["X"] @ q[:5], q[5])

    returns, counts = read("garch11"), read("gp_pois_regr")
    return {
        "arma11": arma(read("arma11")["y"]),
        "diamonds": (diamonds, 26),
        "earnings": (earnings, 3),
        "garch11": garch(returns["y"], float(returns["sigma1"])),
        "gauss_mix": mixture(read("gauss_mix")["y"]),
        "gp_pois_regr": poisson_process(counts["x"], counts["k"]),
        "kilpisjarvi": (kilpisjarvi, 3),
        "sblrc": (sblrc, 6),
    }
