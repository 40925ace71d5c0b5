import jax
import jax.numpy as jnp
import mpmath
import numpy as np
import pytest
import scipy.linalg
from numpy.testing import assert_allclose

import hmc_systems as hs

pytestmark = pytest.mark.usefixtures("quick_compilation")

SoftAbs = hs.SoftAbsRegularizedPositiveDefiniteMatrix
Factored = hs.TriangularFactoredPositiveDefiniteMatrix
LowRank = hs.PositiveDefiniteLowRankUpdateMatrix
INNER = np.array([[2.0, 0.5], [0.5, 1.0]])


def softabs(array, coeff=1.5):
    values, vectors = np.linalg.eigh((array + array.T) / 2)
    return vectors * (values / np.tanh(coeff * values)) @ vectors.T


def case(name, n):
    """The constructor, the same matrix in NumPy, and a parameter."""
    a, d = np.random.default_rng(n).normal(size=(n, n)), np.arange(1.0, n + 1)
    return {
        "scaled": (lambda s: hs.PositiveScaledIdentityMatrix(s, n), lambda s: s * np.eye(n), d[-1]),
        "diagonal": (hs.PositiveDiagonalMatrix, np.diag, d),
        "dense": (hs.DensePositiveDefiniteMatrix, lambda x: (x + x.T) / 2, a @ a.T + np.eye(n)),
        "lower": (Factored, lambda f: np.tril(f) @ np.tril(f).T, a - 3 * np.eye(n)),
        "upper": (
            lambda f: Factored(f, factor_is_lower=False),
            lambda f: np.triu(f) @ np.triu(f).T,
            a + 3 * np.eye(n),
        ),
        "low rank": (
            lambda u: LowRank(u, d, INNER),
            lambda u: np.diag(d) + u @ INNER @ u.T,
            a[:, :2],
        ),
        "softabs": (lambda h: SoftAbs(h, 1.5), softabs, a + a.T),
    }[name]


def differences(function, x):
    steps = 1e-6 * np.eye(np.size(x)).reshape(-1, *np.shape(x))
    return np.reshape([function(x + h) - function(x - h) for h in steps], np.shape(x)) / 2e-6


@pytest.mark.parametrize(
    ("name", "n"),
    [
        *((name, 3) for name in ("scaled", "diagonal", "dense", "lower", "upper", "low rank")),
        *(("softabs", n) for n in (2, 3, 5)),
        ("dense", 5),
    ],
)
def test_members_agree_with_numpy(name, n):
    build, dense, parameter = case(name, n)
    v, array = np.linspace(-1, 2, n), dense(parameter)

    @jax.jit
    def members(parameter):
        m = build(parameter)
        root, inverse_root = m.sqrt.array, m.inv.sqrt.array
        return {
            "array": (m.array, root @ root.T, m.eigvec.array * m.eigval @ m.eigvec.T.array),
            "inverse": (m.inv.array, inverse_root @ inverse_root.T, (2 * m).inv.array * 2),
            "product": (m @ v, v @ m, m.inv.inv @ v),
            "diagonal": (m.diagonal,),
            "log_det": (m.log_abs_det, -m.inv.log_abs_det),
            "d_log_det": (m.grad_log_abs_det, jax.grad(lambda x: build(x).log_abs_det)(parameter)),
            "d_form": (
                m.grad_quadratic_form_inv(v),
                jax.grad(lambda x: v @ (build(x).inv @ v))(parameter),
            ),
        }

    expected = {
        "array": array,
        "inverse": np.linalg.inv(array),
        "product": array @ v,
        "diagonal": np.diag(array),
        "log_det": np.linalg.slogdet(array)[1],
        "d_log_det": differences(lambda x: np.linalg.slogdet(dense(x))[1], parameter),
        "d_form": differences(lambda x: v @ np.linalg.solve(dense(x), v), parameter),
    }
    for member, values in members(parameter).items():
        for value in values:
            tolerance = 1e-7 if member.startswith("d_") else 1e-12
            assert_allclose(value, expected[member], atol=tolerance, rtol=0, err_msg=member)


