"""The driver: tuning, reproducibility, thinning, interruption, devices and bad input."""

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
from hmc_systems._sampling import _program, _run

KEY, INIT = jax.random.key(0), np.zeros((2, 3))


def normal(scales, q):
    return jnp.sum((q / scales) ** 2) / 2


def normal_system(scales=(1.0, 2.0, 3.0)):
    return hs.EuclideanMetricSystem(Partial(normal, np.array(scales)))


@pytest.fixture(scope="module")
def reference():
    return hs.sample(normal_system(), INIT, KEY, 200, 600)


@pytest.mark.parametrize("scales", [(1.0, 2.0, 3.0), (1e-8, 1.0, 1e8), (1e-12,) * 3, (1e9,) * 3])
def test_any_units_give_the_right_moments_cheaply(assert_mean, scales):
    # Each chain tunes its own step size, so the means of the statistics need many chains.
    keys = jax.random.split(KEY, 10)
    runs = [hs.sample(normal_system(scales), INIT, key, 500, 18_000) for key in keys]
    z = np.concatenate([run.positions for run in runs]) / scales
    stats = {name: np.concatenate([run.stats[name] for run in runs]) for name in runs[0].stats}
    assert_mean(z, 0, 0.003)
    assert_mean(z**2, 1, 0.005)
    assert_mean((z**2) ** 2, 3, 0.04)
    for run in runs:
        assert_allclose(run.last_state.inverse_metric, np.square([scales] * 2), rtol=1e-6)
    assert stats["n_steps"].mean() < 5
    assert 0.78 < stats["acceptance_rate"].mean() < 0.92
    assert_allclose(stats["lp"], -np.sum(z**2, axis=2) / 2)
    assert_mean(stats["energy"], 3, 0.01)


@pytest.mark.usefixtures("quick_compilation")
def test_dense_adaptation_learns_the_covariance(assert_mean):
    covariance = np.array([[1, 9.99, 0], [9.99, 100, 0], [0, 0, 1e-4]])
    precision = np.linalg.inv(covariance)
    system = hs.EuclideanMetricSystem(lambda q: q @ precision @ q / 2)
    draws = hs.sample(system, INIT, KEY, 500, 6000, adapt_metric="dense")
    assert_allclose(draws.last_state.inverse_metric, [covariance] * 2, rtol=1e-3, atol=1e-6)
    assert_mean(draws.positions[..., 0] * draws.positions[..., 1], 9.99, 0.4)


@pytest.mark.usefixtures("quick_compilation")
def test_no_tree_on_200_normals_reaches_depth_10():
    system, init = normal_system(np.ones(200)), np.random.default_rng(0).normal(size=200)
    for step in np.linspace(0.05, 0.3, 26):
        draws = hs.sample(system, init, KEY, 0, 30, step_size=step, adapt_metric=None)
        assert draws.stats["tree_depth"].max() < 10
        assert_allclose(draws.stats["step_size"], step)


def test_the_key_alone_sets_the_draws(reference, monkeypatch):
    monkeypatch.setattr(_run, "_BLOCK_SECONDS", 0)  # Blocks of one iteration.
    assert_array_equal(
        hs.sample(normal_system(), INIT, KEY, 200, 600).positions, reference.positions
    )
    other = hs.sample(normal_system(), INIT, jax.random.PRNGKey(1), 200, 5)
    assert not np.any(other.positions == reference.positions[:, :5])
    assert not np.any(reference.positions[0, 5:] == reference.positions[1, 5:])


def test_new_values_compile_nothing(reference, caplog):
    with jax.log_compiles():
        hs.sample(normal_system((3.0, 1.0, 2.0)), INIT + 1, KEY, 150, 70, target_accept=0.9, thin=2)
    assert "Compiling" not in caplog.text


def test_thinning(reference):
    thinned = hs.sample(normal_system(), INIT, KEY, 200, 85, thin=7)
    assert_array_equal(thinned.positions, reference.positions[:, 6::7])
    assert thinned.stats["n_steps"].sum() == reference.stats["n_steps"][:, :595].sum()


def test_going_on_equals_one_longer_run(reference):
    state = pickle.loads(pickle.dumps(hs.sample(normal_system(), INIT, KEY, 200, 100).last_state))
    more = hs.sample(normal_system(), state, KEY, num_samples=500)
    assert_array_equal(more.positions, reference.positions[:, 100:])
    with pytest.raises(ValueError, match="keeps its tuning"):
        hs.sample(normal_system(), state, KEY, 100)


def test_going_on_with_other_data_uses_no_stale_density(reference):
    # Steps are far too long for these scales, so the chains stay, and report their first density.
    scales = np.array([1.0, 2.0, 3.0]) * 1e-6
    with pytest.warns(hs.SamplingWarning, match="diverged"):
        more = hs.sample(normal_system(scales), reference.last_state, KEY, num_samples=1)
    assert_allclose(more.stats["lp"], -np.sum((more.positions / scales) ** 2, axis=2) / 2)


