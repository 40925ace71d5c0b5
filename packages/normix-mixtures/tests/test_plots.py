import io
import sys
from types import SimpleNamespace

import numpy as np
import pandas as pd
import pytest
from matplotlib.figure import Figure
from numpy.testing import assert_allclose
from scipy import stats

import normix_mixtures as nm

NAMES = ["$\\oops$ in US$", "b"]
X = np.random.default_rng(0).standard_t(4, (1000, 2))


@pytest.fixture(scope="module")
def result():
    model = nm.NormalInverseGamma.from_classical(
        mu=[0, 0], gamma=[0, 0], sigma=np.eye(2), alpha=2, beta=2
    ).replace(columns=NAMES)
    trace = [-3.0, -2.1, -2.0, np.nan]
    return SimpleNamespace(model=model, log_likelihoods=trace, n_iter=3, status="converged")


def test_panels_show_the_equal_weight_portfolio(result):
    density, qq, trace = nm.plot_fit(result, np.vstack([X, [np.nan, 99]])).axes
    law, values = stats.t(4, scale=0.5**0.5), np.sort(X.mean(1))
    x, y = density.lines[0].get_data()
    assert_allclose(y, law.pdf(x), 1e-10)
    assert_allclose(density.lines[1].get_ydata(), stats.norm.pdf(x, *stats.norm.fit(values)))
    assert density.get_yscale() == "log"
    x, y = qq.lines[-1].get_data()
    assert_allclose(y[[0, -1]], values[[0, -1]])
    assert_allclose(law.cdf(x), (np.searchsorted(values, y - 1e-12) + 0.5) / 1000, 1e-9)
    assert_allclose(trace.lines[0].get_data(), [[1, 2], [1, 0.1]])


def test_names_are_plain_text(result):
    figure = nm.plot_fit(result, X, {NAMES[0]: 1})
    assert figure.axes[0].get_xlabel() == NAMES[0]
    figure.savefig(io.BytesIO())  # as mathtext, the name would raise


def test_single_panels_draw_where_they_are_told(result):
    axes = Figure().subplots(3)
    assert nm.plot_density(result.model, X, ax=axes[0]) is axes[0]
    assert nm.plot_qq(result, X[:30], [2, 1], ax=axes[1]) is axes[1]
    assert nm.plot_convergence(result, ax=axes[2]) is axes[2]
    assert_allclose(axes[1].lines[-1].get_ydata(), np.sort(X[:30] @ [2, 1]))
    assert len(nm.plot_density(nm.Normal([0], [[1]]), X[:, 0]).lines) == 1


def test_errors(result, monkeypatch):
    for data, message in [
        (X[:, 0], "2 columns"),
        (X * np.nan, "two different"),
        (X * np.inf, "infinite"),
    ]:
        with pytest.raises(ValueError, match=message):
            nm.plot_fit(result, data)
    with pytest.raises(TypeError, match="result of a fit"):
        nm.plot_fit(result.model, X)
    monkeypatch.setitem(sys.modules, "matplotlib.figure", None)
    with pytest.raises(ImportError, match="extra `plot`"):
        nm.plot_fit(result, X)


def test_units_dates_and_the_value_at_risk(result, tmp_path):
    frame = pd.DataFrame(X, pd.bdate_range("2031-01-06", periods=1000), NAMES)
    (frame / 100).to_csv(tmp_path / "x.csv")
    read = nm.read_returns(tmp_path / "x.csv", returns="log")
    density, qq, _ = nm.plot_fit(result, read, column="b", level=0.975).axes
    assert density.get_xlabel() == qq.get_ylabel() == "b, one-day log return"
    assert density.get_title() == "Density, 2031-01-06 to 2034-11-03"
    for ax in (density, qq):
        (mark,) = ax.collections
        assert mark.get_label() == "97.5% value at risk"
        assert_allclose(mark.get_segments()[0][:, 0], stats.t.ppf(0.025, 4), 1e-10)
    part = nm.plot_density(result, frame[:5], level=None)
    assert (part.get_title(), len(part.collections)) == ("Density, 2031-01-06 to 2031-01-10", 0)


def test_each_column(result):
    axes = nm.plot_columns(result, pd.DataFrame(X[:, ::-1], columns=NAMES[::-1])).axes
    assert [ax.get_xlabel() for ax in axes] == NAMES
    for ax, column in zip(axes, X.T, strict=True):
        assert_allclose(ax.lines[0].get_xdata()[[0, -1]], [column.min(), column.max()])
    with pytest.raises(ValueError, match="not both"):
        nm.plot_qq(result, X, [1, 1], column="b")
    with pytest.raises(ValueError, match="at most 60"):
        nm.plot_columns(nm.Normal(np.zeros(61), np.eye(61)), np.eye(61))


@pytest.mark.parametrize("flags", [[], ["--volatility", "ewma"]])
def test_the_command_draws_each_column(normix, flags):
    pd.DataFrame(X / 100, columns=["first", "second"]).to_csv("x.csv", index=False)
    words = "fit", "x.csv", "--family", "nig", "--each-column", *flags
    assert "Give --plot" in normix(*words)[2]
    assert normix(*words, "--plot", "x.svg")[0] == 0
    with open("x.svg", encoding="utf-8") as file:
        assert file.read().count("99% value at risk") == 2
