"""The compiled program: a block of iterations of one chain, in warm-up or after it."""

from typing import NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, Bool, Float, Int, PRNGKeyArray

from .._integrators._base import Integrator
from .._matrices._base import Matrix
from .._matrices._stretched import Stretch
from .._state import ChainState, Point, Scalar, Vector
from .._systems._base import System, to_point, to_state
from .._systems._constrained import ConstrainedTractableFlowSystem
from .._systems._euclidean import EuclideanMetricSystem
from .._systems._noise import standard_normal
from ._metric import Moments, metric_from, renew
from ._nuts import nuts_transition
from ._static import static_transition
from ._step_size import StepSize
from ._transition import Record
from ._updates import Held, Updates, given, update

Count = Int[Array, ""]
Flag = Bool[Array, ""]
Rows = Float[Array, "capacity width"]

# A row of output holds the position, the held variables, these columns and, if the metric is
# stretched, the gradient.
COLUMNS = ("lp", "step_size", "failed_update", "moved", *Record._fields)
# Trees in the first window of metric adaptation are at most this deep, and one deeper in each
# later one. Long trajectories under a poor metric teach no more than short ones.
_FIRST_DEPTH = 4
# From the window of this index the metric changes little, so the search for a step size is "calm":
# it stays nearer to its first guess.
_FIRST_CALM = 3
# Added to an iteration's number, this gives its updates a key that no iteration has.
_UPDATE_STREAM = np.uint32(2**31)
# Random numbers are drawn for this many iterations at once. One at a time, they take a tenth of
# a small model's run.
_BATCH = 32


class Tuning(NamedTuple):
    """What a chain has learnt. The last two are None if the metric does not adapt."""

    step_size: StepSize
    inverse_metric: Array | None
    moments: Moments | None


class Chain(NamedTuple):
    """All that one chain carries from an iteration to the next.

    Attributes:
        has_momentum: Whether the point's momentum is a draw under the present metric.
        stretch: What the host's learner has added to the diagonal metric, if there is a learner.
    """

    point: Point
    held: Held
    tuning: Tuning
    number: Count
    has_momentum: Flag
    stretch: Stretch | None


class _Stage(NamedTuple):
    """For a part of the run: the deepest tree, and whether the step size stays near its guess."""

    depth: Count
    calm: Flag


class _Drawn(NamedTuple):
    """An iteration's keys, and standard normal draws for its momentum."""

    key: PRNGKeyArray
    update_key: PRNGKeyArray
    noise: Vector


def _draw_ahead(key: PRNGKeyArray, first: Count, size: int, like: Vector) -> _Drawn:
    """What `size` iterations will need, along a leading axis.

    Keys depend on the iteration alone, so the draws do not depend on how a run is cut up. The
    metric is applied later, to one draw at a time. On a CPU a product of two matrices would be a
    library call, and would keep XLA from compiling the whole block into one function.
    """

    def one(iteration: Count) -> _Drawn:
        own = jax.random.fold_in(key, iteration)
        update_key = jax.random.fold_in(key, iteration + _UPDATE_STREAM)
        return _Drawn(own, update_key, standard_normal(own, like))

    return jax.vmap(one)(first.astype(jnp.uint32) + jnp.arange(size, dtype=jnp.uint32))


def _constant_root(system: System) -> Matrix | None:
    """The matrix that turns standard normal draws into a momentum, if it is the same everywhere."""
    usual = type(system).sample_momentum is EuclideanMetricSystem.sample_momentum
    return system.metric.sqrt if usual and isinstance(system, EuclideanMetricSystem) else None