@pytest.mark.parametrize(
    ("platform", "flags", "level"),
    [("cpu", "", 1), ("cpu", "--xla_backend_optimization_level=3", None), ("gpu", "", None)],
)
def test_a_users_level_of_optimisation_is_respected(monkeypatch, platform, flags, level):
    monkeypatch.setattr(_program, "_jitted_block", lambda devices, platform, level: level)
    monkeypatch.setenv("XLA_FLAGS", flags)
    assert _program.compile_for((), platform) == level


@pytest.mark.usefixtures("quick_compilation")
def test_switching_off_optimisation_is_respected(monkeypatch):
    monkeypatch.setattr(_program, "_jitted_block", lambda devices, platform, level: level)
    monkeypatch.setenv("XLA_FLAGS", "")
    assert _program.compile_for((), "cpu") is None


@pytest.mark.parametrize("after", [30, 250])
def test_ctrl_c_keeps_the_draws(reference, monkeypatch, after):
    class Bar(_run.tqdm):
        def update(self, n):
            self.n += n
            if self.n >= after:
                signal.raise_signal(signal.SIGINT)

    previous = signal.signal(signal.SIGINT, signal.default_int_handler)
    with monkeypatch.context() as patch:
        patch.setattr(_run, "tqdm", Bar)
        patch.setattr(_run, "_BLOCK_GROWTH", 1)
        with pytest.warns(hs.SamplingWarning, match="Interrupted"):
            part = hs.sample(normal_system(), INIT, KEY, 200, 600)
    assert signal.signal(signal.SIGINT, previous) is signal.default_int_handler
    kept = part.positions.shape[1]
    assert part.interrupted
    assert kept == part.stats["lp"].shape[1] == max(part.last_state.iteration - 200, 0) < 600
    rest = hs.sample(normal_system(), part.last_state, KEY, num_samples=600 - kept)
    assert_allclose(np.hstack([part.positions, rest.positions]), reference.positions, atol=1e-6)


@pytest.mark.parametrize(("form", "length"), [("dense", 11), ("diagonal", 1)])
def test_a_large_dense_metric_is_not_factorised_for_each_iteration(monkeypatch, form, length):
    lengths = []

    def block(skeleton, arrays, chains, span):
        lengths.append(span[1] - span[0])
        if len(lengths) == 2:
            raise KeyboardInterrupt
        return chains, np.zeros((1, lengths[-1], 400))

    monkeypatch.setattr(_program, "compile_for", lambda *_: block)
    monkeypatch.setattr(_run, "_BLOCK_SECONDS", 0)  # Every block seems slow.
    with pytest.warns(hs.SamplingWarning, match="Interrupted"):
        hs.sample(normal_system(np.ones(320)), np.zeros(320), KEY, adapt_metric=form)
    assert lengths[1] == length


def test_progress_bar(capsys):
    hs.sample(normal_system(), INIT, KEY, 200, 50, progress=True)
    assert "250/250" in capsys.readouterr().err
    hs.sample(normal_system(), INIT, KEY, 200, 50)
    assert capsys.readouterr().err == ""


@pytest.mark.usefixtures("quick_compilation")
def test_failed_solves_are_rejected_and_counted(make_system):
    system = make_system("scalar")
    integrator = hs.ImplicitMidpointIntegrator(system, 0.3, max_iters=1)
    with pytest.warns(
        hs.SamplingWarning, match="60 met a solve that did not converge.*never moved"
    ):
        draws = hs.sample(system, INIT + 0.5, KEY, 0, 30, integrator=integrator)
    assert draws.stats["convergence_error"].all()
    assert_array_equal(draws.positions, 0.5)


def test_devices_share_the_chains_and_float32_is_announced():
    script = """
import warnings, jax, numpy as np, hmc_systems as hs
system = hs.EuclideanMetricSystem(lambda q: q @ q / 2)
options = dict(num_steps=3, adapt_metric=None, step_size=0.5)
with warnings.catch_warnings(record=True) as caught:
    spread, alone = (
        hs.sample(system, np.zeros((3, 2)), jax.random.key(0), 0, 20, devices=devices, **options)
        for devices in (None, jax.devices()[1:])
    )
assert jax.device_count() == 2 and spread.positions.shape == (3, 20, 2)
assert spread.positions.dtype == np.float32 and spread.positions.std() > 0.5
np.testing.assert_allclose(spread.positions, alone.positions, atol=1e-4)
assert len(caught) == 1 and "jax_enable_x64" in str(caught[0].message), caught
"""
    settings = {"JAX_NUM_CPU_DEVICES": "2", "JAX_ENABLE_X64": "0", "JAX_PLATFORMS": "cpu"}
    settings["JAX_DISABLE_MOST_OPTIMIZATIONS"] = "1"
    subprocess.run([sys.executable, "-c", script], env=os.environ | settings, check=True)


