"""B-splines against SciPy, and linear constraints against their definitions."""

import jax
import numpy as np
import pytest
from scipy.interpolate import BSpline

import structured_priors as sp

pytestmark = pytest.mark.usefixtures("quick_compilation")

X = np.linspace(0, 1, 30) ** 2
BASIS = sp.BSplineBasis.equidistant(X, 8)
DESIGN = BSpline.design_matrix(X, np.asarray(BASIS.knots), 3).toarray()


@pytest.mark.parametrize(
    "basis",
    [
        BASIS,
        sp.BSplineBasis([0, 0, 0, 0, 0.1, 0.5, 0.5, 0.8, 1, 1, 1, 1]),
        sp.BSplineBasis.equidistant(X, 8, degree=0),
    ],
)
def test_design_matrix(basis):
    expected = BSpline.design_matrix(X, np.asarray(basis.knots), basis.degree).toarray()
    assert basis.size == 8
    np.testing.assert_allclose(basis(X), expected, atol=1e-15)


def test_cyclic_basis():
    basis = sp.BSplineBasis.equidistant([0, 1], 8, cyclic=True)
    expected = BSpline.design_matrix(X, np.asarray(basis.knots), 3).toarray()
    expected[:, :3] += expected[:, 8:]
    np.testing.assert_allclose(basis(X - 2), expected[:, :8], atol=1e-14)


def test_slopes_and_points_outside():
    spline, x = BSpline(np.asarray(BASIS.knots), np.eye(8), 3), np.array([-1, 0, 0.3, 1, 2.0])
    near = x.clip(0, 1)
    basis = sp.BSplineBasis.equidistant(X, 8, extrapolate=True)
    value, slope = jax.jit(lambda x: jax.jvp(basis, (x,), (np.ones(5),)))(x)
    np.testing.assert_allclose(
        value, spline(near) + (x - near)[:, None] * spline(near, 1), atol=1e-14
    )
    np.testing.assert_allclose(slope, spline(near, 1), atol=1e-13)
    traced = np.asarray(jax.jit(lambda x: BASIS(x))(X + 0.5))
    np.testing.assert_array_equal(np.isnan(traced).all(1), X > 0.5)


def test_tensor_basis():
    expected = [np.kron(row, row[:3]) for row in DESIGN]
    np.testing.assert_array_equal(sp.tensor_basis(DESIGN, DESIGN[:, :3]), expected)


@pytest.mark.parametrize(
    ("constraint", "rows", "rank"),
    [
        (sp.sumzero_coef(8), np.ones((1, 8)), 6),
        (sp.sumzero_term(DESIGN), np.ones((1, 30)) @ DESIGN, 6),
        (sp.constant_and_linear(X * 1e-9, DESIGN), np.stack([X**0, X]) @ DESIGN, 6),
        (sp.LinearConstraint([[1, -2, 1, 0, 0, 0, 0, 0]] * 2), np.diff(np.eye(8), 2, 0)[:1], 5),
    ],
)
def test_constraints(constraint, rows, rank):
    free = 8 - len(rows)
    z = np.asarray(constraint.constrain(np.eye(free))).T
    matrix = z.T @ np.asarray(sp.difference_penalty(8)) @ z
    reduced = constraint.reduce_penalty(sp.difference_penalty(8))
    assert reduced.rank == rank == np.linalg.matrix_rank(matrix, 1e-10)
    for value, expected in [
        (rows @ z, 0),
        (z.T @ z, np.eye(free)),
        (constraint.unconstrain(DESIGN), DESIGN @ z),
        (constraint.reduce_basis(DESIGN), DESIGN @ z),
        (np.asarray(reduced), matrix),
        (reduced.log_pdet, np.log(np.linalg.eigvalsh(matrix)[-rank:]).sum()),
    ]:
        np.testing.assert_allclose(value, expected, atol=1e-12)


def test_a_constraint_on_100_000_coefficients():
    y = np.random.default_rng(0).normal(size=99_999)
    x = np.asarray(sp.sumzero_coef(100_000).constrain(y))
    assert abs(x.sum()) < 1e-9
    assert x @ x == pytest.approx(y @ y, rel=1e-12)


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: BASIS([1.5]), r"x holds 1.5, but the basis covers \[0.0, 1.0\]"),
        (lambda: BASIS([np.nan]), "x must be finite"),
        (lambda: sp.BSplineBasis.equidistant([1, 1], 5), "span an interval"),
        (lambda: sp.BSplineBasis.equidistant(X, 3), "must be 4 or more"),
        (lambda: sp.BSplineBasis([0, 2, 1, 3], 1), "must ascend"),
        (lambda: sp.BSplineBasis([0, 1, 2, 4, 5], 1, cyclic=True), "repeat the spacings"),
        (lambda: sp.LinearConstraint(np.eye(3)), "rank 3 on 3 coefficients"),
        (lambda: sp.sumzero_term(DESIGN - DESIGN.mean(0)), "meets this constraint already"),
        (lambda: sp.constant_and_linear(0 * X, DESIGN), "x is constant"),
        (lambda: sp.sumzero_coef(3).reduce_penalty(np.eye(4)), "penalty has size 4"),
    ],
)
def test_errors(call, message):
    with pytest.raises(ValueError, match=message):
        call()
