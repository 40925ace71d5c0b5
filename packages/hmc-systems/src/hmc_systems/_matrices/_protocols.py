"""What a user's own matrix class must have. It needs no base class."""

from typing import Protocol

from jaxtyping import Array, Float, PyTree


class Multiplier(Protocol):
    """Anything that multiplies a vector."""

    def __matmul__(self, other: Array, /) -> Array: ...


class Invertible(Multiplier, Protocol):
    """A matrix that can be solved with."""

    @property
    def inv(self) -> Multiplier:
        """The inverse."""
        ...


class RiemannianMetric(Invertible, Protocol):
    """A metric, with derivatives that are shaped like the parameter that defines it."""

    @property
    def log_abs_det(self) -> Float[Array, ""]:
        """The logarithm of the determinant."""
        ...

    @property
    def grad_log_abs_det(self) -> PyTree:
        """The derivative of `log_abs_det`."""
        ...

    def grad_quadratic_form_inv(self, vector: Float[Array, " n"], /) -> PyTree:
        """The derivative of $v^T M^{-1} v$."""
        ...
