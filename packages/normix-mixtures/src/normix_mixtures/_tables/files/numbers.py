"""Numbers as spreadsheets write them, in any locale."""

import re
import unicodedata
from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np

_MISSING = {
    "",
    "na",
    "n/a",
    "#n/a",
    "#na",
    "<na>",
    "nan",
    "-nan",
    "nat",
    "null",
    "none",
    "-",
    "--",
    ".",
    "#nv",
    "nd",
}
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|RUB"
_CURRENCY = rf"(?:US|[ACR]|HK|NZ)?[$€£¥₹₩₽₺₪¢]|{_CODES}|kr\.?|zł|Kč|Fr\.?"
_DASHES = str.maketrans("−–—‒’", "----'")
_CELL = re.compile(
    rf"(?P<open>\()?\s*(?P<sign>[-+]?)\s*(?P<before>{_CURRENCY})?\s*(?P<inner>[-+(]?)\s*"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9.,])?|[.,][0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?"
    rf"\s*(?P<percent>%?)\s*(?P<after>{_CURRENCY})?\s*(?P<close>[-)]?)(?P<outer>%?)"
)
_INFINITE = re.compile(r"[-+]?inf(inity)?", re.IGNORECASE)
_PLAIN = re.compile(r"[-+0-9.eE\n]*")


def _digits_pattern(point: str, group: str) -> re.Pattern[str]:
    """Whole digits that are plain, or grouped in threes (in India, twos), then a fraction."""
    grouped = rf"[1-9][0-9]{{0,2}}([{group}' ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    return re.compile(rf"(?:[0-9]*|{grouped})(?:[{point}][0-9]*)?")


_STYLES = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Number(NamedTuple):
    """A cell's number, before its decimal mark is known."""

    negative: bool
    digits: str
    exponent: int
    unit: str

    def marks(self) -> set[str]:
        """The decimal marks under which the digits are well formed."""
        return {mark for mark, pattern in _STYLES.items() if pattern.fullmatch(self.digits)}

    def value(self, mark: str) -> float:
        digits = re.sub(rf"[^0-9{mark}]", "", self.digits).replace(",", ".")
        return float(f"{'-' * self.negative}{digits}e{self.exponent - 2 * (self.unit == '%')}")


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().lstrip("'")


def is_missing(cell: Any) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    return (
        cell is None or cell != cell or (isinstance(cell, str) and _clean(cell).lower() in _MISSING)
    )


def parse(cell: Any) -> Number | float | None:
    """The number in a cell, if it holds one."""
    if not isinstance(cell, str):
        return (
            float(cell)
            if isinstance(cell, int | float) and not isinstance(cell, bool) and cell == cell
            else None
        )
    if _INFINITE.fullmatch(cell := _clean(cell)):
        return float(cell)
    if not (found := _CELL.fullmatch(cell)):
        return None
    signs = "".join(found[part] or "" for part in ("open", "sign", "inner", "close"))
    if signs not in ("", "+", "-", "()"):
        return None
    unit = found["percent"] or found["outer"] or found["before"] or found["after"] or ""
    number = Number(signs in ("-", "()"), found["digits"], int(found["exponent"] or 0), unit)
    return number if number.marks() else None


class NumberColumn:
    """A column of numbers and gaps. `where(i)` names its cell i in messages."""

    def __init__(self, cells: Sequence[Any], where: Any) -> None:
        self._cells, self._where = cells, where
        self._parsed: list[Number | float | None] = []
        self.evidence: dict[str, int] = {}  # for each decimal mark, a cell that allows no other
        self._doubt: int | None = None  # a cell whose value depends on the mark
        self._values = self._plain()
        if self._values is None:
            self._scan()

    def _plain(self) -> np.ndarray | None:
        """The values at NumPy's speed, if every cell is a bare number with a decimal point."""
        try:
            if not _PLAIN.fullmatch("\n".join(self._cells)):
                return None
            values = np.array([cell or "nan" for cell in self._cells], float)
        except (TypeError, ValueError):
            return None
        pointed = False
        for i, cell in enumerate(self._cells):
            if "." in cell:
                if isinstance(number := parse(cell), Number) and number.marks() == {"."}:
                    self.evidence["."] = i
                    return values
                pointed = True
        return None if pointed else values

    def _scan(self) -> None:
        units: dict[str, int] = {}
        for i, cell in enumerate(self._cells):
            self._parsed.append(number := parse(cell))
            if number is None and not is_missing(cell):
                raise ValueError(
                    f"{self._where(i)}: {cell!r} is not a number. Repair it, choose columns with "
                    "--columns, or if that row names the columns give --header."
                )
            if isinstance(number, Number):
                if len(marks := number.marks()) == 1:
                    self.evidence.setdefault(marks.pop(), i)
                elif self._doubt is None and re.search("[.,]", number.digits):
                    self._doubt = i
                if number.digits.strip("0.,"):
                    units.setdefault(number.unit, i)
        if len(units.keys() - {""}) > 1 or {"", "%"} <= units.keys():
            first, second = sorted(units.values())[-2:]
            raise ValueError(
                f"{self._where(second)}: {self._cells[second]!r} is not in the same unit as "
                f"{self._cells[first]!r} above it. Write the whole column in one."
            )

    def values(self, given: str | None, usual: str | None) -> np.ndarray:
        """The numbers, with the decimal mark that was `given`, is evident, or is `usual` here."""
        mark = given or (
            min(self.evidence, key=self.evidence.__getitem__) if self.evidence else usual
        )
        for other, i in self.evidence.items():
            if other != mark:
                cause = f"--decimal {given} says" if given else "the cells above it have"
                raise ValueError(
                    f"{self._where(i)}: {self._cells[i]!r} does not have {mark!r} as its decimal "
                    f"mark, as {cause}."
                )
        if self._values is not None:
            return self._values
        if mark is None and self._doubt is not None:
            raise ValueError(
                f"{self._where(self._doubt)}: {self._cells[self._doubt]!r} may have a decimal mark "
                "or a thousands separator. Settle it with --decimal . or --decimal ,"
            )
        numbers = (x.value(mark or ".") if isinstance(x, Number) else x for x in self._parsed)
        return np.array([np.nan if x is None else x for x in numbers], float)

    def doubts_a_comma(self) -> bool:
        """Whether some cell such as 1,234 could be read either way."""
        return self._doubt is not None and "," in self._cells[self._doubt]
