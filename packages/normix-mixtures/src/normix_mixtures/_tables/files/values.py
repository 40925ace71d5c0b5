"""The values of the chosen columns, once their decimal mark and their marks for gaps are known."""

import re

import numpy as np

from . import number_columns, numbers
from .grid import Sheet
from .number_columns import EITHER, Numbers
from .options import WARNING, ReadOptions

# Numbers that vendors write for no value, and how near another value of the column may come, as a
# share of the mark, before the mark is taken for a real value.
_SENTINELS = {
    **dict.fromkeys((-99.99, -999.0, -999.9, -999.99, -9999.0, -9999.99, -99999.0, -999999.0), 0.9),
    **dict.fromkeys((-99.9, -99.0), 0.5),
    **dict.fromkeys((-88.0, -77.0, -66.0), 0.02),  # CRSP's, whose returns are fractions
    **dict.fromkeys((999.99, 9999.0, 9999.99, 99999.0, 999999.0), 0.2),
}
_LEAST_SENTINEL = min(map(abs, _SENTINELS))
_FLOAT32_ERROR = 1e-7  # by which a mark that was stored as float32 is off
_SUSPECT_SHARE = 0.02  # of a column, in at least three rows, that no real value takes by chance
_CRSP_CODES = frozenset("ABCDEPST")  # letters that give the reason why a return is missing
UNCOMPUTED = (
    "no value is stored for it. Open the workbook in a spreadsheet program and save it, which "
    "stores the values."
)


def _numbers_of(sheet: Sheet, j: int) -> Numbers:
    column = sheet.columns[j]
    if column.numbers is not None:
        return column.numbers
    if column.cells is None or column.cells.dtype != object:
        raise ValueError(f"Column {sheet.names[j]!r} holds {column.kind}s, not numbers.")
    return number_columns.scan(column.cells.tolist(), sheet.lines)


def _check_words(found: Numbers, name: str, options: ReadOptions) -> None:
    words = sorted(found.words, key=found.words.__getitem__)
    if name.lower() in ("ret", "retx", "dlret"):
        words = [word for word in words if word not in _CRSP_CODES]
    if not words:
        return
    where = f"Row {found.words[words[0]]}, column {name!r}: {words[0]!r}"
    if numbers.is_formula(words[0]):
        raise ValueError(f"{where} is a formula, and {UNCOMPUTED}")
    marks = [*(options.missing_values or ()), words[0]]
    raise ValueError(
        f"{where} is not a number. Repair it, or if it stands for no value give "
        f"{options.flag('missing_values', marks)}. {options.flag('columns')} chooses other "
        f"columns, and {options.flag('header', True)} says that the first row is names."
    )


def _check_units(found: Numbers, name: str) -> None:
    if len(found.units.keys() - {""}) > 1 or {"", "%"} <= found.units.keys():
        first, second = sorted(found.units.values())[-2:]
        raise ValueError(
            f"Row {second.line}, column {name!r}: {second.cell!r} is not in the same unit as "
            f"{first.cell!r} above it. Write the whole column in one."
        )


def _usual_mark(columns: list[Numbers], delimiter: str | None) -> str | None:
    """The decimal mark that a column follows if it shows none itself."""
    evident = {mark for column in columns for mark in column.marks} - {EITHER}
    if evident:
        return evident.pop() if len(evident) == 1 else None
    if all(column.usual == "," for column in columns):  # as the table's other columns show
        return ","
    commas = any("," in example.cell for column in columns for example in column.marks.values())
    return None if commas or delimiter == ";" else "."


