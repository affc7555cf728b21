"""A cube regrouped so that each column is one detector and can be read on its own."""

from __future__ import annotations

import numpy as np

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
        counts = np.array(
            [np.bincount(self._sorted(rows)[1], minlength=self._width) for rows in self._blocks]
        )
        # Where each block's pixels of each detector start: in the block, and down the column.
        self._starts = np.pad(counts.cumsum(axis=1), ((0, 0), (1, 0)))
        self._depths = np.pad(counts.cumsum(axis=0), ((1, 0), (0, 0)))
        self._dtype = source.read(slice(0, 1), slice(0, cols)).dtype
        marks = np.linspace(*span, len(self._blocks) + 1).tolist()
        self._pixels = [self._store(block, pool, part) for block, part in enumerate(zip(marks, marks[1:]))]
        self.shape = (bands, int(self._depths[-1].max()), self._width)

    def read(self, rows: slice, cols: slice) -> np.ndarray:
        window = np.full((rows.stop - rows.start, cols.stop - cols.start, self.shape[0]), np.nan, self._dtype)
        depths = self._depths[:, cols] - rows.start
        for block in np.flatnonzero(((depths[1:] > 0) & (depths[:-1] < len(window))).any(axis=1)):
            starts = self._starts[block, cols.start : cols.stop + 1].tolist()
            pixels = self._pixels[block][starts[0] : starts[-1]]
            for column, (top, bottom) in enumerate(depths[block : block + 2].T.tolist()):
                first, last = max(top, 0), min(bottom, len(window))
                if first < last:
                    offset = starts[column] - starts[0] - top
                    window[first:last, column] = pixels[offset + first : offset + last]
        return window.transpose(2, 0, 1)

    def regrouped(self, mask: np.ndarray | None) -> np.ndarray | None:
        """A mask of the original cube in this layout."""
        if mask is None or self._detectors is None:
            return mask
        moved = np.zeros(self.shape[1:], bool)
        for block, rows in enumerate(self._blocks):
            order, slots = self._slots(block)
            moved[slots] = mask[rows].reshape(-1)[order]
        return moved

    def restored(self, scores: np.ndarray) -> np.ndarray:
        """Scores in this layout, put back on the original grid."""
        if self._detectors is None:
            return scores
        moved = np.full(self._detectors.shape, np.nan, np.float32)
        for block, rows in enumerate(self._blocks):
            order, slots = self._slots(block)
            moved[rows].reshape(-1)[order] = scores[slots]
        return moved

    def _sorted(self, rows: slice) -> tuple[np.ndarray, np.ndarray]:
        """A block's flat pixel indices in detector order, and their detectors."""
        if self._detectors is None:
            index = np.arange((rows.stop - rows.start) * self._width).reshape(-1, self._width)
            return index.T.reshape(-1), np.repeat(index[0], len(index))
        detectors = self._detectors[rows].reshape(-1)
        order = np.argsort(detectors, kind="stable")[np.count_nonzero(detectors < 0) :]
        return order, detectors[order].astype(np.intp)

    def _slots(self, block: int) -> tuple[np.ndarray, tuple[np.ndarray, np.ndarray]]:
        order, detectors = self._sorted(self._blocks[block])
        depth = np.arange(len(order)) + (self._depths[block] - self._starts[block, :-1])[detectors]
        return order, (depth, detectors)

    def _store(self, block: int, pool: Pool, span: tuple[float, float]) -> np.ndarray | Spilled:
        """A block's pixels as (pixels, bands), in detector order."""
        (bands, _, cols), rows = self._source.shape, self._blocks[block]
        order = self._sorted(rows)[0]
        # Pixels of no detector all go to a spare last row.
        places = np.full((rows.stop - rows.start, cols), len(order))
        places.reshape(-1)[order] = np.arange(len(order))
        pixels = np.empty((len(order) + 1, bands), self._dtype)

        def place(part: slice) -> None:
            window = self._source.read(slice(rows.start + part.start, rows.start + part.stop), slice(0, cols))
            pixels[places[part]] = np.ascontiguousarray(window.transpose(1, 2, 0))

        pool.map(place, row_blocks(len(places), cols, bands), span)
        return self._stash.put(pixels)
