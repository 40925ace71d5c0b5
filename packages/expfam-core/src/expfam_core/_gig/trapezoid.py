"""The trapezoid rule in t over the whole line, which converges geometrically for a GIG law."""

from collections.abc import Callable, Sequence

import numpy as np

from .._backend import Array, Backend
from .centred import excess, largest_exponent, negligible_depth, reach

# Nodes for each turn of a compiled loop.
_NODES_A_TURN = 8
# Nodes times laws in one turn on NumPy, whose many passes should stay in the processor's cache.
_VALUES_A_TURN = 2**14
# The step is _STEP / sqrt(1 + kappa / _STEP_KAPPA): a fifth of the width of the walls, or 0.6
# standard deviations of a concentrated law. Either leaves an error below 1e-17.
_STEP = 0.2
_STEP_KAPPA = 9.0


def smallest_weight(x: Array) -> float:
    """The least A or B whose wall lies within the range of `exp`."""
    info = np.finfo(x.dtype)
    return float(info.tiny) / float(info.eps)


def integrate(
    xp: Backend,
    A: Array,
    B: Array,
    power: int,
    terms: Callable[[Array, Array, Array, Array], Sequence[Array]],
    count: int,
) -> tuple[Array, list[Array]]:
    """R, and the expectations of `count` functions that grow no faster than `exp(power * |t|)`.

    `terms(w, t, phi(t), phi(-t))` returns the functions times the weight `w`. Its arguments have
    the nodes on a new first axis. Every law of a batch takes as many nodes as the widest needs.
    """
    depth, limit = negligible_depth(A), largest_exponent(A)
    pair = xp.stack([B, A])
    left, right = xp.minimum(reach(xp, pair, pair[::-1], depth, -power), limit)
    width = left + right
    needed = width * xp.sqrt(1 + (A + B) / _STEP_KAPPA) / _STEP
    needed = xp.where(needed < np.inf, needed, 1).max(initial=1)
    block = xp.batch(needed / xp.ceil(needed * max(A.size, 1) / _VALUES_A_TURN), _NODES_A_TURN)
    blocks = xp.ceil(needed / block)
    step = width / (blocks * block)
    # Nodes are whole multiples of the step, so that those near the mode are the least rounded.
    first = xp.ceil(-left / step)
    offsets = xp.arange(block, dtype=A.dtype).reshape(-1, *(1,) * A.ndim)

    def add_block(state: tuple[Array, list[Array]]) -> tuple[Array, list[Array]]:
        done, sums = state
        t = (first + done * block + offsets) * step
        rise, fall = excess(xp, t)
        w = xp.exp(-A * rise - B * fall)
        values = [w, *terms(w, t, rise, fall)]
        # XLA does not vectorise a reduction, so a batch keeps its nodes apart until the end.
        values = values if A.ndim else xp.sums(values)
        return done + 1, [x + y for x, y in zip(sums, values, strict=True)]

    zero = xp.zeros((block, *A.shape) if A.ndim else (), A.dtype)[()]
    start = (0 * blocks, [zero] * (1 + count))
    sums = xp.while_loop(lambda state: state[0] < blocks, add_block, start)[1]
    total, *sums = xp.sums(sums) if A.ndim else sums
    return xp.log(total * step), [s / total for s in sums]
