"""One cell's number, as spreadsheets write it in any locale, and the marks for none."""

import re
import unicodedata
from typing import NamedTuple

# The commonest marks for no value, spelled exactly, for readers that cannot fold case.
COMMON_GAPS = ("", "NA", "N/A", "#N/A", "#N/A N/A", "NaN", "nan", "null", "NULL", "None", ".", "-")
_MISSING = {
    *(mark.lower() for mark in COMMON_GAPS),
    *("#na", "<na>", "n.a.", "n.a", "-nan", "nat", "nil", "missing", "\\n"),
    *("--", "---", "..", "...", ":"),  # of the World Bank, the OECD and Eurostat
    *("nd", "n/d", "n.d.", "#n/d", "#nv", "n.v.", "k.a.", "#n/b", "#н/д", "н/д"),
}
_MISSING_WITH_REASON = ("#n/a ", "$$er:")  # Bloomberg's and Datastream's
_CODES = "USD|EUR|GBP|JPY|CHF|CAD|AUD|NZD|CNY|HKD|SGD|INR|SEK|NOK|DKK|PLN|CZK|BRL|MXN|ZAR|KRW|RUB"
_CURRENCY = rf"(?:US|[ACR]|HK|NZ)?[$€£¥₹₩₽₺₪¢]|{_CODES}|kr\.?|zł|Kč|Fr\.?"
_DASHES = str.maketrans("−–—‒’", "----'")
_CELL = (
    rf"(?P<open>\()?\s*(?P<sign>[-+]?)\s*(?P<before>{_CURRENCY})?\s*(?P<inner>[-+(]?)\s*"
    r"(?P<digits>[0-9](?:[0-9.,' ]*[0-9.,])?|[.,][0-9]+)(?:[eE](?P<exponent>[-+]?[0-9]+))?"
    rf"\s*(?P<percent>%?)\s*(?P<after>{_CURRENCY})?\s*(?P<close>[-)]?)(?P<outer>%?)"
)
_INFINITE = r"(?i)[-+]?inf(inity)?"


def _digits_pattern(point: str, group: str) -> str:
    """Whole digits that are plain, or grouped in threes (in India, twos), then a fraction."""
    grouped = rf"[1-9][0-9]{{0,2}}([{group}' ])(?:[0-9]{{2,3}}\1)*[0-9]{{3}}"
    return rf"(?:[0-9]*|{grouped})(?:[{point}][0-9]*)?"


_STYLES = {".": _digits_pattern(".", ","), ",": _digits_pattern(",", ".")}


class Number(NamedTuple):
    """A cell's number, before its decimal mark is known."""

    negative: bool
    digits: str
    exponent: int
    unit: str

    def marks(self) -> set[str]:
        """The decimal marks under which the digits are well formed."""
        return {mark for mark, pattern in _STYLES.items() if re.fullmatch(pattern, self.digits)}

    def value(self, mark: str) -> float:
        digits = re.sub(rf"[^0-9{mark}]", "", self.digits).replace(",", ".")
        return float(f"{'-' * self.negative}{digits}e{self.exponent - 2 * (self.unit == '%')}")


def _clean(cell: str) -> str:
    return unicodedata.normalize("NFKC", cell).translate(_DASHES).strip().lstrip("'")


def is_missing(cell: object) -> bool:
    """Whether a cell is empty, or says that it has no value."""
    if not isinstance(cell, str):
        return cell is None or cell != cell
    text = _clean(cell).lower()
    return text in _MISSING or text.startswith(_MISSING_WITH_REASON)


def is_formula(cell: object) -> bool:
    """Whether a cell holds a spreadsheet's formula in place of its value."""
    return isinstance(cell, str) and cell.startswith("=") and cell[1:2] not in ("", "=")


def parse(cell: object) -> Number | float | None:
    """The number in a cell, if it holds one."""
    if not isinstance(cell, str):
        return (
            float(cell)
            if isinstance(cell, int | float) and not isinstance(cell, bool) and cell == cell
            else None
        )
    if re.fullmatch(_INFINITE, cell := _clean(cell)):
        return float(cell)
    if not (found := re.fullmatch(_CELL, cell)):
        return None
    signs = "".join(found[part] or "" for part in ("open", "sign", "inner", "close"))
    if signs not in ("", "+", "-", "()"):
        return None
    unit = found["percent"] or found["outer"] or found["before"] or found["after"] or ""
    number = Number(signs in ("-", "()"), found["digits"], int(found["exponent"] or 0), unit)
    return number if number.marks() else None
