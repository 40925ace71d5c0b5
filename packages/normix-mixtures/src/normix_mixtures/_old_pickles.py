"""The modules that pickles of earlier versions name, where their classes have since moved."""

import importlib
import importlib.machinery
import types

# For each old module, the modules that now have its classes.
_MOVED = {
    "_core": (),
    "_core.dispersion": ("_law.dispersion",),
    "_core.estimate": ("_em.estimate",),
    "_core.law": ("_law.law", "_law.mixing"),
    "_core.shape": ("_em.shape",),
    "_fitting.comparison": ("_models.comparison",),
    "_fitting.information": ("_fitting.standard_errors",),
    "_fitting.likelihood_ratio": ("_jobs.likelihood_ratio",),
    "_fitting.result": ("_models.fit_result", "_fitting.outcome"),
    "_models.eta": ("_models.statistics",),
    "_models.results": ("_models.fit_result", "_models.comparison"),
    "_models.univariate": ("_models.full_families", "_models.normal"),
    "_risk.measures": ("_models.risk",),
    "_risk.portfolios": ("_models.portfolios",),
    "_volatility.rolling": ("_forecast.rolling",),
}


class OldModules:
    """A finder and loader for `sys.meta_path`, which Python asks only if no file has the name."""

    def find_spec(self, name: str, *unused: object) -> importlib.machinery.ModuleSpec | None:
        """A module for one of the old names, and `None` for any other."""
        package, _, old = name.partition(".")
        if package != __package__ or old not in _MOVED:
            return None
        return importlib.machinery.ModuleSpec(name, self, is_package=not _MOVED[old])  # pyright: ignore[reportArgumentType]

    def create_module(self, spec: importlib.machinery.ModuleSpec) -> None:
        """Leave it to Python to make an empty module."""

    def exec_module(self, module: types.ModuleType) -> None:
        """Fill it with the classes from their new places."""
        for new in _MOVED[module.__name__.partition(".")[2]]:
            found = vars(importlib.import_module(f".{new}", __package__))
            vars(module).update({name: x for name, x in found.items() if isinstance(x, type)})
