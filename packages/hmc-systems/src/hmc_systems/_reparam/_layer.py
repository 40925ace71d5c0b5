"""One layer of the map: effects that pass on held-out draws, and are not each other's heads."""

import collections

import numpy as np
from jaxtyping import Bool

from ._fit import (
    EXACT,
    LEAST_GAIN,
    UNUSED,
    Effects,
    Figures,
    Indices,
    Links,
    Sample,
    first_effects,
    residuals,
    select_terms,
    without_scale,
)
from ._map import DATA, PRIOR, SCALE, TERMS

# A term's kind and its head.
_Term = tuple[int, int]

# On the draws held out, an effect's misfit must be under this share of a linear map's.
_MOST_MISFIT = 0.9
# A fit with the terms that are usual in its group stands, unless another has this share of its
# misfit. A group is the effects that share their first head of scale, and has at least this many.
_UNUSUAL_MISFIT, _LEAST_GROUP = 0.7, 3
# A fit is made again if its misfit is this many times the median of its group.
_POOR_MISFIT = 5
# Effects are fitted in batches with about this many draws in all, which stay in the cache.
_BATCH_NUMBERS = 2**15


def fit_layer(
    links: Links, sample: Sample, heads: Indices, held_out: Bool[np.ndarray, " draws"]
) -> Effects | None:
    """The layer, or None if no link passes. Only `heads` may be heads."""
    if not links.own.size:
        return None
    fitted, held = (Sample._make(a[:, part] for a in sample) for part in (~held_out, held_out))
    effects, misfits = _fit(first_effects(links, fitted), fitted, held, heads, links.own)

    # A greedy search goes astray now and then, and a single effect left out keeps the funnel.
    rows, starts = _usual_starts(links, effects, misfits, fitted)
    if rows.size:
        again, new_misfits = _fit(starts, fitted, held, heads, links.own)
        better = _UNUSUAL_MISFIT * new_misfits < misfits[rows]
        effects.put(rows[better], again.take(better))
        misfits[rows[better]] = new_misfits[better]

    passed = np.isfinite(misfits)
    if not passed.any():
        return None
    effects = effects.take(passed)
    return effects.take(_independent(effects, misfits[passed]))


def _fit(
    starts: Effects, fitted: Sample, held: Sample, heads: Indices, linked: Indices
) -> tuple[Effects, Figures]:
    """The effects and their misfits on the draws held out, which are infinite if they fail."""
    count, size = len(starts.own), fitted.positions.shape[1]
    misfits = np.full(count, np.inf)
    for rows in np.array_split(np.arange(count), min(-(-count * size // _BATCH_NUMBERS), count)):
        effects = select_terms(starts.take(rows), fitted, heads)
        misfit = residuals(effects, held).misfit()
        linear = residuals(without_scale(effects, fitted), held).misfit()
        helps = (misfit < _MOST_MISFIT * linear - LEAST_GAIN) & (effects.kinds == SCALE).any(axis=1)
        misfits[rows[helps]] = misfit[helps]
        # Effects that share data pull on each other. Unless those terms are fitted, others stand in
        # for them and spoil the neck. But they are then left to the metric, since they would put
        # nearly every effect in a layer of its own.
        effects.kinds[(effects.kinds == DATA) & np.isin(effects.heads, linked)] = UNUSED
        starts.put(rows, effects)
    return starts, misfits


def _terms(effects: Effects) -> list[set[_Term]]:
    return [
        {term for term in zip(kinds, heads, strict=True) if term[0] != UNUSED}
        for kinds, heads in zip(effects.kinds.tolist(), effects.heads.tolist(), strict=True)
    ]


def _usual_starts(
    links: Links, effects: Effects, misfits: Figures, sample: Sample
) -> tuple[Indices, Effects]:
    """The effects that fit badly or differ from their group, and starts with the group's terms."""
    terms, slopes = _terms(effects), links.slopes.copy()
    powers = np.sum(effects.weights()[:, SCALE] * (effects.heads == links.heads[:, None]), axis=1)
    usual: dict[int, list[_Term]] = {}
    for head in np.unique(links.heads).tolist():
        members = np.flatnonzero(links.heads == head)
        passed = members[np.isfinite(misfits[members])]
        if len(passed) < _LEAST_GROUP:
            continue
        counts = collections.Counter(term for row in passed for term in terms[row])
        common = {term for term, count in counts.items() if 2 * count > len(passed)}
        slopes[members] = np.median(powers[passed])
        poor = _POOR_MISFIT * np.median(misfits[passed]) + LEAST_GAIN
        for row in members.tolist():
            if misfits[row] > EXACT and (terms[row] != common or misfits[row] > poor):
                others = common - {(SCALE, head)}
                usual[row] = sorted(term for term in others if term[1] != links.own[row])
    rows = np.array(list(usual), int)
    starts = first_effects(Links(links.own[rows], links.heads[rows], slopes[rows]), sample)
    for index, others in enumerate(usual.values()):
        for slot, (kind, head) in enumerate(others[: TERMS - 1], start=1):
            starts.kinds[index, slot], starts.heads[index, slot] = kind, head
    return rows, starts


def _independent(effects: Effects, misfits: Figures) -> Indices:
    """Effects of which none is another's head. The others wait for a later layer.

    A group's mean and its effects each seem to depend on the other. But many effects name the mean
    as a head, and it can name only a few of them. So those that fewest name come first.
    """
    heads = [{head for _, head in terms} for terms in _terms(effects)]
    uses = collections.Counter(head for own in heads for head in own)
    popularity = [uses[own] for own in effects.own]
    waiting = {
        head
        for own, count in zip(heads, popularity, strict=True)
        for head in own
        if uses[head] > count
    }
    # One that alone has many heads of location may be their mean, and they the next layer.
    sharing = collections.Counter(map(frozenset, heads))
    spread = np.count_nonzero(effects.kinds == PRIOR, axis=1) >= _LEAST_GROUP
    doubtful = spread & np.array([sharing[frozenset(own)] == 1 for own in heads])
    chosen, taken = [], set()
    for index in np.lexsort(np.array([misfits, popularity, doubtful])):
        if doubtful[index] and chosen and not doubtful[chosen[0]]:
            break
        if effects.own[index] not in waiting and not heads[index] & taken:
            chosen.append(index)
            taken.add(effects.own[index])
            waiting |= heads[index]
    return np.array(chosen)
