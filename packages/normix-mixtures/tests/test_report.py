"""The report's figures, read back from its page. tests-integration opens it in a browser."""

import subprocess
import sys
from html.parser import HTMLParser
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from scipy import stats

import normix_mixtures as nm

NAMES = ["<script>alert(1)</script>", "沪深 & $x$", "c"]
WEIGHTS = np.array([0.5, 0.7, -0.2])
QUICK = {"families": ["normal"], "volatility": None, "horizons": [1]}


class Page(HTMLParser):
    """A page's tags, its text, and its tables by caption or else by their first cell."""

    def __init__(self, html):
        super().__init__()
        self.tags, self.text, self.tables, self._tag = set(), "", {}, None
        self.feed(html)

    def handle_starttag(self, tag, _):
        self.tags.add(tag)
        self._tag = tag
        if tag == "table":
            self._rows, self._caption = [], None
        elif tag == "tr":
            self._rows.append([])
        elif tag in ("th", "td"):
            self._rows[-1].append("")

    def handle_endtag(self, tag):
        self._tag = None
        if tag == "table":
            self.tables[self._caption or self._rows[0][0]] = self._rows[1:]

    def handle_data(self, data):
        self.text += data + "\n"
        if self._tag in ("th", "td"):
            self._rows[-1][-1] = data
        elif self._tag == "caption":
            self._caption = data

    def table(self, start):
        (found,) = (rows for caption, rows in self.tables.items() if caption.startswith(start))
        return found


def number(cell):
    text = cell.partition(" ±")[0].replace(",", "")
    return float(text.removesuffix("%")) / (100 if text.endswith("%") else 1)


def assert_shown(cells, expected, rtol=5e-3):  # a page has three digits
    np.testing.assert_allclose([*map(number, cells)], expected, rtol)


@pytest.fixture(scope="module")
def frame():
    rng, mixing = np.random.default_rng(0), [[1, 0.5, 0.4], [0, 1, 0.3], [0, 0, 1]]
    X = 0.01 * rng.standard_normal((300, 3)) @ mixing * np.sqrt(rng.wald(1, 2, (300, 1)))
    return pd.DataFrame(X, pd.bdate_range("2031-01-06", periods=300, name="Date"), NAMES)


@pytest.fixture(scope="module")
def gaussian(frame):
    """A report whose every figure has a closed form."""
    options = QUICK | {"horizons": [4], "stress": {"c": -0.05, NAMES[0]: 0.0}, "level": 0.95}
    weights = pd.Series(WEIGHTS, NAMES)[::-1]
    return Page(nm.report(frame, weights, returns="difference", **options).html)


def test_risk_and_contributions(frame, gaussian):
    mean, cov = frame.mean().to_numpy(), frame.cov(ddof=0).to_numpy()
    z, slopes = stats.norm.ppf(0.95), cov @ WEIGHTS / np.sqrt(WEIGHTS @ cov @ WEIGHTS)
    beyond = stats.norm.pdf(z) / 0.05
    one = [WEIGHTS * (size * slopes - mean) for size in (z, beyond)]
    four = [WEIGHTS * (2 * size * slopes - 4 * mean) for size in (z, beyond)]
    first, second = gaussian.table("Losses at the 95% level")
    assert (first[1], second[1]) == ("one-day", "4-day")
    assert_shown(first[2:], np.sum(one, 1))
    assert_shown(second[2:], np.sum(four, 1), 0.02)  # five standard errors
    shares = {row[0]: row[2:] for row in gaussian.table("Contributions")}
    for j, name in enumerate(NAMES):
        assert_shown(shares[name][:2], [one[0][j], one[1][j]])
        assert number(shares[name][2]) == pytest.approx(four[1][j], abs=6e-4)  # as many
    assert_shown(shares["total"][2:], [number(second[3])])


def test_stresses_are_regressions(frame, gaussian):
    mean, cov = frame.mean().to_numpy(), frame.cov(ddof=0).to_numpy()
    given, shock = [0, 2], np.array([0, -0.05])
    beta = np.linalg.solve(cov[np.ix_(given, given)], cov[given, 1])
    direct = -WEIGHTS[given] @ shock
    loss = direct - WEIGHTS[1] * (mean[1] + beta @ (shock - mean[given]))
    spread = WEIGHTS[1] * np.sqrt(cov[1, 1] - beta @ cov[given, 1])
    own, *past = gaussian.table("Losses in the")
    assert_shown(own[2:], [direct, loss, loss + stats.norm.ppf(0.95) * spread])
    # A short position is hurt by a rise.
    worst = [frame.iloc[:, 0].idxmin(), frame.iloc[:, 1].idxmin(), frame["c"].idxmax()]
    assert sorted(row[1] for row in past) == sorted(str(day.date()) for day in worst)


def test_a_stress_of_log_returns_is_a_change_in_price(frame):
    pair = frame.iloc[:, 1:].mul(5)
    page = Page(
        nm.report(pair, amounts=[300, 100], returns="log", stress={"c": -0.4}, **QUICK).html
    )
    fit = stats.linregress(pair["c"], pair.iloc[:, 0])
    spread = pair.iloc[:, 0].std(ddof=0) * np.sqrt(1 - fit.rvalue**2)
    logs = stats.norm.ppf([0.5, 0.01], fit.intercept + fit.slope * np.log(0.6), spread)
    own, *past = page.table("Losses in the")
    assert_shown(own[2:], [40, *(40 - 300 * np.expm1(logs))], 0.01)  # with five standard errors
    assert f"c moves by {np.expm1(pair['c'].min()):.1%}" in [row[0] for row in past]


