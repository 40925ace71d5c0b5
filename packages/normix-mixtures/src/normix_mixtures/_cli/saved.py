"""The saved model that `risk` and `sample` work on."""

from typing import Any

import normix_mixtures as nm

from . import setup


def open_model(path: str) -> tuple[Any, list[str]]:
    """The law of X in the file, and its columns' names."""
    setup.start_jax()
    model = nm.load(path)
    if isinstance(model, nm.JointNormalMixture):
        raise ValueError(f"{path} holds a joint law of (X, Y). Save the marginal model instead.")
    return model, list(model.columns or (f"column {j + 1}" for j in range(model.d)))
