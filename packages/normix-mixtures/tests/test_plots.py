import io
import sys
from types import SimpleNamespace

import numpy as np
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
