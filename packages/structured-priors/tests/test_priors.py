"""The two priors and the Gibbs step, against dense algebra and SciPy."""

import jax
import numpy as np
import pytest
from scipy import stats

import structured_priors as sp

pytestmark = pytest.mark.usefixtures("quick_compilation")

X = np.array([1, 0, 2, -1, 0.5])
SECOND, FIRST = sp.difference_penalty(5), sp.difference_penalty(4, 1)
K2, K1, K4 = np.asarray(SECOND), np.asarray(sp.difference_penalty(5, 1)), np.asarray(FIRST)
KEY, DRAWS = jax.random.key(0), 10_000
Singular, Structured = sp.MultivariateNormalSingular, sp.MultivariateNormalStructured


def pinv(matrix):
    return np.linalg.pinv(matrix, 1e-10)


def normalised(precision, x):
    """SciPy's density, at the projection of x on the range."""
    cov = pinv(precision)
    return stats.multivariate_normal(0 * x, cov, allow_singular=True).logpdf(cov @ precision @ x)


def check_draws(draws, loc, precision):
    cov, centred = pinv(precision), np.asarray(draws) - loc
    standard_error = np.sqrt((cov**2 + np.outer(np.diag(cov), np.diag(cov))) / DRAWS)
    assert np.all(np.abs(centred.T @ centred / DRAWS - cov) <= 4.5 * standard_error)
    np.testing.assert_allclose(centred @ cov @ precision, centred, atol=1e-11)


@pytest.mark.parametrize("penalty", [K2, SECOND], ids=["array", "Penalty"])
def test_density(penalty):
    prior = Singular(np.zeros(5), 2, penalty, 3)
    value = prior.log_prob(X).item()
    assert value == pytest.approx(-8.860691541679836, rel=1e-14)
    assert value + prior.missing_log_constant().item() == pytest.approx(normalised(K2 / 4, X))
    assert prior.log_prob(X + np.inf).item() == -np.inf
    program = str(jax.make_jaxpr(lambda k: Singular(0, 2, k, 3).log_prob(X))(penalty))
    assert not any(word in program for word in ("eigh", "svd", "cholesky", "triangular"))


def test_batches_of_penalties_and_ranks():
    penalties, ranks, scales = np.array([K2, K1, 0 * K1]), np.array([3, 4, 0]), np.array([1, 2, 3])
    prior = Singular(X, scales, penalties, ranks)
    draws = np.asarray(prior.sample(KEY, DRAWS))
    assert draws.shape == (DRAWS, 3, 5)
    precisions = penalties / scales[:, None, None] ** 2
    for j in range(3):
        check_draws(draws[:, j], X, precisions[j])
    np.testing.assert_allclose(prior.cov(), pinv(precisions), atol=1e-12)
    expected = -ranks * np.log(scales) - precisions @ X @ X / 2
    np.testing.assert_allclose(prior.log_prob(2 * X), expected)
    mapped = jax.jit(jax.vmap(lambda *args: Singular(X, *args).log_prob(2 * X)))
    np.testing.assert_allclose(mapped(scales, penalties, ranks), expected)
    asymmetric = penalties + np.triu(K1) * np.array([0, 0, 1])[:, None, None]
    assert np.isnan(mapped(scales * [-1, 1, 1], asymmetric, ranks + np.array([0, 2, 0]))).all()


def test_gradients_of_the_non_centred_form_and_the_constant():
    def work(t):
        prior = Singular(0, t[0], t[1] * K2, 3)
        return prior.from_noise(X), prior.missing_log_constant()

    draw, constant = jax.jit(jax.jacfwd(work))(np.ones(2))
    values, basis = np.linalg.eigh(K2)
    unit = basis[:, 2:] @ (X @ basis[:, 2:] / np.sqrt(values[2:]))
    np.testing.assert_allclose(draw, np.outer(unit, [1, -0.5]), atol=1e-12)
    np.testing.assert_allclose(constant, [0, 1.5], atol=1e-12)


def precision(scales):
    return np.kron(K2, np.eye(4)) / scales[0] ** 2 + np.kron(np.eye(5), K4) / scales[1] ** 2


def test_tensor_product_of_singular_penalties():
    scales, x = np.array([[0.5, 2.0], [3.0, 1.0]]), np.random.default_rng(0).normal(size=20)
    prior = Structured.from_penalties(np.ones(20), scales, [SECOND, K4])
    dense = np.array([precision(pair) for pair in scales])
    draws = np.asarray(prior.sample(KEY, DRAWS))
    for j in range(2):
        check_draws(draws[:, j], 1, dense[j])
    np.testing.assert_allclose(prior.op.materialize_precision(), dense, atol=1e-13)
    np.testing.assert_allclose(prior.cov(), pinv(dense), atol=1e-11)
    np.testing.assert_allclose(prior.var(), np.diagonal(pinv(dense), 0, 1, 2))
    expected = np.array([normalised(matrix, x - 1) for matrix in dense])
    np.testing.assert_allclose(prior.log_prob(x), expected - np.log(2 * np.pi))
    np.testing.assert_allclose(prior.missing_log_constant(), np.log(2 * np.pi))


