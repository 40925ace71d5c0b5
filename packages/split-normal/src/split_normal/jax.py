"""The split normal on JAX arrays: compiled, and differentiable in every argument."""

import functools
from collections.abc import Callable
from typing import Any

try:
    import jax
except ImportError as error:
    raise ImportError("split_normal.jax needs JAX: pip install jax") from error
import jax.numpy as jnp
from jax.core import Tracer
from jax.scipy import special

from ._backend import Backend
from ._distribution import Distribution
from ._functions import Functions

_FIELDS = "loc", "scale_1", "scale_2"


@functools.partial(jax.jit, static_argnums=(0, 1))
def _call(formula: Callable[..., Any], backend: Backend, *arrays: Any) -> Any:
    return formula(backend, *arrays)


@functools.partial(jax.jit, static_argnums=(1, 2))
def _uniform(key: Any, shape: tuple[int, ...], dtype: Any) -> Any:
    return jax.random.uniform(key, shape, dtype) + jnp.finfo(dtype).epsneg


def _is_traced(value: Any) -> bool:
    return any(isinstance(leaf, Tracer) for leaf in jax.tree.leaves(value))


def _repeat(count: int, step: Callable[[Any], Any], state: Any) -> Any:
    return jax.lax.fori_loop(0, count, lambda _, state: step(state), state)


@jax.tree_util.register_pytree_node_class
class SplitNormal(Distribution):
    """The split normal with mode `loc`, and scales `scale_1` to its left and `scale_2` right.

    It is a pytree, so it passes through `jit`, `vmap`, `grad` and `scan`.
    """

    _backend = Backend(jnp, special, _call, _uniform, _is_traced, jax.lax.stop_gradient, _repeat)

    def tree_flatten(self) -> tuple[list[Any], None]:
        """The parameters, as JAX's leaves."""
        return [getattr(self, name) for name in _FIELDS], None

    @classmethod
    def tree_unflatten(cls, _: None, leaves: Any) -> "SplitNormal":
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
