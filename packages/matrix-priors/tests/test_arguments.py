"""Errors that name their cause, and the forms that arguments may take."""

import jax
import numpy as np
import pytest

import matrix_priors as mp

EYE, SKEW, INDEFINITE = np.eye(2), [[1, 0.5], [0.4, 1]], [[1, 2], [2, 1]]


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: mp.MvNormal(0, cov=EYE, tau=EYE), "exactly one .* got cov and tau"),
        (lambda: mp.MvNormal(0), "exactly one .* got none"),
        (lambda: mp.MvStudentT(3, EYE, chol=EYE), "got Sigma and chol"),
        (lambda: mp.MatrixNormal(rowcov=EYE), "colcov, colchol, coltau"),
        (lambda: mp.MvNormal(0, SKEW), "cov must be symmetric"),
        (lambda: mp.MvNormal(0, [[1e-20, 1e-21], [0, 1e-20]]), "cov must be symmetric"),
        (lambda: mp.MvNormal(0, tau=INDEFINITE), "tau must be positive definite.* -1"),
        (lambda: mp.MvNormal(0, chol=SKEW), "chol must be lower triangular"),
        (lambda: mp.MvNormal(0, chol=-EYE), "diagonal of chol must be positive"),
        (lambda: mp.MvNormal(0, [1, 2]), "cov must be a non-empty matrix"),
        (lambda: mp.MvNormal(0, np.ones((2, 3))), "cov must be square"),
        (lambda: mp.MvNormal([0, 0, 0], EYE), "mu must be a scalar, or"),
        (lambda: mp.MvNormal([0, np.nan], EYE), "mu must be finite"),
        (lambda: mp.MvNormal("a", EYE), "mu must hold real numbers"),
        (lambda: mp.MvNormal(np.zeros((3, 2)), [EYE, EYE]), "do not broadcast"),
        (lambda: mp.MvNormal(0, EYE).log_prob([1]), r"x must end in \(2,\)"),
        (lambda: mp.MvStudentT(0, EYE), "nu must be positive"),
        (lambda: mp.Wishart(1, EYE), "nu must be finite and above 1"),
        (lambda: mp.Wishart(np.inf, EYE), "nu must be finite"),
        (lambda: mp.InverseWishart(3, SKEW), "Psi must be symmetric"),
        (lambda: mp.WishartBartlett(EYE, 3, True), "name must be a string"),
        (lambda: mp.Dirichlet([1, 0]), "a must be positive"),
        (lambda: mp.Multinomial(2.5, [1, 1]), "n must be a whole number"),
        (lambda: mp.Multinomial(2**24 + 1, np.ones(2, "f4")), "float32 counts exactly"),
        (lambda: mp.Multinomial(2, [0, 0]), "with a positive sum"),
        (lambda: mp.LKJCorr(1, 3, 3), "or the older"),
        (lambda: mp.LKJCorr(-1, 3), "eta must be positive"),
        (lambda: mp.LKJCorr(1, 3, transform="log"), "lacks constrain"),
        (lambda: mp.LKJCholesky(3, 1.5), "n sets a shape"),
        (lambda: mp.LKJCholeskyCov(1, 3, 2.5), "sd_dist must be a distribution"),
        (lambda: mp.LKJCholeskyCov(1, 3, mp.HalfNormal([1, 2])), r"sd_dist has shape \(2,\)"),
        (lambda: mp.HalfCauchy(-1), "beta must be positive"),
        (lambda: mp.HalfNormal(1, sd=1), "only one"),
        (lambda: mp.expand_packed_triangular(3, np.ones(5)), r"must end in \(6,\)"),
    ],
)
def test_errors(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()


def test_bad_traced_matrices_give_nan():
    density = jax.jit(lambda cov: mp.MvNormal(0, cov).log_prob(np.zeros(2)))
    np.testing.assert_allclose(
        density(np.array([EYE, SKEW, INDEFINITE])), [-np.log(2 * np.pi), np.nan, np.nan]
    )


def test_packing():
    packed = np.arange(1.0, 7)
    lower, upper = [[1, 0, 0], [2, 3, 0], [4, 5, 6]], [[1, 2, 3], [0, 4, 5], [0, 0, 6]]
    np.testing.assert_array_equal(mp.expand_packed_triangular(3, packed), lower)
    np.testing.assert_array_equal(mp.expand_packed_triangular(3, packed, lower=False), upper)
    np.testing.assert_array_equal(mp.expand_packed_triangular(3, packed, True, True), [1, 3, 6])


def test_bartlett_start_and_mean():
    v = np.array([[2, 0.9], [0.9, 1]])
    np.testing.assert_allclose(mp.WishartBartlett("W", v, 6).initial_value(), 6 * v)
    start = mp.WishartBartlett("W", v, 6, return_cholesky=True, testval=4 * EYE).initial_value()
    np.testing.assert_allclose(start, 2 * EYE)


def test_parameters_are_copied():
    mu = np.zeros(2)
    law = mp.MvNormal(mu, EYE)
    mu += 1
    np.testing.assert_array_equal(law.mu, 0)
