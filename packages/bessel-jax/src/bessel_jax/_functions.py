"""The public functions: argument checks, type promotion and the choice of back end."""

import contextlib
from collections.abc import Callable
from typing import TYPE_CHECKING, Literal, TypeAlias, overload

import jax
import jax.numpy as jnp
import numpy as np
from jax.core import Tracer
from jaxtyping import Array, Float, Real

from . import _derivatives, _kernels
from ._arithmetic import MANY, Values

if TYPE_CHECKING:  # NumPy's alias admits lists too, but jaxtyping cannot subscript it.
    from numpy.typing import ArrayLike
else:
    from jaxtyping import ArrayLike

Reals: TypeAlias = Real[ArrayLike, "..."]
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


def _traced(name: str, v: Values | float, z: Values | float) -> Values:
    dtype = jnp.result_type(v, z, float)
    working = jnp.promote_types(dtype, jnp.float32)
    v = jnp.asarray(v, working)
    orders, arguments = jnp.broadcast_arrays(v, jnp.asarray(z, working))
    return _ON_DEVICE[name](v.reshape(()) if v.size == 1 else orders, arguments).astype(dtype)


_compiled = jax.jit(_traced, static_argnums=0)
# XLA leaves half of an AVX-512 register unused unless it is asked. These long loops run nearly
# twice as fast on all of it, and other processors ignore the request.
_compiled_wide = jax.jit(
    _traced, static_argnums=0, compiler_options={"xla_cpu_prefer_vector_width": 512}
)


def _on_device(name: str, v: Values | float, z: Values | float) -> Values:
    if max(np.size(v), np.size(z)) >= MANY and not any(isinstance(x, Tracer) for x in (v, z)):
        # JAX refuses the option inside another `jit`, and so would an XLA that lacks it.
        with contextlib.suppress(ValueError, jax.errors.JaxRuntimeError):
            return _compiled_wide(name, v, z)
    return _compiled(name, v, z)


def _on_host(name: str, v: Values | float, z: Values | float) -> Values:
    dtype = np.result_type(v, z, 1.0)
    v = np.asarray(v, np.float64)
    orders, z = np.broadcast_arrays(v, np.asarray(z, np.float64))
    result = np.empty(z.size, dtype)
    orders, arguments = orders.reshape(-1), z.ravel()
    with np.errstate(all="ignore"):
        for start in range(0, z.size, _HOST_CHUNK):
            part = slice(start, start + _HOST_CHUNK)
            order = v.reshape(()) if v.size == 1 else orders[part]
            result[part] = _ON_HOST[name](order, arguments[part])
    return result.reshape(z.shape)[()]


def _real(name: str, x: Reals, backend: _Backend) -> Values | float:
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


def _call(name: str, v: Reals, z: Reals, backend: _Backend) -> Values:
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


@overload
def log_kv(v: Reals, z: Reals, backend: Literal["jax"] = "jax") -> Float[Array, "..."]: ...
@overload
def log_kv(v: Reals, z: Reals, backend: Literal["cpu"]) -> Float[np.ndarray, "..."]: ...
def log_kv(v: Reals, z: Reals, backend: _Backend = "jax") -> Float[Array | np.ndarray, "..."]:
    r"""The logarithm of the modified Bessel function of the second kind, $\log K_v(z)$.

    $$K_v(z) = \frac12 \int_{-\infty}^{\infty} e^{v u - z \cosh u} \, du$$

    The logarithm stays finite where $K$ itself overflows or underflows. It has derivatives of
    every order in `v` and `z`, in forward and reverse mode.

    Args:
        v: The order, any real number. One order with many arguments is the quickest call.
        z: The argument, which broadcasts against `v`. The result is `inf` at 0, `-inf` at infinity
            and NaN below 0.
        backend: `"jax"`, or `"cpu"` for the same mathematics in NumPy, which compiles nothing,
            returns NumPy arrays and cannot be traced.

    Returns:
        An array of the broadcast shape and promoted floating-point type of `v` and `z`.

    Raises:
        TypeError: If `v` or `z` is not real, or is traced with `backend="cpu"`.
        ValueError: If their shapes do not broadcast.

    Examples:
        >>> print(f"{log_kv(1.0, 2.0):.5f}")
        -1.96707
        >>> print(f"{jax.grad(log_kv)(1.0, 2.0):.5f}")  # in the order
        0.40715
    """
    return _call("log_kv", v, z, backend)


