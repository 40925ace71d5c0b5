"""Labelled input is matched by label, or refused. It is never read by position in silence."""

import datetime
import pickle
from pathlib import Path

import jax
import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from hypothesis import given, settings
from hypothesis import strategies as st
from numpy.testing import assert_allclose

import normix_mixtures as nm

NAMES = ["DAX", "SMI", "CAC", "FTSE"]
WEIGHTS = np.array([0.7, 0.2, 0.1, 0.0])
VAR, SHORTFALL = 0.0233557790, 0.0291121701  # at 0.99, by quadrature of SciPy's density
LABELS = {
    "text": NAMES,
    "integers": [7203, 6758, 9984, 8306],
    "small integers": [2, 0, 3, 1],
    "two levels": [("Close", name) for name in NAMES],
    "dates": list(pd.date_range("2031-03-01", periods=4)),
}


@pytest.fixture(scope="module")
def R(eustock):
    return pd.DataFrame(eustock, pd.bdate_range("1991-07-02", periods=len(eustock)), NAMES)


@pytest.fixture(scope="module")
def model(R):
    return nm.fit(R, "nig").model


@pytest.mark.parametrize("kind", LABELS)
def test_labels_of_any_type_are_matched_and_saved(kind, R, tmp_path):
    frame = R.set_axis(pd.Index(LABELS[kind]), axis=1)
    fitted = nm.fit(frame, "nig").model
    nm.save(fitted, tmp_path / "m.json")
    for model in (fitted, nm.load(tmp_path / "m.json"), pickle.loads(pickle.dumps(fitted))):
        assert model.labels == tuple(LABELS[kind])
        assert model.columns == tuple(map(str, LABELS[kind]))
        weights = pd.Series(WEIGHTS, frame.columns).sort_index()
        one = model.project(weights)
        assert_allclose(
            [one.value_at_risk(0.99), one.expected_shortfall(0.99)], [VAR, SHORTFALL], 1e-7
        )
        shares = model.risk_contributions(weights, 0.99).to_frame()
        assert shares.loc[[LABELS[kind][3]]].to_numpy().tolist() == [[0, 0]]
        caps = pd.Series([1, 1, 1, 0.1], frame.columns).sort_index()
        assert model.min_shortfall_portfolio(0.99, bounds=(0, caps)).weights[3] == 0.1
        assert model.log_prob(frame.iloc[-1].sort_index()) == pytest.approx(12.784, abs=1e-3)
        if kind != "small integers":
            alone = model.project({LABELS[kind][0]: 1})
            assert alone.mean() == model.marginal(LABELS[kind][0]).mean() == model.mean()[0]


@settings(derandomize=True, max_examples=25, deadline=None, database=None)
@given(st.sampled_from(sorted(LABELS)), st.permutations(range(4)), st.permutations(range(2)))
def test_permuting_labelled_input_changes_no_result(model, eustock, kind, order, rows):
    labels = pd.Index(LABELS[kind])
    model, x = model.replace(columns=labels), eustock[:3]
    series = lambda values: pd.Series(values, labels).iloc[order]
    frame = lambda values, index=None: pd.DataFrame(values, index, labels).iloc[:, order]
    A, sigma = np.array([WEIGHTS, WEIGHTS[::-1]]), np.asarray(model.sigma())
    low, square = np.array([0.1, 0.3, 0, 0]), frame(2 * sigma, labels).iloc[order[::-1]]
    shift = pd.Series([1.0, 2.0], ["u", "v"]).iloc[rows]
    known = pd.Series(x[0, :2], labels[:2]).iloc[rows]
    by_name = model.columns[:2]
    for labelled, plain in [
        (model.project(series(WEIGHTS)), model.project(WEIGHTS)),
        (model.project(frame([WEIGHTS])), model.project(WEIGHTS)),
        (model.log_prob(frame(x)), model.log_prob(x)),
        (model.pdf(series(x[0])), model.pdf(x[0])),
        (model.affine(frame(A, ["u", "v"]), shift), model.affine(A, [1.0, 2.0])),
        (model.conditional(by_name, known), model.conditional(by_name, x[0, :2])),
        (model.conditional(known), model.conditional(by_name, x[0, :2])),
        (model.replace(mu=series(x[1]), sigma=square), model.replace(mu=x[1], sigma=2 * sigma)),
        (model.e_step(frame(x)), model.e_step(x)),
        (nm.eta0_diagonal(model, series(low + 1)), nm.eta0_diagonal(model, low + 1)),
        (
            model.min_shortfall_portfolio(
                0.99, bounds=(series(low), 1), previous=series(WEIGHTS), max_turnover=0.9
            ),
            model.min_shortfall_portfolio(
                0.99, bounds=(low, 1), previous=WEIGHTS, max_turnover=0.9
            ),
        ),
        (model.risk_parity_portfolio(0.99, series(low)), model.risk_parity_portfolio(0.99, low)),
    ]:
        for found, expected in zip(*map(jax.tree.leaves, (labelled, plain)), strict=True):
            assert_allclose(found, expected, 1e-9, 1e-15)