def test_the_backtest_against_a_plain_loop(frame, gaussian):
    x = frame.to_numpy() @ WEIGHTS
    windows = [x[today - 150 : today] for today in range(150, 300, 20)]
    limits = np.repeat([stats.norm.ppf(0.05, w.mean(), w.std()) for w in windows], 20)[:150]
    assert gaussian.table("150 forecasts")[0][1] == str((x[150:] < limits).sum())


def test_names_stay_text(gaussian):
    assert [row[0] for row in gaussian.table("The one-day differences")] == NAMES
    assert not gaussian.tags & {"script", "a", "iframe", "object"}


def test_the_command_writes_what_python_gives(normix, frame):
    prices = 100 * np.exp(frame.cumsum()).assign(note="text")
    prices.to_csv("a&b.csv")
    flags = "--prices --family nig t --horizon 3 --refit-every 80 --stress c=-5% --amounts c=2e6"
    code, out, err = normix("report", "a&b.csv", *flags.split())
    assert (code, out, err.splitlines()[-1]) == (0, "", "Wrote report.html.")
    returns = nm.read_returns("a&b.csv", prices=True)
    options = {"families": ["nig", "t"], "horizons": [3], "refit_every": 80, "stress": {"c": -0.05}}
    nm.report(returns, amounts={"c": 2e6}, **options).save("python.html")
    html = Path("report.html").read_text(encoding="utf-8")
    assert html == Path("python.html").read_text(encoding="utf-8")
    page = Page(html)
    assert "From a&b.csv." in page.text
    assert "'note'" in page.text
    tomorrow = nm.fit_dynamic(returns).model.forecast().project({"c": 2e6})
    expected = [tomorrow.value_at_risk(0.99), tomorrow.expected_shortfall(0.99)]
    assert_shown(page.table("Losses at")[0][2:], expected, 1e-4)
    assert_shown(page.table("Losses in the")[0][2:], [1e5] * 3)


@pytest.mark.parametrize(
    ("change", "flags", "reasons"),
    [
        (
            lambda x: x[:60],
            "",
            ["needs at least 100 rows", "needs 200 rows", "few or none lie", "--returns log"],
        ),
        (lambda x: x.mask(x > 0.03), "--missing em", ["no volatility model", "can be no gaps"]),
        (lambda x: x.assign(w=2), "--weight-column w", ["The rows have weights"]),
    ],
)
def test_a_part_that_the_data_cannot_give_says_why(normix, frame, change, flags, reasons):
    change(frame[["c"]].assign(d=frame.iloc[:, 0])).to_csv("x.csv")
    assert normix("report", "x.csv", "--family", "nig", "--weights", "c=1", *flags.split())[0] == 0
    text = Page(Path("report.html").read_text(encoding="utf-8")).text
    for reason in [*reasons, "These figures have had no backtest."]:
        assert reason in text


def test_warnings_reach_the_page(frame):
    with pytest.warns(UserWarning, match="percentages"):
        page = nm.report(100 * frame[["c"]][:50], returns="log", **QUICK | {"horizons": [2]})
    assert "divide them by 100" in page.html
    assert "There are warnings" in page.html
    assert "&lt;h1&gt;" in page._repr_html_()


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"weights": [1, 1, 1], "amounts": [1, 1, 1]}, "not both"),
        ({"weights": {"oops": 1}}, "oops"),
        ({"stress": {"oops": -0.1}}, "oops"),
        ({"stress": {"c": np.nan}}, "finite"),
        ({"stress": {"c": -10}, "returns": "log"}, "price above zero"),
        ({"stress": [-0.1]}, "must map columns"),
        ({"horizons": [0]}, "at least 1"),
        ({"window": 300}, "shorter window"),
        ({"volatility": "arch"}, "must be one of"),
        ({"level": 99}, "between 0 and 1"),
        ({"returns": "logs"}, "must be one of"),
    ],
)
def test_bad_options(frame, options, message):
    with pytest.raises(ValueError, match=message):
        nm.report(frame, **options)


def test_the_command_overwrites_no_input(normix, frame):
    frame.to_csv("x.html")
    assert "must end in .html" in normix("report", "x.html", "--out", "x.pdf")[2]
    assert "would overwrite the input" in normix("report", "x.html", "--out", "x.html")[2]


def test_the_command_imports_no_jax(frame, tmp_path):
    frame[["c"]][:60].to_csv(tmp_path / "x.csv")
    command = sys.executable, "-X", "importtime", "-m", "normix_mixtures", "report", "x.csv"
    done = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True, check=True)
    assert not any(line.endswith(" jax") for line in done.stderr.splitlines())


def test_the_page_leads_with_the_figure_of_fit_risk(frame):
    page = Page(nm.report(frame, WEIGHTS, returns="log", tracker=True, **QUICK).html)
    expected = nm.fit_risk(frame, WEIGHTS, returns="log", tracker=True)
    assert_shown(page.table("The loss in value")[0][2:3], [expected.value_at_risk(0.99)])
    assert page.text.index("In a backtest of this portfolio") < page.text.index("What was read")
    assert page.table("Its backtest")[1][0] == "breaches without the tracker"