def test_tensor_gradient_with_a_traced_margin():
    x = np.random.default_rng(0).normal(size=20)

    def density(log_scales, matrix):
        scales = jax.numpy.exp(log_scales)
        options = {"include_normalizing_constant": False}
        return Structured.from_penalties(0, scales, [matrix, FIRST], **options).log_prob(x)

    value, slope = jax.device_get(jax.jit(jax.value_and_grad(density))(np.zeros(2), K2))
    oracle = lambda t: normalised(precision(np.exp(t)), x) + 9 * np.log(2 * np.pi)
    assert value == pytest.approx(oracle(np.zeros(2)))
    differences = [(oracle(step) - oracle(-step)) / 2e-5 for step in 1e-5 * np.eye(2)]
    np.testing.assert_allclose(slope, differences, rtol=1e-7)


def test_three_margins_with_scales_far_apart():
    scales, margins = (
        np.array([1e-9, 1.0, 1e9]),
        [SECOND, FIRST, sp.cyclic_difference_penalty(3, 1)],
    )
    a, b, c = (np.linalg.eigvalsh(np.asarray(margin)).round(13) for margin in margins)
    spectrum = np.add.outer(np.add.outer(a * 1e18, b), c * 1e-18)
    op = sp.StructuredPenaltyOperator(scales, margins)
    assert op.rank == 58
    assert op.log_pdet().item() == pytest.approx(np.log(spectrum[spectrum > 0]).sum(), rel=1e-12)


def test_a_tensor_product_never_forms_its_matrix():
    build = Structured.get_locscale_constructor([sp.difference_penalty(50)] * 3)
    work = lambda scales: build(0, scales).log_prob(build(0, scales).sample(KEY))
    assert "125000x125000" not in jax.jit(jax.grad(work)).lower(np.ones(3)).as_text()


def test_gibbs_step():
    shape, scale = 2 + 3 / 2, 0.5 + X @ K2 @ X / 2
    posterior = sp.smoothing_variance_posterior(2 * X, K2, 2, 0.5, loc=X, penalty_rank=3)
    np.testing.assert_allclose(posterior, [shape, scale])
    draws = sp.sample_smoothing_variance(KEY, X, SECOND, 2, 0.5, sample_shape=DRAWS)
    assert stats.kstest(np.asarray(draws), stats.invgamma(shape, scale=scale).cdf).pvalue > 1e-3


def test_lowers_for_cuda():
    ring = sp.mrf_penalty([[(i - 1) % 1500, (i + 1) % 1500] for i in range(1500)])

    def work(scale):
        priors = [Singular(0, scale, *penalty) for penalty in ((K2, 3), (SECOND,), (ring,))]
        priors.append(Structured.from_penalties(0, [scale, scale], [SECOND, FIRST]))
        return sum(prior.log_prob(prior.sample(KEY)) for prior in priors)

    exported = jax.export.export(jax.jit(jax.value_and_grad(work)), platforms=["cuda"])(1.0)
    assert "callback" not in exported.mlir_module()


def test_single_precision_stays_single():
    scale = np.float32(2)
    for penalty in ((K2.astype("f4"), 3), (SECOND,), (sp.mrf_penalty([[1], [0]]),)):
        prior = Singular(0, scale, *penalty)
        assert jax.eval_shape(lambda p: p.log_prob(p.sample(KEY)), prior).dtype == "f4"


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: Singular(0, -1, K2, 3), "scale must be positive"),
        (lambda: Singular(0, 1, K2, 6), "from 0 to the size of the penalty, 5"),
        (lambda: Singular(0, 1, K2, 5), "penalty_rank is 5, but the matrix has rank 3"),
        (lambda: Singular(0, 1, K2, 2), "has rank 3"),
        (lambda: Singular(0, 1, SECOND, 4), "has rank 3"),
        (lambda: Singular(0, 1, K2), "needs its penalty_rank"),
        (lambda: Singular(0, 1, np.triu(K2), 3), "penalty must be symmetric"),
        (lambda: Singular(0, 1, -K2, 3), "indefinite"),
        (lambda: Singular([0, 0], 1, SECOND), "loc has shape"),
        (lambda: Singular(0, [1, 2, 3], [K2, K2], 3), "do not broadcast"),
        (lambda: Structured.from_penalties(0, [1], [K2, K4]), "scales must have shape"),
        (lambda: Structured.from_penalties(0, [1, 1], [K2, -K4]), r"penalties\[1\] .* indefinite"),
        (lambda: sp.smoothing_variance_posterior(X, SECOND, a=-2), "a . rank / 2 must be positive"),
    ],
)
def test_errors(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
