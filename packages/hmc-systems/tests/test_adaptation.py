"""The low-rank metric, and the warm-up's choice among the forms."""

import os
import pickle
import signal
import subprocess
import sys

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from jax.tree_util import Partial
from numpy.testing import assert_allclose, assert_array_equal

import hmc_systems as hs
from hmc_systems._matrices._stretched import Stretch, StretchedMatrix
from hmc_systems._sampling import _program, _run
from hmc_systems._sampling._directions import principal_directions, standardise
from hmc_systems._sampling._learner import Learner

KEY = jax.random.key(0)


def quadratic(precision, q):
    return q @ precision @ q / 2


def run(covariance, *lengths, init=None, **options):
    system = hs.EuclideanMetricSystem(Partial(quadratic, np.linalg.inv(covariance)))
    init = np.zeros((2, len(covariance))) if init is None else init
    return hs.sample(system, init, KEY, *lengths, **options)


def covariance_of(kind, dim=48):
    rng = np.random.default_rng(0)
    basis, values = np.linalg.qr(rng.normal(size=(dim, dim)))[0], np.ones(dim)
    if kind == "low_rank":  # Two narrow directions, which involve all the coordinates alike.
        basis = np.linalg.qr(np.column_stack([np.ones(dim), np.arange(dim) % 2, basis]))[0]
    if kind in ("low_rank", "uneven"):
        values[:2] = 1e-4, 1e-3
    if kind == "dense":
        values = np.geomspace(1e-3, 1e3, dim)
    scales = np.geomspace(1e-3, 1e3, dim)
    return basis * values @ basis.T * np.outer(scales, scales)


def whitened(covariance, draws):
    return draws.positions @ np.linalg.inv(np.linalg.cholesky(covariance)).T


def condition(covariance, inverse_metric):
    values = np.linalg.eigvals(np.linalg.solve(inverse_metric, covariance)).real
    return values.max() / values.min()


@pytest.mark.parametrize("kind", ["diagonal", "low_rank", "dense"])
def test_auto_chooses_the_form_that_the_target_has(assert_mean, kind):
    covariance = covariance_of(kind)
    draws = run(covariance, 1000, 6400)
    state, z = draws.last_state, whitened(covariance, draws)
    assert state.metric_form == kind
    assert f"Adapted metric: {kind}" in draws.summary()
    assert draws.stats["n_steps"].mean() < 16
    assert_mean(z, 0, 0.02)
    assert_mean(z**2, 1, 0.04)
    if kind == "diagonal":
        assert_allclose(state.inverse_metric, [np.diag(covariance)] * 2, rtol=1e-6)
    else:
        assert isinstance(state.inverse_metric, np.ndarray if kind == "dense" else tuple)
        for inverse in np.asarray(state.inverse_metric):
            assert condition(covariance, inverse) < (1.01 if kind == "dense" else 8)


@pytest.mark.usefixtures("quick_compilation")
def test_low_rank_recovers_scales_that_narrow_directions_hide():
    covariance = covariance_of("uneven")
    diagonal = np.sqrt(np.diag(covariance) / np.diag(np.linalg.inv(covariance)))
    # Even with the two narrow directions put right, the diagonal estimate leaves this spread.
    values = np.sort(np.linalg.eigvals(covariance / diagonal[:, None]).real)
    assert values[-1] / values[2] > 10
    state = run(covariance, 1000, 0, adapt_metric="low_rank").last_state
    for inverse in np.asarray(state.inverse_metric):
        assert condition(covariance, inverse) < 5


def test_a_change_of_form_compiles_nothing(caplog):
    run(covariance_of("diagonal"), 300, 0)
    with jax.log_compiles():
        state = run(covariance_of("dense"), 1000, 0).last_state
    assert state.metric_form == "dense"
    assert "Compiling" not in caplog.text


