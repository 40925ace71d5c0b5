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


class BoundFunctions(griffe.Extension):
    """The modules of split-normal export the bound methods of one `Functions` object."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: Any) -> None:
        """Show each as a function of its module."""
        if pkg.name != "split_normal":
            return
        methods = pkg["_functions.Functions"].functions
        for module in (pkg["numpy"], pkg["jax"]):
            for name in sorted(methods.keys() & set(map(str, module.exports))):
                method = methods[name]
                parameters = griffe.Parameters(*list(method.parameters)[1:])
                function = griffe.Function(
                    name, parameters=parameters, returns=method.returns, docstring=method.docstring
                )
                module.set_member(name, function)


class ExampleSections(griffe.Extension):
    """Google style allows the heading `Example`, but griffe finds doctests only in `Examples`."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: Any) -> None:
        """Rename the section."""
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def load(sources: list[Any]) -> dict[str, Any]:
    """The packages in these `src` folders, by the name of their distribution."""
    extensions = griffe.load_extensions(LazyExports, BoundFunctions, ExampleSections)
    loader = griffe.GriffeLoader(
        search_paths=sources, extensions=extensions, allow_inspection=False
    )
    names = [source.parent.name for source in sources]
    packages = {name: loader.load(name.replace("-", "_")) for name in names}
    loader.resolve_aliases(external=False)
    return packages
