"""What griffe must know to see the public API as Python does, for the manual and the API check."""

from typing import Any

import griffe


class LazyExports(griffe.Extension):
    """A package that loads its names on first use lists them in its module `_api`."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        """Export those names from the package itself."""
        if "_api" in pkg.members:
            api = pkg["_api"]
            pkg.exports = list(api.exports)
            for name in map(str, api.exports):
                pkg.set_member(name, griffe.Alias(name, api.members[name].target_path))


def load(sources: list[Any]) -> dict[str, Any]:
    """The packages in these `src` folders, by the name of their distribution."""
    loader = griffe.GriffeLoader(
        search_paths=sources, extensions=griffe.load_extensions(LazyExports), allow_inspection=False
    )
    names = [source.parent.name for source in sources]
    packages = {name: loader.load(name.replace("-", "_")) for name in names}
    loader.resolve_aliases(external=False)
    return packages
