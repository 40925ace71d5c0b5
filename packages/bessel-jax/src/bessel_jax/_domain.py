"""Where a point lies, and which method serves it."""

import math
from collections.abc import Callable
from typing import NamedTuple, TypeAlias

import jax
import jax.numpy as jnp
import numpy as np

from . import _recurrence, _uniform
from ._arithmetic import MANY, Values, bits, lift, namespace, piecewise

# A lifted subnormal z is still as small as 2^-52, so a huge order over it needs this much room.
_HEADROOM = 2.0**-60


class Point(NamedTuple):
    """An order and an argument moved into the open domain, with what every kernel needs."""

    v: Values  # |order|
    z: Values
    kappa: Values  # hypot(v, z)
    lifted: Values  # z root², by which it is safe to divide
    root: Values
    log: Values  # asinh(v / z) for the uniform expansion, log(16 / z) for the recurrence

    @property
    def uniform(self) -> Values:
        return self.kappa >= _uniform.LEAST_KAPPA

    def over_z(self, x: Values) -> Values:
        return x / self.lifted * self.root * self.root


Method: TypeAlias = Callable[[Point], tuple[Values, ...]]


def locate(v: Values, z: Values) -> Point:
    """Describe (v, z), with a harmless stand-in wherever `limits` supplies the answer."""
    xp, info = namespace(z), np.finfo(z.dtype)
    v, z = xp.where(abs(v) < np.inf, abs(v), 1), xp.where((bits(z) > 0) & (z < np.inf), z, 1)
    kappa = _uniform.hypot(v, z)
    uniform = kappa >= _uniform.LEAST_KAPPA
    tiny = z < xp.maximum(kappa, _recurrence.SCALE) * (2 * info.tiny)
    lifted, root = lift(z, tiny)
    # One logarithm serves both methods. The correction turns log(1 + x) into log1p(x).
    excess = _uniform.excess(v, z, xp.maximum(kappa, _uniform.LEAST_KAPPA))
    half = xp.where(uniform, 0.5 * v + 0.5 * excess, 0.5 * _recurrence.SCALE)
    x = 2 * (xp.where(tiny, half * _HEADROOM, half) / lifted)
    argument = xp.where(uniform & ~tiny, 1 + x, x)
    correction = xp.where(uniform & ~tiny & (x < 1), (x - (argument - 1)) / argument, 0)
    shift = -math.log(info.tiny) - math.log(_HEADROOM)
    log = xp.log(argument) + xp.where(tiny, shift, correction)
    return Point(v, z, kappa, lifted, root, log)


def limits(
    v: Values,
    z: Values,
    value: Values,
    *,
    at_zero: Values | float,
    at_infinity: float,
    huge: Values | float,
) -> Values:
    """`value`, with its limits at z = 0, z = inf and |v| = inf, and NaN outside the domain."""
    xp = namespace(z)
    zero = lift(abs(z), xp.asarray(False))[0] == 0  # a subnormal z compares equal to 0 in XLA
    value = xp.where(abs(v) == np.inf, huge, value)
    value = xp.where(zero, at_zero, xp.where(z == np.inf, at_infinity, value))
    undefined = ((bits(z) < 0) & ~zero) | xp.isnan(z) | xp.isnan(v)
    return xp.where(undefined | ((abs(v) == np.inf) & (z == np.inf)), np.nan, value)


@jax.custom_batching.custom_vmap
def _everywhere(flags: Values) -> Values:
    """Whether all the flags hold, throughout any `vmap`. A branch on it then stays a branch."""
    return jnp.all(flags)


_everywhere.def_vmap(lambda _size, _batched, flags: (_everywhere(flags), False))


def evaluate(
    v: Values, z: Values, uniform: Method, recurrence: Method, finish: Callable[..., Values]
) -> Values:
    """`finish(point, *outputs)`, with the outputs of the method that each point needs.

    On JAX every point goes through both methods in one loop, unless there are many points and none
    needs the recurrence, which is most of the work. The choice is made for the whole array, since
    a loop over blocks would gather a sharded array on to one device. A loop for each method could
    skip either, but takes a quarter longer when both are needed.
    """

    def of_fields(method: Method) -> Callable[..., tuple[Values, ...]]:
        return lambda *fields: method(Point(*fields))

    def both() -> Values:
        at = locate(v, z)
        return finish(at, *piecewise(at.uniform, of_fields(uniform), of_fields(recurrence), *at))

    def uniform_alone() -> Values:
        at = locate(v, z)
        return finish(at, *uniform(at))

    if namespace(z) is np or z.size < MANY:
        return both()
    far = _everywhere(jnp.maximum(abs(v), z) >= _uniform.LEAST_KAPPA)
    return jax.lax.cond(far, uniform_alone, both)
