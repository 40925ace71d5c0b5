"""The prior packages beside NumPyro, TensorFlow Probability and SciPy.

    python benchmarks/priors.py [density] [draws] [structured] [--only=NAME,...]

A density row is the summed log density of a batch, with its gradient in every parameter. Each JAX
library starts from the same arrays, builds its distribution inside one `jit`, and keeps its own
default checks. They are timed in turn, so that a slow spell falls on all. SciPy is there for
scale: it has no gradients, it is timed afterwards, and it is not in the ratio.
"""

import functools
import statistics
import sys
import warnings
from typing import NamedTuple

import jax
import jax.numpy as jnp
import numpy as np
import numpyro.distributions as npd
from scipy import sparse, stats
from scipy.sparse.linalg import splu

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


def in_turn(*calls, rounds=8):
    """A timing for each call that is not None: the median over rounds in which all take turns."""
    runs = [
        [call and harness.measure(call, repeats=25, budget=0.01) for call in calls]
        for _ in range(rounds)
    ]
    return [
        timings[0] and timings[0]._replace(later=statistics.median(t.later for t in timings))
        for timings in zip(*runs, strict=True)
    ]


def density_call(build, parameters, x):
    if build is None:
        return None
    call = jax.jit(jax.value_and_grad(lambda p, x: build(*p).log_prob(x).sum()))
    return functools.partial(call, *jax.device_put((tuple(map(np.asarray, parameters)), x)))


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
    ours, *peers = in_turn(
        density_call(case.ours, case.parameters, own),
        density_call(case.numpyro, case.parameters, x),
        density_call(case.tfp, case.parameters, x),
        rounds=40,  # calls this short need more of them
    )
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

    def draws(build, sample):
        call = jax.jit(lambda key, p: sample(build(*p), key))
        return build and functools.partial(call, key, parameters)

    ours, numpyro, tfp = in_turn(
        draws(case.ours, lambda law, key: law.sample(key, (DRAWS,))),
        draws(case.numpyro, lambda law, key: law.sample(key, (DRAWS,))),
        # TFP's matrix normal cannot draw under jit.
        draws(
            None if name == "MatrixNormal" else case.tfp, lambda law, key: law.sample(DRAWS, key)
        ),
    )
    frozen, rng = case.scipy and case.scipy(*case.parameters), np.random.default_rng(0)
    host = None
    if hasattr(frozen, "rvs"):
        host = measure(lambda: frozen.rvs(size=DRAWS, random_state=rng))
    return name, *map(cell, (ours, numpyro, tfp, host)), lead(ours, numpyro, tfp)


def field_draw_rows(adjacency, laplacian):
    """Both sides start with no factorisation, and turn the same noise into the same draw."""
    field, key = sp.mrf_penalty(adjacency), jax.random.key(0)
    prior = sp.MultivariateNormalSingular(0.0, 1.0, field)
    noise = np.asarray(jax.random.normal(key, (field.noise_size,)))
    edges = sparse.triu(adjacency, format="csr").tocoo()

    @functools.cache
    def factors():
        options = {"permc_spec": "MMD_AT_PLUS_A", "options": {"SymmetricMode": True}}
        return splu(laplacian.tocsc()[1:, 1:], diag_pivot_thresh=0, **options)

    def by_scipy():
        pull = np.bincount(edges.row, noise, field.size) - np.bincount(edges.col, noise, field.size)
        x = np.append(0, factors().solve(pull[1:]))
        return x - x.mean()

    ours, host = in_turn(lambda: prior.sample(key), by_scipy)
    error = f"{np.abs(ours.value - host.value).max() / np.abs(host.value).max():.0e}"
    yield "Field, first draw", *(harness.seconds(timing.first) for timing in (ours, host)), error
    yield "Field, each further draw", *(harness.seconds(t.later) for t in (ours, host)), error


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
    ours, host = in_turn(
        lambda: call(on_device, 1.0), lambda: (-x @ (slope := laplacian @ x) / 2, -slope)
    )
    error = abs(float(ours.value[0]) / host.value[0] - 1)
    yield "Field, density and gradient", cell(ours), cell(host), f"{error:.0e}"

    yield from field_draw_rows(adjacency, laplacian)

    spectrum = np.add.outer(*(4 * np.sin(np.pi * np.arange(n) / (2 * n)) ** 2 for n in SIDE))
    constant = measure(lambda: field.log_pdet)
    error = abs(float(constant.value) / np.log(spectrum.ravel()[1:]).sum() - 1)
    yield "Field, log pseudo-determinant", cell(constant), "-", f"{error:.0e}"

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
    names = only[0].split(",") if only else list(CASES)
    if unknown := [name for name in names if name not in CASES]:
        sys.exit(f"--only has {', '.join(unknown)}, but the names are {', '.join(CASES)}.")
    cases = {name: CASES[name] for name in names}
    # So that no library's first call pays for starting JAX's compiler and loading LAPACK.
    jax.jit(jax.grad(lambda matrix: chol(matrix).sum()))(np.eye(2)).block_until_ready()
    columns = ["Distribution", "Ours", "NumPyro", "TFP"]
    print(f"Later calls, with the first call in brackets. Vectors and matrices have size {K}.")
    print("A ratio above 1 means that ours is faster.\n")
    if "density" in parts:
        print(f"Log density of {POINTS:,} points, with its gradient:\n")
        header = [*columns, "SciPy, no gradient", "Against the faster JAX peer", "Relative error"]
        harness.table(header, (density_row(*item) for item in cases.items()))
    if "draws" in parts:
        print(f"{DRAWS:,} draws:\n")
        header = [*columns, "SciPy", "Against the faster JAX peer"]
        harness.table(header, (draws_row(*item) for item in cases.items()))
    if "structured" in parts:
        print(f"A {SIDE[0]} x {SIDE[1]} grid of {SIDE[0] * SIDE[1]:,} nodes:\n")
        harness.table(["Work", "Ours", "SciPy sparse", "Relative error"], structured_rows())


if __name__ == "__main__":
    main()
