"""The project's checks. `nox` runs lint, types, tests and integration; `nox -l` lists the rest."""

import os
import shutil
import sys
from pathlib import Path

import nox

nox.needs_version = ">=2026.10.20"
nox.options.default_venv_backend = "uv"
nox.options.reuse_venv = "yes"

ROOT = Path(__file__).parent
# The slowest first, so that parallel sessions end together.
PACKAGES = sorted(
    (path.parent.name for path in ROOT.glob("packages/*/pyproject.toml")),
    key=lambda name: -sum(test.stat().st_size for test in ROOT.glob(f"packages/{name}/tests/*.py")),
)
# normix and the newest JAX need Python 3.12. Without it, the tests against normix are skipped.
PEER_PYTHON = (sys.version_info < (3, 12) and os.environ.get("PEER_PYTHON")) or sys.executable


def sync(session: nox.Session, *selection: str) -> None:
    """Make the session's environment exactly this part of the lock file."""
    session.env["PYTHONDONTWRITEBYTECODE"] = None  # importing JAX from source takes seconds
    session.run_install(
        *("uv", "sync", "--quiet", "--frozen", "--no-default-groups", *selection),
        f"--python={session.virtualenv.location}",
        env={"UV_PROJECT_ENVIRONMENT": session.virtualenv.location},
    )


@nox.session(allow_parallel=True)
@nox.parametrize("package", PACKAGES, ids=PACKAGES)
def tests(session: nox.Session, package: str) -> None:
    """One package's tests, with only the dependencies that it declares."""
    sync(session, "--package", package, "--group", "test")
    session.run("pytest", "-q", f"packages/{package}", *session.posargs)


@nox.session(python=PEER_PYTHON, allow_parallel=True)
def integration(session: nox.Session) -> None:
    """The packages together, beside their peers."""
    sync(session, "--all-packages", "--all-extras", "--group", "peers")
    session.run("pytest", "-q", "tests-integration", *session.posargs)


@nox.session(python=PEER_PYTHON, allow_parallel=True)
def types(session: nox.Session) -> None:
    """Pyright on the source."""
    sync(session, "--all-packages", "--all-extras", "--group", "types")
    session.run("pyright", "--pythonpath", str(Path(session.bin) / "python"))


@nox.session(allow_parallel=True)
def lint(session: nox.Session) -> None:
    """Ruff's checks and formatting, on all code."""
    sync(session, "--only-group", "lint")
    session.run("ruff", "check")
    session.run("ruff", "format", "--check")


@nox.session(default=False, venv_backend="none")
def build(session: nox.Session) -> None:
    """Build each package's sdist into dist/, and its wheel from that."""
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    session.run("uv", "build", "--all-packages")


@nox.session(python=PEER_PYTHON, default=False)
def bench(session: nox.Session) -> None:
    """The benchmarks, one after another: `nox -s bench -- [AREA ...] [--device=gpu]`."""
    sync(session, "--all-packages", "--all-extras", "--group", "peers")
    flags = [word for word in session.posargs if word.startswith("-")]
    areas = [word for word in session.posargs if word not in flags]
    every = sorted(path.stem for path in ROOT.glob("benchmarks/*.py") if path.stem != "harness")
    for area in areas or every:
        session.run("python", f"benchmarks/{area}.py", *flags)
