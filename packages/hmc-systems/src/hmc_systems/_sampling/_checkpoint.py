"""A folder from which a run goes on after its process has been killed.

Each save adds a file `draws-N.npz` with the output up to iteration N, and then replaces
`state.pickle`, which lists those files. Every file appears whole or not at all. So whenever the
process dies, the state describes files that exist.
"""

import itertools
import os
import pickle
import time
import zipfile
from collections.abc import Callable
from pathlib import Path
from typing import BinaryIO

import numpy as np

from ._draws import SamplerState
from ._recorder import Recorder

_FORMAT = 1
_STATE = "state.pickle"
# A save waits for this many seconds, for this share of the run's time so far, and for this many
# times as long as the last save took. So a kill loses little, and saving costs little.
_LEAST_SECONDS, _SHARE_OF_RUN, _TIMES_LAST_SAVE = 1.0, 0.02, 20
# On another machine the same model's values may differ by this many units in the last place.
_SAME_ULPS = 256
_REMEDY = "Repeat that run's call to go on with it, or give another folder."


class Checkpoint:
    """The folder of one run, which is known by its `settings` and by some values of its `model`."""

    def __init__(
        self,
        folder: str | os.PathLike[str],
        settings: dict[str, object],
        model: np.ndarray,
        recorder: Recorder,
    ) -> None:
        self.folder, self._settings, self._recorder = Path(folder), settings, recorder
        self._model, self._ends = model, [recorder.first]
        self._failures: list[OSError] = []
        self._began = time.monotonic()
        self._due = self._began + _LEAST_SECONDS

    def restore(self) -> SamplerState | None:
        """Fill the recorder with what was saved, and return the state. None if nothing was."""
        if self.folder.exists() and not self.folder.is_dir():
            raise ValueError(f"checkpoint must be a folder, but {self.folder} is a file.")
        if not (self.folder / _STATE).exists():
            return None
        try:
            saved = pickle.loads((self.folder / _STATE).read_bytes())
            version, settings, ends = saved["format"], saved["settings"], saved["ends"]
        except (pickle.PickleError, EOFError, AttributeError, LookupError, TypeError) as error:
            raise self._damaged(_STATE) from error
        if version > _FORMAT:
            raise ValueError(f"{self.folder} is from a later hmc-systems. Upgrade to read it.")
        for name, value in settings.items():
            if not np.array_equal(value, self._settings[name]):  # pyright: ignore[reportArgumentType]
                raise ValueError(f"{self.folder} holds a run with another {name}. {_REMEDY}")
        if not _agree(saved["model"], self._model):
            raise ValueError(
                f"{self.folder} holds a run of another model, or other data. {_REMEDY}"
            )
        if ends[-1] > self._recorder.last:
            raise ValueError(f"{self.folder} holds more draws than num_samples. {_REMEDY}")
        for begin, end in itertools.pairwise(ends):
            self._recorder.restore(begin, end, self._read(end))
        self._ends = ends
        return saved["state"]

    def is_due(self) -> bool:
        """Whether it is time to save again."""
        return time.monotonic() >= self._due

    def save(self, state: SamplerState) -> None:
        """Save a state, and the output since the last save."""
        began, ends = time.monotonic(), self._ends
        self.folder.mkdir(parents=True, exist_ok=True)
        if state.iteration > ends[-1]:
            arrays = self._recorder.part(ends[-1], state.iteration)
            self._write(_draws_file(state.iteration), lambda file: np.savez(file, *arrays))
            ends = [*ends, state.iteration]
        saved = {"format": _FORMAT, "settings": self._settings, "ends": ends, "state": state}
        saved["model"] = self._model
        self._write(_STATE, lambda file: pickle.dump(saved, file))
        self._ends, now = ends, time.monotonic()
        waits = _SHARE_OF_RUN * (now - self._began), _TIMES_LAST_SAVE * (now - began)
        self._due = now + max(_LEAST_SECONDS, *waits)

    def try_to_save(self, state: SamplerState) -> None:
        """`save`, but a failure does not stop the run, whose draws are still in memory."""
        try:
            self.save(state)
        except OSError as error:
            self._failures.append(error)
            self._due = time.monotonic() + _LEAST_SECONDS

    def problems(self) -> list[str]:
        """A sentence on the saves that failed, if any did."""
        if not self._failures:
            return []
        return [
            f"The checkpoint could not be saved {len(self._failures)} times: {self._failures[-1]}."
        ]

    def _read(self, end: int) -> list[np.ndarray]:
        try:
            with (self.folder / _draws_file(end)).open("rb") as file, np.load(file) as arrays:
                return list(arrays.values())
        except (FileNotFoundError, EOFError, ValueError, zipfile.BadZipFile) as error:
            raise self._damaged(_draws_file(end)) from error

    def _write(self, name: str, write: Callable[[BinaryIO], None]) -> None:
        partial = self.folder / "saving.partial"
        try:
            with partial.open("wb") as file:
                write(file)
                file.flush()
                os.fsync(file.fileno())
            partial.replace(self.folder / name)
        finally:
            partial.unlink(missing_ok=True)

    def _damaged(self, name: str) -> ValueError:
        return ValueError(f"{self.folder / name} is missing or damaged. Give another folder.")


def _agree(old: np.ndarray, new: np.ndarray) -> bool:
    if old.shape != new.shape:
        return False
    tolerance = _SAME_ULPS * float(np.finfo(new.dtype).eps)
    typical = np.median(abs(old[np.isfinite(old)])) if np.isfinite(old).any() else 0
    return np.allclose(new, old, rtol=tolerance, atol=tolerance * typical, equal_nan=True)


def _draws_file(end: int) -> str:
    return f"draws-{end}.npz"
