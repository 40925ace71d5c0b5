import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
import pytest
from scipy import optimize, stats


class GaussianMixture(eqx.Module):
    weights: jax.Array
    means: jax.Array
    variances: jax.Array

    def _log_joint(self, x):
        density = jax.scipy.stats.norm.logpdf(x[:, None], self.means, jnp.sqrt(self.variances))
        return jnp.log(self.weights) + density

    def marginal_log_likelihood(self, x):
        return jax.nn.logsumexp(self._log_joint(x), axis=1).mean()

    def e_step(self, x):
        share = jax.nn.softmax(self._log_joint(x), axis=1)
        return share.mean(0), x @ share / len(x), x**2 @ share / len(x)

    def m_step(self, eta):
        count, first, second = eta
        return GaussianMixture(count, first / count, second / count - (first / count) ** 2)

    def m_step_normal(self, eta):
        return eqx.tree_at(lambda m: m.weights, self.m_step(eta), self.weights)

    def m_step_subordinator(self, eta):
        return GaussianMixture(eta[0], self.means, self.variances)

    def em_coordinates(self):
        return jnp.log(self.weights), self.means, jnp.log(self.variances)

    def from_em_coordinates(self, coordinates):
        logits, means, log_variances = coordinates
        return GaussianMixture(jax.nn.softmax(logits), means, jnp.exp(log_variances))

    def em_score(self, eta):
        count, first, second = eta
        scatter = second - 2 * self.means * first + self.means**2 * count
        return (
            count - self.weights,
            (first - count * self.means) / self.variances,
            (scatter / self.variances - count) / 2,
        )


@pytest.fixture(scope="session")
def start():
    return GaussianMixture(jnp.array([0.5, 0.5]), jnp.array([-1.0, 1.0]), jnp.array([1.0, 1.0]))


@pytest.fixture(scope="session")
def data():
    rng = np.random.default_rng(0)
    return np.where(rng.random(3000) < 0.3, rng.normal(-1, 0.7, 3000), rng.normal(1, 1.2, 3000))


@pytest.fixture(scope="session")
def optimum(data):
    """The greatest total log-likelihood, found by SciPy with no EM."""

    def loss(t):
        parts = stats.norm.pdf(data[:, None], t[1:3], t[3:5])
        return -np.log(parts @ [t[0], 1 - t[0]]).sum()

    options = {"xatol": 1e-8, "fatol": 1e-10, "maxiter": 5000}
    return -optimize.minimize(
        loss, [0.3, -1, 1, 0.7, 1.2], method="Nelder-Mead", options=options
    ).fun
