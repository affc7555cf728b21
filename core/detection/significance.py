"""How far an enhancement stands above its noise, once averaged over patches of several sizes."""

from __future__ import annotations

import math
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from typing import NamedTuple

import numpy as np

from ..planes import binned, blurred, robust_sd, thinned
from ..plumes.shapes import Region
from ..runtime.heap import trim_heap

#: The width of the finest Gaussian patch, in pixels. Each further scale doubles it.
FINEST_SIGMA = 1.5
SCALES = 3
#: No pixel adds more than this many times the typical noise to a sum: past that its neighbours stand in.
NOISIEST = 4.5


class Scale(NamedTuple):
    """An inverse-variance mean over Gaussian patches. The planes have a cell per `cell` × `cell` pixels."""

    cell: int
    mean: np.ndarray
    #: The mean in standard deviations; 0 where nothing is known.
    score: np.ndarray
    #: How much noisier the means are than if the pixels' errors were independent.
    clutter: float

    @property
    def pixels(self) -> float:
        """A plain mean of this many pixels has the same noise."""
        return 4 * math.pi * (FINEST_SIGMA * self.cell) ** 2


class Significance:
    """`weight` is 1 / variance, and both planes are 0 at no-data. The background must be centred on 0."""

    def __init__(self, enhancement: np.ndarray, weight: np.ndarray, scales: int = SCALES) -> None:
        self.enhancement, self.weight = enhancement, weight
        trim_heap(weight.size)
        self.scales = _smooth(enhancement, weight, scales)
        trim_heap(weight.size)
        #: The highest score of any scale at each pixel.
        self.best = self.scales[-1].score
        for scale in self.scales[-2::-1]:
            coarse, self.best = self.best, scale.score.copy()
            for row, col in np.ndindex(2, 2):
                part = self.best[row::2, col::2]
                np.maximum(part, coarse[: part.shape[0], : part.shape[1]], out=part)

    @classmethod
    def of(cls, enhancement: np.ndarray, noise: np.ndarray) -> Significance:
        """From planes with NaN for no-data."""
        valid = np.isfinite(enhancement) & (noise > 0)
        weight = np.divide(1, noise, out=np.zeros(noise.shape, np.float32), where=valid)
        weight *= weight
        return cls(np.where(valid, enhancement, np.float32(0)), weight)

    @classmethod
    @contextmanager
    def borrowing(cls, enhancement: np.ndarray, noise: np.ndarray) -> Iterator[Significance]:
        """Like `of` for a retrieval's own planes, without copying them. They are put back afterwards."""
        missing = np.isnan(noise)
        np.reciprocal(noise, out=noise)
        noise *= noise
        enhancement[missing] = noise[missing] = 0
        del missing
        try:
            yield cls(enhancement, noise)
        finally:
            missing = noise == 0
            enhancement[missing] = noise[missing] = np.nan
            np.reciprocal(np.sqrt(noise, out=noise), out=noise)

    def clutter(self, pixels: float) -> float:
        """How much noisier a mean over this many pixels is than if their errors were independent."""
        sizes = [1.0] + [scale.pixels for scale in self.scales]
        return float(
            np.interp(math.log(pixels), np.log(sizes), [1.0] + [each.clutter for each in self.scales])
        )

    def of_region(self, region: Region) -> float:
        """A region's peak score. A speck cannot borrow the score of a wide patch that it lies in."""
        window, inside = region.window, region.inside
        weight = self.weight[window][inside].astype(np.float64)
        if not weight.any():
            return 0.0
        own = self.enhancement[window][inside] @ weight / math.sqrt(weight.sum()) / self.clutter(len(weight))
        return float(
            min(self.best[window][inside].max(), max(own, self.scales[0].score[window][inside].max()))
        )

    def sum_noise(self, region: Region) -> float:
        """The standard deviation of the enhancement's plain sum over a region."""
        weight = self.weight[region.window][region.inside]
        steadied = np.maximum(weight[weight > 0], self.typical_weight / NOISIEST**2)
        return math.sqrt(np.sum(1 / steadied, dtype=np.float64)) * self.clutter(len(weight))

    @cached_property
    def typical_weight(self) -> float:
        return typical_weight(self.weight)


def typical_weight(weight: np.ndarray) -> float:
    """That of well-lit ground, even where most of the scene is water."""
    some = thinned(weight, 4000)
    known = some[some > 0] if some.any() else weight[weight > 0]
    return float(np.percentile(known, 75)) / 2 if known.size else 0.0


def _smooth(enhancement: np.ndarray, weight: np.ndarray, count: int) -> list[Scale]:
    scales, total, clutter = [], enhancement * weight, 1.0
    for level in range(count):
        mean, total = blurred(total, FINEST_SIGMA), binned(total, 2)
        precision = blurred(weight, FINEST_SIGMA)
        np.divide(mean, precision, out=mean, where=precision > 0)
        precision *= np.float32(4 * math.pi * FINEST_SIGMA**2)
        score = np.sqrt(precision, out=precision)
        score *= mean
        score[weight == 0] = 0
        # Water shows nothing but the sensor's noise, and would make the land look cleaner than it is.
        lit = thinned(weight) > typical_weight(weight) / NOISIEST**2
        weight = binned(weight, 2)
        # A small scene has few coarse patches to measure on, so the finer scale's figure is a floor.
        clutter = max(clutter, _negative_spread(thinned(score)[lit]))
        score /= np.float32(clutter)
        scales.append(Scale(2**level, mean, score, clutter))
    return scales


def _negative_spread(score: np.ndarray) -> float:
    """Gas only adds, so the negative side shows the noise however large the plumes are."""
    below = -score[score < 0]
    if not below.size:
        return 0.0
    return float(np.sqrt(np.mean(np.minimum(below, robust_sd(below, 3)) ** 2)))
