"""The two stages of Mag1c-SAS: Mag1c on a sample, then its last filter on every pixel."""

from __future__ import annotations

from contextlib import suppress
from dataclasses import dataclass

import numpy as np

from .. import kernels
from ..errors import InputError
from ..kernels.block import Block, Fitted, dot
from ..runtime.parallel import Pool
from ..source import ArraySource
from .blocks import FilterRegion, Frame
from .classical import PPM_M_PER_UNIT
from .iteration import Mag1c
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
        to_albedo = fitted.mean / dot(fitted.mean, fitted.mean) if self.mag1c.albedo else None
        # The three rounds of penalty magnify the projection's rounding up to sevenfold.
        rounding_ppm_m = (
            7 * 2.0**-24 * np.abs(fitted.mean * fitted.weights / fitted.norm).sum() * PPM_M_PER_UNIT
        )
        dtype = None if region.is_large and rounding_ppm_m < 0.5 else np.float64

        def score(block: Block) -> np.ndarray:
            scores, lit = kernels.sparse_scores(block, fitted, to_albedo, self.rounds, PPM_M_PER_UNIT, dtype)
            if not (surveyed or lit.all() or lit[block.valid].all()):
                raise _NeedsSurvey
            return scores

        region.score(score, (0.6, 1.0))


def _gathered(region: FilterRegion, index: np.ndarray, surveyed: bool) -> FilterRegion:
    """The sampled pixels, as a region one column wide."""
    cols = region.scores.shape[1]

    def take(rows: slice) -> np.ndarray:
        first, last = np.searchsorted(index, (rows.start * cols, rows.stop * cols))
        return kernels.take(region.read(rows), index[None, first:last] - rows.start * cols)[0]

    pixels = np.concatenate(region.map(take, region.blocks, (0.3, 0.6)))
    if not (surveyed or (np.isfinite(pixels).all() and pixels.any(axis=1).all())):
        raise _NeedsSurvey
    frame = Frame(ArraySource(pixels.T[:, :, None]), None, None, region.frame.stash)
    return FilterRegion(frame, slice(0, len(index)), slice(0, 1), Pool())
