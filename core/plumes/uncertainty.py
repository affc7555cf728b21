"""How far a plume stands above the noise of the ground around it."""

from __future__ import annotations

import math
from typing import NamedTuple

import numpy as np

from ..errors import require
from ..planes import padded, widened
from .shapes import Region

# Points that cover the unit square evenly (the R2 sequence), so that no result depends on a random seed.
_SPREAD = np.outer(np.arange(1, 257), [0.7548776662466927, 0.5698402909980532]) % 1
_FEWEST_PLACEMENTS = 16
_FEWEST_FREE_PIXELS = 30
_PIXELS_AT_ONCE = 2048
# Clutter on real ground has heavier tails than a normal distribution.
_TAIL_DEGREES_OF_FREEDOM = 5


class SumNoise(NamedTuple):
    """What the sum over a plume's pixels would be with no plume there."""

    mean: float
    sd: float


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
        near = background[padded(region.window, reach, background.shape)[0]]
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
