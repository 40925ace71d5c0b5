"""The public functions: argument checks, type promotion and the choice of back end."""

import functools
from collections.abc import Callable
from typing import Any, Literal, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, Float

from . import _derivatives, _kernels
from ._arithmetic import Values

_Backend: TypeAlias = Literal["jax", "cpu"]
_Kernel: TypeAlias = Callable[[Values, Values], Values]
_HOST_CHUNK = 16384  # NumPy makes hundreds of passes: keep their arrays in the cache

_ON_DEVICE: dict[str, _Kernel] = {
    "log_kv": lambda v, z: _derivatives.derivative(v, z, 0, 0, False),
    "log_kve": lambda v, z: _derivatives.derivative(v, z, 0, 0, True),
    "kv": lambda v, z: jnp.exp(_ON_DEVICE["log_kv"](v, z)),
    "kve": lambda v, z: jnp.exp(_ON_DEVICE["log_kve"](v, z)),
    "kv_ratio": _derivatives.ratio,
}
_ON_HOST: dict[str, _Kernel] = {
    "log_kv": lambda v, z: _kernels.log_k(v, z, False),
    "log_kve": lambda v, z: _kernels.log_k(v, z, True),
    "kv": lambda v, z: np.exp(_ON_HOST["log_kv"](v, z)),
    "kve": lambda v, z: np.exp(_ON_HOST["log_kve"](v, z)),
    "kv_ratio": _kernels.ratio,
}


@functools.partial(jax.jit, static_argnums=0)
def _on_device(name: str, v: Array, z: Array) -> Array:
    dtype = jnp.result_type(v, z, float)
    working = jnp.promote_types(dtype, jnp.float32)
    v, z = jnp.broadcast_arrays(jnp.asarray(v, working), jnp.asarray(z, working))
    return _ON_DEVICE[name](v, z).astype(dtype)


def _on_host(name: str, v: Any, z: Any) -> Any:
    dtype = np.result_type(v, z, 1.0)
    v, z = np.broadcast_arrays(np.asarray(v, np.float64), np.asarray(z, np.float64))
    result = np.empty(v.size, dtype)
    orders, arguments = v.ravel(), z.ravel()
    with np.errstate(all="ignore"):
        for start in range(0, v.size, _HOST_CHUNK):
            part = slice(start, start + _HOST_CHUNK)
            result[part] = _ON_HOST[name](orders[part], arguments[part])
    return result.reshape(v.shape)[()]


def _real(name: str, x: Any, backend: _Backend) -> Any:
    if isinstance(x, int | float):
        return x if isinstance(x, np.generic) else float(x)
    if backend == "cpu" and isinstance(x, Tracer):
        raise TypeError(f"backend='cpu' cannot take the traced value {name}; use backend='jax'.")
    if backend == "cpu" or not any(isinstance(leaf, jax.Array) for leaf in jax.tree.leaves(x)):
        x = np.asarray(x)
    else:
        x = jnp.asarray(x)
    if not (x.dtype.kind in "biu" or jnp.issubdtype(x.dtype, jnp.floating)):
        raise TypeError(f"{name} must hold real numbers, but its type is {x.dtype}.")
    return x


def _call(name: str, v: Any, z: Any, backend: _Backend) -> Any:
    if backend not in ("jax", "cpu"):
        raise ValueError(f"backend must be 'jax' or 'cpu', not {backend!r}.")
    v, z = _real("v", v, backend), _real("z", z, backend)
    try:
        jnp.broadcast_shapes(np.shape(v), np.shape(z))
    except ValueError:
        raise ValueError(
            f"v of shape {np.shape(v)} and z of shape {np.shape(z)} do not broadcast together."
        ) from None
    return (_on_host if backend == "cpu" else _on_device)(name, v, z)


def log_kv(v: Any, z: Any, backend: _Backend = "jax") -> Float[Array, "..."]:
    r"""The logarithm of the modified Bessel function of the second kind, $\log K_v(z)$.

    It has derivatives of every order in `v` and `z`, in forward and reverse mode.

    Args:
        v: The order, any real number.
        z: The argument. The result is `inf` at 0, `-inf` at infinity and NaN below 0.
        backend: `"jax"`, or `"cpu"` for the same mathematics in NumPy, which compiles nothing,
            returns NumPy arrays and cannot be traced.

    Returns:
        An array of the broadcast shape and promoted floating-point type of `v` and `z`.

    Examples:
        >>> round(float(log_kv(0.5, 1.0)), 6)
        -0.774209
        >>> round(float(jax.grad(log_kv)(1.0, 2.0)), 5)
        0.40715
    """
    return _call("log_kv", v, z, backend)


def log_kve(v: Any, z: Any, backend: _Backend = "jax") -> Float[Array, "..."]:
    r"""$\log K_v(z) + z$, accurate where z is large. The arguments are those of `log_kv`."""
    return _call("log_kve", v, z, backend)


def kv(v: Any, z: Any, backend: _Backend = "jax") -> Float[Array, "..."]:
    r"""$K_v(z)$, which may overflow or underflow. The arguments are those of `log_kv`."""
    return _call("kv", v, z, backend)


def kve(v: Any, z: Any, backend: _Backend = "jax") -> Float[Array, "..."]:
    r"""$e^z K_v(z)$. The arguments are those of `log_kv`."""
    return _call("kve", v, z, backend)


def kv_ratio(v: Any, z: Any, backend: _Backend = "jax") -> Float[Array, "..."]:
    r"""$K_{v+1}(z) / K_v(z)$, accurate even where each overflows. Arguments as in `log_kv`."""
    return _call("kv_ratio", v, z, backend)
