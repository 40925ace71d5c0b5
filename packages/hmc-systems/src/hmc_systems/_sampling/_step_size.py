"""Dual averaging of the step size, after Hoffman and Gelman (2014), "The No-U-Turn sampler"."""

from typing import NamedTuple

import jax.numpy as jnp
import numpy as np
from jaxtyping import ArrayLike

from .._state import Scalar

# The paper's γ, t₀ and κ: the pull towards the anchor, the damping of the first iterations, and
# the rate at which the average forgets them.
_SHRINKAGE = 0.05
_OFFSET = 10.0
_FORGETTING = 0.75
# The paper's pull lets the size swing widely, and the short swings cost many steps. Where the size
# is known roughly and will be searched for again, this stronger pull saves a third of them.
_CALM_SHRINKAGE = 0.25
# On a standard normal the leapfrog accepts most steps of this size times dim^(-1/4).
_FIRST_STEP = 0.5


def first_log_size(dim: int) -> float:
    """The log of a step size that suits a standard normal target."""
    return float(np.log(_FIRST_STEP * dim**-0.25))


class StepSize(NamedTuple):
    """The search for a step size. All sizes are logarithms.

    Attributes:
        current: The size to try next in the warm-up.
        average: A running mean of those tried, which is the size used after the warm-up.
        anchor: The first guess, towards which the search is pulled.
        error_sum: The sum of the shortfalls of the acceptance rate from its target.
        count: The number of transitions so far.
    """

    current: Scalar
    average: Scalar
    anchor: Scalar
    error_sum: Scalar
    count: Scalar  # pyright: ignore[reportIncompatibleMethodOverride]

    @classmethod
    def start(cls, log_size: Scalar | np.ndarray) -> "StepSize":
        """A new search around a guess."""
        zero = log_size - log_size  # In NumPy or JAX, as the guess is.
        return cls._make((log_size, log_size, log_size, zero, zero))

    def update(self, error: Scalar, longest: ArrayLike, calm: ArrayLike) -> "StepSize":
        """Learn from a transition whose acceptance rate fell short of its target by `error`.

        The size stays at or below `longest`. If `calm`, the pull towards the anchor is stronger.
        """
        count, error_sum = self.count + 1, self.error_sum + error
        shrinkage = jnp.where(calm, _CALM_SHRINKAGE, _SHRINKAGE)
        current = self.anchor - jnp.sqrt(count) / shrinkage * error_sum / (count + _OFFSET)
        current = jnp.minimum(current, jnp.log(longest)).astype(count.dtype)
        average = self.average + count**-_FORGETTING * (current - self.average)
        return StepSize(current, average, self.anchor, error_sum, count)
