"""The pixels that Mag1c may still find gas in, copied together so that an iteration reads nothing else."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..runtime.stash import Spilled
from ..source import BLOCK_VALUES
from .blocks import FilterRegion, bands_are_adjacent, dot, project, weighted_sum

EPSILON = 1e-9
# Dropping dead pixels costs a copy, which pays once this share or less is alive.
_COMPACT_BELOW = 0.75
# Sets that have shrunk are joined up to this many values, or Python's overhead would outgrow their work.
_JOINED_VALUES = BLOCK_VALUES // 2


class Fitted(NamedTuple):
    """One iteration's filter for each group: mean μ, weights v = C⁻¹τ, and m = τᵀv."""

    mean: np.ndarray
    weights: np.ndarray
    norm: np.ndarray


class LiveSet:
    """Starts as one block of a region, whose scores it sets to 0. Its arrays are (g, live pixels)."""

    #: (g, n, p) if `_pixel_major`, else (g, p, n): whichever the source has, since turning over is slow.
    _pixels: np.ndarray | Spilled

    def __init__(
        self, region: FilterRegion, rows: slice, first: Fitted, albedo: bool, drop_dead: bool
    ) -> None:
        block = region.read(rows)
        self._stash, self._drop_dead, self._bands = region.frame.stash, drop_dead, region.bands
        # A lone block stays in cache, where float64 saves converting. Many blocks are better small.
        self._dtype = np.float64 if len(region.blocks) == 1 else block.raw.dtype.type
        # Once joined, the live pixels of a tile are few enough for float64 too. Those of a scene are not.
        self._is_tile_sized = len(region.blocks) <= 40
        ready = block.is_float64_copy and block.valid.all()
        pixels = block.raw if ready else block.shifted(None, np.float64, block.valid)
        self._pixel_major = block.is_float64_copy or bands_are_adjacent(pixels)
        ratio = np.ones(block.valid.shape)
        region.write(rows, ratio * np.where(first.norm > 0, 0, np.nan))
        if albedo:
            ratio = project(pixels, first.mean / dot(first.mean, first.mean))
        lit = block.valid & (np.abs(ratio) > 0)
        self.brightest = float(np.abs(ratio).max(where=lit, initial=1.0))
        self._inverse_albedo = np.where(lit, 1 / ratio, 0)
        self._counted_albedo = np.where(lit & block.counted, ratio, 0)
        self._index = region.positions(rows)
        self._estimate(pixels, first, penalty=None)
        self._compact(pixels, force=True)

    @property
    def values(self) -> int:
        return self._alpha.size * self._bands

    def step(self, fitted: Fitted, sparsity: bool) -> None:
        """Estimate α again, and leave in `sums` what the next filter needs."""
        stored = self._pixels[:] if self._pixel_major else self._pixels[:].swapaxes(1, 2)
        penalty = self._inverse_albedo / (self._alpha + EPSILON) if sparsity else None
        self._estimate(stored.astype(np.float64, copy=False), fitted, penalty)
        self._compact(stored)

    def absorb(self, others: list[LiveSet]) -> None:
        """Take over other blocks' pixels."""
        if others:
            sets, self._dtype = [self, *others], np.float64 if self._is_tile_sized else self._dtype
            for name in ("_alpha", "_index", "_inverse_albedo", "_counted_albedo"):
                setattr(self, name, np.concatenate([getattr(each, name) for each in sets], axis=1))
            parts = [each._pixels[:] for each in sets]
            self._pixels = self._stash.put(
                np.concatenate(parts, 1 if self._pixel_major else 2, dtype=self._dtype)
            )

    def write(self, scores: np.ndarray) -> None:
        alive = self._alpha > 0
        scores.reshape(-1)[self._index[alive]] = self._alpha[alive]

    def _estimate(self, pixels: np.ndarray, fitted: Fitted, penalty: np.ndarray | None) -> None:
        alpha = project(pixels, fitted.weights)
        alpha -= dot(fitted.mean, fitted.weights)
        if penalty is not None:
            alpha -= penalty
        alpha *= self._inverse_albedo
        alpha *= 1 / fitted.norm
        # fmax also turns the NaN of a group without statistics into 0.
        self._alpha = np.fmax(alpha, 0, out=alpha)
        load = alpha * self._counted_albedo
        parts = weighted_sum(load, pixels), load.sum(axis=1, keepdims=True), dot(load, load)
        self.sums = np.concatenate(parts, axis=1)

    def _compact(self, pixels: np.ndarray, force: bool = False) -> None:
        groups, size, bands = pixels.shape
        alive = self._alpha > 0
        most = np.count_nonzero(alive) if groups == 1 else int(alive.sum(axis=1).max())
        most = most if self._drop_dead else size
        if not force and most >= _COMPACT_BELOW * size:
            return
        # Groups with fewer live pixels than the fullest keep some dead ones, which do no harm.
        keep = np.argsort(~alive, axis=1, kind="stable")[:, :most] + size * np.arange(groups)[:, None]
        self._alpha, self._index = self._alpha.take(keep), self._index.take(keep)
        self._inverse_albedo = self._inverse_albedo.take(keep)
        self._counted_albedo = self._counted_albedo.take(keep)
        # The indices are in range, and "clip" skips checking each one.
        if self._pixel_major:
            kept = pixels.reshape(-1, bands).take(keep, axis=0, mode="clip")
        else:
            kept = pixels.swapaxes(1, 2).take(keep[0], axis=2, mode="clip")
        self._pixels = self._stash.put(kept.astype(self._dtype, copy=False))


def packed(sets: list[LiveSet]) -> list[list[LiveSet]]:
    """Runs of neighbours that are small enough to become one set."""
    runs, room = [[sets[0]]], _JOINED_VALUES - sets[0].values
    for live in sets[1:]:
        if live.values > room or live._pixel_major != runs[-1][0]._pixel_major:
            runs.append([])
            room = _JOINED_VALUES
        runs[-1].append(live)
        room -= live.values
    return runs
