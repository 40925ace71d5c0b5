"""An MkDocs hook that runs the code behind the pictures, so that the site shows today's."""

import runpy
import tempfile
from pathlib import Path

from mkdocs.config.defaults import MkDocsConfig
from mkdocs.structure.files import File, Files

manual = runpy.run_path(str(Path(__file__).parents[1] / "manual.py"))


def on_files(files: Files, config: MkDocsConfig) -> None:
    """Replace the tutorial's text, and each picture that the tutorial or a script draws."""
    with tempfile.TemporaryDirectory() as folder:
        tutorial = files.src_uris["tutorial.md"]
        tutorial.content_string = manual["refreshed"](Path(tutorial.abs_src_path), Path(folder))
        for script in manual["PICTURES"]:
            manual["refreshed"](script, Path(folder))
        for picture in Path(folder).iterdir():
            address = f"images/{picture.name}"
            files.remove(files.src_uris[address])
            files.append(File.generated(config, address, content=picture.read_bytes()))
