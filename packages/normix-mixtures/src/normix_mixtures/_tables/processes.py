"""Agreement between the processes that hold the parts of a table."""

from collections.abc import Callable
from typing import TypeVar

import numpy as np

Result = TypeVar("Result")


class Processes:
    """One process that holds the whole table. A distributed fit has a subclass."""

    distributed = False

    def gather(self, tree: Result) -> list[Result]:
        """Every process's copy of a tree of arrays, in the order of the processes."""
        return [tree]

    def gather_text(self, text: str) -> list[str]:
        """Every process's copy of a text."""
        data = np.frombuffer(text.encode(errors="surrogatepass"), np.uint8)
        lengths = list(map(int, self.gather(len(data))))
        parts = self.gather(np.pad(data, (0, max(lengths) + 1 - len(data))))
        pairs = zip(parts, lengths, strict=True)
        return [part[:n].tobytes().decode(errors="surrogatepass") for part, n in pairs]

    def together(self, work: Callable[[], Result]) -> Result:
        """Do local work. If it fails on any process raise on all, so that none is left waiting."""
        try:
            result = work()
        except Exception:
            self.gather(1)
            raise
        if (failed := np.flatnonzero(self.gather(0))).size:
            raise ValueError(
                f"Process {failed[0]} could not use its input. Its own error says why."
            )
        return result


ONE_PROCESS = Processes()
