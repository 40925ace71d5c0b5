"""The Gaussian prior of one penalty."""

import equinox as eqx
import jax.numpy as jnp
from jaxtyping import Array, Float, Real

from ._arguments import broadcast, location, positive
from ._arrays import ArrayPenalty, as_penalty
from ._penalty import Penalty
from ._prior import LOG_2PI, GaussianPrior
from ._types import Numbers, Shape


class MultivariateNormalSingular(GaussianPrior):
    r"""The Gaussian prior that a penalty K of rank r defines, with precision $K / \tau^2$.

    $$\texttt{log\_prob}(x) = -r \log\tau - (x - \mu)^T K (x - \mu) / (2 \tau^2)$$

    It is called singular because K may have a null space, along which the prior is flat. The value
    above is liesel_gam's, and needs no decomposition. `missing_log_constant()` is the rest of the
    normalised density, $(\log\operatorname{pdet} K - r \log 2\pi) / 2$, where pdet is the product
    of the positive eigenvalues.

    Args:
        loc: The centre $\mu$, of shape `(..., J)`, or one number for all coefficients.
        scale: $\tau$, above 0, of shape `(...)`. Smaller values give smoother coefficients.
        penalty: K, as a `Penalty` or an array of shape `(..., J, J)`.
        penalty_rank: r, of shape `(...)`. An array needs it, and a `Penalty` knows its own.
        validate_args: Has no effect: concrete arguments are always checked.
        allow_nan_stats: Has no effect: all the moments exist.
        name: A label.

    Example:
        >>> from structured_priors import difference_penalty
        >>> prior = MultivariateNormalSingular(0.0, 2.0, difference_penalty(5))
        >>> print(f"{prior.log_prob([1, 0, 2, -1, 0.5]):.4f}")
        -8.8607
    """

    loc: Float[Array, "..."]
    scale: Float[Array, "..."]
    _penalty: Penalty | ArrayPenalty
    name: str = eqx.field(static=True)

    def __init__(
        self,
        loc: Real[Numbers, "..."],
        scale: Real[Numbers, "..."],
        penalty: Penalty | Real[Numbers, "... J J"],
        penalty_rank: Real[Numbers, "..."] | None = None,
        validate_args: bool = False,
        allow_nan_stats: bool = True,
        name: str = "MultivariateNormalSingular",
    ) -> None:
        self._penalty = as_penalty(penalty, penalty_rank)
        self.loc = location(loc, self._penalty.size)
        self.scale = positive(scale, "scale")
        self.name = name
        _ = self.batch_shape  # raises if the shapes disagree

    @property
    def penalty(self) -> Penalty | Array:
        """The penalty, in the form in which it was given."""
        return self._penalty if isinstance(self._penalty, Penalty) else self._penalty.matrix

    @property
    def penalty_rank(self) -> int | Array:
        """The rank of the penalty."""
        return self._penalty.rank

    @property
    def batch_shape(self) -> Shape:
        penalty = self._penalty._batch_shape
        return broadcast(loc=self.loc.shape[:-1], scale=self.scale.shape, penalty=penalty)

    @property
    def event_shape(self) -> Shape:
        return (self._penalty.size,)

    @property
    def noise_size(self) -> int:
        return self._penalty.noise_size

    def _log_density(self, centred: Array) -> Array:
        # Dividing first keeps the squares in range, whatever the units.
        distance = self._penalty._quad_form(centred / self.scale[..., None])
        return -self._penalty.rank * jnp.log(self.scale) - distance / 2

    def _missing_log_constant(self) -> Array:
        constant = (self._penalty._log_pdet() - self._penalty.rank * LOG_2PI) / 2
        return jnp.broadcast_to(constant, self.batch_shape)

    def _from_noise(self, z: Array) -> Array:
        return self.loc + self.scale[..., None] * self._penalty._from_noise(z)

    def _cov(self) -> Array:
        return self.scale[..., None, None] ** 2 * self._penalty._inverse()

    def _var(self) -> Array:
        return jnp.diagonal(self._cov(), axis1=-2, axis2=-1)
