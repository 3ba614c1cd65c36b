"""The array types used throughout."""

import numpy as np
from numpy.typing import DTypeLike, NDArray

Floats = NDArray[np.float64]
Ints = NDArray[np.int64]
Bools = NDArray[np.bool_]


class GrowingArray:
    """Rows with room to spare, so that adding one takes no longer late in a long run."""

    def __init__(self, dtype: DTypeLike) -> None:
        self._room = np.empty(0, dtype)
        self.rows = self._room

    def extend(self, rows: np.ndarray) -> None:
        old, new = len(self.rows), len(self.rows) + len(rows)
        if new > len(self._room):
            self._room = np.empty(new + old // 2, self._room.dtype)
            self._room[:old] = self.rows
        self._room[old:new] = rows
        self.rows = self._room[:new]
