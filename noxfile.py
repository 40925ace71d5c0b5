"""The project's checks. `nox -l` lists them, and docs/contributing.md explains them."""

import contextlib
import os
import re
import shutil
import sys
import tomllib
from pathlib import Path

import nox
from nox.virtualenv import UV

nox.needs_version = ">=2026.10.20"
nox.options.default_venv_backend = "uv"
nox.options.reuse_venv = "yes"
nox.options.download_python = "never"

ROOT = Path(__file__).parent
PACKAGES = sorted(path.parent.name for path in ROOT.glob("packages/*/pyproject.toml"))
# The slowest first, so that parallel sessions end together.
SLOWEST = ("normix-mixtures", "hmc-systems", "expfam-core", "bessel-jax", "matrix-priors")
nox.options.sessions = [
    *(f"tests({name})" for name in SLOWEST[:2]),
    *("integration", "manual", "types"),
    *(f"tests({name})" for name in dict.fromkeys([*SLOWEST, *PACKAGES]) if name not in SLOWEST[:2]),
    "lint",
]
# Their tests mostly compile. Those of the others skip the optimiser one by one, where they can.
UNOPTIMISED = ("normix-mixtures", "em-fitting")
# PyMC is large, and has a session and an environment of its own.
EVERYTHING = ("--all-packages", "--all-extras", "--no-extra=pymc")
# Each file of tests-integration belongs to the first part whose pattern is in its name.
PARTS = {
    "manual": "test_docs",
    "installs": "test_installs",
    "browser": "test_browser",
    "ecosystem": "ecosystem|numpyro|tfp",
    "peers": "peers|arviz|mici|normix|reference",
    "examples": "test_examples",
    "together": "",
}
ON_ANY_PYTHON = ("together", "ecosystem", "examples")
INTEGRATION = (*ON_ANY_PYTHON, "peers")


def installed_pythons() -> dict[int, str]:
    """The interpreters on the path and in pyenv, by minor version. Nothing is downloaded."""
    pyenv = Path(os.environ.get("PYENV_ROOT", Path.home() / ".pyenv"))
    # A shim of pyenv is there for every version, but runs only for the active one.
    folders = [path for path in map(Path, os.get_exec_path()) if path.name != "shims"]
    found = {sys.version_info.minor: sys.executable}
    for folder in [*folders, *pyenv.glob("versions/3.*/bin")]:
        for path in folder.glob("python3.*"):
            if match := re.fullmatch(r"python3\.(\d+)", path.name):
                found.setdefault(int(match[1]), str(path))
    return found


PYTHONS = installed_pythons()
OLDEST_PYTHON, NEWEST_PYTHON = PYTHONS.get(11, "3.11"), PYTHONS[max(PYTHONS)]
# normix, ArviZ 1 and the newest JAX need Python 3.12. Without it, their tests are skipped.
PEER_PYTHON = os.environ.get("PEER_PYTHON") or next(
    (PYTHONS[minor] for minor in sorted(PYTHONS) if minor >= max(12, sys.version_info.minor)),
    sys.executable,
)


def share_bytecode(session: nox.Session, environment: Path) -> None:
    """Let the environments compile each library's source once, and not once each.

    Python checks a source file's size and time before it uses the bytecode, so sharing is safe.
    """
    session.env["PYTHONDONTWRITEBYTECODE"] = None  # importing JAX from source takes seconds
    cache = ROOT / ".cache" / "python"
    shared = cache / "environments"
    own = cache / environment.relative_to(environment.anchor)
    for folder in (shared, own.parent):
        folder.mkdir(parents=True, exist_ok=True)
    with contextlib.suppress(OSError):  # the link is there already, or Windows forbids links
        own.symlink_to(shared, target_is_directory=True)
    session.env["PYTHONPYCACHEPREFIX"] = str(cache)


def sync(session: nox.Session, *selection: str) -> None:
    """Make the session's environment exactly this part of the lock file."""
    share_bytecode(session, Path(session.virtualenv.location))
    session.run_install(
        *("uv", "sync", "--quiet", "--frozen", "--no-default-groups", *selection),
        f"--python={session.virtualenv.location}",
        env={"UV_PROJECT_ENVIRONMENT": session.virtualenv.location},
    )


