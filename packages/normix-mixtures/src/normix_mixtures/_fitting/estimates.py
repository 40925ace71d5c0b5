"""The identified parameters of a fit, on the scale and under the names that are reported."""

import numpy as np

from expfam_core.engine import NUMPY

from .._law.dispersion import Cholesky
from .._law.law import Law
from .specification import Specification


def conventional(law: Law, family: str) -> Law:
    """A law from the scale of the fit on the one that `fit` reports: for the NIG, E[Y] = 1."""
    if family != "nig" or law.mixing is None:
        return law
    return law.rescaled((law.mixing.a / law.mixing.b) ** 0.5)


def shape_names(spec: Specification) -> dict[str, tuple[float, float]]:
    """The reported parameters of Y, each as a combination of p and omega = sqrt(ab)."""
    special = {"normal": {}, "nig": {"lam": (0, 1)}, "t": {"df": (-2, 0)}, "vg": {"alpha": (1, 0)}}
    return special.get(spec.name, {"p": (1, 0), "omega": (0, 1)})


def estimates_of(law: Law, spec: Specification) -> dict[str, np.ndarray]:
    """The parameters of a concrete law that is on the reported scale, in the order of a summary."""
    frame = law.dispersion
    dispersion = {"sigma": frame.matrix(NUMPY)} if isinstance(frame, Cholesky) else frame._asdict()
    if law.mixing is None:
        found = {"mu": law.mu, **dispersion}
    else:
        p, omega = law.mixing.p, np.sqrt(law.mixing.a) * np.sqrt(law.mixing.b)
        shape = {name: x * p + y * omega for name, (x, y) in shape_names(spec).items()}
        found = {"mu": law.mu, "gamma": law.gamma, **dispersion, **shape}
    return {name: np.array(value)[()] for name, value in found.items()}
