"""Terms: their bases and penalties against SciPy, the frames that they read, and bad input."""

import datetime
import pickle

import numpy as np
import pandas as pd
import polars as pl
import pyarrow as pa
import pytest
from scipy import integrate, interpolate

import structured_priors as sp
from structured_priors._additive import radial

RNG = np.random.default_rng(0)
ROWS = 120
DATA = {"x": RNG.random(ROWS), "z": RNG.random(ROWS), "g": RNG.choice(["a", "b", "c"], ROWS)}
DATA["y"] = np.sin(6 * DATA["x"]) + (DATA["g"] == "b") + RNG.normal(0, 0.3, ROWS)
BASES = ["tp", "cr", "cc", "ps", "cp", "kriging"]
TERMS = [sp.smooth("x"), sp.linear("g")]


def built(term, data=DATA):
    (one,) = term.build(data)
    return one


@pytest.mark.parametrize(("basis", "ends"), [("cr", "natural"), ("cc", "periodic")])
def test_a_regression_spline_is_scipys_and_its_penalty_is_the_integral(basis, ends):
    term = built(sp.smooth("x", basis=basis, size=8))
    beta = np.random.default_rng(1).normal(size=term.size)
    knots = np.quantile(DATA["x"], np.linspace(0, 1, 8))
    values = term.basis({"x": knots}) @ beta
    if basis == "cc":
        assert values[-1] == pytest.approx(values[0])
        values[-1] = values[0]
    spline = interpolate.CubicSpline(knots, values, bc_type=ends)
    np.testing.assert_allclose(term.basis(DATA) @ beta, spline(DATA["x"]), atol=1e-12)
    roughness = integrate.quad(lambda x: spline(x, 2) ** 2, *knots[[0, -1]], points=knots)[0]
    assert beta @ term.penalties[0] @ beta == pytest.approx(roughness)


@pytest.mark.parametrize("basis", BASES)
def test_a_smooth_sums_to_zero_and_continues_beyond_the_data(basis):
    term = built(sp.smooth("x", basis=basis))
    np.testing.assert_allclose(term.basis(DATA).sum(0), 0, atol=1e-10)
    assert term.constraint.shape == (0, term.size)
    if basis in ("cc", "cp"):
        later = term.basis({"x": DATA["x"] - 2 * np.ptp(DATA["x"])})
        np.testing.assert_allclose(later, term.basis(DATA), atol=1e-10)
    elif basis != "kriging":
        np.testing.assert_allclose(np.diff(term.basis({"x": [2, 3, 4]}), 2, axis=0), 0, atol=1e-10)


@pytest.mark.parametrize("basis", BASES)
def test_units_and_origins_do_not_matter(basis):
    fit = sp.fit_additive(DATA, "y", sp.smooth("x", basis=basis))
    moved = {"x": 1.7e9 + 1e7 * DATA["x"], "y": 1e-9 * DATA["y"] + 1e-3}
    other = sp.fit_additive(moved, "y", sp.smooth("x", basis=basis))
    assert other.edf == pytest.approx(fit.edf, rel=1e-6)
    np.testing.assert_allclose(other.predict().error, 1e-9 * fit.predict().error, rtol=1e-6)


@pytest.mark.parametrize("columns", [["x"], ["x", "z"]])
def test_a_subset_of_many_points_serves_as_the_knots(columns, monkeypatch):
    rng = np.random.default_rng(2)
    data = {"x": rng.random(2500), "z": rng.random(2500)}
    truth = np.sin(3 * sum(data[name] for name in columns))
    data["y"] = truth + rng.normal(0, 0.1, 2500)
    found = sp.fit_additive(data, "y", sp.smooth(columns)).predict()
    backwards = {name: values[::-1] for name, values in data.items()}
    again = sp.fit_additive(backwards, "y", sp.smooth(columns)).predict(data)
    np.testing.assert_allclose(again.mean, found.mean, atol=1e-7)
    monkeypatch.setattr(radial, "MOST_KNOTS", 2500)
    whole = sp.fit_additive(data, "y", sp.smooth(columns)).predict()
    assert np.std(found.mean - truth) < 1.1 * np.std(whole.mean - truth)


