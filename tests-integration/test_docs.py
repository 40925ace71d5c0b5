"""The code of the READMEs and docs runs, and prints what the page shows."""

import re
import subprocess
import sys

import pytest

from manual import PAGES, ROOT, outputs

NUMBER = re.compile(r"-?\d+(?:\.\d*)?(?:e[-+]?\d+)?|-?\bnan\b")


def assert_shown(shown, printed, varies):
    """The same words; and the same numbers, but for the last digits, where machines differ."""
    words = [re.sub(r"\s", "", NUMBER.sub("#", text)) for text in (shown, printed)]
    assert words[0] == words[1], printed
    if not varies:
        for old, new in zip(NUMBER.findall(shown), NUMBER.findall(printed), strict=True):
            digits, _, power = old.partition("e")
            unit = 10.0 ** (int(power or 0) - len(digits.partition(".")[2]))
            assert float(new) == pytest.approx(float(old), 1e-3, 2 * unit, nan_ok=True), printed


@pytest.mark.parametrize("page", PAGES, ids=lambda page: page.relative_to(ROOT).as_posix())
def test_page(page, scratch, monkeypatch):
    text = page.read_text(encoding="utf-8")
    if "import arviz" in text and sys.version_info < (3, 12):
        pytest.skip("ArviZ 1 needs Python 3.12")
    monkeypatch.chdir(scratch)
    for output in outputs(page):
        assert_shown(text[slice(*output.span)], output.printed, output.varies)


@pytest.mark.parametrize("printed", ["risk 0.0260", "loss 0.0251", "risk 0.0251 0.1"])
def test_stale_output_is_noticed(printed):
    assert_shown("risk 0.0251", "risk  0.0252", varies=False)
    with pytest.raises(AssertionError):
        assert_shown("risk 0.0251", printed, varies=False)


def test_every_package_shows_an_example():
    readmes = {path.with_name("README.md") for path in ROOT.glob("packages/*/pyproject.toml")}
    assert readmes <= set(PAGES)


def test_a_type_checker_passes_the_scripts(code_of, tmp_path):
    pytest.importorskip("pyright")
    for number, page in enumerate(PAGES):
        name = re.sub(r"\W", "_", page.stem)
        (tmp_path / f"page_{number}_{name}.py").write_text(code_of(page), encoding="utf-8")
    (tmp_path / "options.py").write_text(
        "import normix_mixtures as nm\n"
        "skew = nm.fit([[0.0]], 'nig').model.gamma\n"
        "nm.fit_risk([[0.0]], method='historic')\n"
    )
    command = sys.executable, "-m", "pyright", "--pythonpath", sys.executable, "."
    printed = subprocess.run(command, cwd=tmp_path, capture_output=True, text=True).stdout
    assert re.findall(r"(\w+\.py:\d+):\d+ - error", printed) == ["options.py:3"], printed