class Kernel(eqx.Module):
    """The settings of a run. Those held as arrays can change with no new compilation."""

    integrator: Integrator
    updates: Updates | None
    key: PRNGKeyArray
    num_warmup: np.ndarray
    window_ends: np.ndarray
    target_accept: np.ndarray
    adapt_step_size: np.ndarray
    lengths: np.ndarray | None  # The range of static HMC's numbers of steps, or None for NUTS.
    refreshment: np.ndarray | None  # The weight of the new momentum, or None if it is all new.
    tolerance: np.ndarray | None  # The change of energy that WALNUTS allows a leaf, or None.
    slice_nuts: bool = eqx.field(static=True)
    max_tree_depth: int = eqx.field(static=True)
    capacity: int = eqx.field(static=True)

    def run(self, chain: Chain, first: Count, stop: Count) -> tuple[Chain, Rows]:
        """Iterations `first` up to `stop`, and a row of output for each, padded to `capacity`.

        There are three nested loops: over the windows in which the metric is fixed, over batches
        that draw their random numbers together, and over iterations. The stretch does not change
        here, so the chain comes back without it.
        """
        key, stretch = jax.random.fold_in(self.key, chain.number), chain.stretch
        chain, pos = chain._replace(stretch=None), chain.point.pos
        width = len(chain.held) + len(COLUMNS) + len(pos) * (1 if stretch is None else 2)
        rows, size = jnp.zeros((self.capacity, width), pos.dtype), min(_BATCH, self.capacity)

        def iterate(
            integrator: Integrator,
            stage: _Stage,
            begin: Count,
            end: Count,
            chain: Chain,
            rows: Rows,
        ) -> tuple[Chain, Rows]:
            root = _constant_root(integrator.system)

            def batch(carry: tuple[Count, Chain, Rows]) -> tuple[Count, Chain, Rows]:
                start, last = carry[0], carry[0] + jnp.minimum(size, end - carry[0])
                drawn = _draw_ahead(key, start, size, pos)

                def body(iteration: Count, carry: tuple[Chain, Rows]) -> tuple[Chain, Rows]:
                    own = jax.tree.map(lambda leaf: leaf[iteration - start], drawn)
                    chain, *row = self._iteration(integrator, root, carry[0], own, iteration, stage)
                    row = row[0] if stretch is None else jnp.concatenate(row)
                    return chain, jax.lax.dynamic_update_index_in_dim(
                        carry[1], row, iteration - first, 0
                    )

                return last, *jax.lax.fori_loop(start, last, body, carry[1:])

            return jax.lax.while_loop(lambda carry: carry[0] < end, batch, (begin, chain, rows))[1:]

        most = jnp.int32(self.max_tree_depth)
        if chain.tuning.inverse_metric is None:
            return iterate(
                self.integrator, _Stage(most, jnp.array(False)), first, stop, chain, rows
            )

        def window(carry: tuple[Count, Chain, Rows]) -> tuple[Count, Chain, Rows]:
            begin, chain, rows = carry
            index = jnp.sum(self.window_ends <= begin, dtype=jnp.int32)
            boundary = jnp.asarray(self.window_ends)[index]
            end = jnp.minimum(boundary, stop)
            learning = boundary < self.num_warmup
            depth = jnp.where(learning, jnp.minimum(_FIRST_DEPTH + index, most), most)
            stage = _Stage(depth, learning & (index >= _FIRST_CALM))
            integrator = with_metric(self.integrator, chain.tuning.inverse_metric, stretch)
            chain, rows = iterate(integrator, stage, begin, end, chain, rows)
            chain = jax.lax.cond(end == boundary, lambda: self._renew(chain), lambda: chain)
            return end, chain, rows

        return jax.lax.while_loop(lambda carry: carry[0] < stop, window, (first, chain, rows))[1:]

    def _iteration(
        self,
        integrator: Integrator,
        root: Matrix | None,
        chain: Chain,
        drawn: _Drawn,
        iteration: Count,
        stage: _Stage,
    ) -> tuple[Chain, Array, Vector]:
        """One transition: the chain after it, its row of output, and the gradient there."""
        point, held, tuning = chain.point, chain.held, chain.tuning
        dtype, warming, failed = point.pos.dtype, iteration < self.num_warmup, jnp.array(False)
        if self.updates is not None:
            point, held, failed = update(self.updates, integrator, drawn.update_key, point, held)
        integrator = given(integrator, self.updates, held)
        system = integrator.system
        # The key's own bits are independent of all that it generates.
        seed = jax.random.key_data(drawn.key)[-2:]
        if root is None:
            mom = system.sample_momentum(to_state(system, point), drawn.key)
        else:
            mom = root @ drawn.noise
        if self.refreshment is not None:
            weight = jnp.where(chain.has_momentum, self.refreshment, 1)
            mom = jnp.sqrt(1 - weight**2) * point.mom + weight * mom
        point = point._replace(mom=mom.astype(dtype))
        size = jnp.exp(jnp.where(warming, tuning.step_size.current, tuning.step_size.average))
        if self.lengths is None:
            tolerance = None if self.tolerance is None else jnp.asarray(self.tolerance)
            tree = (stage.depth, self.max_tree_depth, self.slice_nuts, tolerance)
            point, record = nuts_transition(integrator, point, size, seed, *tree)
        else:
            lengths = jnp.asarray(self.lengths)
            point, record = static_transition(integrator, point, size, seed, lengths)

        tuning = jax.lax.cond(
            warming,
            lambda: self._learn(system, tuning, point, record.acceptance_rate, stage.calm),
            lambda: tuning,
        )
        state = to_state(system, point)
        moved = jnp.any(point.pos != chain.point.pos)
        columns = (-system.neg_log_dens(state), size, failed, moved, *record)
        row = jnp.concatenate([point.pos, held, jnp.stack([v.astype(dtype) for v in columns])])
        chain = Chain(point, held, tuning, chain.number, jnp.array(True), None)
        return chain, row, system.grad_neg_log_dens(state)

    def _learn(
        self, system: System, tuning: Tuning, point: Point, acceptance: Scalar, calm: Flag
    ) -> Tuning:
        """Adapt the step size to a transition of the warm-up, and add its draw to the moments."""
        step_size = jax.lax.cond(
            self.adapt_step_size,
            lambda: tuning.step_size.update(
                jnp.subtract(self.target_accept, acceptance), system._longest_step(), calm
            ),
            lambda: tuning.step_size,
        )
        moments = tuning.moments
        if moments is not None:
            moments = moments.add(point.pos, system.dh_dpos(to_state(system, point)))
        return Tuning(step_size, tuning.inverse_metric, moments)

    def _renew(self, chain: Chain) -> Chain:
        """End a window: estimate the metric, and search afresh for a step size."""
        point, (step_size, old, moments) = chain.point, chain.tuning
        assert old is not None
        assert moments is not None
        constrained = isinstance(self.integrator.system, ConstrainedTractableFlowSystem)
        new, log_factor = renew(old, moments, use_gradients=not constrained)
        if constrained:  # The cached Gram matrix depends on the metric.
            system = given(with_metric(self.integrator, new), self.updates, chain.held).system
            point = to_point(system, ChainState(pos=point.pos, mom=point.mom), new.dtype)
        guess = step_size.average + jnp.where(self.adapt_step_size, log_factor, 0)
        tuning = Tuning(StepSize.start(guess), new, Moments.empty(new))
        return chain._replace(point=point, tuning=tuning, has_momentum=jnp.array(False))


def with_metric(
    integrator: Integrator, inverse_metric: Array | None, stretch: Stretch | None = None
) -> Integrator:
    """The integrator, with its system's metric replaced if one is given."""
    if inverse_metric is None:
        return integrator
    assert isinstance(integrator.system, EuclideanMetricSystem)
    if stretch is None:
        metric = metric_from(inverse_metric)
    else:
        metric = stretch.of_diagonal(inverse_metric).inv
    return eqx.tree_at(lambda old: old.system, integrator, integrator.system._with_metric(metric))
