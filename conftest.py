"""Settings for every test suite: float64, a compilation cache, and three flags."""

import gc
import importlib.metadata
import importlib.util
import os
from pathlib import Path

import pytest

# Adapters import their library. They are tested with it, in tests-integration.
collect_ignore_glob = ["packages/*/src/*/numpyro.py", "packages/*/src/*/sk*.py"]

# Most of the tests' time is compilation. On JAX 0.10 these choose XLA's older, quicker generator.
OLDER_GENERATOR = "--xla_cpu_use_fusion_emitters=false --xla_cpu_parallel_codegen_split_count=1"
# JAX 0.10 also runs a loop operation by operation unless it touches under 1 KB. With this it
# compiles a small model's loops whole, as later versions do, and long chains take half the time.
WHOLE_LOOPS = "--xla_backend_extra_options=xla_cpu_small_while_loop_byte_threshold=1000000"
UNOPTIMISED = "--xla_backend_optimization_level=0"
COLLECT_AFTER = 100_000  # new objects. Tracing makes millions, and few of them are garbage.


def pytest_addoption(parser):
    parser.addoption("--device", default="cpu", choices=["cpu", "gpu"], help="where JAX runs")
    parser.addoption("--slow", action="store_true", help="also run the long statistical checks")
    parser.addoption("--unoptimised", action="store_true", help="compile sooner, and run slower")


def pytest_configure(config):
    # The environment carries the settings into the processes that tests start.
    on_gpu = config.getoption("--device") == "gpu"
    os.environ["JAX_PLATFORMS"] = "cuda,cpu" if on_gpu else "cpu"
    os.environ["JAX_ENABLE_X64"] = "1"
    os.environ.setdefault("MPLBACKEND", "Agg")
    if importlib.util.find_spec("jax") is None:
        return
    is_old = importlib.metadata.version("jaxlib").startswith("0.10.")
    flags = [OLDER_GENERATOR, WHOLE_LOOPS] * is_old
    flags += [UNOPTIMISED] * config.getoption("--unoptimised")
    os.environ.setdefault("XLA_FLAGS", " ".join(flags))
    gc.set_threshold(COLLECT_AFTER)
    import jax

    jax.config.update("jax_platforms", os.environ["JAX_PLATFORMS"])
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_traceback_in_locations_limit", 0)
    jax.config.update("jax_compilation_cache_dir", str(Path(__file__).parent / ".cache" / "jax"))
    jax.config.update("jax_persistent_cache_min_compile_time_secs", 0.05)
    # Parallel workers share the cache, and may meet an entry that is still being written.
    config.addinivalue_line("filterwarnings", "ignore:Error reading persistent compilation cache")


def pytest_collection_modifyitems(config, items):
    if not config.getoption("--slow"):
        config.hook.pytest_deselected(items=[item for item in items if "slow" in item.keywords])
        items[:] = [item for item in items if "slow" not in item.keywords]


def pytest_runtest_logfinish():
    # What outlives a test is mostly JAX's caches. Frozen, they are not searched again and again.
    gc.collect()
    gc.freeze()


@pytest.fixture
def quick_compilation():
    """As `--unoptimised`, for one test whose time all goes into compiling."""
    import jax

    before = jax.config.read("jax_disable_most_optimizations")
    jax.config.update("jax_disable_most_optimizations", True)
    yield
    jax.config.update("jax_disable_most_optimizations", before)
