"""The mode of a density, and the normal approximation there."""

import dataclasses
import itertools
from collections.abc import Callable

import jax
import numpy as np
from jaxtyping import Array, Float, PRNGKeyArray, PyTree, ScalarLike

from ._arguments import as_count, as_key
from ._compile import jit
from ._descent import Iterate, Objective, descend, evaluate, line_search
from ._errors import warn
from ._sampling._layout import as_arrays, flatten, starts
from ._sampling._mapping import map_draws
from ._sampling._matching import match_transforms
from ._sampling._target import Target
from ._tracing import Traced, trace

Square = Float[np.ndarray, "dim dim"]

# L-BFGS hands over to Newton's method when a step gains less than this, or after this many steps.
_SMALL_GAIN, _MOST_CHEAP_STEPS = 1e-4, 1000
_MOST_NEWTON_STEPS = 100
# The search has converged when Newton's step is under this many standard deviations. It accepts the
# second number if rounding hides any further gain.
_CLOSE, _CLOSE_ENOUGH = 1e-6, 1e-2
# A normal density is lower by 1/2 at one standard deviation from its mode. A density that is lower
# by less than this there is flat or still rising, as on the way to a supremum at infinity.
_LEAST_FALL = 0.01


@dataclasses.dataclass(frozen=True, eq=False)
class Laplace:
    r"""A normal approximation $N(\hat y, H^{-1})$ to a density, from `fit_laplace`.

    Here $y$ is the vector of all the parameters before their transforms, in the order of their
    pytree's leaves. $\hat y$ is the mode, and $H$ the Hessian there of minus the log density.

    Attributes:
        mode: The parameters at the mode, as a pytree like `init`.
        log_density: The log density there, with the transforms' Jacobian if that was asked for.
        mean: $\hat y$, of shape `(dim,)`.
        covariance: $H^{-1}$, of shape `(dim, dim)`. It is NaN unless `converged`.
        log_evidence: The log of the approximation's integral, which estimates the marginal
            likelihood: $\log p(\hat y) + \frac12 \log\det(2 \pi H^{-1})$. It is NaN unless
            `converged`, and with `jacobian=False` and any transform.
        converged: Whether a mode was found. If not, `mode` is the best point that was.
        status: Why the search ended.
    """

    mode: PyTree
    log_density: float
    mean: Float[np.ndarray, " dim"] = dataclasses.field(repr=False)
    covariance: Square = dataclasses.field(repr=False)
    log_evidence: float
    converged: bool
    status: str
    _root: Square = dataclasses.field(repr=False)
    _parameters: Traced = dataclasses.field(repr=False)

    def sample(self, key: PRNGKeyArray, num_samples: int) -> PyTree:
        """Independent draws of the parameters, after their transforms.

        Args:
            key: A JAX random key.
            num_samples: The number of draws.

        Returns:
            A pytree like `init` of NumPy arrays, each with a leading axis of draws.

        Raises:
            ValueError: If no mode was found.
        """
        if not self.converged:
            raise ValueError(f"There is no approximation to draw from: {self.status}.")
        rng = np.random.default_rng(np.asarray(jax.random.key_data(as_key(key))))
        noise = rng.standard_normal((as_count(num_samples, "num_samples"), len(self.mean)))
        rows = (self.mean + noise @ self._root.T).astype(self.mean.dtype)
        return jax.tree.map(lambda leaf: leaf[0], map_draws(self._parameters, rows[None]))


