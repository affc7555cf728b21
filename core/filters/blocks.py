"""The pixels that share statistics, handed to a filter a block at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, field
from typing import Callable, TypeVar

import numpy as np

from .. import kernels
from ..kernels import Block, Moments
from ..runtime.parallel import Pool
from ..runtime.scratch import Scratch
from ..runtime.stash import Stash
from ..source import BLOCK_VALUES, ArraySource, Source, row_blocks

Item = TypeVar("Item")
Result = TypeVar("Result")

_LARGEST_BLOCK = 3 * BLOCK_VALUES


@dataclass(frozen=True)
class Frame:
    """A whole cube, with the caller's (rows, cols) masks and the room to work in."""

    source: Source
    valid: np.ndarray | None
    background: np.ndarray | None
    stash: Stash
    scratch: Scratch = field(default_factory=Scratch)


def _blocks(source: Source, rows: int, cols: int) -> list[slice]:
    bands = source.shape[0]
    values = rows * cols * bands
    if cols == 1 and values <= _LARGEST_BLOCK:
        # A flight line's column stays whole, so that its iterations need no Python in between.
        return [slice(0, rows)]
    if kernels.ARE_COMPILED and isinstance(source, ArraySource) and values > 8 * BLOCK_VALUES:
        # C makes no copy of a block, so a few large ones only save Python's time. Eights share out evenly.
        count = 8 * math.ceil(values / (8 * _LARGEST_BLOCK))
        return row_blocks(rows, cols, bands, math.ceil(rows / count) * cols * bands)
    return row_blocks(rows, cols, bands)


class FilterRegion:
    """A window of a frame, cut into `groups` equal runs of columns, and the scores written for it."""

    def __init__(self, frame: Frame, rows: slice, cols: slice, pool: Pool, groups: int = 1) -> None:
        self.frame, self.rows, self.cols, self.pool, self.groups = frame, rows, cols, pool, groups
        self.bands = frame.source.shape[0]
        shape = (rows.stop - rows.start, cols.stop - cols.start)
        self.blocks = [slice(0, shape[0])] if groups > 1 else _blocks(frame.source, *shape)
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
        block = self._unchecked(rows)
        if rows.start not in self._checked:
            self._mark(rows, self._to_plane(block.find_valid()))
        block.valid, block.counted = self._to_groups(self.valid[rows]), self._to_groups(self.counted[rows])
        return block

    def moments(self, rows: slice, dtype: type) -> Moments:
        """Of a block's counted pixels. It finds the valid ones on the way."""
        masks = [
            mask[self._window(rows)] for mask in (self.frame.valid, self.frame.background) if mask is not None
        ]
        allowed = self._to_groups(masks[0] & masks[-1]) if masks else None
        valid, moments = kernels.moments(self._unchecked(rows), allowed, dtype)
        self._mark(rows, self._to_plane(valid))
        return moments

    @contextmanager
    def assumed_valid(self) -> Iterator[None]:
        """Take every pixel that is not masked as valid, unread. The caller must check that."""
        self._mark(slice(0, len(self.valid)), True)
        self._checked.update(rows.start for rows in self.blocks)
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
        self._checked.add(rows.start)
        self.valid[rows] = valid
        if self.frame.valid is not None:
            self.valid[rows] &= self.frame.valid[self._window(rows)]
        if self.frame.background is not None:
            self.counted[rows] = self.valid[rows] & self.frame.background[self._window(rows)]

    def _unchecked(self, rows: slice) -> Block:
        if self._only_block is not None:
            return self._only_block
        window, scratch = self.frame.source.read(*self._window(rows)), self.frame.scratch
        block = (
            Block.of(window, scratch) if self.groups == 1 else kernels.by_column(window, self.groups, scratch)
        )
        if len(self.blocks) == 1:
            self._only_block = block
        return block

    def _to_groups(self, plane: np.ndarray) -> np.ndarray:
        return plane.reshape(1, -1) if self.groups == 1 else plane.T.reshape(self.groups, -1)

    def _to_plane(self, values: np.ndarray) -> np.ndarray:
        cols = self.scores.shape[1]
        return values.reshape(-1, cols) if self.groups == 1 else values.reshape(cols, -1).T
