"""The split normal on JAX arrays: compiled, and differentiable in every argument."""

import functools
from collections.abc import Callable, Iterable
from typing import Self

try:
    import jax
except ImportError as error:
    raise ImportError("split_normal.jax needs JAX: pip install jax") from error
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jax.scipy import special

from ._backend import Backend, Pair, Result
from ._distribution import Distribution
from ._functions import Functions

_FIELDS = "loc", "scale_1", "scale_2"


@functools.partial(jax.jit, static_argnums=(0, 1))
def _call(formula: Callable[..., Result], *arguments: object) -> Result:
    return formula(*arguments)


@functools.partial(jax.jit, static_argnums=(1, 2))
def _uniform(key: jax.Array, shape: tuple[int, ...], dtype: np.dtype) -> jax.Array:
    return jax.random.uniform(key, shape, dtype) + jnp.finfo(dtype).epsneg


def _is_traced(value: object) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))


def _repeat(count: int, step: Callable[[Pair], Pair], state: Pair) -> Pair:
    return jax.lax.fori_loop(0, count, lambda _, state: step(state), state)


@jax.tree_util.register_pytree_node_class
class SplitNormal(Distribution[jax.Array, jax.Array]):
    r"""The split normal on JAX arrays: two halves of normal densities, joined at their mode.

    $$f(x) = \frac{\sqrt{2/\pi}}{\sigma_1 + \sigma_2} \exp(-(x - \mu)^2 / 2\sigma^2)$$

    $\sigma$ is $\sigma_1$ left of $\mu$, and $\sigma_2$ right of it. The object passes through
    `jit`, `vmap`, `grad` and `scan`. There a scale that is not positive gives NaN, and no error.

    Args:
        loc: The mode $\mu$. The three parameters broadcast.
        scale_1: The scale $\sigma_1$ left of the mode, above 0.
        scale_2: The scale $\sigma_2$ right of the mode, above 0.

    Example:
        >>> print(jax.grad(lambda law: law.log_prob(3.0))(SplitNormal(1.0, 1.0, 2.0)).loc)
        0.5
    """

    _backend = Backend(jnp, special, _call, _uniform, _is_traced, jax.lax.stop_gradient, _repeat)

    def tree_flatten(self) -> tuple[list[jax.Array], None]:
        """The parameters, as JAX's leaves."""
        return [getattr(self, name) for name in _FIELDS], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: Iterable[object]) -> Self:
        """Without checks, since the leaves may be gradients or axis numbers."""
        new = object.__new__(cls)
        new.__dict__.update(zip(_FIELDS, leaves, strict=True))
        return new


_f = Functions(SplitNormal)
pdf, logpdf, cdf, logcdf, sf, logsf = _f.pdf, _f.logpdf, _f.cdf, _f.logcdf, _f.sf, _f.logsf
ppf, isf, sample, entropy = _f.ppf, _f.isf, _f.sample, _f.entropy
mean, median, var, std = _f.mean, _f.median, _f.var, _f.std
skewness, kurtosis = _f.skewness, _f.kurtosis

__all__ = [
    "SplitNormal",
    "cdf",
    "entropy",
    "isf",
    "kurtosis",
    "logcdf",
    "logpdf",
    "logsf",
    "mean",
    "median",
    "pdf",
    "ppf",
    "sample",
    "sf",
    "skewness",
    "std",
    "var",
]
