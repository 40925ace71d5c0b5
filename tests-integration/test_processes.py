"""Fits across real processes, and fits whose process is killed."""

import ipaddress
import json
import os
import shutil
import socket
import subprocess
import sys
from pathlib import Path

import jax
import numpy as np
import pytest

import normix_mixtures as nm

ROOT = Path(__file__).parents[1]
pytestmark = pytest.mark.skipif(sys.platform != "linux", reason="uses Linux namespaces and signals")


@pytest.fixture(scope="module")
def returns():
    prices = np.loadtxt(ROOT / "examples/data/eustock_prices.csv", delimiter=",", skiprows=1)
    return np.diff(np.log(prices), axis=0)


@pytest.fixture(scope="module")
def one_process(returns):
    return nm.fit([returns], "nig")


@pytest.fixture
def environment():
    cache = {"JAX_COMPILATION_CACHE_DIR": jax.config.jax_compilation_cache_dir}
    return os.environ | cache | {"JAX_PLATFORMS": "cpu"}


def on_loopback_only(command):
    """Gloo binds the address of the host's name, so that must be a loopback one."""
    isolate = ["unshare", "--map-root-user", "--net", "--uts"]
    if shutil.which("unshare") and subprocess.run([*isolate, "true"], check=False).returncode == 0:
        return [*isolate, *command, "isolated"]
    addresses = [entry[4][0] for entry in socket.getaddrinfo(socket.gethostname(), None)]
    if all(ipaddress.ip_address(address).is_loopback for address in addresses):
        return command
    return pytest.skip("cannot keep the traffic on loopback here")


def test_two_processes_with_uneven_parts(returns, one_process, environment, tmp_path):
    np.save(tmp_path / "x.npy", returns)
    worker = Path(__file__).with_name("distributed_worker.py")
    subprocess.run(
        on_loopback_only([sys.executable, worker, "launch", tmp_path]), env=environment, check=True
    )
    reports = [json.loads((tmp_path / f"report-{rank}.json").read_text()) for rank in (0, 1)]
    for rank, report in enumerate(reports):
        assert report["rows"] == len(returns)
        assert report["value"] == pytest.approx(one_process.log_likelihood, abs=1e-8)
        assert "process 0 has c, d and process 1 has d, c" in report["columns"]
        model = nm.load(tmp_path / f"model-{rank}.json")
        np.testing.assert_allclose(model.sigma(), one_process.model.sigma(), rtol=1e-6)
    assert "Process 1 could not use its input" in reports[0]["error"]
    assert "Row 0, column 0, is nan" in reports[1]["error"]


@pytest.mark.parametrize("signal", ["SIGKILL", "SIGINT"])
def test_a_killed_fit_resumes(signal, returns, one_process, environment, tmp_path):
    np.save(tmp_path / "x.npy", returns)
    script = f"""
import os, signal, time, normix_mixtures as nm
signal.signal(signal.SIGINT, signal.default_int_handler)
def progress(family, iterations, value):
    time.sleep(0.1)
    if iterations == 6:
        os.kill(os.getpid(), signal.{signal})
nm.fit("x.npy", "nig", checkpoint="fit.json", progress=progress)
"""
    ended = subprocess.run(
        [sys.executable, "-c", script],
        cwd=tmp_path,
        env=environment,
        check=False,
        capture_output=True,
    )
    assert ended.returncode < 0
    resumed = nm.fit(tmp_path / "x.npy", "nig", checkpoint=tmp_path / "fit.json")
    assert resumed.log_likelihoods[0] > one_process.log_likelihoods[1]
    assert resumed.log_likelihood == pytest.approx(one_process.log_likelihood, abs=1e-6)


def test_a_sharded_array_is_fitted_on_its_devices(returns, environment, tmp_path):
    np.save(tmp_path / "x.npy", returns[1:])
    script = """
import jax, numpy as np, normix_mixtures as nm
jax.config.update("jax_num_cpu_devices", 2)
mesh = jax.sharding.Mesh(np.array(jax.devices()), "i")
X = jax.device_put(np.load("x.npy"), jax.NamedSharding(mesh, jax.P("i")))
result = nm.fit(X, "nig")
print(result.log_likelihood, len(result._evidence.data()._blocks.sharding.device_set))
"""
    value, devices = subprocess.check_output(
        [sys.executable, "-c", script], cwd=tmp_path, env=environment
    ).split()
    assert float(value) == pytest.approx(nm.fit([returns[1:]], "nig").log_likelihood, abs=1e-8)
    assert int(devices) == 2
