"""Every public module works as the first import of a new process."""

import subprocess
import sys
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
MODULES = sorted(
    ".".join([path.parent.name, *([] if path.stem == "__init__" else [path.stem])])
    for path in ROOT.glob("packages/*/src/*/*.py")
    if path.stem == "__init__" or not path.stem.startswith("_")
)
USES = {
    "em_fitting.engine": "assert 'jax' not in sys.modules",
    "expfam_core.engine": "assert 'jax' not in sys.modules",
    "normix_mixtures.sklearn": "import numpy as np\n"
    "X = np.random.default_rng(0).laplace(size=(99, 2))\n"
    "assert np.isfinite(module.MixtureDensity('nig').fit(X).score(X))",
}


@pytest.mark.parametrize("name", MODULES)
def test_first_import(name):
    if name.endswith(".tfp"):
        pytest.importorskip("tensorflow_probability")
    script = (
        f"import sys, {name} as module\n"
        "[getattr(module, name) for name in getattr(module, '__all__', ())]\n"
        f"{USES.get(name, '')}"
    )
    done = subprocess.run([sys.executable, "-c", script], capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_modules_were_found():
    assert set(USES) < set(MODULES)
