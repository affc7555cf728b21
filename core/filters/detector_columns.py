"""A cube regrouped so that each column is one detector and can be read on its own."""

from __future__ import annotations

from bisect import bisect_left, bisect_right
from functools import partial
from typing import Callable

import numpy as np

from .. import kernels
from ..runtime.parallel import Pool
from ..runtime.stash import Spilled, Stash
from ..source import BLOCK_VALUES, Source, row_blocks


class DetectorColumns:
    """A `Source` made by one pass over another, so time stays linear however little fits in memory.

    `detectors` is (rows, cols), negative where there is none; without it each image column is one.
    A detector's pixels keep their row-major order, and short columns end in NaN.
    """

    def __init__(
        self,
        source: Source,
        detectors: np.ndarray | None,
        stash: Stash,
        pool: Pool,
        span: tuple[float, float],
    ) -> None:
        bands, rows, cols = source.shape
        self._source, self._detectors, self._stash = source, detectors, stash
        self._width = cols if detectors is None else int(detectors.max()) + 1
        # Reading a column takes a piece of every block, so these are as large as memory allows.
        self._blocks = row_blocks(rows, cols, bands, 8 * BLOCK_VALUES)
        counts = np.array([self._counts(rows) for rows in self._blocks])
        # Where each block's pixels of each detector start: in the block, and down the column.
        self._starts = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
        self._depths = np.pad(counts.cumsum(axis=0), ((1, 0), (0, 0)))
        self._dtype = source.read(slice(0, 1), slice(0, cols)).dtype
        marks = np.linspace(*span, len(self._blocks) + 1).tolist()
        self._pixels: list[np.ndarray | Spilled] = []
        writing: list[Callable[[], None]] = []
        for block, part in enumerate(zip(marks, marks[1:])):
            # One thread writes the last block to disk while the others sort the next.
            pixels, sorting = self._sorting(block)
            pool.map(lambda job: job(), writing + sorting, part)
            writing = [partial(self._keep, pixels)]
        writing[0]()
        self.shape = (bands, int(self._depths[-1].max()), self._width)

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        height = rows.stop - rows.start
        window = np.empty((cols.stop - cols.start, height, self.shape[0]), self._dtype)
        for column, detector in zip(window, range(cols.start, cols.stop)):
            depths = (self._depths[:, detector] - rows.start).tolist()
            for block in range(bisect_right(depths, 0) - 1, bisect_left(depths, min(height, depths[-1]))):
                first, last = max(depths[block], 0), min(depths[block + 1], height)
                pixels, start = (
                    self._pixels[block],
                    int(self._starts[block, detector]) + first - depths[block],
                )
                if isinstance(pixels, Spilled):
                    pixels.read_into(column[first:last], start)
                else:
                    column[first:last] = pixels[start : start + last - first]
            column[max(depths[-1], 0) :] = np.nan
        return window.transpose(2, 1, 0)

    def regrouped(self, mask: np.ndarray | None) -> np.ndarray | None:
        """A mask of the original cube in this layout."""
        if mask is None or self._detectors is None:
            return mask
        moved = np.zeros(self.shape[1:], bool)
        for block, rows in enumerate(self._blocks):
            order, slots = self._slots(self._detectors, block)
            moved[slots] = mask[rows].reshape(-1)[order]
        return moved

    def restored(self, scores: np.ndarray) -> np.ndarray:
        """Scores in this layout, put back on the original grid."""
        if self._detectors is None:
            return scores
        moved = np.full(self._detectors.shape, np.nan, np.float32)
        for block, rows in enumerate(self._blocks):
            order, slots = self._slots(self._detectors, block)
            moved[rows].reshape(-1)[order] = scores[slots]
        return moved

    def _counts(self, rows: slice) -> np.ndarray:
        if self._detectors is None:
            return np.full(self._width, rows.stop - rows.start)
        detectors = self._detectors[rows]
        return np.bincount(detectors[detectors >= 0].astype(np.intp), minlength=self._width)

    def _slots(self, plane: np.ndarray, block: int) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        """A block's flat pixel indices in detector order, and their rows and columns in this layout."""
        order, detectors = _sorted(plane[self._blocks[block]])
        depth = np.arange(len(order)) + (self._depths[block] - self._starts[block, :-1])[detectors]
        return order, (depth, detectors)

    def _keep(self, pixels: np.ndarray) -> None:
        self._pixels.append(self._stash.put(pixels))

    def _sorting(self, block: int) -> tuple[np.ndarray, list[Callable[[], None]]]:
        """A (pixels, bands) array, and the jobs that fill it with a block in detector order."""
        (bands, _, cols), rows = self._source.shape, self._blocks[block]
        height, count, places = rows.stop - rows.start, self._starts[block, -1], None
        if self._detectors is not None:
            # Pixels of no detector all go to a spare last row.
            places = np.full((height, cols), count)
            places.reshape(-1)[_sorted(self._detectors[rows])[0]] = np.arange(count)
        pixels = np.empty((count + 1, bands), self._dtype)

        def place(part: slice) -> None:
            window = self._source.read(slice(rows.start + part.start, rows.start + part.stop), slice(0, cols))
            if places is None:
                kernels.rearrange(
                    window.transpose(2, 1, 0), pixels[:-1].reshape(cols, height, bands)[:, part]
                )
            else:
                turned = np.empty((*window.shape[1:], bands), self._dtype)
                kernels.rearrange(window.transpose(1, 2, 0), turned)
                pixels[places[part]] = turned

        return pixels, [partial(place, part) for part in row_blocks(height, cols, bands)]


def _sorted(plane: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The flat indices of the pixels that have a detector, in detector order, and those detectors."""
    detectors = plane.reshape(-1)
    order = np.argsort(detectors, kind="stable")[np.count_nonzero(detectors < 0) :]
    return order, detectors[order].astype(np.intp)