def _mark(found: Numbers, usual: str | None, name: str, options: ReadOptions) -> str | None:
    evidence = {mark: example for mark, example in found.marks.items() if mark != EITHER}
    mark = options.decimal or min(evidence, key=evidence.__getitem__, default=usual)
    for other, (line, cell) in evidence.items():
        if other != mark:
            cause = (
                f"{options.flag('decimal', mark)} says"
                if options.decimal
                else "the cells above it have"
            )
            raise ValueError(
                f"Row {line}, column {name!r}: {cell!r} does not have {mark!r} as its decimal "
                f"mark, as {cause}."
            )
    if mark is None and EITHER in found.marks:
        line, cell = found.marks[EITHER]
        raise ValueError(
            f"Row {line}, column {name!r}: {cell!r} may have a decimal mark or a thousands "
            f"separator. Settle it with {options.flag('decimal', '.')} or "
            f"{options.flag('decimal', ',')}"
        )
    return mark


def _stated_marks(sheet: Sheet, options: ReadOptions) -> list[float]:
    """The numbers that the user, or a line above the table, says stand for no value."""
    texts = [mark.replace(",", ".") for mark in options.missing_values or ()]
    for line in sheet.preamble:
        if re.search(r"(?i)\bmissing\b|\bno ?data\b", line):
            texts += re.findall(r"(?<![\w.])-[0-9]{2,}(?:\.[0-9]+)?", line)
    return [
        float(text)
        for text in texts
        if re.fullmatch(r"[-+]?[0-9]+\.?[0-9]*(?:[eE][-+]?[0-9]+)?", text)
    ]


def _is_mark(values: np.ndarray, mark: float) -> np.ndarray:
    fractional = mark != round(mark)
    return np.abs(values - mark) <= _FLOAT32_ERROR * abs(mark) if fractional else values == mark


def _without_marks(
    values: np.ndarray, stated: list[float], name: str, options: ReadOptions, notes: list[str]
) -> np.ndarray:
    """The values, with NaN for stated marks and for vendors' marks that lie far from the rest."""
    low, high = np.fmin.reduce(values, initial=0), np.fmax.reduce(values, initial=0)
    if not stated and max(-low, high) < _LEAST_SENTINEL:
        return values
    slack = 1 + _FLOAT32_ERROR
    marks = [mark for mark in (*stated, *_SENTINELS) if low * slack <= mark <= high * slack]
    found = {mark: rows for mark in marks if (rows := _is_mark(values, mark)).any()}
    if not found:
        return values
    others = values[~np.any([*found.values()], axis=0)]
    values = values.copy()
    for mark, rows in found.items():
        count = int(rows.sum())
        if mark in stated or not np.any(others / mark > _SENTINELS[mark]):
            values[rows] = np.nan
            notes.append(
                f"Took {mark:g} in {name!r} as a mark for no value, in {count:,} of its rows."
            )
        elif count > max(2, _SUSPECT_SHARE * len(values)):
            flag = options.flag("missing_values", [*(options.missing_values or ()), f"{mark:g}"])
            notes.append(
                f"{WARNING}{name!r} is {mark:g} in {count:,} rows. If that stands for no value, "
                f"give {flag}."
            )
    return values


def values_of(
    sheet: Sheet, positions: list[int], options: ReadOptions, notes: list[str]
) -> list[np.ndarray]:
    """These columns as numbers, with NaN for gaps."""
    names, columns = sheet.names, [_numbers_of(sheet, j) for j in positions]
    usual, stated, found = _usual_mark(columns, sheet.delimiter), _stated_marks(sheet, options), []
    for j, column in zip(positions, columns, strict=True):
        _check_words(column, names[j], options)
        _check_units(column, names[j])
        values = column.under(_mark(column, usual, names[j], options))
        values = _without_marks(values, stated, names[j], options, notes)
        if names[j].lower() == "prc" and np.any(values < 0):
            notes.append(f"Took the negative values of {names[j]!r} as CRSP's bid-ask midpoints.")
            values = np.abs(values)
        found.append(values)
    return found


def as_fractions(sheet: Sheet, j: int, values: np.ndarray, options: ReadOptions) -> np.ndarray:
    """A column's values over 100 if the user says they are in percent, and no % sign did."""
    found = sheet.columns[j].numbers
    return values / 100 if options.percent and not (found and "%" in found.units) else values
