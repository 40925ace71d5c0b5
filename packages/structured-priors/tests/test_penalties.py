"""Penalties against dense matrices built from their definitions."""

import pickle

import jax
import numpy as np
import pytest
from scipy import linalg, sparse

import structured_priors as sp

N = 6
EYE = np.eye(N)
SHIFT = np.roll(EYE, 1, 1) - EYE
# A weighted triangle, a pair and an isolated node.
LISTS, WEIGHTS = [[1, 2], [2, 0], [0, 1], [4], [3], []], [[1, 2], [3, 1], [2, 3], [5], [5], []]
ADJACENCY = np.zeros((N, N))
ADJACENCY[[0, 0, 1, 3], [1, 2, 2, 4]] = 1, 2, 3, 5
ADJACENCY += ADJACENCY.T
LAPLACIAN = np.diag(ADJACENCY.sum(1)) - ADJACENCY


def gram(root):
    return root.T @ root


@pytest.mark.parametrize(
    ("penalty", "matrix"),
    [
        (sp.ridge_penalty(N), EYE),
        (sp.difference_penalty(N, 3), gram(np.diff(EYE, 3, 0))),
        (np.float64(3) * sp.cyclic_difference_penalty(N) / 2, 1.5 * gram(SHIFT @ SHIFT)),
        (sp.mrf_penalty(LISTS, WEIGHTS), LAPLACIAN),
        (sp.matrix_penalty(LAPLACIAN), LAPLACIAN),
    ],
    ids=["ridge", "differences", "cyclic", "field", "matrix"],
)
@pytest.mark.usefixtures("quick_compilation")
def test_contract(penalty, matrix):
    rank = np.linalg.matrix_rank(matrix)
    assert (penalty.size, penalty.rank, penalty.nullity) == (N, rank, N - rank)
    x = np.random.default_rng(0).normal(size=(N, 2))

    @jax.jit
    def evaluate(p):
        root, cov = p.from_noise(np.eye(rank)), sp.MultivariateNormalSingular(0, 1, p).cov()
        return p.log_pdet, p.quad_form(x.T), p @ x, p.to_dense(), root, cov

    log_pdet, quadratic, product, dense, root, cov = jax.device_get(evaluate(penalty))
    null, inverse = np.asarray(penalty.null_space), np.linalg.pinv(matrix, 1e-10)
    for value, expected in [
        (np.asarray(penalty), matrix),
        (dense, matrix),
        (log_pdet, np.log(np.linalg.eigvalsh(matrix)[N - rank :]).sum()),
        (quadratic, np.diag(x.T @ matrix @ x)),
        (product, matrix @ x),
        (gram(root), inverse),
        (cov, inverse),
        (null @ null.T, EYE - inverse @ matrix),
    ]:
        np.testing.assert_allclose(value, expected, atol=1e-12, rtol=1e-12)


@pytest.mark.parametrize("c", [1e-30, 1.0, 1e30])
def test_scaling_keeps_the_rank(c):
    penalty = sp.difference_penalty(20)
    for scaled in (c * penalty, sp.matrix_penalty(c * np.asarray(penalty))):
        assert scaled.rank == 18
        assert scaled.log_pdet.item() == pytest.approx(np.log(13300) + 18 * np.log(c), rel=1e-12)


def test_a_long_random_walk_has_its_exact_determinant():
    n = 10**6
    assert sp.difference_penalty(n).log_pdet.item() == pytest.approx(np.log(n**2 * (n**2 - 1) / 12))


def test_forms_of_a_graph():
    names = {"abcdef"[i]: ["abcdef"[j] for j in row] for i, row in enumerate(LISTS)}
    named = sp.mrf_penalty(names, dict(zip(names, WEIGHTS, strict=True)))
    for penalty in (named, sp.mrf_penalty(sparse.csr_array(ADJACENCY))):
        np.testing.assert_array_equal(penalty, LAPLACIAN)
    assert sp.mrf_penalty([[], []]).rank == 0


def grid(*sides):
    paths = [sparse.diags_array([1.0, 1.0], offsets=[-1, 1], shape=(n, n)) for n in sides]
    return sparse.kronsum(*paths, format="csr")


def test_a_field_of_100_000_nodes_takes_linear_memory():
    adjacency = grid(400, 250)
    field, x = sp.mrf_penalty(adjacency), np.random.default_rng(0).normal(size=100_000)
    density = lambda x: sp.MultivariateNormalSingular(0, 1, field).log_prob(x)
    compiled = jax.jit(jax.value_and_grad(density)).lower(x).compile()
    slope = adjacency @ x - adjacency.sum(1) * x
    value, gradient = jax.device_get(compiled(x))
    assert value == pytest.approx(x @ slope / 2, rel=1e-12)
    np.testing.assert_allclose(gradient, slope, atol=1e-12)
    assert compiled.memory_analysis().temp_size_in_bytes < 32 * adjacency.nnz