def use_shared(session: nox.Session, newest: bool = True) -> str:
    """Run in an environment that has every package and peer. The result is its Python.

    It has the `newest` JAX, or else the one that goes with the Python that runs nox.
    """
    python = PEER_PYTHON if newest else PYTHONS[sys.version_info.minor]
    is_peers = python == PEER_PYTHON
    folder = ROOT / ".nox" / ("shared" if is_peers else "shared-oldest")
    share_bytecode(session, folder)
    names = ("peers", "types", "docs", "browser") if is_peers else ("peers",)
    groups = (f"--group={name}" for name in names)
    session.run(
        *(UV, "sync", "--quiet", "--frozen", "--no-default-groups", *EVERYTHING, *groups),
        f"--python={python}",
        env={"UV_PROJECT_ENVIRONMENT": str(folder)},
    )
    return str(folder / ("Scripts" if os.name == "nt" else "bin") / "python")


def pytest(session: nox.Session, *arguments: str, python: str = "python") -> None:
    """Run pytest, with the arguments after `--`. Those may select no test of this session."""
    session.env["OPENBLAS_NUM_THREADS"] = "1"  # its idle threads spin, and slow the other session
    codes = [0, 5] if "-k" in session.posargs else [0]
    session.run(
        python, "-P", "-m", "pytest", "-q", "-ra", *arguments, *session.posargs, success_codes=codes
    )


def files_of(*parts: str) -> list[str]:
    """The files of tests-integration in these parts."""
    return [
        f"tests-integration/{path.name}"
        for path in sorted(ROOT.glob("tests-integration/test_*.py"))
        if next(part for part, pattern in PARTS.items() if re.search(pattern, path.name)) in parts
    ]


def run_package_tests(session: nox.Session, package: str) -> None:
    """Test one package, with only the dependencies that it declares."""
    sync(session, "--package", package, "--group", "test")
    pytest(session, f"packages/{package}", *["--unoptimised"] * (package in UNOPTIMISED))


def run_integration(session: nox.Session, part: str, newest: bool) -> None:
    """Test one part of tests-integration."""
    flags = ["--unoptimised"] * (part != "examples")
    pytest(session, *files_of(part), *flags, python=use_shared(session, newest))


@nox.session(allow_parallel=True)
@nox.parametrize("package", PACKAGES, ids=PACKAGES)
def tests(session: nox.Session, package: str) -> None:
    """One package's tests, with only the dependencies that it declares."""
    run_package_tests(session, package)


@nox.session(venv_backend="none", allow_parallel=True)
@nox.parametrize("part", INTEGRATION, ids=INTEGRATION)
def integration(session: nox.Session, part: str) -> None:
    """The packages with each other, with other libraries, and against their peers."""
    run_integration(session, part, newest=part not in ON_ANY_PYTHON)


@nox.session(venv_backend="none", default=False, allow_parallel=True)
@nox.parametrize("part", ON_ANY_PYTHON, ids=ON_ANY_PYTHON)
def newest_jax(session: nox.Session, part: str) -> None:
    """The parts of `integration` that ran on nox's own Python, again on the newest JAX."""
    run_integration(session, part, newest=True)


@nox.session(python=PYTHONS.get(13, sys.executable), allow_parallel=True)
def liesel(session: nox.Session) -> None:
    """structured-priors beside liesel_gam and inside Liesel, which have their own requirements."""
    if 13 not in PYTHONS:
        session.skip("liesel_gam needs Python 3.13")
    session.env["PYTHONDONTWRITEBYTECODE"] = None
    folder = "tests-integration/liesel"
    session.install("-r", f"{folder}/requirements.txt", "-e", "packages/structured-priors")
    pytest(session, folder)


@nox.session(python=PEER_PYTHON, default=False, allow_parallel=True)
def pymc(session: nox.Session) -> None:
    """`sample_pymc`, with PyMC's own requirements."""
    session.env["PYTHONDONTWRITEBYTECODE"] = None
    folder = "tests-integration/pymc"
    session.install("-r", f"{folder}/requirements.txt", "-e", "packages/hmc-systems")
    pytest(session, folder)


