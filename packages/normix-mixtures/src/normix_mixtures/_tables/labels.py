"""The one rule by which labelled input is matched with a model's columns, or a table's rows.

Labelled input is matched by label, whatever the labels' type. Input with no labels, or with a
default range index that matches none of ours, is matched by position. Labels that are unknown or
repeated, or that could be read both ways, are an error that names them.
"""

import datetime
from collections.abc import Hashable, Iterable, Sequence
from typing import TypeAlias

import numpy as np

from .._text import listing

Labels: TypeAlias = Sequence[Hashable]
Names: TypeAlias = tuple[str, ...] | None


class Name(str):
    """A column's name as text, for a label that was a number, a tuple or a date."""

    label: Hashable


def original(label: Hashable) -> Hashable:
    """A label as the user's table had it, in Python's own types."""
    if isinstance(label, Name):
        return label.label
    if isinstance(label, tuple):
        return tuple(map(original, label))
    if isinstance(label, np.datetime64):
        rounded = label.astype("datetime64[us]")
        return rounded.item() if rounded == label else str(label).replace("T", " ")
    return label.item() if isinstance(label, np.generic) else label


def _name(label: Hashable) -> str:
    if isinstance(label := original(label), str):
        return label
    name = Name(label)
    name.label = label
    return name


def as_names(labels: Iterable[Hashable] | None, d: int) -> Names:
    """The checked names of `d` columns."""
    if labels is None:
        return None
    names = tuple(map(_name, [labels] if isinstance(labels, str) else labels))
    if len(names) != d or len(set(names)) != d:
        raise ValueError(f"columns must be {d} different names, not {list(names)}.")
    return names


def describe_column(names: Names, j: int | np.integer) -> str:
    """A column as a message names it."""
    return f"column {j}" if names is None else f"column {original(names[j])!r}"


def _is_integer(label: object) -> bool:
    return isinstance(label, int | np.integer) and not isinstance(label, bool)


def is_default(labels: Labels) -> bool:
    """Whether the labels are 0, 1, 2 and so on, as a frame has them if it was given none."""
    return all(_is_integer(label) and label == j for j, label in enumerate(labels))


def _key(label: Hashable) -> str:
    """What two labels must share to match. So 7203 matches "7203", and a day its midnight."""
    label = original(label)
    if isinstance(label, datetime.datetime) and label.tzinfo is not None:
        label = label.astimezone(datetime.UTC)
    elif isinstance(label, float) and label.is_integer():
        label = int(label)
    return str(label).removesuffix(" 00:00:00")


def _shown(labels: Iterable[Hashable]) -> str:
    plain = map(original, labels)
    return listing([_key(x) if isinstance(x, datetime.date) else repr(x) for x in plain])


class Lookup:
    """The positions of our labels, for those that the user gives."""

    def __init__(self, ours: Labels) -> None:
        self._places: dict[str, int] = {}
        self.repeated: list[Hashable] = []
        for j, label in enumerate(ours):
            if self._places.setdefault(_key(label), j) != j:
                self.repeated.append(label)
            if isinstance(label, Name):
                self._places.setdefault(str(label), j)

    def __call__(self, label: Hashable) -> int | None:
        """The position of `label`, or `None` if it is not one of ours."""
        return self._places.get(_key(label))


def are_same(labels: Labels, ours: Labels) -> bool:
    """Whether two sequences have matching labels in the same order."""
    if hasattr(labels, "equals") and type(labels) is type(ours):  # pandas, which is quicker
        return bool(labels.equals(ours))  # pyright: ignore[reportAttributeAccessIssue]
    return len(labels) == len(ours) and all(map(str.__eq__, map(_key, labels), map(_key, ours)))


def match(
    what: str,
    labels: Labels | None,
    ours: Labels | None,
    size: int,
    complete: bool = True,
    find: Lookup | None = None,
) -> np.ndarray | None:
    """Where each of `labels` stands among `ours`, or `None` if the input goes by position.

    Args:
        what: The argument's name, for messages.
        labels: The input's labels, or `None` if it has none.
        ours: Our labels. With `None`, only labels that are all positions say anything.
        size: How many we have.
        complete: Whether the input must have every one of ours.
        find: The `Lookup` of ours, if the caller keeps one.
    """
    if labels is None or (ours is not None and are_same(labels, ours)):
        return None
    if ours is None:
        if is_default(labels) or not all(_is_integer(x) and x in range(size) for x in labels):
            return None
        ours = range(size)
    find = find or Lookup(ours)
    found = [find(label) for label in labels]
    if all(j is None for j in found) and (is_default(labels) or is_default(ours)):
        return None
    by_position = " To match by position instead, give a plain array."
    if unknown := [label for label, j in zip(labels, found, strict=True) if j is None]:
        raise ValueError(
            f"{what} has the unknown labels {_shown(unknown)}. The known ones are "
            f"{_shown(ours)}.{by_position}"
        )
    places = np.array(found, int)
    counts = np.bincount(places, minlength=size)
    if repeated := find.repeated or [ours[j] for j in np.flatnonzero(counts > 1).tolist()]:
        raise ValueError(f"{what} cannot be matched by label, as {_shown(repeated)} is repeated.")
    if complete and not counts.all():
        lacking = _shown(ours[j] for j in np.flatnonzero(counts == 0).tolist())
        raise ValueError(f"{what} lacks the labels {lacking}.{by_position}")
    return places


def arrange(
    what: str,
    values: np.ndarray,
    labels: Labels | None,
    ours: Labels | None,
    size: int,
    *,
    axis: int = -1,
    fill: float | None = None,
) -> np.ndarray:
    """`values` with its `axis` in our order, by `match`. `fill` stands for a label it lacks."""
    places = match(what, labels, ours, size, complete=fill is None)
    if places is None:
        return values
    moved = np.moveaxis(values, axis, 0)
    arranged = np.full((size, *moved.shape[1:]), fill or 0, values.dtype)
    arranged[places] = moved
    return np.moveaxis(arranged, 0, axis)


def is_one_label(columns: object, names: Names) -> bool:
    """Whether `columns` names a single column. A tuple does if it is a two-level label."""
    if isinstance(columns, tuple):
        return Lookup(names or ())(columns) is not None
    return isinstance(columns, str) or not np.iterable(columns)


def select(columns: Iterable[Hashable], names: Names, d: int) -> np.ndarray:
    """The positions of columns that are given by label or by position, none of them twice."""
    columns = [c if isinstance(c, Hashable) else np.asarray(c).item() for c in columns]
    columns = [c if isinstance(c, Name) else original(c) for c in columns]
    find, ours = Lookup(names or ()), [original(name) for name in names or ()]
    integers = [int(c) for c in columns if isinstance(c, int) and _is_integer(c)]
    # One integer that can only be a label shows that they all are.
    as_labels = any(find(c) is not None and not -d <= c < d for c in integers)
    found = []
    for column in columns:
        j = find(column)
        if isinstance(column, int) and _is_integer(column) and not as_labels and -d <= column < d:
            if j not in (None, column % d) and _is_integer(ours[j]):
                raise ValueError(
                    f"{column} could be the label of one column or the position of another, "
                    f"as the labels are {_shown(ours)}. Give the label as text, {str(column)!r}."
                )
            j = column % d
        if j is None and _is_integer(column) and not as_labels:
            raise ValueError(f"A column is a name or an index below {d}, not {column!r}.")
        if j is None:
            raise ValueError(f"No column is named {column!r}; the names are {names}.")
        found.append(j)
    if not found or len(set(found)) < len(found):
        raise ValueError(f"Give at least one column, and none twice, not {columns!r}.")
    return np.array(found)
