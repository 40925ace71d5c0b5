"""The trapezoid rule in t over the whole line, which converges geometrically for a GIG law."""

from collections.abc import Callable, Sequence

import jax.numpy as jnp
from jax import Array, lax

from .centred import excess, largest_exponent, negligible_depth, reach

# Nodes for each turn of the loop.
_NODES_A_TURN = 8
# The step is _STEP / sqrt(1 + kappa / _STEP_KAPPA): a fifth of the width of the walls, or 0.6
# standard deviations of a concentrated law. Either leaves an error below 1e-17.
_STEP = 0.2
_STEP_KAPPA = 9.0


def smallest_weight(x: Array) -> float:
    """The least A or B whose wall lies within the range of `exp`."""
    info = jnp.finfo(x.dtype)
    return float(info.tiny) / float(info.eps)


def _add(xs: Sequence[Array], ys: Sequence[Array]) -> list[Array]:
    return [x + y for x, y in zip(xs, ys, strict=True)]


def _sum_nodes(values: list[Array]) -> list[Array]:
    # One reduction with many results compiles to one kernel, and separate sums to many.
    return lax.reduce(values, [values[0].dtype.type(0)] * len(values), _add, (0,))


def integrate(
    A: Array, B: Array, power: int, terms: Callable[[Array, Array, Array, Array], Sequence[Array]]
) -> tuple[Array, list[Array]]:
    """R, and the expectations of functions that grow no faster than `exp(power * |t|)`.

    `terms(w, t, phi(t), phi(-t))` returns the functions times the weight `w`. Its arguments have
    the nodes on a new first axis. Every law of a batch takes as many nodes as the widest needs.
    """
    depth, limit, block = negligible_depth(A), largest_exponent(A), _NODES_A_TURN
    pair = jnp.stack([B, A])
    left, right = jnp.minimum(reach(pair, pair[::-1], depth, -power), limit)
    low, width = -left, left + right
    needed = width * jnp.sqrt(1 + (A + B) / _STEP_KAPPA) / (_STEP * block)
    blocks = jnp.ceil(jnp.max(jnp.where(needed < jnp.inf, needed, 1), initial=1))
    step = width / (blocks * block)
    # Nodes are whole multiples of the step, so that those near the mode are the least rounded.
    first = jnp.ceil(low / step)
    offsets = jnp.arange(block, dtype=A.dtype).reshape(-1, *(1,) * A.ndim)

    def add_block(state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        done, sums = state
        t = (first + done * block + offsets) * step
        rise, fall = excess(t)
        w = jnp.exp(-A * rise - B * fall)
        values = [w, *terms(w, t, rise, fall)]
        # A reduction is not vectorised, so a batch keeps its nodes apart until the end.
        return done + 1, _add(sums, values if A.ndim else _sum_nodes(values))

    zero = jnp.zeros((block, *A.shape) if A.ndim else (), A.dtype)
    start = (jnp.zeros_like(blocks), [zero] * (1 + len(terms(zero, zero, zero, zero))))
    sums = lax.while_loop(lambda s: s[0] < blocks, add_block, start)[1]
    total, *sums = _sum_nodes(sums) if A.ndim else sums
    return jnp.log(total * step), [s / total for s in sums]