@pytest.mark.parametrize(
    "convert",
    [
        pd.DataFrame,
        lambda data: pd.DataFrame(data).astype({"g": "category", "x": object}),
        lambda data: pd.DataFrame(data).convert_dtypes(dtype_backend="pyarrow"),
        lambda data: dict(pd.DataFrame(data)),
        lambda data: pd.DataFrame(data).to_records(),
        lambda data: pl.DataFrame(data).cast({"g": pl.Categorical, "x": pl.Decimal(20, 15)}),
        pl.LazyFrame,
        lambda data: pa.table(data | {"g": pa.array(data["g"]).dictionary_encode()}),
        lambda data: {name: values.tolist() for name, values in data.items()},
    ],
)
def test_every_frame_gives_the_same_fit(convert):
    expected = sp.fit_additive(DATA, "y", TERMS).predict().mean
    fit = pickle.loads(pickle.dumps(sp.fit_additive(convert(DATA), "y", TERMS)))
    np.testing.assert_allclose(fit.predict(convert(DATA)).mean, expected, atol=1e-9)
    assert list(fit.coefficients) == ["intercept", "g=b", "g=c"]


def test_numbers_that_are_categories_make_a_factor_and_dates_are_levels():
    codes = np.arange(ROWS) % 3
    frame = pd.DataFrame(DATA).assign(k=pd.Categorical(codes))
    frame["day"] = pd.to_datetime(codes, unit="D").as_unit("ns")
    assert built(sp.linear("k"), frame).size == 2
    term = built(sp.factor("day"), frame)
    np.testing.assert_array_equal(term.basis({"day": [datetime.datetime(1970, 1, 3)]}), [[0, 1]])
    with pytest.raises(TypeError, match="'day' must hold numbers"):
        sp.linear("day").build(frame)


@pytest.mark.parametrize(
    "frame",
    [
        {"v": [1.0, np.nan, 2.0]},
        {"v": [1.0, None, 2.0]},
        {"v": ["a", np.nan, "b"]},
        {"v": np.array(["a", pd.NA, "b"], object)},
        {"v": np.ma.masked_equal([1, 0, 2], 0)},
        {"v": np.array(["2020", "NaT", "2021"], "datetime64[D]")},
        pd.DataFrame({"v": pd.array([1, None, 2], "Int64")}),
        pd.DataFrame({"v": pd.Categorical(["a", None, "b"])}),
        pl.DataFrame({"v": [1.0, np.nan, 2.0]}),
        pa.table({"v": [True, None, False]}),
    ],
)
def test_a_gap_is_named(frame):
    with pytest.raises(ValueError, match="'v' has a gap in 1 of its 3 rows, first at position 1"):
        sp.factor("v").build(frame)


@pytest.mark.parametrize(
    ("term", "change", "message"),
    [
        (sp.smooth("xx"), {}, r"no column 'xx'. They have \['x'\]"),
        (sp.smooth("g"), {}, "'g' must hold numbers"),
        (sp.smooth("x"), {"x": np.r_[np.inf, DATA["x"][1:]]}, "'x' has an infinite value"),
        (sp.smooth("x"), {"x": np.ones(ROWS)}, "'x' is constant"),
        (sp.smooth("x"), {"x": np.arange(ROWS) % 2}, "'x' has 2 distinct .* Use linear or factor"),
        (sp.tensor("x", "z"), {"z": np.arange(ROWS) % 4}, "'z' has 4 distinct values"),
        (sp.smooth("x"), {"x": np.r_[1e9, DATA["x"][1:]]}, "'x' has values too close together"),
        (sp.smooth("x", "z"), {"z": DATA["z"][1:]}, "'z' has 119 rows"),
        (sp.smooth("x"), {"x": np.ones((ROWS, 2))}, "'x' must have one dimension"),
        (sp.smooth("x", by="g"), {"g": ["a"] + ["b"] * 119}, "'x' has fewer than 2 .* g=a"),
        (sp.factor("g"), {"g": ["a"] * ROWS}, "'g' has the one level 'a'"),
        (sp.factor("g"), {"g": ["a", 1] * 60}, "'g' must hold labels of one type"),
        (sp.factor("g", reference="d"), {}, "reference is 'd'"),
        (sp.random_effect("x", slope="g"), {}, "'g' must hold numbers"),
        (sp.field("g", {"a": ["b"], "b": ["a"]}), {}, "'g' holds 'c', which is not a region"),
        (sp.field("g", [[1], [0]]), {}, "'g' holds values such as 'a'.* another type"),
        (sp.field("g", {"a": [], "b": [], "c": []}), {}, "No region in column 'g' has a neighbour"),
    ],
)
def test_bad_data_name_the_column(term, change, message):
    with pytest.raises((ValueError, TypeError), match=message):
        term.build(DATA | change)


