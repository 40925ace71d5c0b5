"""From the means of the sufficient statistics to the parameters of each scalar family.

Concrete means that no law has are an error. Traced ones give NaN.
"""

import math
import warnings
from functools import partial

import jax.numpy as jnp
import numpy as np
from jax import Array

from .._backend import Array as AnyArray
from .._backend import Backend
from .._dispatch import compute, on_numpy, suits_numpy
from .._gig import inversion, rules
from .._gig.gamma_shape import shape_from_gap
from .._inputs import components, floats, is_traced, require
from .._types import ArrayLike


def gig(
    eta: ArrayLike,
    p: ArrayLike,
    omega: ArrayLike,
    start: tuple[AnyArray, ...] | None,
    maxiter: int = inversion.MAX_STEPS,
    tol: float = inversion.TOLERANCE,
) -> list[AnyArray]:
    """The most likely (p, a, b). `p` and `omega` are held fixed unless they are NaN."""
    means = components("eta", eta, 3)
    arrays = floats(*means, p, omega, *((math.nan,) * 3 if start is None else start))
    # On NumPy the search takes scalars alone.
    if suits_numpy(*arrays) and not (any(x.ndim for x in arrays) or is_traced(maxiter, tol)):
        found = on_numpy(partial(inversion.best_fit, maxiter=maxiter, tol=tol), *arrays)
    else:
        # With one shape, the compiled search is the same whichever arguments were arrays.
        found = rules.best_fits(*jnp.broadcast_arrays(*arrays), maxiter=maxiter, tol=tol)
    *law, feasible, converged = found
    if not is_traced(feasible, means):
        require(
            lambda *_: feasible,
            "eta is infeasible: GIG needs -log E[1/X] < E[log X] < log E[X], with at most "
            "one infinite mean, whose parameter is free to be 0",
            **dict(zip(("E_log_X", "E_inv_X", "E_X"), means, strict=True)),
        )
        if not np.all(converged):
            message = f"The GIG solver did not converge in {maxiter} steps. Raise maxiter."
            warnings.warn(message, RuntimeWarning, stacklevel=3)
    return law


def _shape_and_rate(xp: Backend, mean_log: AnyArray, mean: AnyArray) -> tuple[AnyArray, AnyArray]:
    alpha = xp.with_rule(shape_from_gap, xp.log(mean) - mean_log)
    return alpha, alpha / mean


def gamma(eta: ArrayLike, alpha_min: float | None) -> tuple[AnyArray, AnyArray]:
    """The shape and rate for (E[log X], E[X]). A shape raised to `alpha_min` keeps the mean."""
    mean_log, mean = components("eta", eta, 2)
    require(
        lambda log_x, x: np.isfinite(np.log(x) - log_x) & (np.log(x) > log_x),
        "eta is infeasible: Gamma needs a finite E[log X] < log E[X]",
        E_log_X=mean_log,
        E_X=mean,
    )
    alpha, beta = compute(_shape_and_rate, *floats(mean_log, mean))
    if alpha_min is None:
        return alpha, beta
    raised = jnp.maximum(alpha, alpha_min)
    return raised, beta * (raised / alpha)


def inverse_gamma(eta: ArrayLike) -> tuple[AnyArray, AnyArray]:
    """The shape and the rate of 1/X for (-E[1/X], E[log X])."""
    negated, mean_log = components("eta", eta, 2)
    require(
        lambda inverse, log_x: np.isfinite(np.log(inverse) + log_x) & (np.log(inverse) > -log_x),
        "eta is infeasible: InverseGamma needs a finite E[log X] > -log E[1/X]",
        E_inv_X=-negated,
        E_log_X=mean_log,
    )
    return compute(_shape_and_rate, *floats(-mean_log, -negated))


def inverse_gaussian(eta: ArrayLike) -> tuple[Array, Array]:
    """The mean and shape for (E[X], E[1/X])."""
    mean, inverse = components("eta", eta, 2)
    require(
        lambda x, inverse: (x > 0) & (x * inverse > 1) & np.isfinite(x * inverse),
        "eta is infeasible: InverseGaussian needs finite, positive means with E[X] E[1/X] > 1",
        E_X=mean,
        E_inv_X=inverse,
    )
    mean, inverse = floats(mean, inverse)
    excess = mean * inverse - 1
    return jnp.where(excess > 0, mean, jnp.nan), mean / excess
