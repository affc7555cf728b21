"""The map around one plume, with true shapes and directions.

Places are complex numbers, east + i × north, in units of the side of a square of one pixel's area.
"""

from __future__ import annotations

import math
from functools import cached_property

import numpy as np

from ..planes import blurred, padded, robust_sd, widened
from .shapes import Region, source_pixel

#: A pixel's steps to the next column and the next row, where north is up and pixels are square.
NORTH_UP = (1 + 0j, -1j)
# Pixels up to this many times as noisy as the usual one count in full.
_USUAL_NOISE = 1.3
_FEWEST_CLEAR = 100
# The shares of white noise that are left in `smooth` and in `ridge`.
_SMOOTH_GAIN, _RIDGE_GAIN = 0.282, 0.226
_LEAST_MARGIN, _MOST_MARGIN = 56, 160


class Surroundings:
    """Planes of one shape that reach well past a plume's outline.

    `labels` marks the other plumes, and `noise` is each pixel's standard deviation, if known. `axes` are the
    ground's steps to the next column and the next row, in any unit.
    """

    def __init__(
        self,
        values: np.ndarray,
        region: Region,
        *,
        labels: np.ndarray | None = None,
        noise: np.ndarray | None = None,
        axes: tuple[complex, complex] = NORTH_UP,
    ) -> None:
        margin = min(max(_LEAST_MARGIN, max(region.inside.shape) // 2), _MOST_MARGIN)
        self.window, inner = padded(region.window, margin, values.shape)
        known = np.isfinite(values[self.window])
        raw = np.where(known, values[self.window], 0).astype(np.float32)
        self.inside = np.zeros(known.shape, bool)
        self.inside[inner] = region.inside
        self.others = np.zeros_like(known) if labels is None else (labels[self.window] > 0) & ~self.inside
        #: How far each pixel is believed, from 0 for no-data to 1.
        self.trust = known.astype(np.float32)
        if noise is not None:
            self.trust *= _trust(noise[self.window], known)
        self.smooth = blurred(raw * self.trust, 1) / np.maximum(blurred(self.trust, 1), 0.3)
        #: Doubtful pixels lean on their neighbours.
        self.values = self.trust * raw + (1 - self.trust) * self.smooth
        #: Valid ground away from every outline.
        self.clear = known & ~widened(self.inside | self.others, 2)

        side = math.sqrt(abs((axes[0].conjugate() * axes[1]).imag))
        self._axes = axes[0] / side, axes[1] / side
        self.places = self.place(*np.ogrid[self.window])

    def place(self, row: np.ndarray | int, col: np.ndarray | int) -> np.ndarray:
        """Of rows and columns in the whole raster."""
        return np.asarray(col) * self._axes[0] + np.asarray(row) * self._axes[1]

    def densest(self) -> tuple[int, int]:
        """The row and column, in the whole raster, of the plume's densest patch."""
        whole = slice(0, self.inside.shape[0]), slice(0, self.inside.shape[1])
        row, col = source_pixel(self.values, Region(1, whole, self.inside))
        return row + self.window[0].start, col + self.window[1].start

    @cached_property
    def ridge(self) -> np.ndarray:
        """High where the gas is both dense and narrow."""
        return self.smooth - blurred(self.smooth * self.trust, 2.5) / np.maximum(
            blurred(self.trust, 2.5), 0.3
        )

    @cached_property
    def noise(self) -> float:
        """Of one pixel, as a sum over several feels it: neighbours' errors are often alike."""
        ground = self.smooth[self.clear]
        if ground.size < _FEWEST_CLEAR:
            return self.ridge_noise / _RIDGE_GAIN
        return float(robust_sd(ground - np.median(ground))) / _SMOOTH_GAIN

    @cached_property
    def ridge_noise(self) -> float:
        """A cut-out has no clear ground, but most of it is smooth enough to stand in."""
        enough = np.count_nonzero(self.clear) >= _FEWEST_CLEAR
        return float(robust_sd(self.ridge[self.clear if enough else self.trust > 0]))


def _trust(noise: np.ndarray, known: np.ndarray) -> np.ndarray | float:
    rated = known & np.isfinite(noise) & (noise > 0)
    if not rated.any():
        return 1.0
    usual = _USUAL_NOISE * np.median(noise[rated])
    return (usual / np.maximum(np.where(rated, noise, usual), usual)) ** 2


def turn(angle: np.ndarray | float) -> np.ndarray:
    """The same angle, from -π to π."""
    return (np.asarray(angle) + np.pi) % (2 * np.pi) - np.pi
