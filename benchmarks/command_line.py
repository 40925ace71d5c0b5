"""The whole process of the README's command, with an empty cache and then with a full one."""

import functools
import os
import subprocess
import sys
import tempfile
from pathlib import Path

import harness

PRICES = Path(__file__).parents[1] / "examples" / "data" / "eustock_prices.csv"


def main():
    harness.start("The command line")
    with tempfile.TemporaryDirectory() as cache:
        environment = os.environ | {"JAX_COMPILATION_CACHE_DIR": cache}

        def timed(*words):
            command = [sys.executable, *words]
            run = functools.partial(
                subprocess.check_output, command, env=environment, stderr=subprocess.STDOUT
            )
            return harness.measure(run, repeats=5, budget=20)

        floor = timed("-c", "import equinox, jax; jax.devices()")
        fit = timed("-m", "normix_mixtures", "fit", PRICES, "--prices")
        usage = timed("-m", "normix_mixtures", "--help")
    rows = [
        ["`normix fit examples/data/eustock_prices.csv --prices`", *map(harness.seconds, fit[:2])],
        ["Its limit: starting Python and JAX", "", harness.seconds(floor.later)],
        ["`normix --help`", "", harness.seconds(usage.later)],
    ]
    harness.table(["Process", "First run", "Later runs"], rows)


if __name__ == "__main__":
    main()
