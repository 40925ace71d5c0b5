"""An MkDocs hook that brings into the site the repository's files that a page links to."""

import os
import re
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files, InclusionLevel

ROOT = Path(__file__).parents[2]
LINK = re.compile(r"(?<=\]\()\.\./[^)#\s]+")
LANGUAGES = {".py": "python", ".toml": "toml", ".md": "markdown", ".yml": "yaml"}


def place(link: str, page: File) -> tuple[Path, str] | None:
    """The file outside docs/ that a link names, and its address in the site."""
    target = (ROOT / "docs" / page.src_uri).parent.joinpath(link).resolve()
    if not target.is_file() or target.is_relative_to(ROOT / "docs"):
        return None
    address = f"source/{target.relative_to(ROOT).as_posix()}"
    return target, address + ".md" * (target.suffix in LANGUAGES)


def on_files(files: Files, config: Any) -> None:
    """Add source files as listings, and others as they are."""
    links = (
        (link, page)
        for page in files.documentation_pages()
        for link in LINK.findall(page.content_string)
    )
    for target, address in {found for pair in links if (found := place(*pair))}:
        content = target.read_bytes()
        if target.suffix in LANGUAGES:
            title, language = target.relative_to(ROOT).as_posix(), LANGUAGES[target.suffix]
            content = f"# {title}\n\n````{language}\n{content.decode()}````\n"
        files.append(
            File.generated(config, address, content=content, inclusion=InclusionLevel.NOT_IN_NAV)
        )


def on_page_markdown(markdown: str, page: Any, **_: Any) -> str:
    """Point the links at those copies."""

    def moved(match: re.Match[str]) -> str:
        found = place(match[0], page.file)
        return os.path.relpath(found[1], Path(page.file.src_uri).parent) if found else match[0]

    return markdown if page.file.generated_by else LINK.sub(moved, markdown)