def test_labelled_parameters_name_the_columns(model):
    mu, sigma = pd.Series(model.mu, NAMES), pd.DataFrame(model.sigma(), NAMES, NAMES)
    made = nm.NormalInverseGaussian.from_classical(
        mu=mu.iloc[::-1], gamma=pd.Series(model.gamma, NAMES), sigma=sigma, mu_ig=1, lam=model.lam
    )
    assert made.columns == tuple(NAMES[::-1])
    assert made.project(pd.Series(WEIGHTS, NAMES)).value_at_risk(0.99) == pytest.approx(VAR)
    assert made.kl_divergence(model) == pytest.approx(0, abs=1e-12)


def test_polars_and_arrow(R, model, tmp_path):
    backwards = R[NAMES[::-1]]
    backwards.to_parquet(tmp_path / "r.parquet")
    stored = pytest.importorskip("pyarrow.parquet").read_table(tmp_path / "r.parquet")
    plain = pl.DataFrame(backwards.to_dict("list"))
    for X in (plain, plain.lazy(), stored, stored.to_batches()[0]):
        fitted = nm.fit(X, "nig", init=model)
        assert (fitted.model.columns, fitted.n_iter < 8) == (tuple(NAMES[::-1]), True)
        assert_allclose(model.log_prob(X), model.log_prob(R.to_numpy()), 1e-13)
    named = dict(zip(NAMES[::-1], WEIGHTS[::-1, None], strict=True))
    pairs = {"asset": NAMES[::-1], "weight": WEIGHTS[::-1]}
    for weights in (pl.DataFrame(named), pa.table(named), pl.DataFrame(pairs), pl.Series(WEIGHTS)):
        assert model.project(weights).value_at_risk(0.99) == pytest.approx(VAR)
    for column in (pa.array(R.DAX), pa.chunked_array([R.DAX]), R.DAX.astype("Float64")):
        assert nm.fit(column, "normal").model.mu[0] == pytest.approx(R.DAX.mean())
    halves = nm.fit(R.astype("float16"), "normal").model
    assert_allclose(halves.mu, R.astype("float16").astype(float).mean())


def test_an_integer_index_that_pandas_stored_is_no_asset(R):
    table = pa.Table.from_pandas(R.set_axis(np.arange(len(R))[::-1] ** 2))
    assert nm.fit(table, "normal").model.columns == tuple(NAMES)


def test_row_weights_are_matched_by_date(R, tmp_path):
    weights = pd.Series(np.linspace(0, 2, len(R)), R.index)
    expected = nm.fit(R.to_numpy(), "normal", weights=weights.to_numpy()).model.mu
    R.to_parquet(tmp_path / "r.parquet", row_group_size=500)
    by_day = weights.set_axis([stamp.date() for stamp in weights.index])
    halves = [R[:900], R[900:][NAMES[::-1]]]
    for X, given_weights in [
        (R, weights[::-1]),
        (R, by_day[::-1]),
        (R[::-1], weights),
        (R, weights.reset_index(drop=True)),
        (halves, weights[::-1]),
        (tmp_path / "r.parquet", weights[::-1]),
        ([(half, weights[half.index][::-1]) for half in halves], None),
    ]:
        assert_allclose(nm.fit(X, "normal", weights=given_weights).model.mu, expected, 1e-10)
    with pytest.raises(ValueError, match="lacks the labels 1991-07-02"):
        nm.fit(R, weights=weights[1:])
    with pytest.raises(ValueError, match="unknown labels 1991-07-02"):
        nm.fit(R[1:], weights=weights)


