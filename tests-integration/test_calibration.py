"""The default forecast on 29 years of real stocks."""

import numpy as np
import pytest

import normix_mixtures as nm

datasets = pytest.importorskip("skfolio.datasets")


@pytest.fixture(scope="module")
def returns():
    return datasets.load_sp500_dataset().pct_change()[1:]


def test_twenty_stocks_pass_the_tests_of_coverage(returns):
    report = nm.backtest(returns, method="portfolio")
    assert (len(report.returns), report.failures) == (7312, {})
    for name in ("kupiec", "christoffersen", "dynamic_quantile"):
        assert report.tests()[name].p_value > 0.05


def test_the_figure_is_not_that_of_the_joint_model(returns):
    recent = returns[-2500:]
    own_series = nm.fit_dynamic(recent.mean(axis=1)).model.forecast().project(np.ones(1))
    expected = float(own_series.value_at_risk(0.99))  # 3.3%, where the joint model has 2.4%
    assert nm.fit_risk(recent).value_at_risk(0.99) == pytest.approx(expected, rel=0.15)


@pytest.mark.parametrize(
    ("stock", "first", "rows", "family", "best"),
    [
        ("MRK", "2001-02-28", 1000, "t", 2691.77),
        ("AMD", "2004-08-03", 1000, "normal", 2069.79),
        ("BBY", "2013-11-14", 250, "normal", 526.30),
    ],
)
def test_windows_with_a_second_maximum(returns, stock, first, rows, family, best):
    x = np.log1p(returns[stock][first:][:rows])
    found = nm.fit_dynamic(x, family, symmetric=True)
    assert found.log_likelihood == pytest.approx(best, abs=0.01)