@pytest.mark.usefixtures("quick_compilation")
def test_a_large_disconnected_field():
    adjacency = sparse.block_diag([grid(35, 29), grid(3, 4), [[0.0]]], format="csr")
    field, laplacian = sp.mrf_penalty(adjacency), np.diag(adjacency.sum(1)) - adjacency.toarray()
    null = linalg.block_diag(*(np.full((n, n), 1 / n) for n in (35 * 29, 12, 1)))
    assert field.nullity == 3
    assert field.log_pdet.item() == pytest.approx(np.linalg.slogdet(laplacian + null)[1], rel=1e-12)

    @jax.jit
    def covariance_times(v):
        return field.from_noise(
            jax.grad(lambda z: field.from_noise(z) @ v)(np.zeros(field.noise_size))
        )

    v = np.random.default_rng(0).normal(size=field.size)
    expected = np.linalg.solve(laplacian + null, v - null @ v)
    np.testing.assert_allclose(covariance_times(v), expected, atol=1e-9)


def large_graph(kind):
    """The edges above the diagonal of a connected graph with 1,024 nodes."""
    rng = np.random.default_rng(0)
    upper = sparse.triu(grid(32, 32) if kind == "map" else grid(1024, 1), format="csr")
    if kind == "network":
        upper += sparse.triu(sparse.random_array((1024, 1024), density=0.01, rng=rng), 1)
    upper.data = np.exp(rng.normal(size=upper.nnz))
    return upper


@pytest.mark.parametrize(
    ("kind", "dtype", "factorises"),
    [("map", "f8", True), ("map", "f4", True), ("chain", "f8", True), ("network", "f8", False)],
)
@pytest.mark.usefixtures("quick_compilation")
def test_noise_on_the_edges_gives_the_least_squares_field(kind, dtype, factorises, monkeypatch):
    """A random network would fill its factor in, and is left to conjugate gradients."""
    upper, calls, splu = large_graph(kind), [], sparse.linalg.splu
    monkeypatch.setattr(sparse.linalg, "splu", lambda *a, **k: calls.append(1) or splu(*a, **k))
    field, edges = sp.mrf_penalty(upper + upper.T), upper.tocoo()
    z = np.random.default_rng(1).normal(size=(2, upper.nnz)).astype(dtype)
    x = np.asarray(field.from_noise(z))

    steps = sparse.eye_array(1024, format="csr")
    root = sparse.diags_array(np.sqrt(edges.data)) @ (steps[edges.row] - steps[edges.col])
    expected = np.linalg.solve((root.T @ root).toarray() + 1 / 1024, root.T @ z.T).T
    assert x.dtype == dtype
    np.testing.assert_allclose(x, expected, atol=np.finfo(dtype).eps ** 0.55 * expected.std())
    if factorises:
        assert np.isfinite(field.log_pdet.item())
    assert len(calls) == factorises


def test_a_pickle_leaves_the_factorisation_out():
    field = sp.mrf_penalty(grid(40, 40))
    before = len(pickle.dumps(field))
    log_pdet = field.log_pdet.item()
    assert len(pickle.dumps(field)) < before + 100
    assert pickle.loads(pickle.dumps(field)).log_pdet.item() == log_pdet


@pytest.mark.parametrize(
    ("call", "message"),
    [
        (lambda: sp.difference_penalty(2, 2), "size, for differences of order 2, must be 3"),
        (lambda: sp.ridge_penalty(2.0), "must be a Python int"),
        (lambda: -1 * sp.ridge_penalty(2), "multiple of a penalty must be positive"),
        (lambda: sp.ridge_penalty(2).quad_form([1]), r"x must have shape \(..., 2\)"),
        (lambda: sp.matrix_penalty([[1, 1], [0, 1]]), "symmetric"),
        (lambda: sp.matrix_penalty([[1, 2], [2, 1]]), "indefinite"),
        (lambda: sp.matrix_penalty(EYE, 7), "exceeds the size"),
        (lambda: sp.matrix_penalty(LAPLACIAN, 5), "has rank 3"),
        (lambda: sp.matrix_penalty(np.asarray(sp.difference_penalty(200), "f4")), "unclear"),
        (lambda: sp.mrf_penalty([[1], []]), "symmetric: 0 lists 1"),
        (lambda: sp.mrf_penalty([[1], [0]], [[1], [2]]), "symmetric: 1 lists 0"),
        (lambda: sp.mrf_penalty([[2], [1]]), "numbered from 0 to 1"),
        (lambda: sp.mrf_penalty([[0]]), "own neighbour"),
        (lambda: sp.mrf_penalty([[1, 1], [0]]), "twice"),
        (lambda: sp.mrf_penalty({"a": ["b"]}), "'b', which is not one of its keys"),
        (lambda: sp.mrf_penalty([[1], [0]], [[-1], [-1]]), "weights must be positive"),
        (lambda: sp.mrf_penalty([[1], [0]], [{1: 2.0}, {0: 2.0}]), "a list for each node"),
        (
            lambda: sp.mrf_penalty([[1], [0, 2], [1]], [[1e-14], [1e-14, 1], [1]]).log_pdet,
            "almost disconnected",
        ),
        (
            lambda: sp.mrf_penalty([[1], [0, 2], [1]], [[1e-20], [1e-20, 1], [1]]).log_pdet,
            "almost disconnected",
        ),
    ],
)
def test_errors(call, message):
    with pytest.raises((ValueError, TypeError), match=message):
        call()
