"""What griffe must know to see the public API as Python does, for the manual and the API check."""

from pathlib import Path

import griffe


class LazyExports(griffe.Extension):
    """A package that loads its names on first use lists them in its module `_api`."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: object) -> None:
        """Export those names from the package itself."""
        if "_api" in pkg.members:
            api = pkg["_api"]
            pkg.exports = list(api.exports)
            for name in map(str, api.exports):
                pkg.set_member(name, griffe.Alias(name, api.members[name].target_path))


class BoundFunctions(griffe.Extension):
    """The modules of split-normal export the bound methods of one `Functions` object."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: object) -> None:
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


class SharedMethods(griffe.Extension):
    """A class may take a method or a property from a module, as in `cdf = tails.cdf`."""

    def on_package(self, *, pkg: griffe.Module, **kwargs: object) -> None:
        """Show each as if the class had defined it."""
        waiting: list[griffe.Object] = [pkg]
        while waiting:
            parent = waiting.pop()
            own = [member for member in parent.members.values() if not member.is_alias]
            waiting += [member for member in own if member.is_module or member.is_class]
            for member in own if parent.is_class else ():
                if member.is_attribute and (bound := self._bound(pkg, member)) is not None:
                    parent.set_member(member.name, bound)

    @staticmethod
    def _bound(pkg: griffe.Module, member: griffe.Attribute) -> griffe.Object | None:
        value = member.value
        is_property = isinstance(value, griffe.ExprCall) and str(value.function) == "property"
        value = value.arguments[0] if is_property else value
        if not isinstance(value, griffe.ExprAttribute):
            return None
        try:
            source = pkg[value.canonical_path.removeprefix(f"{pkg.name}.")]
        except KeyError:
            return None
        if source.is_alias or not source.is_function:
            return None
        if is_property:
            found = griffe.Attribute(
                member.name, annotation=source.returns, docstring=source.docstring
            )
            found.labels.add("property")
            return found
        return griffe.Function(
            member.name,
            parameters=source.parameters,
            returns=source.returns,
            docstring=source.docstring,
            lineno=member.lineno,
        )


class ExampleSections(griffe.Extension):
    """Google style allows the heading `Example`, but griffe finds doctests only in `Examples`."""

    def on_instance(self, *, obj: griffe.Object, **kwargs: object) -> None:
        """Rename the section."""
        if obj.docstring:
            obj.docstring.value = obj.docstring.value.replace("\nExample:\n", "\nExamples:\n")


def load(sources: list[Path]) -> dict[str, griffe.Module]:
    """The packages in these `src` folders, by the name of their distribution."""
    extensions = griffe.load_extensions(LazyExports, BoundFunctions, SharedMethods, ExampleSections)
    loader = griffe.GriffeLoader(
        search_paths=sources, extensions=extensions, allow_inspection=False
    )
    names = [source.parent.name for source in sources]
    packages = {name: loader.load(name.replace("-", "_")) for name in names}
    loader.resolve_aliases(external=False)
    return packages
