"""Timing and reporting for every benchmark. Import it before any JAX computation."""

import argparse
import os
import platform
import statistics
import subprocess
import sys
import tempfile
import time
from pathlib import Path
from typing import NamedTuple

import jax

PRICES = Path(__file__).parents[1] / "examples" / "data" / "eustock_prices.csv"


class Timing(NamedTuple):
    """Seconds for the first call and the median later call, and what the last call returned."""

    first: float
    later: float
    value: object


def start(title):
    """Read `--device`, turn on float64 and print the heading with the machine's description."""
    parser = argparse.ArgumentParser(description=title)
    parser.add_argument("--device", default="cpu", choices=["cpu", "gpu"])
    device = parser.parse_known_args()[0].device
    jax.config.update("jax_platforms", "cuda,cpu" if device == "gpu" else "cpu")
    jax.config.update("jax_enable_x64", True)
    jax.config.update("jax_enable_compilation_cache", False)
    print(f"\n## {title}\n")
    print(
        f"JAX {jax.__version__}, Python {platform.python_version()}, float64, "
        f"{jax.devices()[0].device_kind}, {os.cpu_count()} cores\n",
        flush=True,
    )


def measure(call, repeats=15, budget=1.0):
    """Time `call()` once, then `repeats` more times or until `budget` seconds have passed."""
    times = []
    while len(times) < 2 or (len(times) <= repeats and sum(times[1:]) < budget):
        began = time.perf_counter()
        value = jax.block_until_ready(call())
        times.append(time.perf_counter() - began)
    return Timing(times[0], statistics.median(times[1:]), value)


def alternate(ours, peer, rounds=5):
    """Measure two calls in turn, several times, so that a slow spell falls on both."""
    runs = [[measure(call, budget=0.3) for call in (ours, peer)] for _ in range(rounds)]
    return [
        timings[0]._replace(later=statistics.median(timing.later for timing in timings))
        for timings in zip(*runs, strict=True)
    ]


def process(*words):
    """The seconds that a whole process takes with an empty compilation cache, and its output."""
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}
        began = time.perf_counter()
        done = subprocess.run(words, env=environment, capture_output=True, text=True, check=True)
        return time.perf_counter() - began, done.stdout


def baseline():
    """The Python that `--baseline=PYTHON` names, which has another release installed; or `None`."""
    return next((x.partition("=")[2] for x in sys.argv if x.startswith("--baseline=")), None)


def seconds(value):
    """A duration to three figures, in the unit that suits it."""
    for unit, size in (("s", 1.0), ("ms", 1e-3), ("µs", 1e-6)):
        if value >= size:
            return f"{value / size:.3g} {unit}"
    return f"{value / 1e-9:.3g} ns"


def ratio(value):
    """A speed ratio."""
    return f"{value:,.0f}x" if value >= 100 else f"{value:.3g}x"


def table(header, rows):
    """Print a Markdown table, the form in which the manual quotes it."""
    print("| " + " | ".join(header) + " |")
    print("|" + "---|" * len(header))
    for row in rows:
        print("| " + " | ".join(str(cell) for cell in row) + " |", flush=True)
    print()