def test_labels_in_doubt_are_named(model, R):
    small = model.replace(columns=[2, 0, 3, 1])
    two = model.marginal(["DAX", "SMI"])
    for call, message in [
        (
            lambda: model.project(pd.Series([0.4, 0.2, 0.3, 0.1], ["DAX", "SMI", "DAX", "CAC"])),
            "'DAX' is repeated",
        ),
        (lambda: model.project(pd.Series(WEIGHTS, [3, 1, 0, 2])), "unknown labels 3, 1, 0, 2"),
        (lambda: model.project(pd.Series({"DOW": 1.0})), "unknown labels 'DOW'"),
        (lambda: model.log_prob(R[NAMES[:3]]), "lacks the labels 'FTSE'"),
        (lambda: model.conditional(["DAX"], pd.Series({"SMI": 0.0})), "unknown labels 'SMI'"),
        (lambda: model.marginal("DAX").log_prob(R.SMI), "unknown labels 'SMI'"),
        (lambda: small.marginal(0), "label of one column or the position of another.*'0'"),
        (lambda: two.min_shortfall_portfolio(0.99, bounds=[[0, 1], [0, 1]]), "ambiguous"),
        (lambda: two.min_shortfall_portfolio(0.99, bounds=([0, 1], [0, 1])), "ambiguous"),
        (lambda: nm.fit(R.set_axis(["a", "b", "a", "c"], axis=1)), "named 'a'"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()
    assert small.marginal("0").mean() == model.mean()[1]
    assert model.project(pd.Series(WEIGHTS)).value_at_risk(0.99) == pytest.approx(VAR)
    for bounds in (([0, 0], [1, 1]), [[0, 0], [1, 1]], (0, 1)):
        assert 0 < two.min_shortfall_portfolio(0.99, bounds=bounds).weights[0] < 1


@pytest.mark.parametrize("first", [1.0, 100.0])
@pytest.mark.parametrize(
    "change", [lambda p: np.diff(np.log(p)), lambda p: 100 * (p[1:] / p[:-1] - 1)]
)
def test_cash_is_constant_and_is_held_by_leaving_it_out(R, model, first, change):
    frame = R.assign(cash=change(first * 1.0001 ** np.arange(len(R) + 1)))
    with pytest.raises(
        ValueError, match=r"'cash' is constant but for rounding.*sum to less than 1"
    ):
        nm.fit(frame, "nig")
    assert model.project(WEIGHTS / 2).value_at_risk(0.99) == pytest.approx(VAR / 2)


def test_likely_mistakes_are_warned_of(R, model):
    one = model.project(WEIGHTS)
    with pytest.warns(UserWarning, match=r"worst 5% of outcomes, give 0\.95") as caught:
        assert one.value_at_risk(0.05) == pytest.approx(-float(one.ppf(0.95)))
    with pytest.warns(UserWarning, match="sum to 1.*sum to the number of rows") as more:
        nm.compare(R, ["normal", "t"], weights=np.full(len(R), 1 / len(R)))
    assert {Path(warning.filename).name for warning in [*caught, *more]} == {"test_labels.py"}
    for flags in (pd.Series([True, pd.NA], dtype="boolean"), pl.Series([True, None])):
        with pytest.raises(ValueError, match="entry 1 is missing"):
            nm.kupiec_test(flags, 0.99)


def test_a_model_knows_its_period_but_that_is_no_part_of_the_pytree(R, model, tmp_path):
    assert (model.origin.period, model.origin.start) == ("day", "1991-07-02")
    assert datetime.date.fromisoformat(model.origin.end) == R.index[-1].date()
    nm.save(model.project(WEIGHTS), tmp_path / "m.json")
    assert nm.load(tmp_path / "m.json").origin == model.origin
    earlier = nm.fit(R[:500], "nig").model
    assert jax.tree.map(lambda *x: np.stack(x), model, earlier).mu.shape == (2, 4)
    assert jax.jit(lambda m: m)(model).origin is None


def test_results_print_their_values_and_convert_to_frames(R):
    ranked = nm.compare(R.rename(columns={"DAX": "<b>"}), ["normal", "nig"])
    best, model = ranked.best, ranked.best.model
    assert f"lam={float(model.lam):.6g}" in repr(model)
    assert "f64" not in repr(model) + repr(model.joint) + repr(model.project(WEIGHTS))
    assert f"{float(model.std()[1]):.6g}" in best.summary()
    assert_allclose(best.to_frame()[["mean", "volatility"]].T, [model.mean(), model.std()])
    assert ranked.to_frame().loc["nig", "aic"] == best.aic
    errors = best.standard_errors()
    assert errors.to_frame().loc["sigma[SMI, CAC]", "standard_error"] == errors["sigma"][1, 2]
    frontier = model.efficient_frontier(0.99, points=3)
    assert_allclose(frontier.to_frame()["FTSE"], frontier.weights[:, 3])
    portfolio, shares = model.min_shortfall_portfolio(0.99), model.risk_contributions(WEIGHTS, 0.99)
    for shown in (best, errors, frontier, portfolio, shares):
        assert "&lt;b&gt;" in shown._repr_html_()
        assert "<b>" not in shown._repr_html_()
    assert "<td>26373.10</td>" in ranked._repr_html_()


def test_a_result_prints_its_parameter_values(eustock):
    result = nm.fit(eustock, "nig")
    assert f"lam={float(result.model.lam):.4g}"[:-1] in repr(result)
    assert "f64" not in repr(result)
