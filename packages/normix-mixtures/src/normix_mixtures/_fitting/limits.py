"""The limits of a family, where its likelihood may have a supremum that EM only creeps towards."""

import dataclasses
from collections.abc import Callable
from typing import TypeAlias

import numpy as np

from em_fitting.engine import Outcome
from expfam_core.engine import NUMPY

from .._em.estimate import Estimate
from .._law.frames import frame_of
from .._law.law import Law, as_floats
from .._law.mixing import NORMAL_KAPPA, on_unit_scale
from .outcome import is_sound
from .singular_limit import SingularLimit
from .specification import Specification

Run: TypeAlias = Outcome[Estimate]

# Skew explains about g / kappa times as much variance as Sigma does, in the direction of gamma.
_SKEWED = 0.3  # from this ratio on, the singular limit may be better
_SINGULAR = 1e4  # and from this one the fit is there, for any practical purpose
_OVERSHOT = 1e3  # times the skew that is enough
_LIGHT_TAILS = 10.0  # from this kappa on, the data may be better told by either limit
_AS_NORMAL = 1e9  # the kappa that stands for the normal limit
_MOST_COLUMNS = 30  # for the singular limit, each of whose steps takes two passes for each
_SAME = 1e-4  # nats in all: a limit that is no worse than this is where the fit was going

_LIMIT_LAWS = {"nig": "inverse Gaussian", "t": "inverse Gamma", "vg": "Gamma"}


def shape_of(law: Law) -> tuple[float, float]:
    """A mixture's kappa; and how many times more variance its skew explains than its Sigma."""
    assert law.mixing is not None
    _, gamma, dispersion, mixing = as_floats(law)
    assert mixing is not None
    with np.errstate(all="ignore"):
        frame, kappa = frame_of(NUMPY, dispersion), float(mixing.kappa(NUMPY))
        return kappa, float(frame.square(frame.enter(gamma)) * mixing.unit(NUMPY)) / kappa


def is_singular(law: Law) -> bool:
    """Whether a mixture is at the limit where Sigma vanishes in the direction of gamma."""
    return shape_of(law)[1] >= _SINGULAR


def is_near_a_limit(law: Law) -> bool:
    """Whether a mixture is so skewed, or so light in its tails, that a limit may fit better."""
    kappa, skew = shape_of(law)
    return kappa > _LIGHT_TAILS or skew > _SKEWED


def rescored(run: Run, mean_log_density: Callable[[Law], float]) -> Run:
    """`run` with an exact likelihood, if it ended so near the singular limit that EM's is not."""
    if run.model.law.mixing is None or not is_sound(run) or not is_singular(run.model.law):
        return run
    value = mean_log_density(as_floats(run.model.law))
    history = np.minimum(run.log_likelihoods, value)
    return dataclasses.replace(run, log_likelihood=value * run.n_obs, log_likelihoods=history)


def limit_note(law: Law, spec: Specification) -> str:
    """A sentence that names the limit at which a fit has ended, or the empty string."""
    if law.mixing is None:
        return ""
    if is_singular(law):
        name = _LIMIT_LAWS.get(spec.name, "generalized inverse Gaussian (GIG)")
        where, what = (
            ("Sigma = 0", "the law")
            if spec.d == 1
            else ("a singular Sigma", "one combination of the columns")
        )
        return (
            f"The likelihood is greatest in the limit of {where}, where {what} is a shifted {name} "
            "law that is bounded on one side. The model keeps only a minute dispersion there, so "
            "it gives almost no chance to values beyond that bound."
        )
    if shape_of(law)[0] > NORMAL_KAPPA and None in (spec.p, spec.omega):
        return (
            "The likelihood is greatest in the normal limit: the data's tails are no heavier than "
            "normal. The normal family fits as well, with fewer parameters."
        )
    if spec.is_at_floor(law.mixing.p):
        return f"alpha rests on alpha_min, {spec.least_p:g}: the likelihood rises below it."
    return ""


