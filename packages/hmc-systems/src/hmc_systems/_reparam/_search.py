"""The search for a map in a window of the warm-up's draws, pooled over the chains.

A coordinate's squared gradient measures its precision. So a regression of its log on the other
coordinates shows which of them set its scale, even if the chains never enter the neck.

The map is built in layers, from the effects up to their heads. Once a layer is fitted, the heads'
gradients become those with that layer's z held fixed, and the search is made again among the rest.
"""

import numpy as np
from jaxtyping import Bool, Float

from ._fit import PRECISION, UNUSED, Effects, Figures, Indices, Links, Sample, residuals
from ._layer import fit_layer
from ._map import DATA, PRIOR, SCALE, Reparameterisation

Rows = Float[np.ndarray, "draws dim"]

# A head must change a log precision by this much for each of its own standard deviations.
_LEAST_SLOPE = 0.5
# The standard deviation of the log of a squared normal, and by how many standard errors a slope
# must exceed the largest that chance would give.
_LOG_SQUARE_SD, _MARGIN = 2.2, 1.0
# The standard errors that a slope needs if its head has a clear link to another coordinate.
_WEAK_ERRORS = 2.0
# A funnel's *strength* is half the sum of the variances of its log precisions. That is the factor,
# less one, by which the head's variance exceeds its variance given the effects. A weaker funnel
# than this slows the chains too little to repay a second compilation.
_LEAST_STRENGTH = 1.0
# The most pairs of a coordinate and a possible head that are tried for the first link of scale,
# and for further terms. They allow all pairs of 2,048 and of 724 coordinates.
_MOST_LINKS_TRIED, _MOST_TERMS_TRIED = 2**22, 2**19
_MOST_LAYERS = 8


def find_map(
    positions: Rows, gradients: Rows, held_out: Bool[np.ndarray, " draws"], named: Indices | None
) -> Reparameterisation | None:
    """A map that makes these draws more nearly normal, or None if they show no funnel.

    Args:
        positions: The draws.
        gradients: Of minus the log density, at each.
        held_out: The draws on which each coordinate's fit is judged, and to which it is not fitted.
        named: The only coordinates that may be heads, if the user has named them.
    """
    if named is None and not shows_funnel(positions, gradients):
        return None
    centre, unit = positions.mean(axis=0), positions.std(axis=0)
    found, free = Reparameterisation.identity(len(unit)), unit > 0
    strength, total = 0.0, gradients
    for depth in range(1, _MOST_LAYERS + 1):
        sample = _standardise(positions, total)
        links = _scale_links(sample, free, named)
        heads = np.union1d(_possible_heads(sample, free, named, _MOST_TERMS_TRIED), links.heads)
        layer = fit_layer(links, sample, heads, held_out)
        if layer is None:
            break
        log_precisions = np.log(residuals(layer, sample).precision)
        strength += log_precisions.var(axis=1).sum() / 2
        terms = max(found.terms, np.count_nonzero(layer.kinds != UNUSED, axis=1).max())
        found = found._replace(terms=np.array(terms, np.int32), depth=np.array(depth, np.int32))
        _write_layer(found, layer, np.median(log_precisions, axis=1), centre, unit)
        free[layer.own] = False
        total = np.asarray(found.gradient_by_z(positions, found.conditional(positions), gradients))
    needed = 0 if named is not None else _LEAST_STRENGTH
    return found if strength > needed else None


def shows_funnel(positions: Rows, gradients: Rows) -> bool:
    """A quick test of whether a search for a map is worth its cost."""
    sample = _standardise(positions, gradients)
    slopes = _scale_links(sample, sample.positions.any(axis=1), None).slopes
    return bool(slopes @ slopes / 2 > _LEAST_STRENGTH)


def _standardise(positions: Rows, gradients: Rows) -> Sample:
    """The draws in units of their spread. A coordinate that has not moved is all zeros."""
    unit = positions.std(axis=0)
    standard = (positions - positions.mean(axis=0)) / np.where(unit > 0, unit, np.inf)
    return Sample(np.ascontiguousarray(standard.T), np.ascontiguousarray((gradients * unit).T))