def test_going_on_from_within_a_window_equals_one_run(monkeypatch):
    covariance = covariance_of("low_rank")
    whole = run(covariance, 1000, 10)

    class Bar(_run.tqdm):
        def update(self, n):
            self.n += n
            if self.n >= 600:
                signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(_run, "tqdm", Bar)
        patch.setattr(_run, "_BLOCK_SECONDS", 0)  # Blocks of one iteration.
        with pytest.warns(hs.SamplingWarning, match="Interrupted"):
            part = run(covariance, 1000, 10)
    signal.signal(signal.SIGINT, previous)
    rest = run(covariance, None, 5, init=pickle.loads(pickle.dumps(part.last_state)))
    more = run(covariance, None, 5, init=rest.last_state, adapt_metric="low_rank")
    steps = np.hstack([draws.warmup_stats["n_steps"] for draws in (part, rest, more)])
    assert part.warmup_stats["n_steps"].shape == (2, 600)
    assert_array_equal(steps, whole.warmup_stats["n_steps"])
    found = np.hstack([whitened(covariance, draws) for draws in (rest, more)])
    assert_allclose(found, whitened(covariance, whole), atol=1e-5)
    with pytest.raises(ValueError, match="keeps its tuning"):
        run(covariance, init=rest.last_state, adapt_metric="dense")


@pytest.mark.parametrize("kind", ["diagonal", "low_rank"])
def test_running_past_cheap_windows_changes_no_draw(monkeypatch, kind):
    passed, find = [], Learner.missed_pause

    def watched(*arguments):
        passed.append(find(*arguments))
        return passed[-1]

    def every_window(learner, done, dim):
        return min((end for end in learner.ends if end > done), default=None)

    monkeypatch.setattr(Learner, "missed_pause", watched)
    monkeypatch.setattr(_run, "_BLOCK_SECONDS", 1e3)
    hurried = run(covariance_of(kind), 500, 10)
    assert kind == "diagonal" or any(passed)
    monkeypatch.setattr(Learner, "next_pause", every_window)
    assert_array_equal(run(covariance_of(kind), 500, 10).positions, hurried.positions)


def test_a_fixed_step_size_stays_fixed():
    draws = run(covariance_of("low_rank"), 100, 0, step_size=1e-4, adapt_step_size=False)
    assert_allclose(draws.warmup_stats["step_size"], 1e-4)


def test_low_rank_in_many_dimensions(assert_mean):
    dim = 1100

    def neg_log_dens(q):  # Standard normals, but their sum has variance 1 / (1 + 1 / dim).
        return q @ q / 2 + q.sum() ** 2 / 2

    system = hs.EuclideanMetricSystem(neg_log_dens)
    draws = hs.sample(system, np.zeros((2, dim)), KEY, 300, 1600, adapt_metric="low_rank")
    assert draws.last_state.metric_form == "low_rank"
    assert draws.stats["n_steps"].mean() < 32  # A diagonal metric takes 63 or more.
    assert_mean(draws.positions.sum(axis=2) ** 2, dim / (dim + 1), 0.06)
    assert_mean(np.mean(draws.positions**2, axis=2), 1 - 1 / (dim + 1), 0.004)
    assert len(pickle.dumps(draws.last_state)) < 8 * 2 * 64 * dim  # Far from dim² numbers.
    inverse = draws.last_state.inverse_metric[0]
    assert np.ones(dim) @ (inverse @ np.ones(dim)) < 0.01 * inverse.diagonal.sum()


@pytest.mark.usefixtures("quick_compilation")
def test_a_regression_on_calendar_years_in_float32(assert_mean):
    features = np.column_stack([np.ones(60), np.arange(1960.0, 2020)])
    covariance = np.linalg.inv(features.T @ features)
    root = np.linalg.qr(features, mode="r").astype(np.float32)
    system = hs.EuclideanMetricSystem(lambda q: jnp.sum((root @ q) ** 2) / 2)
    draws = hs.sample(system, np.zeros((2, 2), np.float32), KEY, 1000, 12_000)
    assert draws.last_state.inverse_metric.dtype == draws.positions.dtype == np.float32
    assert draws.stats["n_steps"].mean() < 16
    assert_mean(whitened(covariance, draws) ** 2, 1, 0.05)


