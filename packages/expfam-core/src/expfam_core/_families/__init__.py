"""The families that the package provides."""

import sys

from . import generalized_inverse_gaussian

# A pickle names its class's module, and those of version 0.1.0 name these.
for _name in ("gamma", "inverse_gamma", "inverse_gaussian"):
    sys.modules[f"{__name__}.{_name}"] = generalized_inverse_gaussian