def _possible_heads(sample: Sample, free: np.ndarray, named: Indices | None, pairs: int) -> Indices:
    """The coordinates to try as heads. Of too many, those with the largest gradients are kept.

    A head of many effects is far narrower given them than alone, so its gradient is large.
    """
    heads = np.flatnonzero(free) if named is None else named[free[named]]
    most = max(pairs // len(free), 1)
    if len(heads) <= most:
        return heads
    return heads[np.argsort(-sample.gradients[heads].var(axis=1))[:most]]


def _scale_links(sample: Sample, free: np.ndarray, named: Indices | None) -> Links:
    """The likeliest head of each free coordinate's scale. Unless named, only clear ones count."""
    own, heads = np.flatnonzero(free), _possible_heads(sample, free, named, _MOST_LINKS_TRIED)
    if not heads.size:
        return Links(heads, heads, np.zeros(0))
    size = sample.positions.shape[1]
    logs = np.log(sample.gradients[own] ** 2)
    logs[~np.isfinite(logs)] = 0
    slopes = logs @ sample.positions[heads].T / size
    slopes[own[:, None] == heads] = 0
    every, choice = np.arange(len(own)), abs(slopes).argmax(axis=1)
    best = slopes[every, choice]
    error = _LOG_SQUARE_SD / np.sqrt(size)
    chance = error * (np.sqrt(2 * np.log(2 * len(heads))) + _MARGIN)
    clear = abs(best) > max(_LEAST_SLOPE, chance)

    # Beside a clear link, the same head's weaker links are likely to be real too.
    known = np.unique(choice[clear])
    if known.size:
        signs = np.sign(slopes[clear][:, known].sum(axis=0))
        likeliest = known[(slopes[:, known] * signs).argmax(axis=1)]
        weak = ~clear & ((slopes[:, known] * signs).max(axis=1) > _WEAK_ERRORS * error)
        choice, clear = np.where(weak, likeliest, choice), clear | weak
        best = slopes[every, choice]

    # A head of very many effects moves little in a window. Its slopes then show only in their mean.
    means = slopes[~clear].sum(axis=0) / max(np.count_nonzero(~clear), 1)
    shared = np.flatnonzero(np.count_nonzero(~clear) * means**2 / 2 > _LEAST_STRENGTH)
    if shared.size:
        likeliest = shared[(slopes[:, shared] * means[shared]).argmax(axis=1)]
        choice, best = np.where(clear, choice, likeliest), np.where(clear, best, means[likeliest])
    chosen = (clear | bool(shared.size) | (named is not None)) & (own != heads[choice])
    return Links(own[chosen], heads[choice[chosen]], best[chosen])


def _write_layer(
    found: Reparameterisation, layer: Effects, typical: Figures, centre: Figures, unit: Figures
) -> None:
    """Put a layer into the map, in the target's units.

    Each precision is divided by its `typical` value, given as a log, so z keeps the units of q.
    """
    order = np.argsort(layer.kinds == UNUSED, axis=1, kind="stable")
    own, factor = layer.own, np.exp(-typical)
    weights = layer.weights() / unit[layer.heads][:, None]
    intercepts = layer.parameters[:, :PRECISION] - np.vecdot(weights, centre[layer.heads][:, None])
    data_precision = factor * layer.parameters[:, PRECISION]
    units = np.stack([np.ones(len(own)), unit[own], factor * unit[own]], axis=1)
    intercepts *= units
    intercepts[:, SCALE] -= typical
    intercepts[:, PRIOR] += centre[own]
    intercepts[:, DATA] += data_precision * centre[own]
    # A term that is not in use repeats a head of scale, which is settled whenever the rest are.
    spare = np.take_along_axis(layer.heads, np.argmax(layer.kinds == SCALE, axis=1)[:, None], 1)
    heads = np.where(layer.kinds == UNUSED, spare, layer.heads)
    weights = np.take_along_axis(weights * units[..., None], order[:, None], axis=2)
    found.heads[:, own] = np.take_along_axis(heads, order, axis=1).T
    found.weights[..., own] = np.moveaxis(weights, 0, 2)
    found.intercepts[:, own] = intercepts.T
    found.data_precision[own] = data_precision
