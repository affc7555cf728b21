"""Plumes in a mask: which pixels belong together, where they start, and how far they stand above noise."""

from __future__ import annotations

import math
from collections.abc import Iterator
from typing import NamedTuple

import numpy as np

from ..errors import require
from ..planes import Window, components, ndimage, widened

MERGE_GAP = 3
# Points that cover the unit square evenly (the R2 sequence), so that no result depends on a random seed.
_SPREAD = np.outer(np.arange(1, 257), [0.7548776662466927, 0.5698402909980532]) % 1
_FEWEST_PLACEMENTS = 16
_FEWEST_FREE_PIXELS = 30
_PIXELS_AT_ONCE = 2048
# Clutter on real ground has heavier tails than a normal distribution.
_TAIL_DEGREES_OF_FREEDOM = 5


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
    reach = ndimage().maximum_filter(mask, size=merge_gap + 1, mode="constant")
    labels, _ = components(reach, corners=True)
    labels[~mask] = 0
    return labels


def regions(labels: np.ndarray) -> Iterator[Region]:
    for label, window in enumerate(ndimage().find_objects(labels), 1):
        if window is not None:
            yield Region(label, window, labels[window] == label)


def source_pixel(product: np.ndarray, region: Region) -> tuple[int, int]:
    """The likely source's row and column: where a pixel times the mean of its 3×3 patch is largest.

    Gas is densest where it leaves the ground, and the patch keeps one noisy pixel from deciding.
    """
    values = np.where(region.inside, np.maximum(product[region.window], 0), 0).astype(np.float64)
    score = values * ndimage().uniform_filter(values, 3, mode="constant")
    row, col = np.unravel_index(np.where(region.inside, score, -np.inf).argmax(), score.shape)
    return region.window[0].start + int(row), region.window[1].start + int(col)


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
    return np.where(widened(mask, 2), np.float32(np.nan), product)


def sum_noise(background: np.ndarray, region: Region) -> SumNoise | None:
    """Lay the plume's shape on plume-free ground around it, many times, and see how its sum varies.

    Unlike pixel noise × √pixels, this holds for noise that is correlated from pixel to pixel.
    `background` comes from `plume_free`. None if there is too little of it.
    """
    rows, cols = region.pixels()
    for reach in (max(48, 3 * max(region.inside.shape)), max(background.shape)):
        near = background[
            tuple(slice(max(axis.start - reach, 0), axis.stop + reach) for axis in region.window)
        ]
        free = int(np.count_nonzero(np.isfinite(near)))
        if free < _FEWEST_FREE_PIXELS:
            continue
        # Placements that all cover the same ground would all agree, so a large plume lends only its middle.
        middle = np.argsort(np.hypot(rows - rows.mean(), cols - cols.mean()), kind="stable")[: free // 10]
        sums, counts = _placed_sums(near, rows[middle], cols[middle])
        # Where the shape fits nowhere whole, the fullest placements stand in for it.
        full = (counts > 0) & (counts >= 0.75 * np.sort(counts)[-_FEWEST_PLACEMENTS])
        if full.sum() >= _FEWEST_PLACEMENTS:
            sums, counts = sums[full], counts[full]
            level = sums.sum() / counts.sum()
            variance = ((sums - level * counts) ** 2).sum() / counts.sum() / (1 - counts.mean() / free)
            return SumNoise(float(level * len(rows)), math.sqrt(variance * len(rows)))
    return None


def _placed_sums(background: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """The sums and the counts of the finite values under copies of a shape, spread evenly."""
    rows, cols, width = rows - rows.min(), cols - cols.min(), background.shape[1]
    room = np.subtract(background.shape, [rows.max(), cols.max()])
    down, across = (_SPREAD * room).astype(np.intp).T
    corners, shape, flat = (down * width + across)[:, None], rows * width + cols, background.ravel()
    sums, counts = np.zeros(len(_SPREAD)), np.zeros(len(_SPREAD))
    for start in range(0, len(shape), _PIXELS_AT_ONCE):
        values = flat[corners + shape[start : start + _PIXELS_AT_ONCE]]
        known = np.isfinite(values)
        sums += np.where(known, values, 0).sum(axis=1, dtype=np.float64)
        counts += known.sum(axis=1)
    return sums, counts


def noise_confidence(significance: float, plume_pixels: int, scene_pixels: int) -> float:
    """The chance that noise alone makes no patch of this size so significant anywhere in the scene."""
    special = require("scipy.special", "Measuring plumes")
    below = float(special.stdtr(_TAIL_DEGREES_OF_FREEDOM, significance))
    return below ** max(1.0, scene_pixels / plume_pixels)