@overload
def log_kve(v: Reals, z: Reals, backend: Literal["jax"] = "jax") -> Float[Array, "..."]: ...
@overload
def log_kve(v: Reals, z: Reals, backend: Literal["cpu"]) -> Float[np.ndarray, "..."]: ...
def log_kve(v: Reals, z: Reals, backend: _Backend = "jax") -> Float[Array | np.ndarray, "..."]:
    r"""The logarithm of the scaled function, $\log(e^z K_v(z)) = \log K_v(z) + z$.

    Where $z$ is large, adding it to `log_kv` would lose digits. This keeps them, in the derivative
    too.

    Args:
        v: The order, any real number.
        z: The argument. The result is `inf` at 0, `-inf` at infinity and NaN below 0.
        backend: `"jax"` or `"cpu"`, as in `log_kv`.

    Examples:
        >>> print(f"{log_kve(0.5, 1e20, backend='cpu'):.6f}")
        -22.800060
    """
    return _call("log_kve", v, z, backend)


@overload
def kv(v: Reals, z: Reals, backend: Literal["jax"] = "jax") -> Float[Array, "..."]: ...
@overload
def kv(v: Reals, z: Reals, backend: Literal["cpu"]) -> Float[np.ndarray, "..."]: ...
def kv(v: Reals, z: Reals, backend: _Backend = "jax") -> Float[Array | np.ndarray, "..."]:
    r"""The modified Bessel function of the second kind, $K_v(z)$.

    It is the exponential of `log_kv`. In float64 it overflows at large orders, and is zero beyond
    $z \approx 700$ at small ones.

    Args:
        v: The order, any real number.
        z: The argument. The result is `inf` at 0, zero at infinity and NaN below 0.
        backend: `"jax"` or `"cpu"`, as in `log_kv`.

    Examples:
        >>> print(kv([0, 1], 2, backend="cpu").round(6))
        [0.113894 0.139866]
    """
    return _call("kv", v, z, backend)


@overload
def kve(v: Reals, z: Reals, backend: Literal["jax"] = "jax") -> Float[Array, "..."]: ...
@overload
def kve(v: Reals, z: Reals, backend: Literal["cpu"]) -> Float[np.ndarray, "..."]: ...
def kve(v: Reals, z: Reals, backend: _Backend = "jax") -> Float[Array | np.ndarray, "..."]:
    r"""The scaled function $e^z K_v(z)$, which falls only as $\sqrt{\pi / (2z)}$ at large $z$.

    Args:
        v: The order, any real number.
        z: The argument. The result is `inf` at 0, zero at infinity and NaN below 0.
        backend: `"jax"` or `"cpu"`, as in `log_kv`.

    Examples:
        >>> print(f"{kve(0.5, 1000, backend='cpu'):.6f}")
        0.039633
    """
    return _call("kve", v, z, backend)


@overload
def kv_ratio(v: Reals, z: Reals, backend: Literal["jax"] = "jax") -> Float[Array, "..."]: ...
@overload
def kv_ratio(v: Reals, z: Reals, backend: Literal["cpu"]) -> Float[np.ndarray, "..."]: ...
def kv_ratio(v: Reals, z: Reals, backend: _Backend = "jax") -> Float[Array | np.ndarray, "..."]:
    r"""The ratio of neighbouring orders, $K_{v+1}(z) / K_v(z)$.

    It is accurate even where both functions overflow, and has derivatives of every order. The
    moments of the generalized inverse Gaussian law are made of such ratios.

    Args:
        v: The order, any real number.
        z: The argument. The result is 1 at infinity and NaN below 0. At 0 it is `inf`, 1 or 0 as
            `v` is above, at or below -1/2.
        backend: `"jax"` or `"cpu"`, as in `log_kv`.

    Examples:
        >>> print(kv_ratio(0.5, [1, 4], backend="cpu").round(6))  # 1 + 1 / z
        [2.   1.25]
    """
    return _call("kv_ratio", v, z, backend)
