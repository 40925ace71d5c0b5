"""The host path: functions that JAX cannot trace, called back from compiled code."""

from collections.abc import Callable
from dataclasses import dataclass, field

import jax
import numpy as np
from jaxtyping import Array, PyTree

Shape = tuple[int, ...]
# A user's function, whose results are checked in use: an array, a function, or a tuple of those.
Supplied = Callable[..., PyTree]

# What NumPy, SciPy and `math` raise outside a function's domain. LinAlgError is a ValueError.
_DOMAIN_ERRORS = (ArithmeticError, ValueError)


@dataclass(frozen=True)
class HostFunction:
    """Stands in for a NumPy function, and returns the same structure.

    Attributes:
        function: The user's function.
        shapes: The shapes of the arrays that it returns.
        product: Whether its first result is itself a function.
        reason: Why JAX could not trace it.
    """

    function: Supplied
    shapes: tuple[Shape, ...]
    product: bool
    reason: str = field(compare=False)

    def __call__(self, pos: Array) -> PyTree:
        results: list[PyTree] = []
        if self.product:
            contract = _Callback(HostFunction._contract, self, (pos.shape,))
            results.append(lambda weights: contract.traced(pos, weights)[0])
        if self.shapes:
            results += _Callback(HostFunction._arrays, self, self.shapes).traced(pos)
        return tuple(results) if len(results) > 1 else results[0]

    def _arrays(self, pos: np.ndarray) -> tuple[PyTree, ...]:
        return _as_tuple(self.function(pos))[self.product :]

    def _contract(self, pos: np.ndarray, weights: np.ndarray) -> tuple[PyTree, ...]:
        return (_as_tuple(self.function(pos))[0](weights),)


def traceable(function: Supplied, pos: np.ndarray, weights: np.ndarray | None) -> Supplied:
    """`function` itself if JAX can trace it, and otherwise its `HostFunction`.

    Args:
        function: A function of the position.
        pos: A position at which to learn the shapes of its results.
        weights: If its first result is a function, an argument for that.
    """

    def arrays(pos: Array | np.ndarray, weights: Array | np.ndarray | None) -> list[PyTree]:
        first, *rest = _as_tuple(function(pos))
        return [first if weights is None else first(weights), *rest]

    try:
        jax.eval_shape(arrays, pos, weights)
    except Exception as error:
        reason = f"{type(error).__name__}: {str(error).partition(chr(10))[0]}"
    else:
        return function
    with np.errstate(all="ignore"):
        shapes = tuple(np.shape(value) for value in arrays(pos.copy(), weights))
    product = weights is not None
    if product and shapes[0] != pos.shape:
        raise ValueError(f"The product from {function} must have shape {pos.shape}: {shapes[0]}.")
    return HostFunction(function, shapes[product:], product, reason)


def _as_tuple(result: PyTree) -> tuple[PyTree, ...]:
    return result if isinstance(result, tuple) else (result,)


@dataclass(frozen=True)
class _Callback:
    """A method of a `HostFunction`. It is equal to its copies, so they share a compilation."""

    method: Supplied
    owner: HostFunction
    shapes: tuple[Shape, ...]

    def __call__(self, *arguments: Array) -> list[np.ndarray]:
        arrays = [np.array(argument) for argument in arguments]
        dtype = arrays[0].dtype
        try:
            with np.errstate(all="ignore"):
                return [np.asarray(value, dtype) for value in self.method(self.owner, *arrays)]
        except _DOMAIN_ERRORS:
            return [np.full(shape, np.nan, dtype) for shape in self.shapes]

    def traced(self, *arguments: Array) -> list[Array]:
        """Call it from compiled code."""
        results = [jax.ShapeDtypeStruct(shape, arguments[0].dtype) for shape in self.shapes]
        return jax.pure_callback(self, results, *arguments, vmap_method="sequential")
