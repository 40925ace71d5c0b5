"""Write `src/bessel_jax/_coefficients.py`. Needs mpmath.

Every table holds monomial coefficients, lowest power first.
"""

import textwrap
from collections.abc import Callable, Sequence
from fractions import Fraction
from pathlib import Path

import mpmath as mp

mp.mp.dps = 50

DEBYE_TERMS = 15  # the first term left out is below 1e-16 at hypot(v, z) = 24
ROOT_TERMS = 14  # enough for 1e-16 within 0.05 of the root, whose series has radius 0.66
SERIES_TERMS = 12  # the next carries 1 / (12!)² = 4e-18 at z = 2
# Smaller Chebyshev coefficients are dropped. This is a tenth of the rounding of a value near 1,
# since the series cancels at z = 2 and the fits are differentiated.
NEGLIGIBLE = 1e-17


def debye_polynomials() -> list[list[Fraction]]:
    """(-1)^k u_k(t) / t^k as polynomials in t², by the recurrence DLMF 10.41.9."""
    u = {0: Fraction(1)}
    rows = []
    for k in range(DEBYE_TERMS):
        rows.append([(-1) ** k * u[k + 2 * j] for j in range(k + 1)])
        following = dict.fromkeys(range(k + 1, 3 * k + 4, 2), Fraction(0))
        for n, c in u.items():
            following[n + 1] += c * (Fraction(n, 2) + Fraction(1, 8 * (n + 1)))
            following[n + 3] -= c * (Fraction(n, 2) + Fraction(5, 8 * (n + 3)))
        u = following
    return rows


def chebyshev_transform(size: int) -> tuple[list, mp.matrix, mp.matrix]:
    """Nodes, the map from values to Chebyshev coefficients, and that on to monomials."""
    angles = [mp.pi * (k + 0.5) / size for k in range(size)]
    analyse = mp.matrix(
        [[(2 if j else 1) * mp.cos(j * t) / size for t in angles] for j in range(size)]
    )
    expand = mp.zeros(size)
    expand[0, 0] = 1
    for j in range(1, size):
        for i in range(j + 1):
            raised = expand[i - 1, j - 1] if i else 0
            expand[i, j] = 2 * raised - expand[i, j - 2] if j > 1 else raised
    return [mp.cos(t) for t in angles], analyse, expand


def fit(function: Callable, rows: int, columns: int) -> list[list]:
    """A polynomial in (x, y) for `function` on [-1, 1]², as rows that multiply powers of x."""
    xs, analyse_x, expand_x = chebyshev_transform(rows)
    ys, analyse_y, expand_y = chebyshev_transform(columns)
    series = analyse_x * mp.matrix([[function(x, y) for y in ys] for x in xs]) * analyse_y.T
    series = series.apply(lambda c: c if abs(c) > NEGLIGIBLE else 0)
    table = (expand_x * series * expand_y.T).tolist()
    for row in table:
        while row and not row[-1]:
            row.pop()
    return [row for row in table if row]


def order(x: mp.mpf) -> mp.mpf:
    """The mu in [0, 1/2] for which x = 8 mu² - 1."""
    return mp.sqrt((x + 1) / 8)


def scaled_k(y: mp.mpf, x: mp.mpf) -> mp.mpf:
    """sqrt(z) e^z K_mu(z), where y = (75 / (z + 1) - 14) / 11."""
    z = 75 / (11 * y + 14) - 1
    return mp.sqrt(z) * mp.exp(z) * mp.besselk(order(x), z)


def series_coefficient(k: int, sign: int) -> list:
    """The even part of 1 / (k! Gamma(k + 1 - mu)), or its odd part over mu, in x = 8 mu² - 1."""

    def function(_: mp.mpf, x: mp.mpf) -> mp.mpf:
        mu = order(x)
        both = mp.rgamma(k + 1 - mu) + sign * mp.rgamma(k + 1 + mu)
        return both / mp.factorial(k) / (2 if sign > 0 else 2 * mu)

    return fit(function, 1, 20)[0]


def exponent(x: mp.mpf) -> mp.mpf:
    """The leading term of log K_v(v x) / v."""
    return mp.asinh(1 / x) - mp.sqrt(1 + x * x)


def literal(values: Sequence, indent: str = "") -> str:
    """Python source for a tuple of floats, or for a tuple of such tuples."""
    inner = indent + "    "
    if isinstance(values[0], list):
        body = "\n".join(f"{inner}{literal(row, inner)}," for row in values)
    else:
        text = " ".join(f"{float(c)!r}," for c in values)
        body = textwrap.fill(text, 100, initial_indent=inner, subsequent_indent=inner)
    return f"(\n{body}\n{indent})"


def main() -> None:
    """Compute the tables and write the module."""
    root = mp.findroot(exponent, 0.66)
    head = mp.nint(root * 2**12) / 2**12  # 12 bits: its products with half a float32 are exact
    middle = mp.nint((root - head) * 2**24) / 2**24
    tables = {
        "DEBYE": debye_polynomials(),
        "ROOT": [head, middle, root - head - middle],
        "ROOT_SERIES": mp.taylor(exponent, root, ROOT_TERMS)[1:],
        "SERIES_EVEN": [series_coefficient(k, 1) for k in range(SERIES_TERMS)],
        "SERIES_ODD": [series_coefficient(k, -1) for k in range(SERIES_TERMS)],
        "SCALED_K": fit(scaled_k, 30, 10),
    }
    body = "\n\n".join(f"{name} = {literal(values)}" for name, values in tables.items())
    heading = '"""Written by scripts/make_coefficients.py, which defines each table."""'
    target = Path(__file__).parents[1] / "src" / "bessel_jax" / "_coefficients.py"
    target.write_text(f"{heading}\n\n# fmt: off\n{body}\n")


if __name__ == "__main__":
    main()