@nox.session(venv_backend="none", allow_parallel=True)
def manual(session: nox.Session) -> None:
    """The code in the READMEs and docs, and the output that they show."""
    pytest(session, *files_of("manual"), "--unoptimised", python=use_shared(session))


@nox.session(venv_backend="none", default=False, allow_parallel=True)
@nox.parametrize("part", ["samplers", "others"], ids=["samplers", "others"])
def slow(session: nox.Session, part: str) -> None:
    """The long statistical checks."""
    tests = [*ROOT.glob("packages/*/tests/test_*.py"), *ROOT.glob("tests-integration/test_*.py")]
    chosen = (
        str(path)
        for path in sorted(tests)
        if "mark.slow" in path.read_text("utf-8")
        and ("hmc-systems" in path.parts) == (part == "samplers")
    )
    pytest(session, "--slow", "-m", "slow", *chosen, python=use_shared(session))


@nox.session(venv_backend="none", default=False, allow_parallel=True)
def browser(session: nox.Session) -> None:
    """The report in headless Chromium, which must be on the path."""
    pytest(session, *files_of("browser"), python=use_shared(session))


@nox.session(venv_backend="none", allow_parallel=True)
def types(session: nox.Session) -> None:
    """Pyright on the source."""
    python = use_shared(session)
    session.run(python, "-m", "pyright", "--pythonpath", python, *session.posargs)


@nox.session(allow_parallel=True)
def lint(session: nox.Session) -> None:
    """Ruff's checks and formatting, the direction of imports, and that the lock file is current."""
    sync(session, "--only-group", "lint")
    session.run("uv", "lock", "--check", "--quiet")
    sources = os.pathsep.join(map(str, ROOT.glob("packages/*/src")))
    session.run("lint-imports", "--no-cache", env={"PYTHONPATH": sources})
    session.run("ruff", "check", *session.posargs)
    session.run("ruff", "format", "--check", *session.posargs)


@nox.session(default=False, venv_backend="none")
def build(session: nox.Session) -> None:
    """Build sdists into dist/, and wheels from those: `nox -s build -- [PACKAGE ...]`."""
    shutil.rmtree(ROOT / "dist", ignore_errors=True)
    for package in session.posargs or PACKAGES:
        session.run(UV, "build", "--quiet", "--no-sources", "--package", package)


@nox.session(python=PEER_PYTHON, default=False)
def bench(session: nox.Session) -> None:
    """The benchmarks, one after another: `nox -s bench -- [AREA ...] [--device=gpu]`."""
    sync(session, *EVERYTHING, "--group", "peers", "--group", "bench")
    if "Python 3.11." in str(session.run("python", "--version", silent=True)):
        session.skip("the peers that the benchmarks measure need Python 3.12 or newer")
    flags = [word for word in session.posargs if word.startswith("-")]
    areas = [word for word in session.posargs if word not in flags]
    if "--device=gpu" in flags:
        install_cuda(session)
    scripts = (path for path in ROOT.glob("benchmarks/*.py") if "__main__" in path.read_text())
    every = sorted(path.stem for path in scripts)
    for area in areas or every:
        session.run("python", f"benchmarks/{area}.py", *flags)


@nox.session(python=PEER_PYTHON, default=False)
def sweep(session: nox.Session) -> None:
    """Default fits beside an independent optimiser: `nox -s sweep -- [FIRST_SEED LAST_SEED]`."""
    sync(session, *EVERYTHING, "--group", "peers")
    session.run("python", "tests-integration/optimum_search.py", *session.posargs)


@nox.session(venv_backend="none", default=False, allow_parallel=True)
def docs(session: nox.Session) -> None:
    """Build the manual into site/. Any warning fails it."""
    command = use_shared(session), "-m", "mkdocs", "build", "--strict", *session.posargs
    session.run(*command, env={"NO_MKDOCS_2_WARNING": "1"})


