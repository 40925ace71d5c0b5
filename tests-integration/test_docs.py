"""Every Python block of the READMEs and docs runs: in order, in one namespace for each page."""

import sys
import types
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
PAGES = [
    path.relative_to(ROOT).as_posix()
    for pattern in ("README.md", "packages/*/README.md", "docs/**/*.md")
    for path in sorted(ROOT.glob(pattern))
    if "```python" in path.read_text(encoding="utf-8")
]


@pytest.mark.parametrize("page", PAGES)
def test_page(page, code_of, scratch, monkeypatch):
    code = code_of(page)
    assert code.strip(), "the page's Python blocks were not recognised"
    if "arviz" in code and sys.version_info < (3, 12):
        pytest.skip("ArviZ 1 needs Python 3.12")
    module = types.ModuleType("page")
    monkeypatch.setitem(sys.modules, "page", module)  # dataclasses look their module up
    monkeypatch.chdir(scratch)
    exec(compile(code, ROOT / page, "exec"), vars(module))


def test_every_package_shows_an_example():
    packages = {path.parent.name for path in ROOT.glob("packages/*/pyproject.toml")}
    assert {f"packages/{name}/README.md" for name in packages} <= set(PAGES)
