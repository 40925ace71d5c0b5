"""Checkpoints, keeping some of the variables, and what earlier releases stored."""

import pickle
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import jax
import jax.numpy as jnp
import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

import hmc_systems as hs
from hmc_systems._sampling import _checkpoint, _recorder, _run

KEY, SAVED = jax.random.key(0), Path(__file__).parent / "saved"


def run(scales=(1.0, 2.0, 3.0), key=KEY, num_samples=8, **options):
    def log_density(p):
        return -jnp.sum((jnp.append(p["a"], p["b"]) / np.array(scales)) ** 2) / 2

    init = {"a": 0.0, "b": [0.0, 0.0]}
    return hs.sample_density(log_density, init, key, 200, num_samples, num_chains=2, **options)


def assert_same(draws, expected):
    for part in ("positions", "stats", "warmup_stats"):
        jax.tree.map(assert_array_equal, getattr(draws, part), getattr(expected, part))


def save_every_block(patch):
    patch.setattr(_checkpoint.Checkpoint, "is_due", lambda self: True)
    patch.setattr(_run, "_BLOCK_GROWTH", 1)


@pytest.mark.parametrize("after", [30, 210])
def test_a_run_that_dies_goes_on_with_the_same_draws(tmp_path, monkeypatch, after):
    starts = []

    class Bar(_run.tqdm):
        def update(self, n):
            self.n += n
            if self.n >= after:
                raise SystemExit

    options = {"thin": 3, "jitter": 1, "checkpoint": tmp_path / "run"}
    with monkeypatch.context() as patch:
        save_every_block(patch)
        patch.setattr(_run, "tqdm", Bar)
        with pytest.raises(SystemExit):
            run(**options)
    add = _recorder.Recorder.add
    monkeypatch.setattr(_recorder.Recorder, "add", lambda s, b: (starts.append(b.first), add(s, b)))
    resumed = run(**options)
    assert starts[0] >= after
    assert_same(resumed, run(thin=3, jitter=1))
    assert_same(run(**options), resumed)
    assert_same(run(num_samples=12, **options), run(num_samples=12, thin=3, jitter=1))


@pytest.mark.slow
def test_a_killed_process_goes_on_with_its_learned_map(tmp_path):
    script = """
import os, sys, jax, jax.numpy as jnp, numpy as np, hmc_systems as hs
from hmc_systems._sampling import _checkpoint
save = _checkpoint.Checkpoint.save
def save_and_die(self, state):
    save(self, state)
    if 330 < state.iteration < 800:
        os.kill(os.getpid(), 9)
_checkpoint.Checkpoint.is_due = lambda self: True
if sys.argv[1] == "die":
    _checkpoint.Checkpoint.save = save_and_die
funnel = lambda q: q[0]**2 / 18 + 2 * q[0] + q[1:] @ q[1:] / jnp.exp(q[0]) / 2
system = hs.EuclideanMetricSystem(funnel)
runs = [hs.sample(system, np.ones((4, 5)), jax.random.key(0), checkpoint=c) for c in ("run", None)]
assert len(runs[0].heads) == 4
np.testing.assert_array_equal(runs[0].positions, runs[1].positions)
"""
    command = [sys.executable, "-c", script]
    assert subprocess.run([*command, "die"], cwd=tmp_path).returncode == -signal.SIGKILL
    subprocess.run([*command, "live"], cwd=tmp_path, check=True)


@pytest.mark.parametrize(
    ("change", "message"),
    [
        ({"scales": (1.0, 2.0, 4.0)}, "another model, or other data"),
        ({"key": jax.random.key(1)}, "another key"),
        ({"target_accept": 0.9}, "another target_accept"),
        ({"keep": ["a"]}, "another keep"),
        ({"num_samples": 5}, "more draws than num_samples"),
    ],
)
def test_another_call_is_refused_and_loses_nothing(tmp_path, change, message):
    run(checkpoint=tmp_path)
    before = {path: path.read_bytes() for path in tmp_path.iterdir()}
    with pytest.raises(ValueError, match=message):
        run(checkpoint=tmp_path, **change)
    assert {path: path.read_bytes() for path in tmp_path.iterdir()} == before


@pytest.mark.parametrize("name", ["state.pickle", "draws-208.npz"])
def test_a_damaged_file_is_named(tmp_path, monkeypatch, name):
    monkeypatch.setattr(_checkpoint.Checkpoint, "is_due", lambda self: False)
    run(checkpoint=tmp_path)
    (tmp_path / name).write_bytes((tmp_path / name).read_bytes()[:100])
    with pytest.raises(ValueError, match=f"{name} is missing or damaged"):
        run(checkpoint=tmp_path)
    with pytest.raises(ValueError, match="must be a folder"):
        run(checkpoint=tmp_path / name)


def test_a_full_disk_costs_no_draws(tmp_path, monkeypatch):
    def full(*_):
        raise OSError("No space left on device")

    monkeypatch.setattr(np, "savez", full)
    with pytest.warns(hs.SamplingWarning, match="could not be saved.*No space"):
        draws = run(checkpoint=tmp_path)
    assert_same(draws, run())
    assert [path.name for path in tmp_path.iterdir()] == ["state.pickle"]


def test_keeping_some_variables(monkeypatch):
    whole = run()
    monkeypatch.setattr(_recorder, "_WAITING_NUMBERS", 0)
    monkeypatch.setattr(_run, "_BLOCK_GROWTH", 1)
    kept = run(keep=["b"]).positions
    assert list(kept) == ["b"]
    assert_array_equal(kept["b"], whole.positions["b"])
    with pytest.raises(ValueError, match="keep names 'c', but the variables are a, b"):
        run(keep=["c"])
    with pytest.raises(TypeError, match="keep must be a list"):
        run(keep="a")


def test_progress_counts_divergences(capsys):
    with pytest.warns(hs.SamplingWarning, match="diverged"):
        draws = run(step_size=50.0, adapt_step_size=False, progress=True)
    assert f" {draws.stats['diverging'].sum()} divergent" in capsys.readouterr().err


def normal(q):
    return jnp.sum((q / np.array([1.0, 2.0, 3.0])) ** 2) / 2


def test_draws_pickled_by_version_0_1_1_open_and_go_on(assert_mean):
    draws = pickle.loads((SAVED / "draws-0.1.1.pickle").read_bytes())
    assert draws.summary().startswith("Chains: 2. Draws in each: 8.")
    assert_allclose(draws.stats["lp"], -jax.vmap(jax.vmap(normal))(draws.positions))
    system = hs.EuclideanMetricSystem(normal)
    more = hs.sample(system, draws.last_state, KEY, num_samples=4000, keep=[2])
    assert_mean(more.positions**2, 9, 0.4)


def test_a_checkpoint_of_format_1_goes_on(tmp_path):
    folder = shutil.copytree(SAVED / "checkpoint-1", tmp_path / "run")
    with np.load(folder / "draws-108.npz") as arrays:
        stored = arrays["arr_1"]
    draws = hs.sample(
        hs.EuclideanMetricSystem(normal), np.zeros((2, 3)), KEY, 100, 12, checkpoint=folder
    )
    assert_array_equal(draws.positions[:, :8], stored)
    assert_allclose(draws.stats["lp"], -jax.vmap(jax.vmap(normal))(draws.positions))
