"""What the formulas need of an array library."""

from collections.abc import Callable
from types import ModuleType
from typing import TYPE_CHECKING, Generic, NamedTuple, Protocol, TypeAlias, TypeVar

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    import jax

# An array of either library. JAX is optional, so only a type checker looks its name up.
Array: TypeAlias = "np.ndarray | jax.Array"
Pair = tuple[Array, Array]
Key = TypeVar("Key")
Result = TypeVar("Result")

_EXTRA_HALVINGS = 8  # beyond one for each bit, for a root that is much smaller than its bracket


class Runner(Protocol):
    """Runs `formula(backend, *arrays)`."""

    def __call__(self, formula: Callable[..., Result], /, *arguments: object) -> Result: ...


class Backend(NamedTuple, Generic[Key]):
    """An array library.

    Attributes:
        xp: Its NumPy-like namespace.
        special: Its `erf`, `erfc`, `erfinv` and `ndtri`.
        call: Runs `formula(backend, *arrays)`: compiled, or with floating-point warnings off.
        uniform: Draws from (0, 1), given a key, a shape and a type.
        is_traced: Whether a value is unknown until compiled code runs.
        constant: The identity, with a derivative of zero.
        repeat: Applies a function to a state a number of times.
    """

    xp: ModuleType
    special: ModuleType
    call: Runner
    uniform: Callable[[Key, tuple[int, ...], np.dtype], Array]
    is_traced: Callable[[object], bool]
    constant: Callable[[Array], Array]
    repeat: Callable[[int, Callable[[Pair], Pair], Pair], Pair]

    def floats(self, **values: ArrayLike) -> list[Array]:
        """The values as arrays of one floating type, which broadcast."""
        xp = self.xp
        arrays = [x if type(x) in (int, float) else xp.asarray(x) for x in values.values()]
        dtype = xp.promote_types(xp.result_type(*arrays, 1.0), xp.float32)
        if dtype.kind != "f":
            raise TypeError(f"{', '.join(values)} must be real numbers, not {dtype}.")
        shapes = dict(zip(values, map(np.shape, arrays), strict=True))
        try:
            np.broadcast_shapes(*shapes.values())
        except ValueError:
            raise ValueError(f"These shapes do not broadcast: {shapes}.") from None
        return [xp.asarray(x, dtype) for x in arrays]

    def require(self, name: str, value: ArrayLike, low: float, high: float, wanted: str) -> None:
        """Raise if a concrete `value` has an entry outside the open interval."""
        if not self.is_traced(value):
            value = np.asarray(value)
            if (bad := value[~((value > low) & (value < high))]).size:
                raise ValueError(f"{name} must be {wanted}, not {bad[0]}.")

    def bisect(self, too_low: Callable[[Array], Array], low: Array, high: Array) -> Array:
        """The point between `low` and `high` at which `too_low` turns false, as a constant."""

        def halve(ends: Pair) -> Pair:
            middle = (ends[0] + ends[1]) / 2
            below = too_low(middle)
            return self.xp.where(below, middle, ends[0]), self.xp.where(below, ends[1], middle)

        halvings = np.finfo(low.dtype).nmant + _EXTRA_HALVINGS
        return self.constant(self.repeat(halvings, halve, (low, high))[1])
