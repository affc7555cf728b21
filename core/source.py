"""Cubes that are read a window at a time, whether they lie in memory or in a file."""

from __future__ import annotations

from typing import Protocol, Union

import numpy as np

from .errors import InputError

# Large enough to hide Python's overhead, small enough for a few copies per core on a Pi. Sums depend
# on where blocks begin, so this must never follow the memory budget or the thread count.
BLOCK_VALUES = 2**20


class Source(Protocol):
    """A (bands, rows, cols) cube. `read` may be called from several threads."""

    @property
    def shape(self) -> tuple[int, int, int]: ...

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        """A float32 or float64 window with NaN for no-data. The caller must not write to it."""


Cube = Union[np.ndarray, Source]


class ArraySource:
    """An array of any real type, masked or not. Windows are views wherever they can be."""

    def __init__(self, cube: np.ndarray, nodata: float | None = None) -> None:
        if cube.ndim != 3 or cube.size == 0 or cube.dtype.kind not in "fiu":
            raise InputError(
                f"The cube has shape {cube.shape} and type {cube.dtype}. "
                "Give real numbers as (bands, rows, cols)."
            )
        self.shape: tuple[int, int, int] = (cube.shape[0], cube.shape[1], cube.shape[2])
        self._cube = cube
        self._nodata = nodata
        self._dtype = np.float32 if np.can_cast(cube.dtype, np.float32) else np.float64

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        window = self._cube[:, rows, cols]
        values = np.asarray(window, self._dtype)
        missing = getattr(window, "mask", False)
        if self._nodata is not None:
            missing = missing | (values == self._dtype(self._nodata))
        return np.where(missing, self._dtype(np.nan), values) if np.any(missing) else values


def as_source(cube: Cube, nodata: float | None = None) -> Source:
    if isinstance(cube, np.ndarray) or not hasattr(cube, "read"):
        return ArraySource(np.asanyarray(cube), nodata)
    return cube


def band_name(source: Source, index: int) -> str:
    """How messages name a band: by the source's `band_names`, if it has them."""
    names = getattr(source, "band_names", None)
    return names[index] if names else f"index {index}"


def row_blocks(rows: int, cols: int, bands: int = 72, values: int = BLOCK_VALUES) -> list[slice]:
    """Split `rows` into the blocks that one core works on at a time."""
    height = max(1, values // (cols * bands))
    return [slice(top, min(top + height, rows)) for top in range(0, rows, height)]
