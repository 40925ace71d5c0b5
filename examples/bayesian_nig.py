"""A Bayesian NIG model of DAX and FTSE returns with an LKJ prior, beside the EM fit."""

from pathlib import Path

import jax
import numpy as np

import hmc_systems
import matrix_priors as mp
import normix_mixtures as nm

jax.config.update("jax_enable_x64", True)

prices = np.loadtxt(Path(__file__).parent / "data/eustock_prices.csv", delimiter=",", skiprows=1)
returns = 100 * np.diff(np.log(prices[:, [0, 3]]), axis=0)
errors = nm.fit(returns, "nig").standard_errors()

vague = mp.MvNormal(np.zeros(2), cov=np.eye(2))
factor_prior = mp.LKJCholeskyCov(eta=2, n=2, sd_dist=mp.HalfCauchy(2.5))
shape_prior = mp.HalfNormal(5.0)


def log_posterior(p):
    L = mp.expand_packed_triangular(2, p["factor"])
    # E[Y] = 1 is the scale that fit reports too.
    joint = nm.JointNormalInverseGaussian(p["mu"], p["gamma"], L, mu_ig=1.0, lam=p["lam"])
    prior = vague.log_prob(p["mu"]) + vague.log_prob(p["gamma"])
    prior += factor_prior.log_prob(p["factor"]) + shape_prior.log_prob(p["lam"])
    return prior + nm.NormalInverseGaussian(joint).log_prob(returns).sum()


# The posterior is nearly normal. Under a dense metric two steps then give an almost independent
# draw, where NUTS would take about seven.
draws = hmc_systems.sample_density(
    log_posterior,
    {"mu": [0.0, 0.0], "gamma": [0.0, 0.0], "factor": [1.0, 0.0, 1.0], "lam": 1.0},
    jax.random.key(0),
    num_warmup=200,
    num_samples=1000,
    num_chains=2,
    num_steps=2,
    adapt_metric="dense",
    transforms={"factor": factor_prior.transform, "lam": shape_prior.transform},
)
posterior = {name: np.concatenate(chains) for name, chains in draws.positions.items()}
L = np.asarray(mp.expand_packed_triangular(2, posterior.pop("factor")))
posterior["sigma"] = L @ L.mT

print(f"{'':12}{'posterior mean (sd)':>22}{'EM (standard error)':>22}")
for name, values in posterior.items():
    for index in np.ndindex(values.shape[1:]):
        bayes = f"{values.mean(0)[index]:.3f} ({values.std(0)[index]:.3f})"
        em = f"{errors.estimates[name][index]:.3f} ({errors[name][index]:.3f})"
        print(f"{name + (str(list(index)) if index else ''):12}{bayes:>22}{em:>22}")