def _continued(run: Run, law: Law, log_likelihood: float) -> Run:
    """`run`, with one more iteration that lands on `law`."""
    assert law.mixing is not None
    before = run.model
    law = law.rescaled(1 / law.mixing.unit(NUMPY))
    after = before._replace(law=NUMPY.tree_map(lambda x: x.astype(before.law.mu.dtype), law))
    pairs = zip(before.em_convergence_params(), after.em_convergence_params(), strict=True)
    change = max(
        np.linalg.norm(b - a) / (np.linalg.norm(a) or np.linalg.norm(b) or 1) for a, b in pairs
    )
    return dataclasses.replace(
        run,
        model=after,
        log_likelihoods=np.minimum(
            np.append(run.log_likelihoods, np.inf), log_likelihood / run.n_obs
        ),
        param_changes=np.append(run.param_changes, change),
        n_iter=run.n_iter + 1,
        converged=True,
        log_likelihood=log_likelihood,
        status_code=None,
    )


def _beats(value: float, run: Run) -> bool:
    """Whether a limit should replace `run`. At a limit, rounding can keep EM from stopping."""
    return not is_sound(run) or value > run.log_likelihood - (0 if run.converged else _SAME)


def at_least(run: Run, special: Run) -> Run:
    """`run`, or else the same law as a fit of a special case, if that has ended higher."""
    if not (special.converged and is_sound(run)) or special.log_likelihood <= run.log_likelihood:
        return run
    return _continued(run, as_floats(special.model.law), special.log_likelihood)


def towards_singular(run: Run, limit: SingularLimit, guides: list[Law], in_doubt: bool) -> Run:
    """The better of `run` and the singular limit, which is sought from laws that lean towards it.

    Those are the run's own and the `guides`. If the skew is `in_doubt`, both its sides are tried.
    """
    laws = [as_floats(law) for law in (run.model.law, *guides)]
    if len(laws[0].mu) > _MOST_COLUMNS:
        return run
    with np.errstate(all="ignore"):
        starts = [limit.position(law) for law in laws if shape_of(law)[1] > _SKEWED]
        if in_doubt and laws[0].gamma.any():
            own = limit.position(laws[0])
            sides = (side * own / np.linalg.norm(own) for side in (-0.5, 0.5))
            starts += [side for side in sides if all(side @ v < 0 for v in starts)]
        found = [point for v in starts if (point := limit.search(v)) is not None]
        best = max(found, key=lambda point: point.value, default=None)
        if best is None or (is_sound(run) and best.value * run.n_obs < run.log_likelihood - _SAME):
            return run
        law, value = limit.law_near(best)
        # A run that went far beyond that law has gained nothing, and its tails would lose digits.
        overshot = shape_of(laws[0])[1] > _OVERSHOT * shape_of(law)[1]
        taken = overshot or _beats(value * run.n_obs, run)
        return _continued(run, law, value * run.n_obs) if taken else run


def towards_normal(
    run: Run, spec: Specification, normal: Callable[[], Run], score: Callable[[Law], float]
) -> Run:
    """The better of `run` and the normal limit, if the family has that limit and `run` is near it.

    Args:
        run: The best run so far.
        spec: Its family.
        normal: Gives the normal fit of the same table.
        score: Gives a law's log-likelihood.
    """
    free = None in (spec.p, spec.omega)
    if not (free and is_sound(run) and shape_of(run.model.law)[0] > _LIGHT_TAILS):
        return run
    if not (found := normal()).converged or not _beats(found.log_likelihood, run):
        return run
    if spec.omega is None:
        shape = -0.5 if spec.p is None else spec.p, _AS_NORMAL
    else:
        shape = _AS_NORMAL * (1 if spec.name == "vg" else -1), spec.omega
    law = as_floats(found.model.law)._replace(mixing=NUMPY.call(on_unit_scale, *np.array(shape)))
    return _continued(run, law, value) if _beats(value := score(law), run) else run
