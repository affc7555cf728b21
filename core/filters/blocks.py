"""The pixels that share statistics, handed to a filter a block at a time.

A filter sees (groups, pixels, bands). A tile is one group in many blocks; detector columns are many
groups side by side, so that one numpy call serves them all.
"""

from __future__ import annotations

from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Callable, TypeVar

import numpy as np

from ..runtime.parallel import Pool
from ..runtime.scratch import Scratch
from ..runtime.stash import Stash
from ..source import Source, row_blocks

Item = TypeVar("Item")
Result = TypeVar("Result")


def project(pixels: np.ndarray, vectors: np.ndarray) -> np.ndarray:
    """Each pixel's dot product with its group's vector: (g, n, p) and (g, p) give (g, n)."""
    return np.matmul(pixels, vectors.astype(pixels.dtype, copy=False)[:, :, None])[:, :, 0]


def weighted_sum(weights: np.ndarray, pixels: np.ndarray) -> np.ndarray:
    """(g, n) and (g, n, p) give (g, p)."""
    return np.matmul(weights.astype(pixels.dtype, copy=False)[:, None, :], pixels)[:, 0, :]


def dot(first: np.ndarray, second: np.ndarray) -> np.ndarray:
    """Row by row: two (g, p) give (g, 1)."""
    return np.matmul(first[:, None, :], second[:, :, None])[:, 0]


def bands_are_adjacent(pixels: np.ndarray) -> bool:
    return abs(pixels.strides[2]) <= abs(pixels.strides[1])


class Block:
    """Some rows of a region. `valid` and `counted` (valid, and part of the statistics) are (g, n)."""

    valid: np.ndarray
    counted: np.ndarray

    def __init__(self, raw: np.ndarray, groups: int, scratch: Scratch, is_float64_copy: bool = False) -> None:
        # (g, n, p), or (rows, cols, p) for one group whose rows cannot be joined without a copy.
        self.raw = raw
        self.groups = groups
        self.scratch = scratch
        #: `raw` is not the source's memory but a float64 (g, n, p) copy, with adjacent bands.
        self.is_float64_copy = is_float64_copy

    def project(self, vectors: np.ndarray, dtype: type | None = None) -> np.ndarray:
        """(g, n), meaningless at invalid pixels. In the source's own precision it needs no copy."""
        return project(self.pixels(dtype), vectors).reshape(self.groups, -1)

    def pixels(self, dtype: type | None) -> np.ndarray:
        """`raw` itself, or a short-lived copy if another type is asked for."""
        return self.raw if dtype is None or self.raw.dtype == dtype else self.shifted(None, dtype)

    def find_valid(self) -> np.ndarray:
        # One projection finds NaN and infinity, and leaves few pixels that could be all zero.
        bands = self.raw.shape[2]
        brightness = self.project(np.full((1, bands), 1 / bands))
        valid = np.isfinite(brightness)
        suspects = np.flatnonzero(brightness == 0)
        if suspects.size > valid.size // 8:
            valid &= self.raw.any(axis=2).reshape(valid.shape)
        elif suspects.size:
            valid.flat[suspects] = self.take(suspects).any(axis=1)
        return valid

    def take(self, index: np.ndarray) -> np.ndarray:
        """A few pixels by ascending flat index, as (len(index), p)."""
        if len(self.raw) == 1 and index.ndim == 1 and len(index) > 1:
            # An even step is a slice, which reads along each band instead of across them all.
            evenly = slice(index[0], index[-1] + 1, index[1] - index[0])
            if np.array_equal(np.arange(evenly.start, evenly.stop, evenly.step), index):
                return self.raw[0, evenly].copy(order="K")
        return self.raw[np.divmod(index, self.raw.shape[1])]

    def shifted(self, shift: np.ndarray | None, dtype: type, keep: np.ndarray | None = None) -> np.ndarray:
        """A short-lived (g, n, p) copy less `shift` (g, p), in the source's order, zero outside `keep`."""
        outer, inner, bands = self.raw.shape
        if bands_are_adjacent(self.raw):
            copy = self.scratch.array("copy", (outer, inner, bands), dtype)
        else:
            copy = self.scratch.array("copy", (bands, outer, inner), dtype).transpose(1, 2, 0)
        if shift is not None and self.raw.dtype == dtype:
            np.subtract(self.raw, shift.astype(dtype)[:, None, :], out=copy)
        else:
            # Faster than one subtraction that also converts.
            copy[...] = self.raw
            if shift is not None:
                copy -= shift.astype(dtype)[:, None, :]
        copy = copy.reshape(self.groups, -1, bands)
        if keep is not None and not keep.all():
            np.copyto(copy, 0, where=~keep[:, :, None])
        return copy


@dataclass(frozen=True)
class Frame:
    """A whole cube, with the caller's (rows, cols) masks and the room to work in."""

    source: Source
    valid: np.ndarray | None
    background: np.ndarray | None
    stash: Stash
    scratch: Scratch = field(default_factory=Scratch)


