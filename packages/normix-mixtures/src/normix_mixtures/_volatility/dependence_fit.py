"""The second step of a fit of several columns: the joint law of their residuals."""

from typing import NamedTuple

import numpy as np

from expfam_core.engine import NUMPY

from .._fitting.outcome import Fit, is_sound
from .._fitting.refit import refit
from .._fitting.runners import Stopping
from .._fitting.runs import Options
from .._fitting.shrinking import shrunk_matrix
from .._law.density import log_density
from .._law.law import Law
from .._tables.arrays import Labelled
from .._tables.labels import Names
from . import correlation, innovations
from .correlation import Dcc
from .newton import Summit, maximise
from .residual_likelihood import Differenced, JointLikelihood, PairLikelihood, dcc_coordinates
from .shapes import Shape, edge_family
from .specification import Choices

# With more columns, the full likelihood is slow and biases the DCC's weights towards zero.
_MOST_FOR_FULL_LIKELIHOOD = 25
# The searches here are dearer than a column's, and stop sooner. The last Newton step promises this
# many nats, and leaves some hundredths of a standard error; and EM leaves about as much.
_TOL, _EM_TOL = 0.05, 0.005
_DCC_STARTS = [(0.03, 0.93), (0.005, 0.985), (0.05, 0.6)]  # (a, b) that compete to be the start
_STRONG_SKEW = 1.0  # a skew this long may suit only the correlation that EM found with it
_LEAST_WARM_SHARE = 0.01  # of recent residuals in Q, for an earlier fit to be of use as a start


class Search(NamedTuple):
    """A likelihood, and where the search for its maximum ended."""

    likelihood: Differenced
    summit: Summit


class Dependence(NamedTuple):
    """The standardised law, any DCC, the residuals' log-likelihood, and how they were found."""

    law: Law
    dcc: Dcc | None
    log_likelihood: float
    static: Fit
    shape: Shape
    searches: list[Search]


def _searched(likelihood: Differenced, starts: list[np.ndarray], max_iter: int) -> Search:
    points = (likelihood(x.clip(*likelihood.box[:2])) for x in starts)
    start = max(points, key=lambda point: point.value)
    return Search(likelihood, maximise(likelihood, start, likelihood.box, _TOL, max_iter))


def _static_fit(z: np.ndarray, names: Names, choices: Choices, start: Law | None) -> Fit:
    """The fit by EM that takes the residuals' correlation as constant, and their scales as free."""
    stopping = Stopping() if choices.factors else Stopping(tol=_EM_TOL / z.shape[1])
    options = Options(factors=choices.factors, shrink=choices.shrink, stopping=stopping)
    return refit(Labelled(z.T, names), choices.family, choices.symmetric, options, start)


def _standardised(law: Law, shape: Shape) -> tuple[Law, float]:
    """The standardised form of a law, whose shape is first brought within the bounds; and its V."""
    mixing, spread = shape.mixing(shape.coordinates(law.mixing))
    if law.mixing is not None and mixing is not None:
        # If Y now varies more, less skew keeps the covariance as it was.
        kept = np.sqrt(np.minimum(mixing.kappa(NUMPY) / law.mixing.kappa(NUMPY), 1))
        law = law.rescaled(mixing.unit(NUMPY) / law.mixing.unit(NUMPY))
        law = law._replace(gamma=kept * law.gamma, mixing=mixing)
    return innovations.standardised(NUMPY, law, shape.family), spread


def fit_dependence(
    z: np.ndarray, names: Names, choices: Choices, previous: Dependence | None
) -> Dependence:
    """Fit the residuals `z`, which have a row for each column.

    EM gives the direction of the skew, and a constant correlation. A DCC has the residuals' own
    correlation as its target. Newton's method then finds the shape, the size of the skew and the
    DCC's weights under the standardised law.
    """
    (d, n), moving = z.shape, choices.correlation == "dcc"
    static = _static_fit(z, names, choices, previous and previous.static.model)
    shape = Shape(edge_family(choices.family, static.model.mixing), d)
    law, spread = _standardised(static.model, shape)
    if choices.factors or not (is_sound(static) or moving):
        return Dependence(law, None, float(log_density(NUMPY, law, z.T).sum()), static, shape, [])
    parts, target = innovations.taken_apart(NUMPY, law, spread)
    searches, weights, joint = [], None, moving and d <= _MOST_FOR_FULL_LIKELIHOOD
    if moving:
        target = correlation.unit_diagonal(NUMPY.outer_sum(z.T, z.T) / n)
        if choices.shrink:
            target = shrunk_matrix(np.asarray(target), n)
        a, b = map(float, previous.dcc) if previous and previous.dcc else (0.0, 0.0)
        if joint and a / (1 - b) > _LEAST_WARM_SHARE:
            weights = dcc_coordinates(a, b)
        else:
            starts = [dcc_coordinates(*pair) for pair in _DCC_STARTS]
            pairs = _searched(PairLikelihood(z, np.asarray(target)), starts, choices.max_iter)
            searches, weights = [] if joint else [pairs], pairs.summit.point.x
    size = float(np.sqrt(parts.skew @ NUMPY.solve(target, parts.skew)))
    skew = np.asarray(parts.skew) / size if size > 0 else None
    likelihood = JointLikelihood(z, np.asarray(target), skew, shape, joint, weights)
    sizes = [[]] if skew is None else [[size]] if size < _STRONG_SKEW else [[size], [0]]
    starts = [np.concatenate([shape.coordinates(law.mixing), x]) for x in sizes]
    if previous and previous.searches:
        earlier, summit = previous.searches[-1]
        if (earlier.shape, earlier.skewed) == (shape, likelihood.skewed):
            starts.append(summit.point.x[2 * joint :])
    if joint and weights is not None:
        starts = [np.concatenate([weights, start]) for start in starts]
    searches.append(_searched(likelihood, starts, choices.max_iter))
    x, value, *_ = searches[-1].summit.point
    return Dependence(likelihood.law(x), likelihood.dcc(x), value, static, shape, searches)
