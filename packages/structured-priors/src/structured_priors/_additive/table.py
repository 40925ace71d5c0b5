"""The columns that a model uses, copied from a frame or a dict of arrays and checked."""

import difflib
import numbers
from collections.abc import Hashable, Iterable, Mapping, Sequence
from typing import TYPE_CHECKING, NamedTuple, TypeAlias

import numpy as np
from numpy.typing import ArrayLike

if TYPE_CHECKING:
    from narwhals.typing import IntoFrame

Frame: TypeAlias = "IntoFrame | Mapping[str, ArrayLike] | np.ndarray"
# The column that holds an offset that was given as an array.
OFFSET = "offset="


class Groups(NamedTuple):
    """The distinct values of a column in ascending order, and each row's position among them."""

    levels: list[Hashable]
    codes: np.ndarray


class Table:
    """Columns of equal length with no gaps. A column of labels has the dtype `object`."""

    def __init__(self, columns: dict[str, np.ndarray], rows: int) -> None:
        self.columns = columns
        self.rows = rows
        self._groups: dict[str, Groups] = {}

    def holds_labels(self, name: str) -> bool:
        return self.columns[name].dtype.kind not in "biuf"

    def numbers(self, name: str) -> np.ndarray:
        """A column as floats."""
        values = self.columns[name]
        if self.holds_labels(name) and self.rows:
            raise TypeError(
                f"Column {name!r} must hold numbers, but holds text, dates or categories, such as "
                f"{values[0]!r}. Convert it to numbers."
            )
        return values.astype(float, copy=False)

    def points(self, names: Sequence[str]) -> np.ndarray:
        """Columns of floats side by side."""
        if len(names) == 1:
            return self.numbers(names[0])[:, None]
        return np.column_stack([self.numbers(name) for name in names])

    def groups(self, name: str) -> Groups:
        if name not in self._groups:
            self._groups[name] = _grouped(self.columns[name], name)
        return self._groups[name]

    def positions(self, name: str, levels: Sequence[Hashable], unknown: str | None) -> np.ndarray:
        """Each row's position in `levels`.

        A value that is not there raises an error that ends with `unknown`, or gives -1 if that is
        None.
        """
        groups = self.groups(name)
        position = {level: index for index, level in enumerate(levels)}
        new = [level for level in groups.levels if level not in position]
        if new and _kind(new[0]) is not _kind(levels[0]):
            raise TypeError(
                f"Column {name!r} holds values such as {new[0]!r}, but the term's levels have "
                f"another type, such as {levels[0]!r}. Convert the column."
            )
        if new and unknown is not None:
            raise ValueError(f"Column {name!r} holds {new[0]!r}, {unknown}")
        return np.array([position.get(level, -1) for level in groups.levels], int)[groups.codes]


def _kind(level: Hashable) -> type:
    for kind in (str, numbers.Number):
        if isinstance(level, kind):
            return kind
    return type(level)


def _grouped(values: np.ndarray, name: str) -> Groups:
    if values.dtype.kind == "M":
        values = values.astype("datetime64[us]")  # so that any unit gives the same levels
    if values.dtype != object:
        distinct, codes = np.unique(values, return_inverse=True)
        return Groups(distinct.tolist(), codes)
    try:
        levels = sorted(set(values))
    except TypeError:
        kinds = ", ".join(sorted({type(value).__name__ for value in values}))
        raise TypeError(f"Column {name!r} must hold labels of one type, not {kinds}.") from None
    position = {level: index for index, level in enumerate(levels)}
    codes = np.fromiter(map(position.__getitem__, values), int, len(values))
    return Groups([x.item() if isinstance(x, np.generic) else x for x in levels], codes)


def _refuse(bad: np.ndarray, name: str, what: str) -> None:
    if bad.any():
        raise ValueError(
            f"Column {name!r} has {what} in {bad.sum()} of its {len(bad)} rows, first at position "
            f"{bad.argmax()}. Drop those rows, or fill them."
        )


def _is_gap(value: object) -> bool:
    # pandas' NA cannot be compared, even with itself.
    return value is None or type(value).__name__ == "NAType" or value != value


def _from_series(values: object, name: str) -> np.ndarray | None:
    """The values of a series that narwhals reads, or None for anything else."""
    if isinstance(values, np.ndarray | list | tuple):
        return None
    import narwhals as nw

    series = nw.from_native(values, series_only=True, pass_through=True)  # pyright: ignore
    if not isinstance(series, nw.Series):
        return None
    _refuse(series.is_null().to_numpy().astype(bool), name, "a gap")
    if series.dtype in (nw.Categorical, nw.Enum):
        return np.array(series.to_list(), object)
    array = series.to_numpy()
    return array.astype(object) if series.dtype == nw.String else _numbers_if_possible(array)


