"""A network's weights as a matrix, laid out so that its product with the signals is quick."""

import numpy as np

from ..arrays import Bools, Floats, Ints
from ..network.network import Network

# Diagonals are stored whole if that takes at most this many places for each link.
_FILL = 2.2


class WeightMatrix:
    """`matrix @ values` gives each bead the sum of its sources' values times the links' weights."""

    def __init__(self, network: Network) -> None:
        # Imported here so that reading a protocol loads neither SciPy's matrices nor numba.
        from scipy import sparse

        from .coupling_kernel import diagonal_product

        size, source, target = network.size, network.source, network.target
        offsets, diagonal = np.unique(source - target, return_inverse=True)
        self._offsets, self._product = offsets.astype(np.int64), diagonal_product
        # If each diagonal has one weight: the offsets, those weights, and where there are links.
        self._uniform: tuple[Ints, Floats, Bools] | None = None
        # The links of a grid or a ring lie on few diagonals, along which the product is faster.
        if 0 < len(offsets) * size <= _FILL * len(source):
            self._matrix = sparse.dia_array((np.zeros((len(offsets), size)), offsets), (size, size))
            self._places = diagonal * size + source
            # Compile now, and not in the first cycle.
            diagonal_product(self._offsets[:0], np.empty(0), np.empty((0, 0), bool), np.empty(0))
        else:
            order = np.argsort(target, kind="stable")
            starts = np.searchsorted(target[order], np.arange(size + 1)).astype(np.int32)
            parts = np.zeros(len(order)), source[order].astype(np.int32), starts
            self._matrix, self._places = sparse.csr_array(parts, (size, size)), np.argsort(order)

    def set(self, weights: Floats, lasting: bool) -> None:
        """`weights` are in the network's order. Only `lasting` ones are worth looking through."""
        data, self._uniform = self._matrix.data, None
        data[...] = np.bincount(self._places, weights, data.size).reshape(data.shape)
        if lasting and data.ndim == 2:
            # This form takes an eighth of the memory, and so stays in the processor's cache.
            linked = data != 0
            first = data[np.arange(len(data)), linked.argmax(axis=1)]
            if np.array_equal(data, first[:, None] * linked):
                self._uniform = self._offsets, first, linked

    def __matmul__(self, values: Floats) -> Floats:
        """`values` are finite."""
        if self._uniform:
            return self._product(*self._uniform, values)
        return np.asarray(self._matrix @ values)