@pytest.mark.parametrize("n", [3, 4])
def test_softabs_at_repeated_eigenvalues(n):
    identity, direction = np.eye(n), np.add.outer(np.arange(n), np.arange(n)) + 1.0

    @jax.jit
    def values(h):
        gradient = jax.grad(lambda h: jnp.vdot(SoftAbs(h, 1.0).array, direction))(h)
        return *jax.jvp(lambda h: SoftAbs(h, 1.0).array, (h,), (direction,)), gradient

    metric, forward, reverse = values(identity)
    assert_allclose(metric, 1.31303528549933 * identity, rtol=1e-14)
    assert_allclose(forward, 0.588973624533021 * direction, rtol=1e-14)
    assert_allclose(reverse, 0.588973624533021 * direction, rtol=1e-14)


def test_softabs_and_its_slope_against_mpmath():
    x = np.array([0, 1e-200, 1e-8, -0.05, 0.0999, 0.1001, 1, -30, 1e5])
    matrix = jax.jit(lambda h: SoftAbs(h, 2.0))(np.diag(x))
    with mpmath.workdps(450):
        points = [2 * mpmath.mpf(value) for value in x[1:]]
        values = [0.5, *(float(t * mpmath.coth(t) / 2) for t in points)]
        slopes = [0, *(float(mpmath.coth(t) - t / mpmath.sinh(t) ** 2) for t in points)]
    assert_allclose(matrix.diagonal, values, rtol=1e-15)
    assert_allclose(np.diag(matrix.grad_log_abs_det), np.divide(slopes, values), rtol=1e-13)


def test_small_softabs_over_many_scales():
    rng = np.random.default_rng(0)
    scales = 10 ** rng.uniform(-3, 3, (300, 3, 1))
    arrays = rng.normal(size=(300, 3, 3)) * scales * scales.mT
    arrays[:100, 0, 0] = arrays[:50, 1, 1] = 0
    arrays += arrays.mT
    found = jax.jit(jax.vmap(lambda h: SoftAbs(h, 1.5).array))(arrays)
    expected = np.array([softabs(array) for array in arrays])
    assert np.all(np.abs(found - expected).max((1, 2)) < 1e-14 * np.abs(expected).max((1, 2)))


def test_matrices_without_a_size():
    assert_allclose(hs.IdentityMatrix() @ np.arange(3), np.arange(3))
    assert_allclose(hs.PositiveScaledIdentityMatrix(4).sqrt @ np.ones(3), 2)
    update = LowRank(np.ones((3, 1)), hs.PositiveScaledIdentityMatrix(2))
    assert_allclose(update.log_abs_det, np.log(20))


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hs.DensePositiveDefiniteMatrix([[1, 2], [2, 1]]), "smallest eigenvalue is -1"),
        (lambda: hs.DensePositiveDefiniteMatrix([[1, 0.5], [0, 1]]), "must be symmetric"),
        (lambda: hs.DensePositiveDefiniteMatrix(np.ones((2, 3))), "must be square"),
        (lambda: hs.PositiveDiagonalMatrix([1, 0]), "must be positive"),
        (lambda: hs.PositiveDiagonalMatrix([1]) @ np.ones(3), "cannot multiply"),
        (lambda: Factored([[1, 0], [1, 0]]), "zero diagonal"),
        (lambda: SoftAbs(np.eye(2), 0), "softabs_coeff"),
        (lambda: hs.IdentityMatrix().array, "no size"),
        (lambda: hs.EuclideanMetricSystem(jnp.sum, metric=[1, -1]), "Invalid metric"),
        (lambda: hs.EuclideanMetricSystem(jnp.sum, metric=2.0), "For a scalar"),
    ],
)
def test_invalid_matrices(make, message):
    with pytest.raises(ValueError, match=message):
        make()


