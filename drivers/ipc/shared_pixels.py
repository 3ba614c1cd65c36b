"""Memory through which a frame or a mask passes between two processes."""

import mmap
import os
import sys
import tempfile
import uuid

import numpy as np
from numpy.typing import DTypeLike

from ..interfaces import DeviceError

# Only the pages that are used take up memory.
_BYTES = 2**27


class SharedPixels:
    """It has no file name, so it vanishes with its last process however that ends.

    `multiprocessing.shared_memory` would need a further process to tidy up after a kill.
    """

    def __init__(self, name: str | None = None) -> None:
        """Make the memory, or join it by the `name` that its maker has passed on."""
        if sys.platform == "win32":
            self.name = name or f"bzloop-{uuid.uuid4()}"
            self._memory = mmap.mmap(-1, _BYTES, tagname=self.name)
            return
        if name is None:
            if sys.platform == "linux" and hasattr(os, "memfd_create"):
                self._file = os.fdopen(os.memfd_create("bzloop"), "r+b")
            else:
                self._file = tempfile.TemporaryFile()  # noqa: SIM115
            self._file.truncate(_BYTES)
        self.name = name or str(self._file.fileno())
        self._memory = mmap.mmap(int(self.name), _BYTES)

    def __del__(self) -> None:
        if file := getattr(self, "_file", None):
            file.close()

    def view(self, shape: tuple[int, ...], dtype: DTypeLike) -> np.ndarray:
        if shape[0] * shape[1] * np.dtype(dtype).itemsize > _BYTES:
            raise DeviceError(
                f"A picture of {shape[1]} × {shape[0]} pixels is past the limit of "
                f"{_BYTES >> 20} MB. Choose a smaller region."
            )
        return np.ndarray(shape, dtype, self._memory)
