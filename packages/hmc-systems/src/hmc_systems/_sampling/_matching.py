"""From the argument `transforms` to a transform for each parameter. Nothing in it is ignored."""

import inspect
import sys
from typing import TYPE_CHECKING

import equinox as eqx
import jax
from jaxtyping import Array, PyTree

from .._diagnostics._variables import leaf_name
from .._transforms import Transform
from ._layout import within

if TYPE_CHECKING:
    from numpyro.distributions.transforms import Transform as Bijector

_METHODS = ("constrain", "unconstrain", "log_det_jacobian")


class _NumPyroTransform(eqx.Module):
    """One of NumPyro's bijectors, which maps unconstrained numbers to the parameter."""

    bijector: "Bijector"

    def constrain(self, y: Array) -> Array:
        return jax.numpy.asarray(self.bijector(y))

    def unconstrain(self, x: Array) -> Array:
        return jax.numpy.asarray(self.bijector.inv(x))

    def log_det_jacobian(self, y: Array) -> Array:
        return jax.numpy.asarray(self.bijector.log_abs_det_jacobian(y, self.bijector(y)))


def match_transforms(transforms: PyTree, names: tuple[str, ...]) -> tuple[Transform | None, ...]:
    """The transform of each parameter, or None. One given for a group covers all its members."""
    matched: dict[str, Transform | None] = dict.fromkeys(names)
    for path, node in jax.tree.leaves_with_path(transforms, is_leaf=_is_entry):
        name = leaf_name(path)
        covered = [other for other in names if not path or within(other, name)]
        if not covered:
            raise ValueError(f"transforms names {name!r}, but init has only {', '.join(names)}.")
        if node is not None and not (isinstance(node, dict | list | tuple) and len(node) == 0):
            what = f"The transform of {name!r}" if path else "transforms"
            matched.update(dict.fromkeys(covered, _as_transform(node, what)))
    return tuple(matched.values())


def _is_numpyro(node: object, module: str, name: str) -> bool:
    """Whether this is an instance of a class of NumPyro's. If so, NumPyro has been imported."""
    return isinstance(node, getattr(sys.modules.get(f"numpyro.distributions.{module}"), name, ()))


def _is_entry(node: object) -> bool:
    """Whether a node stands for one transform. JAX would pass over one that has no children."""
    children = jax.tree.leaves(node, is_leaf=lambda child: child is not node)
    return (
        not children
        or any(hasattr(node, method) for method in _METHODS)
        or type(node).__module__.startswith("numpyro.")
        or _is_numpyro(node, "transforms", "Transform")
    )


def _as_transform(node: PyTree, what: str) -> Transform:
    if _needs_instance(node):
        raise TypeError(f"{what} is the class {node.__name__}. Pass an instance of it.")
    if _is_numpyro(node, "constraints", "Constraint"):
        raise TypeError(f"{what} is a constraint. Pass NumPyro's biject_to(constraint).")
    if not all(hasattr(node, method) for method in _METHODS):
        if not _is_numpyro(node, "transforms", "Transform"):
            missing = ", ".join(method for method in _METHODS if not hasattr(node, method))
            raise TypeError(
                f"{what} lacks {missing}, and is no bijector of NumPyro's: {node!r}. Use a "
                "transform such as PositiveTransform()."
            )
        if not _takes_all_reals(node.domain):
            raise ValueError(
                f"{what} is defined only on {node.domain}. It must map all real numbers to the "
                "parameter, as NumPyro's biject_to(constraint) does."
            )
        return _NumPyroTransform(node)
    return node


def _needs_instance(node: object) -> bool:
    """Whether this is a class, and not one whose methods are static and serve as they are."""
    if not isinstance(node, type):
        return False
    method = getattr(node, "constrain", None)
    return method is None or "self" in inspect.signature(method).parameters


def _takes_all_reals(domain: PyTree) -> bool:
    while hasattr(domain, "base_constraint"):
        domain = domain.base_constraint
    return isinstance(domain, type(sys.modules["numpyro.distributions.constraints"].real))