@nox.session(default=False, allow_parallel=True)
def installs(session: nox.Session) -> None:
    """Install from wheels and from a git URL, outside the checkout, and run the examples."""
    sync(session, "--only-group", "installs")
    session.env["UV"] = shutil.which(UV)
    pytest(session, *files_of("installs"))


@nox.session(python=OLDEST_PYTHON, tags=["pythons"], default=False, allow_parallel=True)
@nox.parametrize("package", PACKAGES, ids=PACKAGES)
def oldest_python(session: nox.Session, package: str) -> None:
    """One package's tests on Python 3.11, with XLA's default code generator."""
    session.env["XLA_FLAGS"] = ""
    run_package_tests(session, package)


@nox.session(python=NEWEST_PYTHON, tags=["pythons"], default=False, allow_parallel=True)
@nox.parametrize("package", PACKAGES, ids=PACKAGES)
def newest_python(session: nox.Session, package: str) -> None:
    """One package's tests on the newest Python installed."""
    run_package_tests(session, package)


def install_lowest(session: nox.Session, packages: list[str], *others: str) -> None:
    """Install packages with the oldest releases that their dependencies and extras allow."""
    requirements, waiting, seen = [], list(packages), set()
    while waiting:
        package = waiting.pop()
        seen.add(package)
        project = tomllib.loads((ROOT / "packages" / package / "pyproject.toml").read_text())
        needs = project["project"]["dependencies"]
        if package in packages:
            for extra in project["project"].get("optional-dependencies", {}).values():
                needs += extra
            needs += project["dependency-groups"]["test"]
        for need in needs:
            name = re.split(r"[^\w-]", need)[0]
            if name not in PACKAGES:
                requirements.append(need)
            elif name not in seen:
                waiting.append(name)
    # Only what is named on the command line counts as direct.
    local = [f"--editable=packages/{package}" for package in sorted(seen)]
    session.env["PYTHONDONTWRITEBYTECODE"] = None
    session.install("--resolution=lowest-direct", *local, *sorted(set(requirements)), *others)


@nox.session(python=OLDEST_PYTHON, default=False, reuse_venv=False, allow_parallel=True)
@nox.parametrize("package", [nox.param(name, id=name) for name in (*PACKAGES, "adapters")])
def lowest(session: nox.Session, package: str) -> None:
    """One package's tests and README, or the adapters, on the lowest declared dependencies."""
    if package == "adapters":
        install_lowest(session, PACKAGES, "blackjax>=1.7", "optax>=0.2.9")
        pytest(session, "tests-integration/test_ecosystem.py")
    else:
        install_lowest(session, [package])
        readme = f"tests-integration/test_docs.py::test_page[packages/{package}/README.md]"
        pytest(session, f"packages/{package}", readme)


def install_cuda(session: nox.Session) -> None:
    """Add CUDA to the JAX that is installed, or skip the session if there is no GPU."""
    if not has_gpu(session):
        session.skip("this machine has no NVIDIA GPU")
    frozen = session.run("uv", "pip", "freeze", "--quiet", silent=True)
    session.install("jax[cuda13]", *re.findall(r"^jax==\S+", str(frozen), re.MULTILINE))


def has_gpu(session: nox.Session) -> bool:
    """Whether NVIDIA's driver lists a device."""
    return shutil.which("nvidia-smi") is not None and "GPU 0" in str(
        session.run("nvidia-smi", "-L", external=True, silent=True, success_codes=range(256))
    )


@nox.session(python=PEER_PYTHON, default=False)
@nox.parametrize("package", PACKAGES, ids=PACKAGES)
def gpu(session: nox.Session, package: str) -> None:
    """One package's tests on an NVIDIA GPU. Without one, it says so and skips."""
    if has_gpu(session):
        sync(session, "--package", package, "--group", "test")
    install_cuda(session)
    pytest(session, f"packages/{package}", "--device=gpu")


@nox.session(default=False, allow_parallel=True)
def api(session: nox.Session) -> None:
    """Breaking changes since a git revision: `nox -s api -- [REVISION [PACKAGE ...]]`."""
    sync(session, "--only-group", "api")
    session.run("python", "scripts/check_api.py", *session.posargs)
