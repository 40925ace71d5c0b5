"""Checks of the starting positions, and the chains that begin at them."""

import jax
import jax.numpy as jnp
import numpy as np
from jaxtyping import Array, PRNGKeyArray

from .._compile import jit_unoptimised
from .._integrators._base import Integrator
from .._state import ChainState, Point
from .._systems._base import to_point
from .._systems._constrained import ConstrainedTractableFlowSystem
from .._systems._riemannian import RiemannianMetricSystem
from ._kernel import with_metric
from ._updates import Updates, given

# What else a start depends on: each chain's inverse metric, the updates, and the held variables.
Context = tuple[Array | None, Updates | None, np.ndarray]

# A start this near the manifold, relative to its size, is taken as rounded and is moved onto it.
# It admits values that were typed to seven digits or stored in float32.
_NEAR_MANIFOLD = 1e-6
_NEAR_MANIFOLD_ULPS = 100
# A dispersed start is drawn this many times at most, each time nearer to init by this factor. The
# last is within 1e-15 of the jitter.
_MOST_TRIES, _NARROWING = 100, 0.7
# Two evaluations of a model differ only by rounding if they agree to this share of their largest
# entry, or to this many units in its last place. The first allows for long sums in float64. The
# second is for float32, where more would pass over a real change in the log density.
_SAME_SHARE, _SAME_ULPS = 1e-11, 16
# A probe of the model lies up to this share of a start's size away from it.
_PROBE_SHARE = 0.1


def evaluate_start(
    integrator: Integrator,
    pos: Array,
    inverse_metric: Array | None,
    updates: Updates | None,
    held: Array,
) -> tuple[Point, dict[str, Array]]:
    """A chain's first point, and all the values that must be finite there."""
    system = given(with_metric(integrator, inverse_metric), updates, held).system
    state = ChainState(pos=pos, mom=jnp.zeros_like(pos))
    point = to_point(system, state, pos.dtype)
    facts = {
        "density": system.neg_log_dens(state),
        "gradient": system.grad_neg_log_dens(state),
        "energy": system.h(state),
        "force": system.dh_dpos(state),
    }
    if isinstance(system, RiemannianMetricSystem):
        # A square root exists only if the metric is positive definite.
        facts["momentum"] = system.sample_momentum(state, np.random.default_rng(0))
        facts["log_det"] = system.metric(state).log_abs_det
    if isinstance(system, ConstrainedTractableFlowSystem):
        facts["constr"] = system.constr(state)
        jacobian = system.jacob_constr(state)
        facts["jacobian"] = jnp.eye(jacobian.shape[0], dtype=pos.dtype) @ jacobian
    return point, facts


@jit_unoptimised
def _evaluate_all(
    integrator: Integrator, positions: Array, context: Context
) -> tuple[Point, dict[str, Array]]:
    inverse_metrics, updates, held = context
    return jax.lax.map(
        lambda own: evaluate_start(integrator, own[0], own[1], updates, own[2]),
        (positions, inverse_metrics, held),
    )


def _evaluate(
    integrator: Integrator, positions: np.ndarray, context: Context
) -> tuple[Point, dict[str, np.ndarray]]:
    points, facts = _evaluate_all(integrator, positions, context)
    return points, {name: np.asarray(value) for name, value in facts.items()}


def require_finite(positions: np.ndarray, held: np.ndarray) -> None:
    """Refuse starts that hold NaN or infinity."""
    _require(np.isfinite(held), "a parameter is not finite", "Give a finite init.")
    _require(np.isfinite(positions), "its position is not finite", "Give a finite init.")


def dispersed(
    integrator: Integrator,
    positions: np.ndarray,
    context: Context,
    jitter: float,
    key: PRNGKeyArray,
) -> np.ndarray:
    """Random starts around `positions`, at which the model is finite."""
    if isinstance(integrator.system, ConstrainedTractableFlowSystem):
        raise ValueError("jitter would leave the manifold. Give a start on it for each chain.")
    rng = np.random.default_rng(np.asarray(jax.random.key_data(key)))
    starts, waiting = positions.copy(), np.ones(len(positions), bool)
    for attempt in range(_MOST_TRIES):
        moves = rng.uniform(-1, 1, positions.shape) * jitter * _NARROWING**attempt
        starts[waiting] = (positions + moves)[waiting]
        facts = _evaluate(integrator, starts, context)[1].values()
        waiting = ~np.isfinite(np.hstack([v.reshape(len(starts), -1) for v in facts])).all(axis=1)
        if not waiting.any():
            break
    # A chain that found no such place keeps its given start, which `start_points` then checks.
    return np.where(waiting[:, None], positions, starts)


