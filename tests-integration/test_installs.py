"""The packages as a user gets them: from wheels or a git URL, into new environments.

These tests download dependencies, so they have their own session, `nox -s installs`.
"""

import json
import os
import re
import subprocess
import sys
import tomllib
import zipfile
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
UV = os.environ.get("UV", "uv")
PROJECTS = {
    path.parent.name: tomllib.loads(path.read_text())["project"]
    for path in sorted(ROOT.glob("packages/*/pyproject.toml"))
}


@pytest.fixture(scope="module")
def run(tmp_path_factory):
    """Run a command with none of the test suite's settings, and return what it prints."""
    ours = ("JAX_ENABLE_X64", "PYTHONPATH", "VIRTUAL_ENV", "UV_PYTHON")
    environment = {key: value for key, value in os.environ.items() if key not in ours}
    environment["JAX_COMPILATION_CACHE_DIR"] = str(tmp_path_factory.mktemp("compiled"))
    environment["JAX_PERSISTENT_CACHE_MIN_COMPILE_TIME_SECS"] = "0"

    def run(*command, cwd):
        done = subprocess.run(command, cwd=cwd, env=environment, capture_output=True, text=True)
        assert done.returncode == 0, f"{command}\n{done.stdout}\n{done.stderr}"
        return done.stdout

    return run


@pytest.fixture(scope="module")
def wheels(run, tmp_path_factory):
    """Each package's wheel, which uv builds from the sdist."""
    dist = tmp_path_factory.mktemp("dist")
    run(UV, "build", "--all-packages", "--no-sources", "--out-dir", dist, cwd=ROOT)
    return {name: next(dist.glob(f"{name.replace('-', '_')}-*.whl")) for name in PROJECTS}


def with_siblings(name):
    needs = {re.split(r"[^\w-]", need)[0] for need in PROJECTS[name]["dependencies"]}
    return {name}.union(*(with_siblings(sibling) for sibling in needs & PROJECTS.keys()))


@pytest.mark.parametrize("name", PROJECTS)
def test_wheel(name, wheels, run, code_of, scratch):
    with zipfile.ZipFile(wheels[name]) as wheel:
        files = wheel.namelist()
    assert f"{name.replace('-', '_')}/py.typed" in files
    assert any(file.endswith("licenses/LICENSE") for file in files)

    run(UV, "venv", "--python", sys.executable, cwd=scratch)
    # Siblings go by path, since their names on PyPI are not ours.
    run(UV, "pip", "install", *(wheels[each] for each in with_siblings(name)), cwd=scratch)
    run(UV, "pip", "check", cwd=scratch)
    example = code_of(f"packages/{name}/README.md")
    assert run(scratch / ".venv/bin/python", "-W", "error", "-c", example, cwd=scratch)


@pytest.mark.parametrize("installer", ["uv", "pip"])
def test_git_url(installer, run, code_of, scratch):
    """This installs the last commit, not the working tree."""
    # From a shallow repository, pip's partial clone starts processes without end.
    shallow = subprocess.check_output(["git", "rev-parse", "--is-shallow-repository"], cwd=ROOT)
    assert shallow.strip() == b"false", "This clone is shallow. Run git fetch --unshallow first."
    python = scratch / ".venv/bin/python"
    url = ROOT.as_uri().replace("file://", "file://localhost")  # pip 23 insists on a host
    requirements = [
        f"{name}{'[cli]' * (name == 'normix-mixtures')} @ git+{url}#subdirectory=packages/{name}"
        for name in PROJECTS
    ]
    if installer == "uv":
        run(UV, "venv", "--python", sys.executable, cwd=scratch)
        run(UV, "pip", "install", *requirements, cwd=scratch)
    else:
        run(sys.executable, "-m", "venv", ".venv", cwd=scratch)
        run(python, "-m", "pip", "install", "--no-compile", *requirements, cwd=scratch)
    run(UV, "pip", "check", cwd=scratch)

    examples = "\n".join(code_of(f"packages/{name}/README.md") for name in PROJECTS)
    assert run(python, "-W", "error", "-c", examples, cwd=scratch)

    command = ("fit", "examples/data/eustock_prices.csv", "--prices", "--json")
    report = json.loads(run(scratch / ".venv/bin/normix", *command, cwd=scratch))
    fits = {fit["family"]: fit for fit in report["fits"]}
    assert fits["nig"]["status"] == "converged"
    assert fits["nig"]["log_likelihood"] == pytest.approx(26373.1021, abs=0.01)  # R's ghyp
