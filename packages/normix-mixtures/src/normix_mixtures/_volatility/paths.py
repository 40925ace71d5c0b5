"""One period of simulated paths, from given random numbers."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import Array, Backend

from .._law.dispersion import Cholesky, Dispersion
from .._law.mixing import Mixing
from .correlation import packed
from .innovations import Parts
from .kernels import factorise, packing
from .process import Process


class State(NamedTuple):
    """Each path's variances; and under a DCC its packed Q, with what Q's recursion needs."""

    variance: Array
    moving: tuple[Array, Array, Parts] | None


def begin(xp: Backend, process: Process, paths: int) -> State:
    """The state of paths that all start where the process stands."""
    variance = xp.tile(process.variance[:, None], paths)
    if process.Q is None:
        return State(variance, None)
    parts, target = process.parts(xp)
    return State(variance, (xp.tile(packed(process.Q)[:, None], paths), packed(target), parts))


def noise_size(dispersion: Dispersion) -> int:
    """How many normal numbers one row takes."""
    return len(dispersion.L) if isinstance(dispersion, Cholesky) else sum(dispersion.F.shape)


def _coloured(xp: Backend, dispersion: Dispersion, noise: Array) -> Array:
    if isinstance(dispersion, Cholesky):
        return xp.transform(noise.T, dispersion.L).T
    F, D = dispersion
    return xp.sqrt(D)[:, None] * noise[: len(D)] + xp.transform(noise[len(D) :].T, F).T


def _correlated(xp: Backend, Q: Array, parts: Parts, y: Array, noise: Array) -> Array:
    """Draws of `parts.law` for each path's own Q, made where its correlation is the identity."""
    scales = xp.sqrt(Q[packing(len(noise))[2].diagonal()])
    lower, (skew,) = xp.with_rule(factorise, Q, (parts.skew[:, None] * scales)[None])
    c = xp.sqrt(1 + parts.spread * (skew * skew).sum(0))
    # Along the skew the normal part shrinks by c, to make room for the variance of Y.
    normal = noise - skew * ((skew * noise).sum(0) * parts.spread / (c * (c + 1)))
    return xp.einsum("ijt,jt->it", lower, skew * ((y - 1) / c) + xp.sqrt(y) * normal) / scales


def step(
    xp: Backend, process: Process, state: State, y: Array, noise: Array
) -> tuple[State, Array]:
    """The next state, and each path's row, from its draw of Y and its standard normal numbers."""
    garch, law, dcc, moving = process.garch, process.law, process.dcc, state.moving
    if dcc is None or moving is None:
        normal = xp.sqrt(y) * _coloured(xp, law.dispersion, noise)
        z = law.mu[:, None] + law.gamma[:, None] * y + normal
    else:
        Q, target, parts = moving
        z, (row, column, _) = _correlated(xp, Q, parts, y, noise), packing(len(noise))
        moving = dcc.news(target, z[row] * z[column]) + dcc.b * Q, target, parts
    shocks = xp.sqrt(state.variance) * z
    variance = garch.news(shocks) + garch.beta[:, None] * state.variance
    return State(variance, moving), garch.mu[:, None] + shocks


def draw_y(mixing: Mixing | None, rng: np.random.Generator, shape: tuple[int, ...]) -> np.ndarray:
    """Draws of Y without JAX. Only the general family needs SciPy, which is slow to import."""
    if mixing is None:
        return np.ones(shape)
    p, a, b = map(float, mixing)
    if b == 0:
        return rng.gamma(p, 2 / a, shape)
    if a == 0:
        return 1 / rng.gamma(-p, 2 / b, shape)
    if p == -0.5:
        return rng.wald((b / a) ** 0.5, b, shape)
    from scipy.stats import geninvgauss

    draws = geninvgauss.rvs(p, a**0.5 * b**0.5, size=shape, random_state=rng)
    return np.asarray(draws) * (b / a) ** 0.5