class FilterRegion:
    """A window of a frame, cut into `groups` equal runs of columns, and the scores written for it."""

    def __init__(self, frame: Frame, rows: slice, cols: slice, pool: Pool, groups: int = 1) -> None:
        self.frame, self.rows, self.cols, self.pool, self.groups = frame, rows, cols, pool, groups
        self.bands = frame.source.shape[0]
        shape = (rows.stop - rows.start, cols.stop - cols.start)
        self.blocks = row_blocks(*shape, self.bands) if groups == 1 else [slice(0, shape[0])]
        self.scores = np.full(shape, np.nan, np.float32)
        #: Which pixels are valid, and which are counted; filled in as blocks are first read.
        self.valid = np.zeros(shape, bool)
        self.counted = self.valid if frame.background is None else np.zeros(shape, bool)
        #: (g, p): the bands that the statistics had to leave out.
        self.dropped = np.zeros((groups, self.bands), bool)
        self._checked: set[int] = set()
        self._only_block: Block | None = None

    @property
    def is_large(self) -> bool:
        """Whether float32 is worth its care; a small region takes milliseconds in float64."""
        return self.groups == 1 and self.scores.size >= 50_000

    def map(
        self, function: Callable[[Item], Result], items: Iterable[Item], span: tuple[float, float]
    ) -> list[Result]:
        def quietly(item: Item) -> Result:
            # Invalid pixels and empty groups give NaN on purpose. The setting is per thread.
            with np.errstate(all="ignore"):
                return function(item)

        return self.pool.map(quietly, items, span)

    def read(self, rows: slice) -> Block:
        if self._only_block is not None:
            return self._only_block
        block = self._arrange(self.frame.source.read(*self._window(rows)))
        if rows.start not in self._checked:
            self._mark(rows, self._to_plane(block.find_valid()))
            self._checked.add(rows.start)
        block.valid, block.counted = self._to_groups(self.valid[rows]), self._to_groups(self.counted[rows])
        if len(self.blocks) == 1:
            self._only_block = block
        return block

    @contextmanager
    def assumed_valid(self) -> Iterator[None]:
        """Take every pixel that is not masked as valid, unread. The caller must check that."""
        self._mark(slice(0, len(self.valid)), True)
        self._checked = {rows.start for rows in self.blocks}
        try:
            yield
        finally:
            self._checked, self._only_block = set(), None

    def positions(self, rows: slice) -> np.ndarray:
        """(g, n): where a block's pixels lie in the flattened `scores`."""
        cols = self.scores.shape[1]
        return self._to_groups(
            np.arange(rows.start * cols, rows.stop * cols, dtype=np.int32).reshape(-1, cols)
        )

    def write(self, rows: slice, scores: np.ndarray) -> None:
        valid = self.valid[rows]
        np.copyto(self.scores[rows], self._to_plane(scores), where=True if valid.all() else valid)

    def score(self, function: Callable[[Block], np.ndarray], span: tuple[float, float]) -> None:
        """Apply fitted statistics to every block."""
        self.map(lambda rows: self.write(rows, function(self.read(rows))), self.blocks, span)

    def _window(self, rows: slice) -> tuple[slice, slice]:
        return slice(self.rows.start + rows.start, self.rows.start + rows.stop), self.cols

    def _mark(self, rows: slice, valid: np.ndarray | bool) -> None:
        self.valid[rows] = valid
        if self.frame.valid is not None:
            self.valid[rows] &= self.frame.valid[self._window(rows)]
        if self.frame.background is not None:
            self.counted[rows] = self.valid[rows] & self.frame.background[self._window(rows)]

    def _arrange(self, window: np.ndarray) -> Block:
        pixels = window.transpose(1, 2, 0)
        rows, cols, bands = pixels.shape
        if self.groups == 1:
            joinable = pixels.strides[0] == cols * pixels.strides[1] or 1 in (rows, cols)
            return Block(pixels.reshape(1, -1, bands) if joinable else pixels, 1, self.frame.scratch)
        if not bands_are_adjacent(pixels):
            pixels = self._packed(window).transpose(0, 2, 1)
        grouped = pixels.reshape(rows, self.groups, -1, bands).swapaxes(0, 1)
        columns = self.frame.scratch.array("columns", grouped.shape, np.float64)
        columns[...] = grouped
        return Block(
            columns.reshape(self.groups, -1, bands), self.groups, self.frame.scratch, is_float64_copy=True
        )

    def _packed(self, window: np.ndarray) -> np.ndarray:
        """A narrow strip as (rows, bands, cols) with no gaps, so that each row turns over in the cache."""
        strip = window.transpose(1, 0, 2)
        packed = self.frame.scratch.array("strip", strip.shape, strip.dtype)
        # Moving each short run as one item halves the time.
        run = f"V{packed.strides[1]}" if strip.strides[2] == strip.itemsize else strip.dtype
        packed.view(run)[...] = strip.view(run)
        return packed

    def _to_groups(self, plane: np.ndarray) -> np.ndarray:
        return plane.reshape(len(plane), self.groups, -1).swapaxes(0, 1).reshape(self.groups, -1)

    def _to_plane(self, values: np.ndarray) -> np.ndarray:
        cols = self.scores.shape[1]
        return values.reshape(self.groups, -1, cols // self.groups).swapaxes(0, 1).reshape(-1, cols)
