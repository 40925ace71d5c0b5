import subprocess
import sys

import jax
import mpmath as mp
import numpy as np
import pytest
from numpy.testing import assert_allclose
from scipy import integrate, optimize, stats

import split_normal as sn

both = pytest.mark.parametrize("lib", [sn.numpy, sn.jax], ids=["numpy", "jax"])
# For all but the tests of accuracy, whose kernels keep the optimiser.
quick = pytest.mark.usefixtures("quick_compilation")


def exact_cdf(x, loc, left, right):
    x, left, right = mp.mpf(x) - loc, mp.mpf(left), mp.mpf(right)
    if x <= 0:
        return 2 * left / (left + right) * mp.ncdf(x / left)
    return 1 - 2 * right / (left + right) * mp.ncdf(-x / right)


@both
def test_known_values(lib):
    x, p = (
        [-2.43953147, -1.31863936, -0.36272127, 0.77429312, 2.56092868],
        [0.05, 0.25, 0.5, 0.75, 0.95],
    )
    assert_allclose(
        lib.pdf(x, -1.0, 1.0, 2.0),
        [0.09437028, 0.25279683, 0.25279683, 0.17943932, 0.05450677],
        atol=1e-8,
    )
    assert_allclose(lib.cdf(x, -1.0, 1.0, 2.0), p, atol=1e-8)
    assert_allclose(lib.ppf(p, -1.0, 1.0, 2.0), x, atol=1e-8)
    law = lib.SplitNormal(200, 10, 15)
    found = [
        law.log_prob(200),
        law.cdf(200),
        law.median(),
        law.mean(),
        law.var(),
        law.log_cdf(-200),
    ]
    assert_allclose(
        found,
        [
            -3.44466717751293,
            0.4,
            203.156425913719,
            203.989422804014,
            159.08450569081,
            -804.831585565068,
        ],
        rtol=1e-14,
    )
    assert_allclose(
        [lib.cdf(-10, -1, 1, 2), lib.ppf(1e-20, -1, 1, 2)], [7.5239e-20, -10.218958], rtol=1e-5
    )


@both
@pytest.mark.parametrize("scales", [(1, 2), (1e-12, 1), (3, 1e-9)])
def test_both_tails_against_mpmath(lib, scales):
    z = np.array([1e-13, 0.3, 2, 9, 19.9, 20.1, 35])
    x, law = np.concatenate([-z * scales[0], z * scales[1]]), lib.SplitNormal(0, *scales)
    with mp.workdps(330):
        lower = [exact_cdf(point, 0, *scales) for point in x]
        columns = np.array([[p, 1 - p, mp.log(p), mp.log(1 - p)] for p in lower], float).T
    for found, expected in zip(
        (law.cdf(x), law.sf(x), law.log_cdf(x), law.log_sf(x)), columns, strict=True
    ):
        assert_allclose(found, expected, rtol=1e-12)
    q = np.concatenate([np.logspace(-280, -1, 11), [2e-12, 0.5, 0.9]])
    assert_allclose(law.cdf(law.ppf(q)), q, rtol=1e-11)
    assert_allclose(law.sf(law.isf(q)), q, rtol=1e-11)
    assert_allclose(
        law.log_sf(1e6 * scales[1]),
        stats.norm.logsf(1e6) + np.log(2 * scales[1] / sum(scales)),
        rtol=1e-15,
    )


@both
@quick
def test_ends_types_and_shapes(lib):
    law, inf = lib.SplitNormal(0, 1, 2), np.inf
    np.testing.assert_array_equal(law.ppf([0, 1, -1, 2]), [-inf, inf, np.nan, np.nan])
    np.testing.assert_array_equal(
        [f([-inf, inf]) for f in (law.cdf, law.log_sf, law.pdf)], [[0, 1], [0, -inf], [0, 0]]
    )
    single = lib.SplitNormal(np.zeros((2, 1), "float32"), np.ones(3, "float32"), 2)
    assert (single.log_cdf(-30.0).dtype, single.mean().shape) == (np.float32, (2, 3))
    assert_allclose(single.log_cdf(-9.0), float(law.log_cdf(-9)), rtol=1e-6)


@both
def test_moments_and_draws(lib):
    law, plain = lib.SplitNormal(1, 0.5, 2), sn.numpy.SplitNormal(1, 0.5, 2)
    expect = lambda f: integrate.quad(
        lambda x: f(x) * plain.pdf(x), -10, 40, points=[1], epsrel=1e-12
    )[0]
    mean, std = float(law.mean()), float(law.std())
    powers = [expect(lambda x, k=k: ((x - mean) / std) ** k) for k in range(5)]
    assert_allclose(powers, [1, 0, 1, law.skewness(), law.kurtosis() + 3], atol=1e-9)
    assert_allclose(law.entropy(), -expect(plain.log_prob))
    draws = lib.sample(jax.random.key(0) if lib is sn.jax else 0, 1, [0.5], 2, 100_000)
    assert draws.shape == (100_000, 1)
    assert stats.kstest(np.ravel(draws), plain.cdf).pvalue > 1e-3


@both
@pytest.mark.parametrize("unit", [1e-200, 1e200])
def test_the_standard_deviation_holds_where_the_variance_leaves_the_range(lib, unit):
    assert_allclose(lib.std(0, unit, 2 * unit), unit * np.sqrt(3 - 2 / np.pi), rtol=1e-14)


@both
def test_masked_entries_are_never_fitted(lib):
    with pytest.raises(ValueError, match="masked entries"):
        lib.SplitNormal.fit(np.ma.masked_equal([1.0, 2.0, 3.0, 99.0], 99))


