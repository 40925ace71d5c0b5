"""The slips of a first hour get an error that names the cause, and never a quiet answer."""

import numpy as np
import pandas as pd
import pytest

import normix_mixtures as nm

DATES = pd.bdate_range("2031-01-06", periods=300)
R = pd.DataFrame(0.01 * np.random.default_rng(0).standard_t(5, (300, 2)), DATES, ["a", "b"])
MODEL = nm.Normal([0.001, 0.002], [[0.01, 0], [0.01, 0.02]], columns=["a", "b"])
ONE = MODEL.marginal("a")
BREACHES = R["a"] < -0.02
MASKED = np.ma.masked_array([0.25, 0.75], [False, True])


@pytest.fixture
def prices(tmp_path):
    path = tmp_path / "prices.csv"
    (100 * np.exp(R.cumsum())).to_csv(path, index_label="Date")
    return path


@pytest.mark.parametrize(
    ("call", "error", "words"),
    [
        (lambda: nm.fit("prices.csv"), ValueError, r"read_returns\('prices.csv'"),
        (lambda: nm.fit(R.to_dict("list")), ValueError, "pandas.DataFrame"),
        (lambda: nm.fit(R.reset_index(names="day")), TypeError, r"set_index\('day'\)"),
        (lambda: nm.fit(R, "t", fixed={"df": "4"}), TypeError, "df must be a number"),
        (lambda: nm.fit(R, "t", symmetric="no"), TypeError, "symmetric must be True or False"),
        (lambda: nm.fit_dynamic(R, symmetric="False"), TypeError, "symmetric must be True"),
        (lambda: nm.backtest(R, expanding="no"), TypeError, "expanding must be True or False"),
        (lambda: nm.compare(R, "normal")["t"], KeyError, "Those compared are"),
        (lambda: nm.likelihood_ratio_test(MODEL, MODEL), TypeError, "results of fit"),
        (lambda: nm.BacktestComparison([MODEL]), TypeError, "results of backtest"),
        (lambda: nm.BacktestComparison(MODEL), TypeError, "results of backtest"),
        (lambda: nm.plot_fit(nm.fit_dynamic(R, "normal", "ewma"), R), TypeError, "in each period"),
        (lambda: MODEL.conditional("a"), TypeError, "values too"),
        (lambda: MODEL.sample(0, 5), TypeError, "jax.random.key"),
        (lambda: MODEL.rvs(3, seed=None), TypeError, "seed must be a whole number"),
        (lambda: MODEL.project(MODEL.min_shortfall_portfolio(0.9)), TypeError, "Give its weights"),
        (lambda: MODEL.min_shortfall_portfolio(0.9, target_return="1%"), ValueError, "0.01 is"),
        (lambda: MODEL.min_shortfall_portfolio(0.9, target_return=np.nan), ValueError, "finite"),
    ],
)
def test_slip_is_named(call, error, words):
    with pytest.raises(error, match=words):
        call()


def test_comparison_knows_its_families():
    ranked = nm.compare(R, ["normal"])
    assert "normal" in ranked
    assert "t" not in ranked
    assert ranked[0] in ranked


def test_one_column_is_not_plural():
    assert "300 rows, 1 column," in nm.fit(R["a"], "normal").summary()


def test_masked_entry_is_never_used():
    for method in (ONE.ppf, ONE.isf, ONE.cdf, ONE.pdf):
        np.testing.assert_array_equal(method(MASKED), [method(0.25), np.nan])
    for call in (
        lambda: ONE.value_at_risk(MASKED),
        lambda: MODEL.project(MASKED),
        lambda: MODEL.affine(MASKED[None]),
        lambda: MODEL.risk_parity_portfolio(0.9, MASKED),
        lambda: MODEL.efficient_frontier(0.9, target_returns=MASKED),
        lambda: nm.Normal(MASKED, np.eye(2)),
    ):
        with pytest.raises(ValueError, match=r"finite|nan"):
            call()


@pytest.mark.parametrize("index", [DATES, DATES.strftime("%Y-%m-%d"), DATES.tz_localize("UTC")])
@pytest.mark.parametrize(
    "test",
    [
        lambda x: nm.christoffersen_test(x, 0.95),
        lambda x: nm.dynamic_quantile_test(x, 0.02, 0.95),
        lambda x: nm.du_escanciano_test(0.5 - 0.49 * x, 0.95, lags=2),
    ],
)
def test_tests_of_clustering_need_dates_in_order(test, index):
    dated = BREACHES.set_axis(index)
    assert test(dated) == test(dated.to_numpy())
    with pytest.raises(ValueError, match="from oldest to newest"):
        test(dated.sample(frac=1, random_state=0))


def test_simulated_losses_are_matched_by_date():
    rng = np.random.default_rng(1)
    scale = pd.Series(np.linspace(1, 5, 300), DATES)
    simulated = pd.DataFrame(rng.normal(size=(199, 300)) * scale.to_numpy(), columns=DATES)
    given = scale * rng.normal(size=300), 1.96 * scale, 2.34 * scale, 0.975
    right = nm.acerbi_szekely_test(*given, simulated.to_numpy())
    assert nm.acerbi_szekely_test(*given, simulated.iloc[:, ::-1]) == right
    assert nm.acerbi_szekely_test(*given, simulated.to_numpy()[:, ::-1]) != right


@pytest.mark.parametrize("option", ["prices", "percent", "drop_zeros", "header"])
def test_reader_refuses_text_for_a_switch(prices, option):
    with pytest.raises(TypeError, match=f"{option} must be True or False"):
        nm.read_returns(prices, **{option: "False"})


def test_reader_takes_a_position_for_any_column(prices):
    found = nm.read_returns(prices, prices=True, date_column=1)
    np.testing.assert_allclose(found.values, R[1:], atol=1e-14)


def test_reader_names_an_option_that_it_cannot_use(prices):
    with pytest.raises(ValueError, match="table must be a whole number"):
        nm.read_returns(prices, prices=True, table="1")
    with pytest.warns(UserWarning, match="no workbook"):
        nm.read_returns(prices, prices=True, sheet="Prices")
