"""Plumes in a mask: which pixels belong together, where they start, and how far they stand above noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from types import ModuleType
from typing import NamedTuple

import numpy as np

from .errors import require

MERGE_GAP = 3
_PLACEMENTS = 256
_FEWEST_PLACEMENTS = 16
_MOST_SAMPLES = 2**19
# Clutter on real ground has heavier tails than a normal distribution.
_TAIL_DEGREES_OF_FREEDOM = 5

Window = tuple[slice, slice]


def _ndimage() -> ModuleType:
    return require("scipy.ndimage", "Measuring plumes")


class Region(NamedTuple):
    """One plume's pixels: `inside` is a bool array the size of `window`."""

    label: int
    window: Window
    inside: np.ndarray

    def pixels(self) -> tuple[np.ndarray, np.ndarray]:
        """Rows and columns in the whole raster."""
        rows, cols = np.nonzero(self.inside)
        return rows + self.window[0].start, cols + self.window[1].start


class SumNoise(NamedTuple):
    """What the sum over a plume's pixels would be with no plume there."""

    mean: float
    sd: float


def label_plumes(mask: np.ndarray, merge_gap: int = MERGE_GAP) -> np.ndarray:
    """Number the plumes of a bool mask from 1, with 0 elsewhere.

    Fragments with at most `merge_gap` clear pixels between them are one plume. The gaps stay clear.
    """
    mask = np.asarray(mask, bool)
    reach = _ndimage().maximum_filter(mask, size=merge_gap + 1, mode="constant")
    labels, _ = _ndimage().label(reach, np.ones((3, 3)))
    labels[~mask] = 0
    return labels


def regions(labels: np.ndarray) -> Iterator[Region]:
    for label, window in enumerate(_ndimage().find_objects(labels), 1):
        if window is not None:
            yield Region(label, window, labels[window] == label)


def grown(mask: np.ndarray, pixels: int = 1, *, outside: bool = False) -> np.ndarray:
    """The mask and all within `pixels` of it. With `outside`, what lies beyond the raster counts as mask."""
    return _ndimage().maximum_filter(mask, size=2 * pixels + 1, mode="constant", cval=outside)


def source_pixel(product: np.ndarray, region: Region) -> tuple[int, int]:
    """The likely source's row and column: the strongest pixel of the plume's densest 3×3 patch.

    Gas is densest where it leaves the ground, and the patch keeps one noisy pixel from deciding.
    """
    values = np.where(region.inside, product[region.window], -np.inf)
    density = _ndimage().uniform_filter(np.maximum(values, 0), 3, mode="constant")
    row, col = np.unravel_index(np.where(region.inside, density, -1).argmax(), density.shape)
    top, left = max(int(row) - 1, 0), max(int(col) - 1, 0)
    patch = values[top : row + 2, left : col + 2]
    row, col = np.unravel_index(patch.argmax(), patch.shape)
    return region.window[0].start + top + int(row), region.window[1].start + left + int(col)


def extent(region: Region, steps: np.ndarray) -> float:
    """The largest distance between two pixel centres, and at least one pixel.

    `steps` is (2, dimensions): the ground vectors from a pixel to the next column and the next row.
    """
    rows = np.flatnonzero(region.inside.any(axis=1))
    lines = region.inside[rows]
    ends = np.concatenate([lines.argmax(axis=1), lines.shape[1] - 1 - lines[:, ::-1].argmax(axis=1)])
    points = np.column_stack([ends, np.tile(rows, 2)]) @ steps
    squares = (
        ((points[start : start + 64, None] - points) ** 2).sum(axis=2).max()
        for start in range(0, len(points), 64)
    )
    return math.sqrt(max(*squares, (steps**2).sum(axis=1).min()))


def plume_free(product: np.ndarray, mask: np.ndarray) -> np.ndarray:
    """The product with NaN on the plumes and on their faint rims."""
    return np.where(grown(mask, 2), np.float32(np.nan), product)


def sum_noise(background: np.ndarray, region: Region) -> SumNoise | None:
    """Lay the plume's shape on plume-free ground around it, many times, and see how its sum varies.

    Unlike pixel noise × √pixels, this holds for noise that is correlated from pixel to pixel.
    `background` comes from `plume_free`. None if there is too little of it.
    """
    rows, cols = region.pixels()
    reach = max(48, 3 * max(region.inside.shape))
    for distance in (reach, max(background.shape)):
        sums, counts = _placed_sums(background, rows, cols, distance)
        # Where the shape fits nowhere whole, the fullest placements stand in for it.
        full = (counts > 0) & (counts >= 0.75 * np.sort(counts)[-_FEWEST_PLACEMENTS])
        if full.sum() >= _FEWEST_PLACEMENTS:
            sums, counts = sums[full], counts[full]
            level = sums.sum() / counts.sum()
            variance = ((sums - level * counts) ** 2).sum() / counts.sum()
            return SumNoise(float(level * len(rows)), math.sqrt(variance * len(rows)))
    return None


def _spread_points(count: int) -> np.ndarray:
    """(2, count) points that cover the square -1 to 1 evenly, the same on every run (the R2 sequence)."""
    return 2 * (np.outer([0.7548776662466927, 0.5698402909980532], np.arange(1, count + 1)) % 1) - 1


_OFFSETS = _spread_points(_PLACEMENTS)


def _placed_sums(
    background: np.ndarray, rows: np.ndarray, cols: np.ndarray, distance: int
) -> tuple[np.ndarray, np.ndarray]:
    """Sums and pixel counts of shifted copies of a shape. One that leaves the raster re-enters opposite."""
    height, width = background.shape
    down = _shifts(_OFFSETS[0], rows, height, distance)
    across = _shifts(_OFFSETS[1], cols, width, distance)
    sums, counts = np.zeros(_PLACEMENTS), np.zeros(_PLACEMENTS)
    step = max(1, _MOST_SAMPLES // _PLACEMENTS)
    for start in range(0, len(rows), step):
        part = slice(start, start + step)
        values = background[(rows[part] + down) % height, (cols[part] + across) % width]
        known = np.isfinite(values)
        sums += values.sum(axis=1, where=known, dtype=np.float64)
        counts += known.sum(axis=1)
    return sums, counts


def _shifts(offsets: np.ndarray, positions: np.ndarray, size: int, distance: int) -> np.ndarray:
    first, last = int(positions.min()), int(positions.max())
    low, high = max(-distance, -first), min(distance, size - 1 - last)
    if high - low < last - first:
        low, high = 0, size - 1
    return (low + (offsets[:, None] + 1) / 2 * (high - low + 1)).astype(np.intp)


def noise_confidence(significance: float, plume_pixels: int, scene_pixels: int) -> float:
    """The chance that noise alone makes no patch of this size so significant anywhere in the scene."""
    special = require("scipy.special", "Measuring plumes")
    below = float(special.stdtr(_TAIL_DEGREES_OF_FREEDOM, significance))
    return below ** max(1.0, scene_pixels / plume_pixels)
