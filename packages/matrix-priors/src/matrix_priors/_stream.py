"""Uniform and normal draws from Threefry-2x32 (Salmon et al., 2011), JAX's default generator.

JAX runs its rounds as a loop on a CPU. Written out, they are one fused kernel, which compiles and
runs several times faster. Independent streams differ in their counters, so splitting is free.
"""

import dataclasses
import math
from typing import Self

import jax
import jax.numpy as jnp
import numpy as np
from jax.typing import DTypeLike
from jaxtyping import Array, PRNGKeyArray

from ._special import quarter_sine
from ._types import Shape

_ROTATIONS = (13, 15, 26, 6), (17, 29, 16, 24)
_PARITY = np.uint32(0x1BD11BDA)
# The first counter word is a stream's label, followed by this many bits that count its turns.
_TURN_BITS = 20


def threefry(words: Array, first: Array, second: Array) -> tuple[Array, Array]:
    """Two random 32-bit words for each pair of counters, under the key `words`."""
    schedule = words[0], words[1], words[0] ^ words[1] ^ _PARITY
    a, b = first + schedule[0], second + schedule[1]
    for block in range(1, 6):
        for bits in _ROTATIONS[(block - 1) % 2]:
            a = jax.lax.add(a, b)
            rotated = jax.lax.bitwise_or(
                jax.lax.shift_left(b, np.uint32(bits)),
                jax.lax.shift_right_logical(b, np.uint32(32 - bits)),
            )
            b = jax.lax.bitwise_xor(rotated, a)
        a, b = a + schedule[block % 3], b + (schedule[(block + 1) % 3] + np.uint32(block))
    return a, b


@jax.jit(static_argnums=(2, 3))
def _uniform(words: Array, counter: Array, size: int, dtype: np.dtype) -> Array:
    high, low = threefry(words, counter, jax.lax.iota(np.uint32, size))
    # The random bits fill the mantissa of a number in [1, 2): 52 of them, or 23 in float32.
    if dtype == np.float64:
        bits = (high.astype(np.uint64) << 20) | (low >> 12).astype(np.uint64)
    else:
        bits = high >> 9
    one = np.ones((), dtype)
    in_one_to_two = jax.lax.bitcast_convert_type(bits | one.view(bits.dtype), dtype)
    # Without the barrier XLA would fuse this into loops over short axes, and not vectorise it.
    return jax.lax.optimization_barrier(in_one_to_two - (one - np.finfo(dtype).epsneg))


@jax.jit
def _box_muller(u: Array) -> Array:
    """Two rows of independent standard normals, from two rows of uniform draws."""
    radius, half_angle = jnp.sqrt(-2 * jnp.log(u[0])), 2 * u[1] - 1
    sine, cosine = quarter_sine(half_angle), quarter_sine(1 - jnp.abs(half_angle))
    first = np.array([[True], [False]])
    circle = jnp.where(first, 2 * sine * cosine, (cosine - sine) * (cosine + sine))
    return jax.lax.optimization_barrier(radius * circle)


@dataclasses.dataclass(frozen=True)
class Stream:
    """A source of random numbers. As with a key, use it once, or split it."""

    words: Array
    label: int = 1

    @classmethod
    def of(cls, key: PRNGKeyArray) -> Self:
        words = jax.random.key_data(key)
        return cls(words if words.shape == (2,) else jax.random.bits(key, (2,), np.uint32))

    def split(self) -> "tuple[Stream, Stream]":
        return Stream(self.words, 2 * self.label), Stream(self.words, 2 * self.label + 1)

    def spawn(self, count: int) -> Array:
        """The words of `count` new streams, for a scan."""
        return jnp.stack(threefry(self.words, self._counter(0), jax.lax.iota(np.uint32, count)), 1)

    def _counter(self, turn: Array | int) -> Array:
        return np.uint32(self.label << _TURN_BITS) + jnp.asarray(turn, np.uint32)

    def uniform(self, shape: Shape, dtype: DTypeLike, turn: Array | int = 0) -> Array:
        """Uniform on the open interval, and independent from turn to turn."""
        if (size := math.prod(shape)) >= 2**32:
            raise ValueError(f"One call draws fewer than 2^32 numbers, not {size}. Use batches.")
        return _uniform(self.words, self._counter(turn), size, np.dtype(dtype)).reshape(shape)

    def normal(self, shape: Shape, dtype: DTypeLike, turn: Array | int = 0) -> Array:
        """Standard normals, by the transform of Box and Muller."""
        size = math.prod(shape)
        pairs = _box_muller(self.uniform((2, (size + 1) // 2), dtype, turn))
        return pairs.ravel()[:size].reshape(shape)
