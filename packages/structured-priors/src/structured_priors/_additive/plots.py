"""Pictures of the effects of a fit's terms."""

import math
from collections.abc import Hashable, Mapping, Sequence
from typing import TYPE_CHECKING

import numpy as np

from .built import BuiltTerm, DenseTerm, IndexedTerm, Indicators, find_term

try:
    import matplotlib.pyplot as plt
    from matplotlib.axes import Axes
    from matplotlib.collections import PolyCollection
    from matplotlib.colors import CenteredNorm
    from matplotlib.figure import Figure
except ImportError as error:
    raise ImportError(
        "Pictures need matplotlib. Install it with the extra `plot`: pip install "
        '"./packages/structured-priors[plot]" in a clone, or pip install matplotlib.'
    ) from error

if TYPE_CHECKING:
    from .result import AdditiveFit, Effect

_PANELS_IN_A_ROW = 3
_PANEL_INCHES = (4.0, 3.2)
_LINE = "#1a5fb4"
_COLOURS = "RdBu_r"
# The names of more levels than this do not fit, so those are drawn in the order of their effects.
_MOST_NAMES = 20
# At most this many rows of the data are marked in a panel.
_MOST_MARKS = 1000


def _curve(axes: Axes, effect: "Effect", data: np.ndarray) -> None:
    ((name, x),) = effect.at.items()
    axes.fill_between(x, effect.lower, effect.upper, color=_LINE, alpha=0.2, linewidth=0)
    axes.plot(x, effect.mean, color=_LINE)
    floor = np.full(len(data), 0.02)
    axes.plot(data[:, 0], floor, "|", color="0.4", alpha=0.5, transform=axes.get_xaxis_transform())
    axes.set(xlabel=name, ylabel="Effect")


def _surface(axes: Axes, effect: "Effect", data: np.ndarray) -> None:
    """Colours for the effect, and contours for its standard error."""
    names = list(effect.at)
    steps = math.isqrt(len(effect.mean))
    x, y = (effect.at[name].reshape(steps, steps) for name in names[:2])
    mean, error = effect.mean.reshape(steps, steps), effect.error.reshape(steps, steps)
    colours = axes.pcolormesh(x, y, mean, cmap=_COLOURS, norm=CenteredNorm(), shading="gouraud")
    axes.clabel(axes.contour(x, y, error, 3, colors="0.2", linewidths=0.6), fontsize="x-small")
    axes.plot(data[:, 0], data[:, 1], ".", color="0.2", markersize=1, alpha=0.5)
    axes.figure.colorbar(colours, label="Effect, with contours of its error")
    held = "".join(f", at {name} = {effect.at[name][0]:.3g}" for name in names[2:])
    axes.set(xlabel=names[0] + held, ylabel=names[1])


def _levels(axes: Axes, effect: "Effect") -> None:
    ((name, levels),) = effect.at.items()
    places = np.arange(len(levels))
    if len(levels) <= _MOST_NAMES:
        order = places
        axes.set_xticks(places, [str(level) for level in levels], rotation=45)
        axes.set(xlabel=name, xlim=(-0.5, len(levels) - 0.5))
    else:
        order = np.argsort(effect.mean)
        axes.set_xlabel(f"{name}, in the order of the effects")
    axes.vlines(places, effect.lower[order], effect.upper[order], color=_LINE, alpha=0.3)
    axes.plot(places, effect.mean[order], ".", color=_LINE)
    axes.set_ylabel("Effect")


def _map(axes: Axes, effect: "Effect", polygons: Mapping[Hashable, list[np.ndarray]]) -> None:
    (regions,) = effect.at.values()
    means = dict(zip(regions.tolist(), effect.mean, strict=True))
    rings = [(ring, means.get(name, np.nan)) for name, each in polygons.items() for ring in each]
    # Small rings go on top, so that a region inside another's hole shows.
    rings.sort(key=lambda pair: -np.ptp(pair[0], axis=0).prod())
    outlines, values = zip(*rings, strict=True)
    shapes = PolyCollection(outlines, cmap=_COLOURS, norm=CenteredNorm(), edgecolors="0.5")
    shapes.set(array=np.array(values), linewidth=0.3)
    axes.add_collection(shapes)
    axes.autoscale_view()
    axes.set_aspect("equal")
    axes.set_axis_off()
    axes.figure.colorbar(shapes, ax=axes, label="Effect")


def _panel(axes: Axes, fit: "AdditiveFit", term: BuiltTerm, effect: "Effect") -> None:
    if isinstance(term, IndexedTerm) and term._polygons is not None:
        _map(axes, effect, term._polygons)
    elif not isinstance(term, DenseTerm) or isinstance(term._functions, Indicators):
        _levels(axes, effect)
    else:
        points, multiplier = term._inputs(fit._table)
        points = points[multiplier != 0]
        draw = _curve if len(term.columns) == 1 else _surface
        draw(axes, effect, points[:: math.ceil(len(points) / _MOST_MARKS)])


def plot_effects(fit: "AdditiveFit", names: Sequence[str], level: float) -> Figure:
    """One panel for each of the named terms."""
    if not names:
        raise ValueError("The model has only an intercept, so there is no effect to draw.")
    terms = [find_term(fit.terms, name) for name in names]
    effects = [fit.effect(name, level=level) for name in names]
    columns = min(len(names), _PANELS_IN_A_ROW)
    rows = math.ceil(len(names) / columns)
    size = _PANEL_INCHES[0] * columns, _PANEL_INCHES[1] * rows
    figure = plt.figure(figsize=size, layout="constrained")
    for place, (term, effect) in enumerate(zip(terms, effects, strict=True), 1):
        axes = figure.add_subplot(rows, columns, place, title=fit._layout.label(term))
        axes.spines[["top", "right"]].set_visible(False)
        _panel(axes, fit, term, effect)
    if not fit.converged:
        figure.suptitle(f"This fit did not converge: its status is {fit.status!r}", color="#c01c28")
    return figure