@pytest.mark.parametrize("name", ["euclidean", "softabs", "conditioned"])
@pytest.mark.usefixtures("quick_compilation")
def test_the_kernel_lowers_for_cuda(make_system, monkeypatch, name):
    compile_for, modules = _program.compile_for, []

    def export_instead(devices, platform):
        def block(*arguments):
            exporter = jax.export.export(compile_for(devices, "gpu"), platforms=["cuda"])
            modules.append(exporter(*arguments))
            raise KeyboardInterrupt

        return block

    monkeypatch.setattr(_program, "compile_for", export_instead)
    dim = 4 if name == "softabs" else 3  # Four rows take the eigensolver of the platform.
    adapt = None if name == "softabs" else "dense"
    with pytest.warns(hs.SamplingWarning, match="Interrupted"):
        hs.sample(make_system(name, dim), np.eye(dim)[[0, 0]], KEY, adapt_metric=adapt)
    assert modules[0].platforms == ("cuda",)
    assert ("cusolver" in modules[0].mlir_module()) == (name != "conditioned")
    assert "callback" not in modules[0].mlir_module()


def constrained(constr):
    return hs.DenseConstrainedEuclideanMetricSystem(jnp.sum, constr)


@pytest.mark.parametrize(
    ("system", "second", "message"),
    [
        (normal_system(), [np.nan, 0, 0], "position is not finite"),
        (hs.EuclideanMetricSystem(lambda q: jnp.log(q[0])), [-1, 0, 0], "the log density is not"),
        (hs.EuclideanMetricSystem(lambda q: jnp.sqrt(q[0])), [0, 0, 0], "gradient"),
        (constrained(lambda q: q @ q - 1), [1, 0.1, 0], "off the manifold"),
        (constrained(lambda q: q[0] * q[1]), [0, 0, 1], "rank-deficient"),
        (
            hs.DenseRiemannianMetricSystem(jnp.sum, lambda q: jnp.diag(q + 1)),
            [-2, -2, 0],
            "definite",
        ),
        (hs.DiagonalRiemannianMetricSystem(jnp.sum, lambda q: q + 1), [-2, -2, 0], "definite"),
    ],
)
@pytest.mark.usefixtures("quick_compilation")
def test_a_bad_start_names_the_chain_and_the_cause(system, second, message):
    with pytest.raises(ValueError, match=f"chain 1: .*{message}"):
        hs.sample(system, [[1.0, 0, 0], second], KEY)


@pytest.mark.usefixtures("quick_compilation")
def test_a_rounded_start_is_moved_onto_the_manifold():
    start = np.float32([0.6, 0.8, 0]).astype(float)
    (moved,) = hs.sample(constrained(lambda q: q @ q - 1), start, KEY, 0, 0).last_state.positions
    assert abs(start @ start - 1) > 1e-8
    assert abs(moved @ moved - 1) < 1e-14


@pytest.mark.parametrize(
    ("options", "error", "message"),
    [
        ({"system": jnp.sum}, TypeError, "sample_density"),
        (
            {"system": constrained(jnp.sum), "adapt_metric": "dense"},
            ValueError,
            "change the target",
        ),
        ({"system": hs.EuclideanMetricSystem(jnp.sum, metric=[1.0])}, ValueError, "one row for"),
        ({"init": np.zeros((2, 2, 2))}, ValueError, "init must have shape"),
        ({"key": 0}, TypeError, "JAX random key"),
        ({"num_samples": 1.5}, TypeError, "num_samples"),
        ({"num_warmup": -1}, ValueError, "num_warmup"),
        ({"thin": 0}, ValueError, "thin"),
        ({"num_steps": (5, 2)}, ValueError, "num_steps"),
        ({"step_size": -1}, ValueError, "step_size"),
        ({"adapt_step_size": False}, ValueError, "needs a step_size"),
        ({"target_accept": 1}, ValueError, "target_accept"),
        ({"target_accept": "high"}, TypeError, "target_accept"),
        ({"target_accept": [0.8, 0.9]}, ValueError, "target_accept must be a scalar"),
        ({"adapt_step_size": "False"}, TypeError, "adapt_step_size must be True or False"),
        ({"num_steps": 2**31}, ValueError, "num_steps must be at most"),
        ({"adapt_metric": "full"}, ValueError, "adapt_metric"),
        ({"integrator": hs.LeapfrogIntegrator(normal_system())}, ValueError, "another system"),
        ({"devices": []}, ValueError, "devices"),
    ],
)
@pytest.mark.usefixtures("quick_compilation")
def test_bad_options(options, error, message):
    with pytest.raises(error, match=message):
        hs.sample(**{"system": normal_system(), "init": INIT, "key": KEY} | options)


def test_sampling_under_jit_is_refused():
    with pytest.raises(TypeError, match="under jit"):
        jax.jit(lambda: hs.sample(normal_system(), INIT, KEY))()