@pytest.mark.parametrize("rank", [0, 3, 9])
@pytest.mark.usefixtures("quick_compilation")
def test_the_stretched_matrix_against_numpy(rank):
    rng = np.random.default_rng(0)
    directions, factors = np.zeros((16, 11)), np.ones(16)
    directions[:rank] = np.linalg.qr(rng.normal(size=(11, 11)))[0][:rank]
    factors[:rank], scales = rng.lognormal(size=rank), rng.lognormal(size=11)
    array = (np.eye(11) + directions.T * (factors - 1) @ directions) * np.outer(scales, scales)

    @jax.jit
    def members(m):
        return m.array, m.inv.array, m.sqrt.array @ m.sqrt.T.array, m.diagonal, m.log_abs_det

    found = members(StretchedMatrix(Stretch(scales, directions, factors, np.int32(rank))))
    expected = array, np.linalg.inv(array), array, np.diag(array), np.linalg.slogdet(array)[1]
    for value, right in zip(found, expected, strict=True):
        assert_allclose(value, right, atol=1e-11)


@pytest.mark.parametrize("name", ["gaussian", "conditioned", "softabs"])
@pytest.mark.usefixtures("quick_compilation")
def test_low_rank_is_refused_where_it_cannot_work(make_system, name):
    with pytest.raises(ValueError, match=r"low-rank|no constant metric"):
        hs.sample(make_system(name), np.eye(3)[0], KEY, adapt_metric="low_rank")


@pytest.mark.parametrize("size", [0.0, 1e-200, 1e200, np.inf, np.nan])
def test_a_wild_chain_gets_no_stretch_and_spoils_no_other(size):
    covariance = np.array([[1, 0.99], [0.99, 1]])
    positions = np.random.default_rng(0).multivariate_normal([0, 0], covariance, (2, 60))
    pair = np.array([positions, -positions @ np.linalg.inv(covariance)])
    pair[:, 1] *= size
    _, factors = principal_directions(standardise(pair, np.ones((2, 2))))
    assert_allclose(factors, [[0.01, 1.99], [1, 1]], rtol=1e-4)


@pytest.mark.slow
def test_devices_share_a_stretch():
    script = """
import jax, numpy as np, hmc_systems as hs
system = hs.EuclideanMetricSystem(lambda q: (q @ q + 100 * q.sum() ** 2) / 2)
spread, alone = (
    hs.sample(system, np.zeros((3, 2)), jax.random.key(0), 100, 10, devices=devices)
    for devices in (None, jax.devices()[1:])
)
assert jax.device_count() == 2 and spread.last_state.inverse_metric.shape == (3, 2, 2)
np.testing.assert_allclose(spread.positions, alone.positions, atol=1e-6)
"""
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_PLATFORMS": "cpu"}
    settings["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)


def test_the_default_kernel_lowers_for_cuda(monkeypatch):
    compile_for, modules = _program.compile_for, []

    def block(*arguments):
        kernel = compile_for((jax.devices()[0],), "gpu")
        modules.append(jax.export.export(kernel, platforms=["cuda"])(*arguments))
        raise KeyboardInterrupt

    monkeypatch.setattr(_program, "compile_for", lambda *_: block)
    with pytest.warns(hs.SamplingWarning, match="Interrupted"):
        run(covariance_of("dense"))
    assert modules[0].platforms == ("cuda",)
    assert "callback" not in modules[0].mlir_module()


@pytest.mark.usefixtures("quick_compilation")
def test_a_huge_run_keeps_no_windows_by_default():
    system = hs.EuclideanMetricSystem(lambda q: q @ q / 2)
    state = hs.sample(system, np.zeros(600_000), KEY, 0, 0).last_state
    assert state.metric_form == "diagonal"
    assert len(pickle.dumps(state)) < 8 * 8 * 600_000
