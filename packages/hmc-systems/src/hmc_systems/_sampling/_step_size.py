"""Dual averaging of the step size, after Hoffman and Gelman (2014), "The No-U-Turn sampler"."""

from typing import NamedTuple

import jax.numpy as jnp
from jaxtyping import ArrayLike

from .._state import Scalar

# The paper's γ, t₀ and κ: the pull towards the anchor, the damping of the first iterations, and
# the rate at which the average forgets them.
_SHRINKAGE = 0.05
_OFFSET = 10.0
_FORGETTING = 0.75


class StepSize(NamedTuple):
    """The search for a step size. All sizes are logarithms."""

    current: Scalar
    average: Scalar
    anchor: Scalar
    error_sum: Scalar
    count: Scalar  # pyright: ignore[reportIncompatibleMethodOverride]

    @classmethod
    def start(cls, log_size: Scalar) -> "StepSize":
        """A new search around a guess."""
        zero = jnp.zeros_like(log_size)
        return cls(log_size, log_size, log_size, zero, zero)

    def update(self, error: Scalar, longest: ArrayLike) -> "StepSize":
        """Learn from a transition whose acceptance rate fell short of its target by `error`."""
        count, error_sum = self.count + 1, self.error_sum + error
        current = self.anchor - jnp.sqrt(count) / _SHRINKAGE * error_sum / (count + _OFFSET)
        current = jnp.minimum(current, jnp.log(longest)).astype(count.dtype)
        average = self.average + count**-_FORGETTING * (current - self.average)
        return StepSize(current, average, self.anchor, error_sum, count)
