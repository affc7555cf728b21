"""The pixels that Mag1c may still find gas in, copied together so that an iteration reads nothing else."""

from __future__ import annotations

import numpy as np

from ... import keep_released_names
from .. import kernels
from ..kernels.block import COMPACT_BELOW, Block, Fitted, Live, bands_are_adjacent, dot
from ..runtime.stash import Spilled
from ..source import BLOCK_VALUES
from .blocks import FilterRegion

keep_released_names(__name__)


# Sets that have shrunk are joined up to this many values, or Python's overhead would outgrow their work.
_JOINED_VALUES = 3 * BLOCK_VALUES // 4


class LiveSet:
    """Starts as one block of a region, whose scores it sets to 0. Its arrays are (g, live pixels)."""

    #: (g, n, p) if `_pixel_major`, else (g, p, n): whichever the kernels gave, since turning over is slow.
    _stored: np.ndarray | Spilled
    _pixel_major: bool

    def __init__(
        self, region: FilterRegion, rows: slice, first: Fitted, albedo: bool, drop_dead: bool
    ) -> None:
        block = region.read(rows)
        self._frame, self._drop_dead, self._bands = region.frame, drop_dead, region.bands
        region.write(rows, np.broadcast_to(np.where(first.norm > 0, 0, np.nan), block.shape))
        vectors = np.stack([first.weights, first.mean / dot(first.mean, first.mean)])
        scores, ratio = kernels.project(block, vectors, np.float64)
        ratio = ratio if albedo else np.ones_like(ratio)
        lit = block.valid & (np.abs(ratio) > 0)
        if not lit.all():
            ratio[~lit] = np.nan
        self.brightest = float(np.fmax.reduce(np.abs(ratio), axis=None, initial=1.0))
        scores -= dot(first.mean, first.weights)
        self._live, self._index = Live(scores, ratio, lit & block.counted), region.positions(rows)
        keep = self._keep(scores * ratio > 0 if drop_dead else lit)
        self._reserve(block.raw.itemsize)
        pixels = kernels.take(block, keep, self._slot.memory)
        # The kernels need finite pixels, even where they fill up a group.
        pixels[np.isnan(self._live.albedo)] = 0
        self.sums = kernels.estimate(pixels, self._live, first, False)
        self._store(pixels)

    @property
    def values(self) -> int:
        return self._index.size * self._bands

    def step(self, fitted: Fitted, sparsity: bool) -> None:
        """Estimate α again, and leave in `sums` what the next filter needs."""
        pixels = self._pixels()
        self.sums = kernels.estimate(pixels, self._live, fitted, sparsity)
        alive = self._live.alpha > 0
        if self._drop_dead and _most(alive) < COMPACT_BELOW * alive.shape[1]:
            block = Block(pixels, len(pixels), self._frame.scratch)
            self._store(kernels.take(block, self._keep(alive), self._slot.memory))

    def absorb(self, others: list[LiveSet]) -> None:
        """Take over other blocks' pixels."""
        if others:
            sets = [self, *others]
            self._live = Live(*(np.concatenate(each, axis=1) for each in zip(*(one._live for one in sets))))
            self._index = np.concatenate([each._index for each in sets], axis=1)
            pixels = np.concatenate([each._pixels() for each in sets], axis=1)
            if pixels.size > self.capacity:
                self._reserve(pixels.itemsize)
            self._store(pixels)

    def write(self, scores: np.ndarray) -> None:
        alive = self._live.alpha > 0
        scores.reshape(-1)[self._index[alive]] = self._live.alpha[alive]

    def _keep(self, alive: np.ndarray) -> np.ndarray:
        """Forget the other pixels, and return where the live ones were."""
        groups, size = alive.shape
        if groups == 1:
            keep = np.flatnonzero(alive)[None]
        else:
            # Groups with fewer live pixels than the fullest keep some dead ones, which do no harm.
            keep = np.argsort(~alive, kind="stable")[:, : _most(alive)] + size * np.arange(groups)[:, None]
        self._live, self._index = Live(*(each.take(keep) for each in self._live)), self._index.take(keep)
        return keep

    def _reserve(self, itemsize: int) -> None:
        self.capacity, self._slot = self.values, self._frame.stash.slot(self.values * itemsize)

    def _store(self, pixels: np.ndarray) -> None:
        self._pixel_major = bands_are_adjacent(pixels)
        self._stored = self._slot.store(pixels if self._pixel_major else pixels.swapaxes(1, 2))

    def _pixels(self) -> np.ndarray:
        return self._stored[:] if self._pixel_major else self._stored[:].swapaxes(1, 2)


def _most(alive: np.ndarray) -> int:
    return int(np.count_nonzero(alive) if len(alive) == 1 else alive.sum(axis=1).max())


def packed(sets: list[LiveSet]) -> list[list[LiveSet]]:
    """Runs of neighbours that are small enough to become one set, in the first one's place."""
    runs: list[list[LiveSet]] = []
    room = -1
    for live in sets:
        if live.values > room:
            runs.append([])
            room = min(live.capacity, _JOINED_VALUES)
        runs[-1].append(live)
        room -= live.values
    return runs
