"""Whether a candidate follows the ground. Gas drifts over edges; a roof or a cloud ends at its own."""

from __future__ import annotations

import math

import numpy as np

from ..planes import Window, blurred, connected, ndimage, padded, spread, widened
from ..plumes.shapes import Region
from ..source import Source, row_blocks
from .background import Background
from .significance import Significance

#: How many of the ground's strongest patterns may explain a candidate. Enough of them would explain any.
PATTERNS = 6
_RING_PIXELS = 5
_BLUR, _DETAIL_BLUR = 1.0, 2.5
# A band counts as blind to the gas if it absorbs less than this share of what the strongest does.
_BLIND_SHARE = 0.03
_MOST_CELLS = 20_000
# Ground that explains less of the map's detail than this may do so by chance.
_LEAST_DETAIL_SHARE = 0.25
_GROUND_SHARE = 0.6


class GroundPatterns:
    """A candidate and a ring around it: the enhancement, and the ground as bands blind to the gas show it."""

    def __init__(self, region: Region, source: Source, background: Background, maps: Significance) -> None:
        outer, self._place = padded(region.window, _RING_PIXELS, maps.weight.shape)
        self._region, weight = region, maps.weight[outer]
        inside = np.zeros(weight.shape, bool)
        inside[self._place] = region.inside
        used = widened(inside, _RING_PIXELS) & (weight > 0)
        cover = np.maximum(blurred(weight, _BLUR), 1e-30)
        amount = blurred(maps.enhancement[outer] * weight, _BLUR) / cover
        # A large candidate is judged on a lattice, which needs no smoothing and little memory.
        self._step = step = math.ceil(math.sqrt(used.size / _MOST_CELLS))
        self._used, self._inside, self._weight, self._amount = used, inside, weight, amount = tuple(
            each[::step, ::step] for each in (used, inside, weight, amount)
        )

        slope = np.abs(background.absorption.slope).astype(np.float32)
        is_blind = slope <= max(_BLIND_SHARE * slope.max(), np.sort(slope)[1])
        blind = np.flatnonzero(is_blind & (background.mean > 0))
        #: (patterns, rows, cols): over the used pixels they have no mean, unit spread and no correlation.
        self._patterns = np.empty((0, *used.shape), np.float32)
        if len(blind) and inside[used].any() and not inside[used].all():
            bands = _read(source, blind, outer, step) / background.mean[blind, None, None].astype(np.float32)
            bands *= np.exp(np.minimum(slope[blind, None, None] * np.maximum(amount, 0), 1))
            bands[:, weight == 0] = 0
            self._patterns = self._strongest(blurred(bands * weight, _BLUR) / cover if step == 1 else bands)

    def share_not_ground(self) -> float:
        """From 0 to 1: how much of the candidate's step above its ring stands once the ground has its say.

        That is the step's significance in a fit with the ground's patterns, over what it is alone.
        """
        if not len(self._patterns):
            return 1.0
        (shape, reading), patterns = (
            self._rows(np.stack([self._inside, self._amount])),
            self._rows(self._patterns),
        )
        own = shape - (patterns @ shape) @ patterns
        alone = shape @ reading / np.linalg.norm(shape)
        beside = own @ reading / max(np.linalg.norm(own), 1e-12)
        return float(np.clip(beside / alone, 0, 1)) if alone > 0 else 0.0

    def without_ground(self) -> Region:
        """The candidate less any strip of ground that merely touches it.

        What ground adds to a reading is learnt from sharp edges, which a plume does not share with it.
        """
        region, weight = self._region, self._weight
        if not len(self._patterns):
            return region
        planes = np.concatenate([self._amount[None], self._patterns])
        detail = planes - blurred(planes * weight, _DETAIL_BLUR) / np.maximum(
            blurred(weight, _DETAIL_BLUR), 1e-30
        )
        rows = self._rows(detail)
        trust = np.ones(rows.shape[1])
        for _ in range(3):
            factors = np.linalg.lstsq((rows[1:] * trust).T, rows[0] * trust, rcond=None)[0]
            rest = rows[0] - factors @ rows[1:]
            trust = 1 / np.hypot(1, rest / max(2 * np.median(np.abs(rest)), 1e-12))
        if np.sum((rest * trust) ** 2) > (1 - _LEAST_DETAIL_SHARE) * np.sum((rows[0] * trust) ** 2):
            return region
        ground = np.tensordot(factors, self._patterns, 1)
        ground -= np.median(ground[self._used & ~self._inside])
        gas = self._inside & (ground < _GROUND_SHARE * self._amount)
        core = gas & (self._amount - ground >= np.median((self._amount - ground)[self._inside]))
        # Ground within the plume is under its gas, and stays.
        gas = ndimage().binary_fill_holes(
            connected(gas, core) | (self._inside & ~widened(~gas & self._inside, 4))
        )
        kept = spread(gas, self._step, np.multiply(gas.shape, self._step))[self._place] & region.inside
        return region._replace(inside=kept) if kept.any() else region

    def _strongest(self, bands: np.ndarray) -> np.ndarray:
        brightness = np.maximum(bands.mean(axis=0), 1e-3)
        colours = np.concatenate([bands / brightness, np.log(brightness)[None]])
        rows = self._rows(colours)
        strengths, mixes = np.linalg.eigh(rows @ rows.T)
        strong = np.flatnonzero(strengths > max(1e-9 * strengths[-1], 1e-12))[-PATTERNS:]
        return np.tensordot((mixes[:, strong] / np.sqrt(strengths[strong])).T, colours, 1)

    def _rows(self, planes: np.ndarray) -> np.ndarray:
        """The used pixels, centred and scaled so that a dot product is their weighted covariance."""
        rows, weight = planes[:, self._used], self._weight[self._used].astype(np.float64)
        weight /= weight.sum()
        return (rows - (rows @ weight)[:, None]) * np.sqrt(weight)


def _read(source: Source, bands: np.ndarray, window: Window, step: int) -> np.ndarray:
    rows, cols = window
    parts = [
        source.read(slice(rows.start + part.start, rows.start + part.stop), cols)[
            bands, -part.start % step :: step, ::step
        ]
        for part in row_blocks(rows.stop - rows.start, cols.stop - cols.start, source.shape[0])
    ]
    return np.concatenate(parts, axis=1, dtype=np.float32)
