"""The prior packages beside NumPyro, TensorFlow Probability and SciPy.

    python benchmarks/priors.py [density] [draws] [structured] [--only=NAME,...]

A density row is the summed log density of a batch, with its gradient in every parameter. Each JAX
library builds its distribution inside one `jit`. SciPy has no gradients, so its figure is for the
value alone, and the ratio there is to the JAX peers.
"""

import functools
import sys
import time
import warnings
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
from scipy import sparse, stats

import harness
import matrix_priors as mp
import split_normal.jax as sn
import structured_priors as sp

with warnings.catch_warnings():
    warnings.simplefilter("ignore", DeprecationWarning)
    from tensorflow_probability.substrates.jax import distributions as tfd
    from tensorflow_probability.substrates.jax import tf2jax

POINTS, DRAWS, K = 1000, 10_000, 5
SIDE = (400, 250)
measure = functools.partial(harness.measure, repeats=25, budget=0.15)
chol = jnp.linalg.cholesky
COV = 0.5 ** np.abs(np.subtract.outer(np.arange(K), np.arange(K)))
MU, A = np.linspace(-1, 1, K), np.linspace(0.5, 4, K)
P = A / A.sum()


class Case(NamedTuple):
    """Each library's constructor, as a function of the same parameters."""

    parameters: tuple
    ours: object
    numpyro: object = None
    tfp: object = None
    scipy: object = None


CASES = {
    "MvNormal": Case(
        (MU, COV),
        mp.MvNormal,
        npd.MultivariateNormal,
        lambda mu, cov: tfd.MultivariateNormalTriL(mu, chol(cov)),
        stats.multivariate_normal,
    ),
    "MvStudentT": Case(
        (5.0, MU, COV),
        lambda nu, mu, cov: mp.MvStudentT(nu, cov, mu),
        lambda nu, mu, cov: npd.MultivariateStudentT(nu, mu, chol(cov)),
        lambda nu, mu, cov: tfd.MultivariateStudentTLinearOperator(nu, mu, lower(chol(cov))),
        lambda nu, mu, cov: stats.multivariate_t(mu, cov, nu),
    ),
    "MatrixNormal": Case(
        (COV, COV, 2 * COV),
        lambda mu, u, v: mp.MatrixNormal(mu, rowcov=u, colcov=v),
        lambda mu, u, v: npd.MatrixNormal(mu, chol(u), chol(v)),
        lambda mu, u, v: tfd.MatrixNormalLinearOperator(mu, lower(chol(u)), lower(chol(v))),
        stats.matrix_normal,
    ),
    "Dirichlet": Case((A,), mp.Dirichlet, npd.Dirichlet, tfd.Dirichlet, stats.dirichlet),
    "Multinomial": Case(
        (P,),
        lambda p: mp.Multinomial(100, p),
        lambda p: npd.Multinomial(100, p),
        lambda p: tfd.Multinomial(np.float64(100), probs=p),
        lambda p: stats.multinomial(100, p),
    ),
    "DirichletMultinomial": Case(
        (A,),
        lambda a: mp.DirichletMultinomial(100, a),
        lambda a: npd.DirichletMultinomial(a, 100),
        lambda a: tfd.DirichletMultinomial(np.float64(100), a),
        lambda a: stats.dirichlet_multinomial(a, 100),
    ),
    "Wishart": Case(
        (8.0, COV),
        mp.Wishart,
        npd.Wishart,
        lambda nu, v: tfd.WishartTriL(nu, chol(v)),
        stats.wishart,
    ),
    "InverseWishart": Case(
        (8.0, COV), mp.InverseWishart, npd.InverseWishart, None, stats.invwishart
    ),
    "LKJCorr": Case(
        (2.0,),
        lambda eta: mp.LKJCorr(eta, K),
        lambda eta: npd.LKJ(K, eta),
        lambda eta: tfd.LKJ(K, eta),
    ),
    "LKJCholesky": Case(
        (2.0,),
        lambda eta: mp.LKJCholesky(eta, K),
        lambda eta: npd.LKJCholesky(K, eta),
        lambda eta: tfd.CholeskyLKJ(K, eta),
    ),
    "HalfCauchy": Case(
        (2.0,),
        mp.HalfCauchy,
        npd.HalfCauchy,
        lambda s: tfd.HalfCauchy(0 * s, s),
        lambda s: stats.halfcauchy(0, s),
    ),
    "HalfNormal": Case(
        (2.0,), mp.HalfNormal, npd.HalfNormal, tfd.HalfNormal, lambda s: stats.halfnorm(0, s)
    ),
    "Exponential": Case(
        (2.0,), mp.Exponential, npd.Exponential, tfd.Exponential, lambda r: stats.expon(0, 1 / r)
    ),
    "SplitNormal": Case(
        (1.0, 2.0, 3.0),
        sn.SplitNormal,
        None,
        lambda m, a, b: tfd.TwoPieceNormal(m, jnp.sqrt(a * b), jnp.sqrt(b / a)),
    ),
}