def start_points(integrator: Integrator, positions: np.ndarray, context: Context) -> Point:
    """A checked point for each chain."""
    points, facts = _evaluate(integrator, positions, context)
    if "constr" in facts:
        positions = _onto_manifold(positions, facts["constr"], facts["jacobian"])
        points, facts = _evaluate(integrator, positions, context)

    inside = "Start inside the support of the target."
    _require(np.isfinite(facts["density"]), "the log density is not finite", inside)
    smooth = "Start where the model is differentiable."
    _require(
        np.isfinite(facts["gradient"]), "the gradient of the log density is not finite", smooth
    )
    if "momentum" in facts:
        _require(
            np.isfinite(facts["momentum"]) & np.isfinite(facts["log_det"])[:, None],
            "the metric is not finite and positive definite",
            "It must be so at every position; SoftAbsRiemannianMetricSystem makes a Hessian so.",
        )
    _require(np.isfinite(facts["energy"]), "the Hamiltonian is not finite", "Check the metric.")
    _require(
        np.isfinite(facts["force"]),
        "the derivative of the metric or the second derivative of the constraint is not finite",
        smooth,
    )
    return points


def probe(integrator: Integrator, positions: np.ndarray, context: Context) -> np.ndarray:
    """Values that tell one model from another: at the starts, and at fixed points near them."""
    offsets = np.sin(1.0 + np.arange(positions.size)).reshape(positions.shape)
    near = positions + (_PROBE_SHARE * (1 + abs(positions)) * offsets).astype(positions.dtype)
    facts = [_evaluate(integrator, own, context)[1] for own in (positions, near)]
    names = ("density", "force", "constr")
    return np.concatenate([own[name].ravel() for own in facts for name in names if name in own])


def with_saved_cache(points: Point, saved: tuple[np.ndarray, ...], same_model: bool) -> Point:
    """The points with the cached values that their last run ended on, unless the model changed.

    The start is evaluated by another program than the chains, which may round differently. A chain
    is chaotic, so one changed digit would soon give other draws than those of one longer run.
    """
    leaves, structure = jax.tree.flatten(jax.device_get(points.cache))
    tolerance = max(_SAME_SHARE, _SAME_ULPS * float(np.finfo(points.pos.dtype).eps))

    def agree(new: np.ndarray, old: np.ndarray) -> bool:
        if new.shape != old.shape:
            return False
        gaps, sizes = (abs(a).reshape(len(a), -1).max(axis=1, initial=0) for a in (new - old, old))
        return bool(np.all(gaps <= tolerance * sizes))

    same = same_model or (len(leaves) == len(saved) and all(map(agree, leaves, saved)))
    return points._replace(cache=structure.unflatten(saved)) if same else points


def _require(holds: np.ndarray, fault: str, remedy: str) -> None:
    failing = np.flatnonzero(~holds.reshape(len(holds), -1).all(axis=1))
    if failing.size:
        chains = f"chain{'s' if failing.size > 1 else ''} {', '.join(map(str, failing))}"
        raise ValueError(f"Cannot start {chains}: {fault}. {remedy}")


def _onto_manifold(positions: np.ndarray, values: np.ndarray, jacobians: np.ndarray) -> np.ndarray:
    """Check that each start is a regular point of the manifold, and remove its rounding."""
    _, count, dim = jacobians.shape
    if values.shape[1] != count:
        raise ValueError(f"constr has {values.shape[1]} values, but jacob_constr has {count} rows.")
    _require(
        np.isfinite(values) & np.isfinite(jacobians).all(axis=2),
        "the constraint or its Jacobian is not finite",
        "Start at a point of the manifold where constr is differentiable.",
    )
    eps = np.finfo(positions.dtype).eps
    lengths = np.linalg.norm(jacobians.astype(float), axis=2)
    lengths[lengths == 0] = 1
    normals = jacobians / lengths[..., None]
    # The Gram matrix squares the singular values, so half the digits are all that it can resolve.
    _require(
        np.linalg.matrix_rank(normals, tol=np.sqrt(eps)) == count,
        "the constraint's Jacobian is rank-deficient",
        "Remove redundant constraints, or start at a regular point of the manifold.",
    )
    if count == dim:
        raise ValueError(f"{count} constraints on {dim} coordinates leave nothing to sample.")
    offsets = np.einsum("cij,cj->ci", np.linalg.pinv(normals), values / lengths)
    distances = np.linalg.norm(offsets, axis=1)
    sizes = np.linalg.norm(positions, axis=1)
    rounding = _NEAR_MANIFOLD_ULPS * eps
    # The last term admits a start at the origin, where constr is rounded but the position is not.
    near = distances <= max(_NEAR_MANIFOLD, rounding) * sizes + rounding
    _require(
        near,
        f"the position is off the manifold, with constr = {values[np.argmin(near)]}",
        "Start where constr is zero: project_onto_manifold finds such a point.",
    )
    # A start that is exact up to rounding stays as it is, so that a continued run is unchanged.
    rounded = distances > rounding * sizes
    return (positions - offsets * rounded[:, None]).astype(positions.dtype)