@both
def test_parameters_are_copied(lib):
    scale = np.ones(64)
    law = lib.SplitNormal(0, scale, 1)
    scale -= 2
    np.testing.assert_array_equal(law.scale_1, 1)


@jax.jit
def slopes_at(*at):
    of_log_cdf = jax.grad(sn.jax.logcdf, (0, 1, 2, 3))(*at)
    return of_log_cdf, jax.grad(sn.jax.cdf)(*at), jax.grad(sn.jax.logpdf)(*at)


@pytest.mark.parametrize("x", [1.0, -40.0, 3.0])
def test_gradients_at_the_mode_and_in_the_tails(x):
    at = (x, 1.0, 0.5, 2.0)
    with mp.workdps(60):
        expected = [
            mp.diff(lambda *a: mp.log(exact_cdf(*a)), at, tuple(row))
            for row in np.eye(4, dtype=int).tolist()
        ]
    of_log_cdf, of_cdf, of_log_pdf = slopes_at(*at)
    assert_allclose(of_log_cdf, np.array(expected, float), rtol=1e-12)
    assert_allclose(of_cdf, sn.numpy.pdf(*at))
    assert_allclose(of_log_pdf, (1 - x) / (0.25 if x < 1 else 4))


@quick
def test_gradients_of_quantiles_and_draws():
    law = sn.jax.SplitNormal(1.0, 0.5, 2.0)
    assert_allclose(jax.jit(jax.grad(law.ppf))(0.2), 1 / sn.numpy.pdf(1.0, 1.0, 0.5, 2.0))
    slopes = jax.jit(jax.grad(lambda law: law.sample(jax.random.key(0), 100_000).mean()))(law)
    assert_allclose(
        jax.tree.leaves(slopes), [1, -np.sqrt(2 / np.pi), np.sqrt(2 / np.pi)], atol=0.01
    )  # four errors
    assert np.isnan(jax.jit(sn.jax.pdf)(0.0, 0.0, -1.0, 2.0))
    assert np.isnan(jax.jit(lambda scale: sn.jax.SplitNormal(0, scale, 2).mode())(-1.0))


@both
@quick
def test_fit_is_the_maximum(lib):
    x = sn.numpy.sample(3, 1e6, 0.5, 2, 300)
    loss = lambda t: -sn.numpy.logpdf(x - 1e6, t[0], *np.exp(t[1:])).sum()
    best = optimize.minimize(
        loss, [0, 0, 0], method="Nelder-Mead", options={"xatol": 1e-9, "fatol": 1e-12}
    ).x
    law = lib.SplitNormal.fit(x)
    assert_allclose([float(law.loc) - 1e6, *np.log([law.scale_1, law.scale_2])], best, atol=1e-5)


@quick
def test_derivatives_of_the_estimators():
    for make, at in [
        ("fit", sn.numpy.sample(3, 0, 1, 2, 300)),
        ("from_quantiles", np.array([-1.0, 0.2, 2.0])),
    ]:
        step, plain = 1e-6 * np.cos(np.arange(len(at))), getattr(sn.numpy.SplitNormal, make)
        scale = lambda x, make=make: getattr(sn.jax.SplitNormal, make)(x).scale_1
        slope = np.asarray(jax.jit(jax.grad(scale))(at))
        assert_allclose(
            slope @ step, (plain(at + step).scale_1 - plain(at - step).scale_1) / 2, rtol=1e-6
        )


@both
@quick
def test_constructors(lib):
    cls = lib.SplitNormal
    bars = cls.from_error_bars(5, 1, 3, coverage=0.9)
    assert_allclose([np.subtract(bars.cdf(8), bars.cdf(4)), bars.pdf(4)], [0.9, bars.pdf(8)])
    values, p = np.array([[-1, 0.2, 2], [0, 1.2, 2]]), np.array([0.1, 0.5, 0.9])
    assert_allclose(cls.from_quantiles(values, p).ppf(p[:, None]), values.T, atol=1e-12)
    fan = cls.from_fan_chart(2, 1.5, -0.4)
    assert_allclose(
        [fan.mean(), np.sum(np.array([fan.scale_1, fan.scale_2]) ** -2)], [1.6, 2 / 1.5**2]
    )
    assert_allclose(cls.from_fan_chart(2, 1.5, 0.75, skew_form="gamma").scale_2, 3)


@both
@quick
def test_bad_input(lib):
    cls = lib.SplitNormal
    for call, message in [
        (lambda: lib.pdf(0, 0, -1, 1), "scale_1 must be positive"),
        (lambda: cls([0, 1], [1, 1, 1], 1), "do not broadcast"),
        (lambda: cls.fit([1, np.nan, 2]), r"x\[1\] is nan"),
        (lambda: cls.fit([1, 1, 1]), "constant"),
        (lambda: cls.fit(stats.expon.ppf(np.arange(1, 301) / 301) ** 2), "half-normal"),
        (lambda: cls.from_quantiles([[0, 1, 2], [0, 1, 10]]), "more skewed"),
        (lambda: cls.from_quantiles([0, 2, 1]), "step of values"),
        (lambda: cls.from_error_bars(0, -1, 1), "minus must be positive"),
        (lambda: cls.from_fan_chart(0, 1, 2, skew_form="gamma"), "between -1 and 1"),
    ]:
        with pytest.raises(ValueError, match=message):
            call()


def test_numpy_needs_no_jax():
    script = (
        "import sys; sys.modules['jax'] = None; import split_normal as sn;"
        "print(sn.numpy.cdf(0, 0, 1, 3)); sn.jax"
    )
    done = subprocess.run(
        [sys.executable, "-c", script], capture_output=True, text=True, check=False
    )
    assert done.stdout.strip() == "0.25"
    assert "pip install jax" in done.stderr