def lower(matrix):
    return tf2jax.linalg.LinearOperatorLowerTriangular(matrix, is_non_singular=True)


def cell(timing):
    if timing is None:
        return "-"
    return f"{harness.seconds(timing.later)} ({harness.seconds(timing.first)})"


def lead(ours, *peers):
    return harness.ratio(min(peer.later for peer in peers if peer) / ours.later)


def time_density(build, parameters, x):
    call = jax.jit(jax.value_and_grad(lambda p, x: build(*p).log_prob(x).sum()))
    parameters, x = jax.device_put((tuple(map(np.asarray, parameters)), x))
    return measure(lambda: call(parameters, x))


def observations(name, case):
    """Ours, and the peers' form of the same points. NumPy draws them, to save compilations."""
    rng = np.random.default_rng(0)
    if name.startswith("LKJ"):
        x = np.array([np.corrcoef(rng.normal(size=(K, 10))) for _ in range(POINTS)])
        if name == "LKJCorr":
            return x[:, *np.triu_indices(K, 1)], x
        x = np.linalg.cholesky(x)
    elif name == "DirichletMultinomial":
        x = rng.multinomial(100, rng.dirichlet(A, POINTS))
    elif case.scipy is None:
        x = rng.normal(size=POINTS)
    else:
        x = case.scipy(*case.parameters).rvs(size=POINTS, random_state=rng)
    return x.astype(float), x.astype(float)


def density_row(name, case):
    own, x = observations(name, case)
    ours = time_density(case.ours, case.parameters, own)
    peers = [build and time_density(build, case.parameters, x) for build in case[2:4]]
    host = None
    if case.scipy:
        frozen = case.scipy(*case.parameters)
        x = np.moveaxis(x, 0, -1) if "Wishart" in name or name == "Dirichlet" else x
        host = measure(functools.partial(getattr(frozen, "logpmf", None) or frozen.logpdf, x))
    oracle = host.value.sum() if host else next(filter(None, peers)).value[0]
    error = abs(float(ours.value[0]) / float(oracle) - 1)
    return name, *map(cell, (ours, *peers, host)), lead(ours, *peers), f"{error:.0e}"


def draws_row(name, case):
    key, parameters = jax.random.key(0), jax.device_put(tuple(map(np.asarray, case.parameters)))

    def timed(build, sample):
        call = jax.jit(lambda key, p: sample(build(*p), key))
        return build and measure(lambda: call(key, parameters))

    ours = timed(case.ours, lambda law, key: law.sample(key, (DRAWS,)))
    numpyro = timed(case.numpyro, lambda law, key: law.sample(key, (DRAWS,)))
    # TFP's matrix normal cannot draw under jit.
    build = None if name == "MatrixNormal" else case.tfp
    tfp = timed(build, lambda law, key: law.sample(DRAWS, seed=key))
    frozen, rng = case.scipy and case.scipy(*case.parameters), np.random.default_rng(0)
    host = None
    if hasattr(frozen, "rvs"):
        host = measure(lambda: frozen.rvs(size=DRAWS, random_state=rng))
    return name, *map(cell, (ours, numpyro, tfp, host)), lead(ours, numpyro, tfp, host)