def composite(name):
    """A matrix built from others, and the same in NumPy."""
    values, vectors = np.linalg.eigh(INNER)
    eigen = hs.EigendecomposedPositiveDefiniteMatrix(vectors, values)
    blocks = hs.PositiveDefiniteBlockDiagonalMatrix([hs.IdentityMatrix(1), eigen, [3.0], INNER])
    array = scipy.linalg.block_diag(1, INNER, 3, INNER)
    return {
        "eigendecomposed": (eigen, INNER),
        "blocks": (blocks, array),
        "divided": (blocks / 4, array / 4),
        "negated twice": (-(-eigen / 2), INNER / 2),
    }[name]


@pytest.mark.parametrize("name", ["eigendecomposed", "blocks", "divided", "negated twice"])
def test_composite_metrics_agree_with_numpy(name):
    matrix, array = composite(name)
    assert hs.EuclideanMetricSystem(jnp.sum, metric=matrix).metric is matrix

    @jax.jit
    def members(m):
        spectral = m.eigvec.array * m.eigval @ m.eigvec.T.array
        same = m.array, m.sqrt.array @ m.sqrt.T.array, spectral, -(-m).array, -3 * (m / -3).array
        inverses = m.inv.array, m.inv.sqrt.array @ m.inv.sqrt.T.array, -(-m).inv.array
        return same, inverses, (m.diagonal, -(-m).diagonal), (m.log_abs_det, (-m).log_abs_det)

    expected = array, np.linalg.inv(array), np.diag(array), np.linalg.slogdet(array)[1]
    for values, right in zip(members(matrix), expected, strict=True):
        assert_allclose(values, [right] * len(values), atol=1e-13)


def test_a_block_diagonal_metric_has_the_derivatives_of_its_blocks():
    d, v = np.array([2.0, 5.0]), np.array([1.0, -2, 3, 0.5])
    matrix = hs.PositiveDefiniteBlockDiagonalMatrix([d, INNER])
    solved = np.linalg.solve(INNER, v[2:])
    expected = 1 / d, np.linalg.inv(INNER), -((v[:2] / d) ** 2), -np.outer(solved, solved)
    found = *matrix.grad_log_abs_det, *matrix.grad_quadratic_form_inv(v)
    for value, right in zip(found, expected, strict=True):
        assert_allclose(value, right, rtol=1e-13)


def test_a_matrix_without_a_size_can_be_divided():
    system = hs.EuclideanMetricSystem(jnp.sum, metric=hs.IdentityMatrix() / 4)
    assert_allclose(system.h2(hs.ChainState(pos=[0.0, 0], mom=[1.0, 2])), 10)


@pytest.mark.parametrize(
    ("make", "message"),
    [
        (lambda: hs.IdentityMatrix(2) / 0, "divided by zero"),
        (lambda: hs.IdentityMatrix(2) / [1, 2], "must be a scalar"),
        (lambda: hs.EuclideanMetricSystem(jnp.sum, metric=-hs.IdentityMatrix(2)), "not positive"),
        (lambda: hs.EigendecomposedPositiveDefiniteMatrix(INNER, [1, 2]), "orthogonal"),
        (lambda: hs.EigendecomposedPositiveDefiniteMatrix(np.eye(2), [1, 0]), "eigval must be"),
        (lambda: hs.EigendecomposedPositiveDefiniteMatrix(np.eye(2), [1]), "eigval has 1"),
        (lambda: hs.PositiveDefiniteBlockDiagonalMatrix([]), "empty"),
        (lambda: hs.PositiveDefiniteBlockDiagonalMatrix([INNER, None]), "Block 1 has no size"),
        (lambda: hs.PositiveDefiniteBlockDiagonalMatrix([-INNER]), "Invalid block 0"),
        (lambda: hs.PositiveDefiniteBlockDiagonalMatrix([INNER]) @ np.ones(3), "cannot multiply"),
    ],
)
def test_invalid_composites(make, message):
    with pytest.raises(ValueError, match=message):
        make()
