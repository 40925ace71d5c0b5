"""The public model for a law, or for what a file holds."""

from typing import NamedTuple, TypeAlias

import numpy as np

from .._law.dispersion import LowRank
from .._law.families import parameter_names
from .._law.law import Law
from .._storage.records import Record
from . import factor_families, full_families
from .factor import FactorNormalMixture
from .full import NormalMixture
from .joint import JointNormalMixture
from .normal import Normal, UnivariateNormal
from .parameters import Columns
from .protocols import origin_of, provenance_of, with_origin, with_provenance

Model: TypeAlias = NormalMixture | FactorNormalMixture | Normal


class _Classes(NamedTuple):
    full: type[NormalMixture]
    factor: type[FactorNormalMixture]


_MIXTURES = {
    "vg": _Classes(full_families.VarianceGamma, factor_families.FactorVarianceGamma),
    "t": _Classes(full_families.NormalInverseGamma, factor_families.FactorNormalInverseGamma),
    "nig": _Classes(
        full_families.NormalInverseGaussian, factor_families.FactorNormalInverseGaussian
    ),
    "gh": _Classes(
        full_families.GeneralizedHyperbolic, factor_families.FactorGeneralizedHyperbolic
    ),
}


def _class_of(family: str, storage: str) -> type[Model]:
    if family == "normal":
        return UnivariateNormal if storage == "univariate" else Normal
    full, factor = _MIXTURES[family]
    return {"factor": factor, "univariate": full._relatives().scalar}.get(storage, full)


def build(law: Law, family: str, columns: Columns = None, scalar: bool = False) -> Model:
    """The model of `family` for `law`; with `scalar`, a distribution of numbers."""
    factors = isinstance(law.dispersion, LowRank)
    storage = "univariate" if scalar else "factor" if factors else "full"
    return _class_of(family, storage)._from_law(law, columns)


def from_record(record: Record) -> Model | JointNormalMixture:
    """The model with exactly the parameters of `record`."""
    cls, values = _class_of(record.family, record.storage), record.parameters
    if not issubclass(cls, NormalMixture):
        model = cls(**values, columns=record.columns)
    elif record.storage == "joint":
        return cls._joint_class(**values)
    else:
        model = cls(cls._joint_class(**values), columns=record.columns)
    return with_provenance(with_origin(model, record.origin), record.provenance)


def to_record(model: object) -> Record:
    """The inverse of `from_record`."""
    if isinstance(model, JointNormalMixture):
        family, storage, columns = model._family.name, "joint", None
        wanted = _MIXTURES[family].full._joint_class
    elif isinstance(model, Model):
        factors = isinstance(model, FactorNormalMixture)
        storage = "univariate" if model._scalar else "factor" if factors else "full"
        family, columns, wanted = model.family, model.columns, _class_of(model.family, storage)
    else:
        family = storage = ""
        columns = wanted = None
    if type(model) is not wanted:
        raise TypeError(f"Only this package's models can be saved, not a {type(model).__name__}.")
    names = parameter_names(family, storage == "factor")
    values = {name: np.asarray(getattr(model, name)) for name in names}
    return Record(family, storage, columns, values, origin_of(model), provenance_of(model))
