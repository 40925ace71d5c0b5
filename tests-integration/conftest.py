"""The Python code of the Markdown pages, for the tests of the manual and of installs."""

import re
import shutil
import textwrap
from pathlib import Path

import pytest

ROOT = Path(__file__).parents[1]
BLOCK = re.compile(r"^( *)```python\n(.*?)^\1```", re.MULTILINE | re.DOTALL)


@pytest.fixture(scope="session")
def code_of():
    """A page's Python blocks as one script, with each line at its number in the page."""

    def code_of(page):
        text, script = (ROOT / page).read_text(encoding="utf-8"), ""
        for block in BLOCK.finditer(text):
            script += "\n" * (text.count("\n", 0, block.start(2)) - script.count("\n"))
            script += textwrap.dedent(block[2])
        return script

    return code_of


@pytest.fixture
def scratch(tmp_path):
    """A folder outside the checkout that holds the example data."""
    shutil.copytree(ROOT / "examples" / "data", tmp_path / "examples" / "data")
    return tmp_path