def test_the_remedies_work():
    few = {"x": np.arange(ROWS) % 6}
    with pytest.raises(ValueError, match="Give size=6 or less"):
        sp.smooth("x").build(few)
    assert built(sp.smooth("x", size=6), few).size == 5
    far = DATA | {"x": np.r_[1e6, DATA["x"][1:]]}
    fit = sp.fit_additive(far, "y", [sp.smooth("x", basis="cr"), sp.factor("g")])
    assert fit.scale == pytest.approx(0.3, rel=0.2)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: sp.smooth(), "one or more different columns"),
        (lambda: sp.smooth("x", "x"), "one or more different columns"),
        (lambda: sp.smooth("x", 20), "names of columns, not 20"),
        (lambda: sp.smooth("x", basis="gp"), "basis must be one of"),
        (lambda: sp.smooth("x", "z", size=3), "must be 4 or more"),
        (lambda: sp.smooth("x", size=5.5), "must be a Python int"),
        (lambda: sp.smooth("x", period=(0, 1)), "has no period"),
        (lambda: sp.smooth("x", basis="cr", period=(0, 1)), "period for 'x' needs"),
        (lambda: sp.smooth("x", basis="cc", period=24), "two ascending numbers"),
        (lambda: sp.smooth("x", basis="cr", order=1), "order is for"),
        (lambda: sp.smooth("x", length=1), "kriging"),
        (lambda: sp.tensor("x"), "two or more columns"),
        (lambda: sp.tensor("x", "z", size=[4, 4, 4]), "size has 3 entries"),
        (lambda: sp.field("g"), "needs neighbours or polygons"),
        (lambda: sp.field("g", {"a": ["b"], "b": []}), "symmetric"),
        (lambda: sp.field("g", polygons={"a": [[0, 0], [1, 1]]}), "outline of 'a'"),
    ],
)
def test_bad_options(make, message):
    with pytest.raises((ValueError, TypeError), match=message):
        make()


def test_rows_are_not_matched_across_different_indexes():
    frame = pd.DataFrame(DATA)
    with pytest.raises(ValueError, match="index of 'weights=' differs"):
        sp.fit_additive(frame, "y", TERMS, weights=frame["z"].sort_values())


def test_levels_that_were_not_seen():
    for term in (*sp.factor("g").build(DATA), *sp.smooth("x", by="g").build(DATA)):
        with pytest.raises(ValueError, match="'g' holds 'd', which was not in the data"):
            term.basis({"g": ["a", "d"], "x": 0.5})
    term = built(sp.random_effect("g", slope="x"))
    found = term.basis({"g": ["c", "d"], "x": [2, 3]}).toarray()
    np.testing.assert_array_equal(found, [[0, 0, 2], [0, 0, 0]])
    with pytest.raises(TypeError, match="another type"):
        term.basis({"g": [1], "x": [2]})


def box(left, bottom, width=1.0):
    return np.array([[0, 0], [width, 0], [width, 1], [0, 1]]) + np.array([left, bottom])


class Shape:
    def __init__(self, *parts):
        rings = [[part.tolist()] for part in parts]
        self.__geo_interface__ = {"type": "MultiPolygon", "coordinates": rings}


@pytest.mark.parametrize(("unit", "origin"), [(1, 0), (1e-4, 50), (1e4, 5e6)])
def test_neighbours_from_polygons(unit, origin):
    def place(ring):
        return origin + unit * ring

    polygons = {
        "a": place(box(0, 0)),
        "b": place(box(1 + 1e-9, 0)).tolist(),
        # This one lies on a and b like a brick, and shares no vertex with them.
        "brick": {"type": "Polygon", "coordinates": [place(box(0.5, 1)).tolist()]},
        "corner": Shape(place(box(9, 9)), place(box(2, -1))),
        "split": place(np.vstack([box(-9, 5), [[np.nan, np.nan]], box(-1, 0)])),
        "near": [place(box(0.5, 2.001))],
    }
    neighbours = {
        "a": ["b", "brick", "split"],
        "b": ["a", "brick", "corner"],
        "brick": ["a", "b"],
        "corner": ["b"],
        "split": ["a"],
        "near": [],
    }
    term = built(sp.field("r", polygons=polygons), {"r": [*polygons, "a", "a"]})
    np.testing.assert_array_equal(term.penalties[0].toarray(), sp.mrf_penalty(neighbours))
    np.testing.assert_array_equal(term.constraint, np.array([[3, 1, 1, 1, 1, 1]]) / 8)


def test_regions_with_no_data():
    chain = {"a": ["gap"], "gap": ["a", "b"], "b": ["gap", "c"], "c": ["b"], "island": []}
    fit = sp.fit_additive(DATA, "y", [sp.field("g", chain), sp.smooth("x")])
    a, gap, b, _ = fit.effect("g").mean
    assert gap == pytest.approx((a + b) / 2)
    with pytest.raises(ValueError, match=r"'g' holds 'island'.* no path of neighbours"):
        fit.predict({"g": "island", "x": 0.5})
