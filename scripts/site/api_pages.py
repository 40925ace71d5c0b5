"""An MkDocs hook that writes each package's API page from its public names."""

import runpy
from collections.abc import Iterator
from pathlib import Path
from typing import Any

from mkdocs.structure.files import File, Files

ROOT = Path(__file__).parents[2]
load = runpy.run_path(str(ROOT / "scripts" / "public_api.py"))["load"]


def exports(module: Any) -> dict[str, Any]:
    """The definitions that a module exports, by name."""
    if module.exports is None:
        members = (m for m in module.members.values() if m.is_public and not m.is_alias)
    else:
        members = (module[str(name)] for name in module.exports)
    return {m.name: m.final_target if m.is_alias else m for m in members if not m.is_module}


def inherited_from_private(cls: Any, public: set[str]) -> list[str]:
    """The inherited members that the page of no public base class shows."""
    shown = {name for base in cls.mro() if base.path in public for name in base.all_members}
    return [name for name in cls.inherited_members if name not in shown and name[0] != "_"]


def section(module: Any, public: set[str]) -> Iterator[str]:
    """The paragraphs for one module: its own names, then links to those of its siblings."""
    options = "{members: false, heading_level: 2, show_root_full_path: true}"
    yield f"::: {module.path}\n    options: {options}"
    borrowed, seen = [], {}
    # Functions, then classes, then second names.
    for name, target in sorted(
        exports(module).items(), key=lambda item: (item[0] != item[1].name, item[1].is_class)
    ):
        if target.package.name != module.package.name:
            borrowed.append(f"[`{name}`][{target.package.name}.{target.name}]")
        elif (first := seen.setdefault(target.path, name)) != name:
            yield f"### {name}\n\nAnother name for [`{first}`][{module.path}.{first}]."
        else:
            inherited = inherited_from_private(target, public) if target.is_class else []
            yield f"::: {module.path}.{name}\n    options:\n      inherited_members: {inherited}"
    if borrowed:
        yield "### From other packages\n\n" + ", ".join(borrowed)


def on_files(files: Files, config: Any) -> None:
    """Add api/<package>.md for every package."""
    modules = {
        name: [package, *(m for key, m in sorted(package.modules.items()) if key[0] != "_")]
        for name, package in load(sorted(ROOT.glob("packages/*/src"))).items()
    }
    public = {d.path for group in modules.values() for m in group for d in exports(m).values()}
    for name, group in modules.items():
        paragraphs = [f"# {name}", *(text for module in group for text in section(module, public))]
        files.append(File.generated(config, f"api/{name}.md", content="\n\n".join(paragraphs)))
