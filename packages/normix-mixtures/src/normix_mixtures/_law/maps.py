"""The laws of linear maps of X, and of some coordinates given the others."""

from expfam_core.engine import Array, Backend

from .dispersion import Cholesky, LowRank, triangular_root
from .frames import Factored, Whitened, frame_of
from .law import Law
from .mixing import Mixing


def project(xp: Backend, law: Law, weights: Array) -> Law:
    """The law of `weights @ X`, with d = 1."""
    root = law.dispersion.root_times(xp, weights)
    scale = xp.sqrt(root @ root).reshape(1, 1)
    return Law((weights @ law.mu)[None], (weights @ law.gamma)[None], Cholesky(scale), law.mixing)


def affine(xp: Backend, law: Law, matrix: Array, shift: Array) -> Law:
    """The law of `matrix @ X + shift`."""
    root = triangular_root(xp, law.dispersion.root_times(xp, matrix))
    return Law(matrix @ law.mu + shift, matrix @ law.gamma, Cholesky(root), law.mixing)


def marginal(xp: Backend, law: Law, index: Array) -> Law:
    """The law of `X[index]`."""
    return Law(law.mu[index], law.gamma[index], law.dispersion.subset(xp, index), law.mixing)


def conditional(xp: Backend, law: Law, known: Array, rest: Array, values: Array) -> Law:
    """The law of `X[rest]` given `X[known] == values`, in which Y has its posterior."""
    rows = xp.stack([values - law.mu[known], law.gamma[known]])
    if isinstance(law.dispersion, Cholesky):
        L, k = law.dispersion.subset(xp, xp.concatenate([known, rest])).L, len(known)
        seen = Whitened(xp, Cholesky(L[:k, :k]))
        dispersion, (shift, skew) = Cholesky(L[k:, k:]), seen.enter(rows) @ L[k:, :k].T
    else:
        seen, F = Factored(xp, law.dispersion.subset(xp, known)), law.dispersion.F[rest]
        dispersion = LowRank(seen.factors.enter(F), law.dispersion.D[rest])
        shift, skew = rows @ seen.regression @ F.T
    mixing = law.mixing
    if mixing is not None:
        Q, g = seen.square(seen.enter(rows))
        mixing = Mixing(mixing.p - len(known) / 2, mixing.a + g, mixing.b + Q)
    return Law(law.mu[rest] + shift, law.gamma[rest] - skew, dispersion, mixing)


def with_log_det(xp: Backend, law: Law, target: Array) -> Law:
    """The same distribution, with Y rescaled so that log det Sigma is `target`."""
    return law.rescaled(xp.exp((frame_of(xp, law.dispersion).log_det() - target) / len(law.mu)))


def with_equal_sides(xp: Backend, law: Law) -> Law:
    """The same distribution, with Y rescaled so that a = b, unless either is zero."""
    assert law.mixing is not None
    inside = (law.mixing.a > 0) & (law.mixing.b > 0)
    a, b = (xp.sqrt(xp.where(inside, x, 1)) for x in law.mixing[1:])
    return law.rescaled(a / b)