def fit_laplace(
    log_density: Callable[[PyTree], ScalarLike],
    init: PyTree,
    *,
    transforms: PyTree = None,
    jacobian: bool = True,
) -> Laplace:
    """Find a mode of a log density, and Laplace's normal approximation around it.

    The search is by L-BFGS and then by Newton's method. It finds the mode that lies uphill of
    `init`, and takes memory for the Hessian, which has the square of the number of parameters.
    Pass the result to `sample_density` as `init` to start each chain at a draw from it.

    Args:
        log_density: As in `sample_density`.
        init: One value of the parameters, at which the search starts.
        transforms: As in `sample_density`. The approximation is normal before them.
        jacobian: Whether to maximise the density of the unconstrained values, which gives the
            better approximation. If False, `mode` is the maximum of `log_density` itself.

    Returns:
        The mode and the approximation.

    Raises:
        ValueError: If the log density or its gradient is not finite at `init`.

    Warns:
        SamplingWarning: If no mode was found. A centred hierarchical model often has none.

    Example:
        >>> fit = fit_laplace(lambda p: -2 * (p["x"] - 3) ** 2, {"x": 0.0})
        >>> print(fit.mode["x"].round(6), fit.covariance)
        3.0 [[0.25]]
    """
    if not callable(log_density):
        raise TypeError(f"log_density must be a function, not {log_density!r}.")
    init = as_arrays(init)
    values = starts(init, batched=False)
    matched = match_transforms(transforms, tuple(values))
    (start,), _, layout = flatten(jax.tree.structure(init), values, matched, {})
    parameters = trace(lambda flat: layout.parameters(flat, matched), start)
    target = Target(log_density, matched, None, layout, jacobian)
    first_order = trace(lambda flat: jax.value_and_grad(target)(flat)[::-1], start)
    second_order = trace(jax.hessian(target), start)

    def objective(position: np.ndarray) -> tuple[np.ndarray, float]:
        return _call(first_order, position.astype(start.dtype))

    def hessian(position: np.ndarray) -> Square:
        return np.asarray(_call(second_order, position.astype(start.dtype)), float)

    with np.errstate(all="ignore"):
        best, root, failure = _maximise(objective, hessian, start)
    if failure is not None:
        warn(f"No mode was found: {failure}. Try another init, or sample the density instead.")
        root = np.full((len(start), len(start)), np.nan)
    evidence = np.nan
    if failure is None and (jacobian or not any(layout.transformed)):
        evidence = len(start) * np.log(2 * np.pi) / 2 + np.linalg.slogdet(root)[1] - best.value
    mean = best.position.astype(start.dtype)
    mode = jax.tree.map(lambda leaf: leaf[0, 0], map_draws(parameters, mean[None, None]))
    outcome = float(evidence), failure is None, failure or "converged"
    return Laplace(mode, -best.value, mean, root @ root.T, *outcome, root, parameters)


@jit
def _call(function: Traced, position: Array) -> PyTree:
    return function(position)


def _maximise(
    objective: Objective, hessian: Callable[[np.ndarray], Square], start: np.ndarray
) -> tuple[Iterate, Square, str | None]:
    """The best point, a square root of the covariance there, and why it is no mode if it is not."""
    best, eps = evaluate(objective, start.astype(float)), float(np.finfo(start.dtype).eps)
    if np.isinf(best.value):
        raise ValueError(
            "Cannot start: the log density or its gradient is not finite at init. Start inside the "
            "support of the target."
        )
    for iterate in itertools.islice(descend(objective, best), _MOST_CHEAP_STEPS):
        gain, best = best.value - iterate.value, iterate
        if gain < _SMALL_GAIN:
            break
    remaining = _MOST_NEWTON_STEPS
    while True:
        curvature = hessian(best.position)
        if not np.isfinite(curvature).all():
            return best, curvature, "the second derivatives are not finite at the best point"
        root, definite = _inverse_root(curvature, eps)
        slope = root.T @ best.gradient
        distance = np.linalg.norm(slope)
        if distance < _CLOSE or not remaining:
            break
        if (better := line_search(objective, best, -root @ slope)) is None:
            break
        best, remaining = better, remaining - 1
    if not distance < _CLOSE_ENOUGH:
        return best, root, "the log density was still rising when the search ended"
    if not definite or not _falls_away(objective, best, root):
        return best, root, "the log density is flat or rising in some direction from the best point"
    return best, root, None


def _inverse_root(hessian: Square, eps: float) -> tuple[Square, bool]:
    """R with R Rᵀ = |H|⁻¹, and whether H is positive definite. Units do not affect either."""
    units = np.sqrt(abs(np.diagonal(hessian)))
    units = np.where(units > 0, units, 1)
    values, vectors = np.linalg.eigh(hessian / units / units[:, None])
    least = len(values) * eps * max(abs(values).max(), 1)
    root = vectors / np.sqrt(np.maximum(abs(values), least)) / units[:, None]
    return root, bool(values.min() > least)


def _falls_away(objective: Objective, best: Iterate, root: Square) -> bool:
    """Whether the density is lower one standard deviation away, along each principal axis."""
    moves = np.concatenate([root.T, -root.T])
    return all(
        evaluate(objective, best.position + m).value > best.value + _LEAST_FALL for m in moves
    )
