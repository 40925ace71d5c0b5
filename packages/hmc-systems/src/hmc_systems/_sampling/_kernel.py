"""The compiled program: a block of iterations of one chain, in warm-up or after it."""

from typing import Any, NamedTuple

import equinox as eqx
import jax
import jax.numpy as jnp
from jaxtyping import Array, Float, Int, PRNGKeyArray

from .._integrators._base import Integrator
from .._state import ChainState, Point, Scalar
from .._systems._base import to_point, to_state
from .._systems._constrained import ConstrainedTractableFlowSystem
from ._metric import Moments, metric_from, renew
from ._nuts import nuts_transition
from ._static import static_transition
from ._step_size import StepSize
from ._transition import Record

Count = Int[Array, ""]

# The columns that follow the position in a row of output.
COLUMNS = ("lp", "step_size", *Record._fields)
# Trees in the first window of metric adaptation are at most this deep, and one deeper in each
# later one. Long trajectories under a poor metric teach no more than short ones.
_FIRST_DEPTH = 4


class Tuning(NamedTuple):
    """What a chain has learnt. The last two are None if the metric does not adapt."""

    step_size: StepSize
    inverse_metric: Array | None
    moments: Moments | None


class Chain(NamedTuple):
    """All that one chain carries from an iteration to the next."""

    point: Point
    tuning: Tuning
    number: Count


class Kernel(eqx.Module):
    """The settings of a run. Those held as arrays can change with no new compilation."""

    integrator: Integrator
    key: PRNGKeyArray
    num_warmup: Any
    window_ends: Any
    target_accept: Any
    adapt_step_size: Any
    lengths: Any  # The range of static HMC's numbers of steps, or None for NUTS.
    max_tree_depth: int = eqx.field(static=True)
    capacity: int = eqx.field(static=True)

    def run(self, chain: Chain, first: Count, stop: Count) -> tuple[Chain, Float[Array, "rows _"]]:
        """Iterations `first` up to `stop`, and a row of output for each, padded to `capacity`."""
        key = jax.random.fold_in(self.key, chain.number)
        pos = chain.point.pos
        rows = jnp.zeros((self.capacity, len(pos) + len(COLUMNS)), pos.dtype)

        def iterate(
            integrator: Integrator, depth: Count, begin: Count, end: Count, carry: Any
        ) -> Any:
            def body(iteration: Count, carry: Any) -> Any:
                chain, row = self._iteration(integrator, carry[0], key, iteration, depth)
                return chain, jax.lax.dynamic_update_index_in_dim(
                    carry[1], row, iteration - first, 0
                )

            return jax.lax.fori_loop(begin, end, body, carry)

        most = jnp.int32(self.max_tree_depth)
        if chain.tuning.inverse_metric is None:
            return iterate(self.integrator, most, first, stop, (chain, rows))

        def window(carry: Any) -> Any:
            begin, chain, rows = carry
            index = jnp.sum(self.window_ends <= begin, dtype=jnp.int32)
            boundary = self.window_ends[index]
            end = jnp.minimum(boundary, stop)
            depth = jnp.where(
                boundary < self.num_warmup, jnp.minimum(_FIRST_DEPTH + index, most), most
            )
            integrator = with_metric(self.integrator, chain.tuning.inverse_metric)
            chain, rows = iterate(integrator, depth, begin, end, (chain, rows))
            return (
                end,
                jax.lax.cond(end == boundary, lambda: self._renew(chain), lambda: chain),
                rows,
            )

        return jax.lax.while_loop(lambda carry: carry[0] < stop, window, (first, chain, rows))[1:]

    def _iteration(
        self,
        integrator: Integrator,
        chain: Chain,
        key: PRNGKeyArray,
        iteration: Count,
        depth: Count,
    ) -> tuple[Chain, Array]:
        system, (point, tuning, _) = integrator.system, chain
        dtype, warming = point.pos.dtype, iteration < self.num_warmup
        # Keys depend on the iteration alone, so the draws do not depend on how a run is cut up.
        key = jax.random.fold_in(key, iteration)
        # The key's own bits are independent of all that it generates.
        seed = jax.random.key_data(key)[-2:]
        mom = system.sample_momentum(to_state(system, point), key)
        point = point._replace(mom=mom.astype(dtype))
        size = jnp.exp(jnp.where(warming, tuning.step_size.current, tuning.step_size.average))
        if self.lengths is None:
            point, record = nuts_transition(
                integrator, point, size, seed, depth, self.max_tree_depth
            )
        else:
            point, record = static_transition(integrator, point, size, seed, self.lengths)

        tuning = jax.lax.cond(
            warming,
            lambda: self._learn(system, tuning, point, record.acceptance_rate),
            lambda: tuning,
        )
        columns = (-system.neg_log_dens(to_state(system, point)), size, *record)
        row = jnp.concatenate([point.pos, jnp.stack([value.astype(dtype) for value in columns])])
        return Chain(point, tuning, chain.number), row

    def _learn(self, system: Any, tuning: Tuning, point: Point, acceptance: Scalar) -> Tuning:
        step_size = jax.lax.cond(
            self.adapt_step_size,
            lambda: tuning.step_size.update(
                self.target_accept - acceptance, system._longest_step()
            ),
            lambda: tuning.step_size,
        )
        moments = tuning.moments
        if moments is not None:
            moments = moments.add(point.pos, system.dh_dpos(to_state(system, point)))
        return Tuning(step_size, tuning.inverse_metric, moments)

    def _renew(self, chain: Chain) -> Chain:
        """End a window: estimate the metric, and search afresh for a step size."""
        point, (step_size, old, moments), _ = chain
        assert old is not None
        assert moments is not None
        constrained = isinstance(self.integrator.system, ConstrainedTractableFlowSystem)
        new, log_factor = renew(old, moments, use_gradients=not constrained)
        if constrained:  # The cached Gram matrix depends on the metric.
            system = with_metric(self.integrator, new).system
            point = to_point(system, ChainState(pos=point.pos, mom=point.mom), new.dtype)
        guess = step_size.average + jnp.where(self.adapt_step_size, log_factor, 0)
        return Chain(point, Tuning(StepSize.start(guess), new, Moments.empty(new)), chain.number)


def with_metric(integrator: Integrator, inverse_metric: Array | None) -> Integrator:
    """The integrator, with its system's metric replaced if one is given."""
    if inverse_metric is None:
        return integrator
    system = integrator.system._with_metric(metric_from(inverse_metric))
    return eqx.tree_at(lambda old: old.system, integrator, system)
