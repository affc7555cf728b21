"""The two stages of Mag1c-SAS: Mag1c on a sample, then its last filter on every pixel."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from ..errors import InputError
from ..runtime.parallel import Pool
from ..source import ArraySource
from .blocks import Block, FilterRegion, Frame, dot, project
from .classical import PPM_M_PER_UNIT
from .iteration import Mag1c
from .live_set import EPSILON, Fitted
from .sampling import sample_pixels


class _NeedsSurvey(Exception):
    """Some pixel may be invalid after all."""


@dataclass(frozen=True)
class Sampled:
    mag1c: Mag1c
    fraction: float
    rule: str
    rounds: int

    def solve(self, region: FilterRegion) -> None:
        # The sample counts valid pixels, so finding them costs a pass of its own. Most tiles have no
        # invalid one, and the second stage shows that for free; a margin shows in the first samples.
        if region.is_large and self.mag1c.albedo:
            with suppress(_NeedsSurvey), region.assumed_valid():
                self._solve(region, surveyed=False)
                return
            region.scores.fill(np.nan)
        region.map(lambda rows: region.read(rows).groups, region.blocks, (0.0, 0.3))
        self._solve(region, surveyed=True)

    def _solve(self, region: FilterRegion, surveyed: bool) -> None:
        index = sample_pixels(region.counted, self.fraction, region.bands, self.rule)
        if len(index) <= region.bands < np.count_nonzero(region.counted) and not self.mag1c.shrinkage:
            raise InputError(
                f"The plain sample has {len(index)} pixels, too few for {region.bands} bands. "
                "Raise the sample fraction, or use robust sampling."
            )
        if not len(index):
            return
        sample = _gathered(region, index, surveyed)
        fitted = self.mag1c.solve(sample)
        region.dropped = sample.dropped
        # A BLAS may skip a band whose weight is 0, and miss a NaN in it.
        if not (surveyed or fitted.mean.all()):
            raise _NeedsSurvey
        if np.isfinite(sample.scores).any():
            self._apply(region, fitted, surveyed)

    def _apply(self, region: FilterRegion, fitted: Fitted, surveyed: bool) -> None:
        weights = fitted.weights / fitted.norm
        level, variance = float(dot(fitted.mean, weights)[0, 0]), 1 / float(fitted.norm[0, 0])
        to_albedo = fitted.mean / dot(fitted.mean, fitted.mean)
        # The three rounds of penalty magnify the projection's rounding up to sevenfold.
        rounding_ppm_m = 7 * 2.0**-24 * np.abs(fitted.mean * weights).sum() * PPM_M_PER_UNIT
        dtype = None if region.is_large and rounding_ppm_m < 0.5 else np.float64

        def score(block: Block) -> np.ndarray:
            pixels = block.pixels(dtype)
            first = project(pixels, weights).reshape(1, -1)
            first -= level
            ratio = project(pixels, to_albedo).reshape(1, -1) if self.mag1c.albedo else np.ones_like(first)
            if not (surveyed or np.all(np.isfinite(ratio) & (ratio != 0), where=block.valid)):
                raise _NeedsSurvey
            first /= ratio
            penalty = variance / (ratio * ratio)
            # fmax also turns the NaN of a pixel with no albedo into 0.
            alpha = np.fmax(first, 0)
            for _ in range(self.rounds):
                alpha = np.fmax(first - penalty / (alpha + EPSILON), 0)
            return alpha * PPM_M_PER_UNIT

        region.score(score, (0.6, 1.0))


def _gathered(region: FilterRegion, index: np.ndarray, surveyed: bool) -> FilterRegion:
    """The sampled pixels, as a region one column wide."""
    cols = region.scores.shape[1]

    def take(rows: slice) -> np.ndarray:
        first, last = np.searchsorted(index, (rows.start * cols, rows.stop * cols))
        pixels = region.read(rows).take(index[first:last] - rows.start * cols)
        if not (surveyed or (np.isfinite(pixels).all() and pixels.any(axis=1).all())):
            raise _NeedsSurvey
        return pixels

    pixels = np.concatenate(region.map(take, region.blocks, (0.3, 0.6)))
    frame = Frame(ArraySource(pixels.T[:, :, None]), None, None, region.frame.stash)
    return FilterRegion(frame, slice(0, len(index)), slice(0, 1), Pool())
