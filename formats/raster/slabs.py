"""Serve windows of a few rows from a file that is compressed in taller blocks."""

from __future__ import annotations

from collections.abc import Sequence
from typing import Callable

import numpy as np

#: Reads (bands, rows, cols) in the file's own type into a new array. The slices have a start and a stop.
Fetch = Callable[[list[int], slice, slice], np.ndarray]

SLAB_BYTES = 64 << 20


def bounded(window: slice, size: int) -> slice:
    start, stop, _ = window.indices(size)
    return slice(start, max(start, stop))


def relative(window: slice, origin: int) -> slice:
    return slice(window.start - origin, window.stop - origin)


def cut(window: slice, step: int) -> list[slice]:
    """The window in parts that end at the multiples of `step`."""
    starts = range(window.start - window.start % step, window.stop, step)
    return [slice(max(start, window.start), min(start + step, window.stop)) for start in starts]


class SlabReader:
    """Holds one slab, the chosen bands of one row of blocks, so that each block is unpacked once."""

    def __init__(self, fetch: Fetch, shape: tuple[int, int], block_rows: int, itemsize: int) -> None:
        self._fetch, self._shape, self._itemsize = fetch, shape, itemsize
        self._block_rows = min(block_rows, shape[0])
        self._held: tuple[list[int], slice, np.ndarray] | None = None

    def read(self, bands: Sequence[int], rows: slice, cols: slice) -> np.ndarray:
        """A new (bands, rows, cols) array."""
        bands = [int(band) for band in bands]
        rows, cols = bounded(rows, self._shape[0]), bounded(cols, self._shape[1])
        count = rows.stop - rows.start
        if not count or not bands or count >= self._slab_rows(len(bands)):
            return self._fetch(bands, rows, cols)
        parts, row = [], rows.start
        while row < rows.stop:
            parts.append(self._from_slab(bands, slice(row, rows.stop), cols))
            row += parts[-1].shape[1]
        if (rows.stop, cols.stop) == self._shape:
            self.release()
        return parts[0] if len(parts) == 1 else np.concatenate(parts, axis=1)

    def release(self) -> None:
        self._held = None

    def _slab_rows(self, bands: int) -> int:
        """A block's rows, or an even share of them if they would not fit."""
        shares = -(-self._block_rows * bands * self._shape[1] * self._itemsize // SLAB_BYTES)
        return -(-self._block_rows // shares)

    def _from_slab(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        """As many of `rows` as the slab of the first one has."""
        if not (
            self._held and self._held[0] == bands and self._held[1].start <= rows.start < self._held[1].stop
        ):
            self._held = None
            height, block = self._slab_rows(len(bands)), rows.start - rows.start % self._block_rows
            start = rows.start - (rows.start - block) % height
            span = slice(start, min(start + height, block + self._block_rows, self._shape[0]))
            self._held = bands, span, self._fetch(bands, span, slice(0, self._shape[1]))
        _, span, slab = self._held
        return slab[:, rows.start - span.start : rows.stop - span.start, cols].copy(order="K")
