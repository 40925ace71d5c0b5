"""Every public name. The package imports this module on first use."""

from ._batch import BatchEMFitter
from ._incremental import IncrementalEMFitter, OnlineState
from ._protocol import AcceleratedModel, EMModel, Expectations
from ._result import EMResult
from ._rows import Rows
from ._rules import (
    AffineRule,
    AffineUpdate,
    EtaUpdateRule,
    EWMAUpdate,
    IdentityUpdate,
    RobbinsMonroUpdate,
    SampleWeightedUpdate,
    Shrinkage,
    affine_combine,
)
from ._status import ConvergenceWarning
from ._stream import Stream

__all__ = [
    "AcceleratedModel",
    "AffineRule",
    "AffineUpdate",
    "BatchEMFitter",
    "ConvergenceWarning",
    "EMModel",
    "EMResult",
    "EWMAUpdate",
    "EtaUpdateRule",
    "Expectations",
    "IdentityUpdate",
    "IncrementalEMFitter",
    "OnlineState",
    "RobbinsMonroUpdate",
    "Rows",
    "SampleWeightedUpdate",
    "Shrinkage",
    "Stream",
    "affine_combine",
]
