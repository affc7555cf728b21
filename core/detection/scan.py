"""Passes over the cube, which turn filters into each pixel's reading and noise."""

from __future__ import annotations

import numpy as np

from ..planes import blurred, connected, robust_sd, widened
from ..runtime.heap import trim_heap
from ..runtime.parallel import Pool
from ..source import Source, row_blocks
from .background import Background, Filters
from .levelling import remove_drift, remove_stripes, steady_noisy_pixels, stripes
from .significance import Significance

SUSPECT_MARGIN = 2
MISFIT_SIGMA = 0.7
# With few bands a pixel's misfit is a poor guide to its noise, so its class's counts as this many more.
PRIOR_BANDS = 4
_LOWEST_GAIN = 0.1
_CACHED_PIXELS = 2048


class Scan:
    """Passes over the cube. Until the end, `enhancement` and `weight` are 0 at no-data."""

    def __init__(
        self,
        source: Source,
        background: Background,
        valid: np.ndarray | None,
        pool: Pool,
        detectors: np.ndarray | None,
        destripe: bool,
    ) -> None:
        self._detectors, self._destripe = detectors, destripe
        self._source, self._background, self._pool = source, background, pool
        shape = source.shape[1:]
        trim_heap(shape[0] * shape[1])
        self._valid = np.ones(shape, bool) if valid is None else np.array(valid, bool)
        self._classes = np.zeros(shape, np.int8)
        self._misfit = np.zeros(shape, np.float32)
        self._is_surveyed = False
        self.enhancement, self.weight = np.empty(shape, np.float32), np.empty(shape, np.float32)

    def run(self, filters: Filters, free: np.ndarray) -> None:
        """Read every pixel. The `free` part of the sample shows how noisy the readings are."""
        self._filters, (bands, height, width) = filters, self._source.shape
        self._pool.map(lambda rows: self._read(rows, filters), row_blocks(height, width, bands))
        trim_heap(self.weight.size)
        if not self._is_surveyed:
            self._settle_misfit()
        self._is_surveyed = True
        self.weight /= self._misfit
        # So far the weights only rank the pixels of a class. Its gas-free readings give them a scale.
        readings, weights, classes = (
            self.sampled(each) for each in (self.enhancement, self.weight, self._classes)
        )
        scales = np.ones(len(filters.score), np.float32)
        for number in range(len(scales)):
            members = classes == number
            members = members & free if np.count_nonzero(members & free) > 30 else members
            errors = (readings[members] - np.median(readings[members])) * np.sqrt(weights[members])
            # A filter fits the very pixels that it was made from too well, the more so the fewer they are.
            honesty = max(1 - self._background.misfit_bands / len(errors), 0.3)
            scales[number] = (honesty / max(robust_sd(errors), 1e-3)) ** 2
        self.weight *= scales[self._classes]

    def level(self, sigmas: float, edge_sigmas: float) -> np.ndarray:
        """Remove stripes and drift, as measured away from where there may be gas. Returns where that is."""
        shifts = stripes(self.enhancement, self.weight, self._detectors) if self._destripe else 0
        self.enhancement -= shifts
        best = Significance(self.enhancement, self.weight, scales=2).best
        self.enhancement += shifts
        suspect = widened(connected(best > edge_sigmas, best > sigmas), SUSPECT_MARGIN)
        del best, shifts
        weight = self.weight * ~suspect
        if self._destripe:
            remove_stripes(self.enhancement, weight, self._detectors)
        remove_drift(self.enhancement, weight)
        return suspect

    def gas_in(self, part: np.ndarray) -> float:
        """What a part of the sample adds to its mean reading, in σ."""
        return float(np.mean(part * self.sampled(self.enhancement) * np.sqrt(self.sampled(self.weight))))

    def allow_for_smile(self, slopes: np.ndarray) -> None:
        """A filter reads less where a detector's bands lie off the centres that it was made for."""
        score, mean = self._filters.score[len(self._filters.score) // 2], self._background.mean
        shares = np.maximum(
            slopes @ (score * mean) / (self._background.absorption.slope @ (score * mean)), 0.3
        )
        shares = (
            shares.astype(np.float32)
            if self._detectors is None
            else shares.astype(np.float32)[self._detectors]
        )
        self.enhancement /= shares
        self.weight *= shares**2

    def _desaturate(self, suspect: np.ndarray) -> None:
        """Add what saturation hides.

        The correction curves upwards, so noise would bias it: a noisy pixel goes by its neighbours.
        """
        amounts = Significance(self.enhancement, self.weight, scales=1).scales[0].mean[suspect]
        readings, classes = self.enhancement[suspect], self._classes[suspect]
        signal = amounts**2 * self.weight[suspect]
        likely = amounts + (readings - amounts) * signal / (signal + 4)
        gains = np.ones_like(readings)
        for number, response in enumerate(self._filters.response):
            members = classes == number
            factors = self._background.absorption.levels / np.maximum(response, 1e-30)
            gains[members] = np.interp(likely[members], response, factors)
        self.enhancement[suspect] = readings * gains
        self.weight[suspect] /= gains**2

    def finished(self, suspect: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
        """The enhancement and its noise, with NaN for no-data. This ends the scan."""
        del self._misfit
        steady_noisy_pixels(self.enhancement, self.weight)
        self._desaturate(suspect)
        self.enhancement[~self._valid] = self.weight[~self._valid] = np.nan
        return self.enhancement, np.reciprocal(np.sqrt(self.weight, out=self.weight), out=self.weight)

    def sampled(self, plane: np.ndarray) -> np.ndarray:
        return plane.ravel()[self._background.positions]

    def _read(self, rows: slice, filters: Filters) -> None:
        block = np.asarray(self._source.read(rows, slice(0, self._valid.shape[1])), np.float32)
        pixels = block.reshape(len(block), -1)
        with np.errstate(invalid="ignore", over="ignore"):
            if not self._is_surveyed:
                self._survey(rows, pixels)
            products = np.vstack([filters.score, filters.gain]).astype(np.float32) @ pixels
        classes, invalid = self._classes[rows].ravel(), ~self._valid[rows].ravel()
        own = classes.astype(np.intp) * len(classes) + np.arange(len(classes))
        scores, gains = (half.ravel()[own] for half in np.split(products, 2))
        scores -= filters.offset.astype(np.float32)[classes]
        scores[invalid], gains[invalid] = 0, 0
        scores /= np.maximum(gains, _LOWEST_GAIN)
        np.maximum(gains, 0.1 * _LOWEST_GAIN, out=gains, where=~invalid)
        self.enhancement[rows] = scores.reshape(block.shape[1:])
        self.weight[rows] = (gains**2).reshape(block.shape[1:])

    def _survey(self, rows: slice, pixels: np.ndarray) -> None:
        """Find each pixel's validity, class and misfit, which no refit changes."""
        background, shape = self._background, self._valid[rows].shape
        matrix = background.misfit.astype(np.float32)
        centre = (background.misfit @ background.mean).astype(np.float32)[:, None]
        brightness, misfit = (
            background.brightness.astype(np.float32) @ pixels,
            np.empty(pixels.shape[1], np.float32),
        )
        for start in range(0, len(misfit), _CACHED_PIXELS):
            part = slice(start, start + _CACHED_PIXELS)
            residuals = matrix @ pixels[:, part]
            residuals -= centre
            np.einsum("ij,ij->j", residuals, residuals, out=misfit[part])
        usable, black = np.isfinite(misfit), np.flatnonzero(brightness == 0)
        usable[black] &= pixels[:, black].any(axis=0)
        self._valid[rows] &= usable.reshape(shape)
        self._classes[rows] = background.classify(brightness).reshape(shape)
        self._misfit[rows] = np.where(self._valid[rows], misfit.reshape(shape), 0)

    def _settle_misfit(self) -> None:
        misfit, classes = self.sampled(self._misfit), self.sampled(self._classes)
        typical = [
            np.median(misfit[classes == each]) for each in range(len(self._background.class_edges) + 1)
        ]
        prior = np.array(typical, np.float32) * np.float32(PRIOR_BANDS / len(self._background.misfit))
        self._misfit = blurred(self._misfit, MISFIT_SIGMA)
        cover = blurred(self._valid.astype(np.float32), MISFIT_SIGMA)
        np.divide(self._misfit, cover, out=self._misfit, where=self._valid)
        self._misfit += np.maximum(prior, 1e-6)[self._classes]
