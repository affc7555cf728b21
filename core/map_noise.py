"""The ground and the noise of a finished methane map, which may be clipped, sparse or nearly all plume."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .noise import measure_noise
from .planes import blurred, connected, robust_sd, thinned, widened

_LEVEL_BLUR, _NOISE_BLUR = 3.0, 8.0
# In σ of a pixel: how far the ground's middle may lie above its low parts. Any more is gas.
_MOST_RELIEF = 0.3
#: In pixels.
LARGEST_CUT_OUT = 40_000
# Half of plain ground lies at or below zero.
_LEAST_GROUND = 0.1
_LEAST_NOISE_PPM_M = 1.0
# No ground in a sparse map lies this many pixels from every speck of noise.
_SPECK_REACH = 16


class MapNoise(NamedTuple):
    #: The value of plume-free ground.
    level: float
    #: (rows, cols): one standard deviation, with NaN for no-data.
    noise: np.ndarray
    #: Too little of the map is ground, so the noise is that between neighbours, and the level is 0.
    is_all_plume: bool


def map_noise(values: np.ndarray, stated: np.ndarray | None = None) -> MapNoise:
    """For ppm·m with NaN for no-data. A `stated` noise is raised to the map's own scatter, never lowered."""
    valid = np.isfinite(values) if stated is None else np.isfinite(values) & (stated > 0)
    unit = np.where(valid, np.float32(_LEAST_NOISE_PPM_M) if stated is None else stated, np.float32(np.nan))
    scaled, count = values / unit, np.count_nonzero(valid)
    if count < LARGEST_CUT_OUT and np.count_nonzero(scaled <= 0) < _LEAST_GROUND * count:
        # A raised ground is level; a plume is not.
        low, high = np.percentile(_means(scaled, valid, _LEVEL_BLUR)[valid], [5, 95])
        if high - low > (sigma := _between_neighbours(scaled)) or count < valid.size:
            return MapNoise(0.0, unit * np.float32(max(sigma, 1)), True)
    sigma = max(measure_noise(scaled).sigma, 1)
    low, middle = np.percentile(_some(_means(values, valid, _LEVEL_BLUR), valid), [16, 50])
    level = float(min(middle, low + _MOST_RELIEF * sigma * np.median(_some(unit, valid))))
    if stated is not None or not (values < 0).any():
        return MapNoise(level, unit * np.float32(sigma), False)
    # Dark ground is noisier, and gas only adds, so the negative side nearby shows by how much.
    below = valid & (values < level)
    nearby = np.sqrt(_means((values - np.float32(level)) ** 2, below, _NOISE_BLUR))
    return MapNoise(level, np.maximum(unit * np.float32(sigma), nearby), False)


def blank_margin(values: np.ndarray) -> np.ndarray:
    """The zeros of a sparse map that lie off the swath: wide, without a speck, and open to the outside."""
    zero = values == 0
    if not zero.any():
        return zero
    outside = np.isnan(values)
    outside[[0, -1]] = outside[:, [0, -1]] = True
    blank = zero & ~widened(np.abs(values) > 0, _SPECK_REACH)
    return zero & widened(connected(blank, widened(outside)), _SPECK_REACH)


def _some(plane: np.ndarray, valid: np.ndarray) -> np.ndarray:
    some = thinned(plane)[thinned(valid)]
    return some if some.size > 1000 else plane[valid]


def _means(plane: np.ndarray, counted: np.ndarray, sigma: float) -> np.ndarray:
    """0 where no pixel nearby counts."""
    weight = blurred(counted.astype(np.float32), sigma)
    total = blurred(np.where(counted, plane, np.float32(0)), sigma)
    return np.divide(total, weight, out=np.zeros_like(total), where=weight > 0)


def _between_neighbours(plane: np.ndarray) -> float:
    """From second differences, which a plume's slopes do not enter. Resampling repeats pixels: 0 is none."""
    bends = np.concatenate([np.diff(plane, 2, axis).ravel() for axis in (0, 1)])
    bends = bends[np.abs(bends) > 0]
    return robust_sd(bends) / np.sqrt(6) if bends.size else 0.0