def _numbers_if_possible(array: np.ndarray) -> np.ndarray:
    """Objects that are all numbers, such as decimals, as an array of numbers."""
    if array.dtype != object or not all(isinstance(x, numbers.Number) for x in array.flat):
        return array
    converted = np.array(array.tolist())
    return converted.astype(float) if converted.dtype == object else converted


def read_column(values: object, name: str) -> np.ndarray:
    """A copy of one column, which may be a single value."""
    array = _from_series(values, name)
    if array is None:
        if isinstance(values, np.ma.MaskedArray):
            _refuse(np.ma.getmaskarray(values).ravel(), name, "a gap")
        array = np.asarray(values)
        if array.dtype.kind in "UST":
            array = np.asarray(values, object)  # as text, a NaN in a list would become "nan"
        array = _numbers_if_possible(array)
    if array.ndim > 1:
        raise ValueError(f"Column {name!r} must have one dimension, not the shape {array.shape}.")
    flat = array.reshape(-1)
    if array.dtype == object:
        _refuse(np.fromiter(map(_is_gap, flat), bool, len(flat)), name, "a gap")
    elif array.dtype.kind in "fmM":
        _refuse(np.isnan(flat), name, "a gap")
        _refuse(np.isinf(flat), name, "an infinite value")
    return array.copy()


def _require(names: Iterable[str], available: Sequence[object]) -> None:
    for name in names:
        if name not in available:
            known = [str(other) for other in available]
            likely = difflib.get_close_matches(name, known) or known[:20]
            raise ValueError(f"The data have no column {name!r}. They have {likely}.")


def _selected(frame: Frame, names: list[str]) -> tuple[dict[str, object], int | None]:
    """The named columns, and the number of rows if the frame says it."""
    if isinstance(frame, np.ndarray) and frame.dtype.names:
        _require(names, frame.dtype.names)
        return {name: frame[name] for name in names}, len(frame)
    if isinstance(frame, Mapping):
        _require(names, list(frame))
        if names or not frame:
            return {name: frame[name] for name in names}, None
        return {}, max(np.size(values) for values in frame.values())
    import narwhals as nw

    wrapped = nw.from_native(frame, pass_through=True)  # pyright: ignore
    if not isinstance(wrapped, nw.DataFrame | nw.LazyFrame):
        raise TypeError(
            f"The data must be a data frame or a dict of columns, not {type(frame).__name__}."
        )
    available = wrapped.collect_schema().names()
    _require(names, available)
    if isinstance(wrapped, nw.LazyFrame):
        wrapped = wrapped.select(names or available[:1]).collect()
    return {name: wrapped.get_column(name) for name in names}, len(wrapped)


def _check_indexes(sources: Mapping[str, object]) -> None:
    """Rows are matched by position, so pandas objects must agree on their labels."""
    indexes = {name: getattr(source, "index", None) for name, source in sources.items()}
    labelled = [(name, index) for name, index in indexes.items() if hasattr(index, "equals")]
    for name, index in labelled[1:]:
        if not index.equals(labelled[0][1]):  # pyright: ignore
            raise ValueError(
                f"The index of {name!r} differs from that of {labelled[0][0]!r}. Align them, or "
                "pass arrays to match the rows by position."
            )


def read_table(
    frame: Frame, names: Iterable[str], arrays: Mapping[str, ArrayLike] | None = None
) -> Table:
    """The columns `names` of a frame, and `arrays` as further columns.

    A single value stands for a whole column.
    """
    arrays = arrays or {}
    sources, rows = _selected(frame, [name for name in dict.fromkeys(names) if name not in arrays])
    sources.update(arrays)
    _check_indexes({"the data": frame, **sources})
    columns = {name: read_column(values, name) for name, values in sources.items()}
    lengths = {name: len(values) for name, values in columns.items() if values.ndim}
    if rows is None:
        rows = next(iter(lengths.values()), 1)
    for name, length in lengths.items():
        if length != rows:
            raise ValueError(f"Column {name!r} has {length} rows, but the data have {rows}.")
    return Table({name: np.broadcast_to(values, rows) for name, values in columns.items()}, rows)


def read_rows(
    rows: "Frame | Table", names: Sequence[str], source: str | None, offset: ArrayLike | None
) -> tuple[Table, np.ndarray]:
    """The rows at which to evaluate a model, and their offsets.

    Args:
        rows: A frame, or the table that the model was built from.
        names: The columns that the terms need.
        source: The column of that table that held the offset, if there was one.
        offset: Offsets that take its place.
    """
    is_new = not isinstance(rows, Table)
    frame = rows.columns if isinstance(rows, Table) else rows
    if offset is not None:
        table = read_table(frame, names, {OFFSET: offset})
        return table, table.numbers(OFFSET)
    if source is None:
        table = read_table(frame, names)
        return table, np.zeros(table.rows)
    if source == OFFSET and is_new:
        raise ValueError("The fit's offset was an array. Give offset= for these rows, or offset=0.")
    table = read_table(frame, [*names, source])
    return table, table.numbers(source)
