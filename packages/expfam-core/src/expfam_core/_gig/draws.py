"""Random draws of t = log(Y/m), the variable that `centred` defines."""

import math
from collections.abc import Sequence

import jax
import jax.numpy as jnp
import numpy as np
from jax import lax
from jax.scipy.special import log_ndtr

from .._backend import Array
from .._jax_backend import JAX
from . import tails
from .centred import energy, energy_slope, reach

# Draws proposed at once: enough to hide the loop's overhead, and few enough to stay in cache.
_LANES = 4096
# Newton steps towards the points where the log density has fallen by one. Any points give exact
# draws; these give the best acceptance rate, about 0.88 for a bell shape.
_HAT_STEPS = 3
# The inverse-cdf table covers these normal scores, beyond which lies a probability of 2e-19.
_TABLE_SCORE = 9.0
_TABLE_INTERVALS = 2048


def _hat(A: Array, B: Array) -> Array:
    """Where the hat's flat top ends, and the scales of its exponential tails, right then left."""
    near = jnp.stack([A, B])
    far = near[::-1]

    def newton(_: int, t: Array) -> Array:
        return t - (energy(JAX, near, far, t) - 1) / energy_slope(JAX, near, far, t)

    t = lax.fori_loop(0, _HAT_STEPS, newton, reach(JAX, near, far, 1.0))
    scale = 1 / energy_slope(JAX, near, far, t)
    return jnp.concatenate([t - scale * energy(JAX, near, far, t), scale])


def _propose(key: Array, law: Array, lanes: int) -> tuple[Array, Array]:
    """One draw from the hat for each lane, and whether it is accepted."""
    A, B, right, left, right_scale, left_scale = law
    u, v = jax.random.uniform(key, (2, lanes), law.dtype)
    # Half a step of the generator's grid keeps both tails' uniform variables away from zero.
    half_step = jnp.finfo(law.dtype).eps / 2
    total = left_scale + left + right + right_scale
    below, above = (u + half_step) * total, (1 - u - half_step) * total
    in_left, in_right = below < left_scale, above < right_scale
    share = jnp.where(in_left, below / left_scale, jnp.where(in_right, above / right_scale, 1))
    log_hat = jnp.log(share)
    t = jnp.where(in_right, right - right_scale * log_hat, below - left_scale - left)
    t = jnp.where(in_left, left_scale * log_hat - left, t)
    # Written as a negation so that a NaN law is accepted, and ends the loop.
    return t, ~(v * share > jnp.exp(-energy(JAX, A, B, t)))


def _reject(A: Array, B: Array, key: Array, shape: tuple[int, ...]) -> Array:
    """Exact draws by rejection from the hat. The laws are those of the last axes of `shape`."""
    size = math.prod(shape)
    if size == 0:
        return jnp.zeros(shape, A.dtype)
    laws = jnp.concatenate([jnp.stack([A, B]), _hat(A, B)]).reshape(6, -1)
    lanes = min(size, _LANES)

    # Each lane fills every `lanes`-th slot in turn, so no accepted draw waits for a rejected one.
    def advance(state: tuple[Array, Array, Array]) -> tuple[Array, Array, Array]:
        out, slot, count = state
        law = laws[:, 0] if A.size == 1 else laws[:, slot % A.size]
        t, accepted = _propose(jax.random.fold_in(key, count), law, lanes)
        out = jnp.asarray(out).at[slot].set(t, mode="drop", unique_indices=True)
        return out, jnp.where(accepted & (slot < size), slot + lanes, slot), count + 1

    start = (jnp.zeros(size, A.dtype), jnp.arange(lanes), jnp.uint32(0))
    return lax.while_loop(lambda s: jnp.any(s[1] < size), advance, start)[0].reshape(shape)


def _invert(A: Array, B: Array, key: Array, shape: tuple[int, ...]) -> Array:
    """Draws by inverting the cdf: through a table for many of one law, and otherwise exactly."""

    def exact(z: Array) -> Array:
        return tails.quantile(A, B, log_ndtr(-jnp.abs(z)), z > 0)

    z = jax.random.normal(key, shape, A.dtype)
    if A.ndim or z.size <= _TABLE_INTERVALS:
        return exact(z)
    grid = jnp.linspace(-_TABLE_SCORE, _TABLE_SCORE, _TABLE_INTERVALS + 1, dtype=A.dtype)
    width = 2 * _TABLE_SCORE / _TABLE_INTERVALS
    t = exact(grid)
    log_slope = energy(JAX, A, B, t) + tails.log_mass(A, B) - (grid**2 + math.log(2 * math.pi)) / 2
    slope = width * jnp.exp(log_slope)
    position = (z + _TABLE_SCORE) / width
    i = jnp.clip(position.astype(int), 0, _TABLE_INTERVALS - 1)
    s, rise = position - i.astype(A.dtype), t[i + 1] - t[i]
    bend = (1 - s) * (slope[i] - rise) - s * (slope[i + 1] - rise)
    return t[i] + s * (rise + (1 - s) * bend)


def draw(A: Array, B: Array, key: Array, sample_shape: tuple[int, ...], method: str) -> Array:
    """Draws of t, differentiable in A and B, which have one shape.

    "devroye" rejects from a flat hat with two exponential tails (Devroye, 2014), and "pinv"
    interpolates the quantile against the normal score with cubic Hermite polynomials.
    """
    sampler, shape = _reject if method == "devroye" else _invert, sample_shape + A.shape
    return tails.reparameterised(lambda A, B, key: sampler(A, B, key, shape))(A, B, key)


def by_scipy(law: Sequence[Array], n: int, seed: int) -> np.ndarray:
    """`n` draws of Y itself for each of the concrete laws (p, a, b), from SciPy's samplers."""
    from scipy.stats import geninvgauss  # Importing scipy.stats takes most of a second.

    law = np.broadcast_arrays(*(np.asarray(x, float) for x in law))
    out, rng = np.empty((n, *law[0].shape)), np.random.default_rng(seed)
    for index in np.ndindex(law[0].shape):
        p, a, b = (x[index] for x in law)
        if b == 0:
            column = rng.gamma(p, 2 / a, n)
        elif a == 0:
            column = 1 / rng.gamma(-p, 2 / b, n)
        else:
            column = geninvgauss.rvs(p, a**0.5 * b**0.5, size=n, random_state=rng)
            column *= b**0.5 / a**0.5
        out[:, *index] = column
    return out