def structured_rows():
    paths = [sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n)) for n in SIDE]
    adjacency = sparse.kronsum(*paths, format="csr")
    lists = np.split(adjacency.indices, adjacency.indptr[1:-1])
    lists = [row.tolist() for row in lists]
    laplacian = sparse.diags_array(adjacency.sum(1)) - adjacency
    built = measure(lambda: sp.mrf_penalty(lists))
    field, x = built.value, np.random.default_rng(0).normal(size=len(lists))
    yield "Field, from neighbour lists", cell(built), "-", "-"

    def density(x, scale):
        return sp.MultivariateNormalSingular(0.0, scale, field).log_prob(x)

    call, on_device = jax.jit(jax.value_and_grad(density, (0, 1))), jax.device_put(x)
    ours = measure(lambda: call(on_device, 1.0))
    host = measure(lambda: (-x @ (slope := laplacian @ x) / 2, -slope))
    error = abs(float(ours.value[0]) / host.value[0] - 1)
    yield "Field, density and gradient", cell(ours), cell(host), f"{error:.0e}"

    spectrum = np.add.outer(*(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in SIDE))
    constant = measure(lambda: field.log_pdet)
    error = abs(float(constant.value) / np.log(spectrum.ravel()[1:]).sum() - 1)
    yield "Field, log pseudo-determinant", cell(constant), "-", f"{error:.0e}"
    prior = sp.MultivariateNormalSingular(0.0, 1.0, field)
    began = time.perf_counter()  # long enough that one call tells
    prior.sample(jax.random.key(0)).block_until_ready()
    yield "Field, one draw", f"({harness.seconds(time.perf_counter() - began)})", "-", "-"

    build = sp.MultivariateNormalStructured.get_locscale_constructor(
        [sp.difference_penalty(n, 1) for n in SIDE[::-1]]
    )
    call = jax.jit(jax.value_and_grad(lambda x, s: build(0.0, s).log_prob(x), (0, 1)))
    scales = jnp.ones(2)
    ours = measure(lambda: call(on_device, scales))
    error = np.abs(ours.value[1][0] - host.value[1]).max() / np.abs(host.value[1]).max()
    yield "The same grid as a tensor product, density and gradient", cell(ours), "-", f"{error:.0e}"


def main():
    harness.start("Priors")
    parts = {"density", "draws", "structured"}
    parts = parts.intersection(sys.argv) or parts
    only = [arg.removeprefix("--only=") for arg in sys.argv if arg.startswith("--only=")]
    cases = {name: CASES[name] for name in only[0].split(",")} if only else CASES
    columns = ["Distribution", "Ours", "NumPyro", "TFP"]
    print(f"Later calls, with the first call in brackets. Vectors and matrices have size {K}.\n")
    if "density" in parts:
        print(f"Log density of {POINTS:,} points, with its gradient:\n")
        header = [*columns, "SciPy, no gradient", "Against the faster JAX peer", "Relative error"]
        harness.table(header, (density_row(*item) for item in cases.items()))
    if "draws" in parts:
        print(f"{DRAWS:,} draws:\n")
        header = [*columns, "SciPy", "Against the fastest"]
        harness.table(header, (draws_row(*item) for item in cases.items()))
    if "structured" in parts:
        print(f"A {SIDE[0]} x {SIDE[1]} grid of {SIDE[0] * SIDE[1]:,} nodes:\n")
        harness.table(["Work", "Ours", "SciPy sparse product", "Relative error"], structured_rows())


if __name__ == "__main__":
    main()
