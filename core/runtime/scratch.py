"""Work arrays that each thread uses again from block to block."""

from __future__ import annotations

import math
import threading

import numpy as np


class Scratch(threading.local):
    """Fresh megabytes cost a page fault every 4 kB, which was a fifth of column-wise Mag1c's time."""

    def __init__(self) -> None:
        self._buffers: dict[str, np.ndarray] = {}

    def array(self, name: str, shape: tuple[int, ...], dtype: type | np.dtype) -> np.ndarray:
        """Valid until this thread asks for the same name again."""
        size = math.prod(shape) * np.dtype(dtype).itemsize
        if name not in self._buffers or self._buffers[name].size < size:
            self._buffers[name] = np.empty(size, np.uint8)
        return self._buffers[name][:size].view(dtype).reshape(shape)
