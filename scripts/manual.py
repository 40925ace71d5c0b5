"""Runs the code in the manual's pages, for the tests and for the build.

`python scripts/manual.py PAGE_OR_PICTURE_SCRIPT ...` writes what that code prints back into each
page, and the pictures that it draws into docs/images. With no arguments it does so for all.
"""

import contextlib
import io
import os
import re
import runpy
import shlex
import shutil
import subprocess
import sys
import tempfile
import textwrap
import types
from collections.abc import Iterator
from pathlib import Path
from typing import NamedTuple

ROOT = Path(__file__).parents[1]
IMAGES = ROOT / "docs" / "images"
PICTURES = sorted(ROOT.glob("scripts/pictures/*.py"))
PAGES = [
    path
    for pattern in ("README.md", "packages/*/README.md", "docs/**/*.md")
    for path in sorted(ROOT.glob(pattern))
    if re.search("```(python|console)", path.read_text(encoding="utf-8"))
]

# Python, then perhaps its output; or commands, each on a line that starts with "$ ".
BLOCK = re.compile(
    r"^(?P<indent> *)```python\n(?P<code>.*?)^(?P=indent)```\n"
    r"(?:\n(?P<varies><!-- varies -->\n)?```text\n(?P<shown>.*?)^```)?"
    r"|^```console\n(?P<session>.*?)^```",
    re.MULTILINE | re.DOTALL,
)


class Output(NamedTuple):
    """A place where a page shows output, and what the code prints now."""

    span: tuple[int, int]
    printed: str
    varies: bool


def _session(shown: str) -> str:
    """Each command, followed by what a terminal would show."""
    printed = ""
    for line in re.findall(r"^\$ (.*)", shown, re.MULTILINE):
        program, *words = shlex.split(line)
        if program != "normix":
            raise ValueError(f"A console block runs only normix, not {line!r}. Mark it as sh.")
        command = sys.executable, "-u", "-m", "normix_mixtures", *words
        done = subprocess.run(command, stdout=subprocess.PIPE, stderr=subprocess.STDOUT, text=True)
        printed += f"$ {line}\n{done.stdout}"
    return printed


def outputs(page: Path) -> Iterator[Output]:
    """Run a page's blocks in order, in one namespace and in the current folder."""
    text = page.read_text(encoding="utf-8")
    module = sys.modules["page"] = types.ModuleType("page")  # dataclasses look their module up
    for block in BLOCK.finditer(text):
        if block["session"] is not None:
            yield Output(block.span("session"), _session(block["session"]), False)
            continue
        code = "\n" * text.count("\n", 0, block.start("code")) + textwrap.dedent(block["code"])
        with contextlib.redirect_stdout(io.StringIO()) as printed:
            exec(compile(code, page, "exec"), vars(module))
        if block["shown"] is not None:
            yield Output(block.span("shown"), printed.getvalue(), bool(block["varies"]))


def refreshed(source: Path, images: Path) -> str:
    """The text of a page or script with today's output. Its pictures are saved in `images`."""
    text, pieces, end = source.read_text(encoding="utf-8"), [], 0
    os.environ.update(MPLBACKEND="Agg", JAX_ENABLE_X64="1")
    with tempfile.TemporaryDirectory() as folder, contextlib.chdir(folder):
        shutil.copytree(ROOT / "examples" / "data", "examples/data")
        if source.suffix == ".py":
            runpy.run_path(str(source))
        else:
            for output in outputs(source):
                pieces += [text[end : output.span[0]], re.sub(" +\n", "\n", output.printed)]
                end = output.span[1]
        for picture in Path().glob("*.png"):
            if source.suffix == ".py" or f"images/{picture.name})" in text:
                shutil.copy(picture, images)
    return "".join(pieces) + text[end:]


if __name__ == "__main__":
    for path in [Path(word).resolve() for word in sys.argv[1:]] or [*PAGES, *PICTURES]:
        path.write_text(refreshed(path, IMAGES), encoding="utf-8")
