"""From radiance to an unbiased enhancement in ppm·m, and the noise of each pixel."""

from __future__ import annotations

from dataclasses import dataclass

import numpy as np

from .. import feedback
from ..errors import InputError
from ..planes import blurred, connected, robust_sd, widened
from ..runtime.parallel import Pool, workers
from ..source import Source, as_source, row_blocks
from .absorption import Absorption
from .background import Background, Filters
from .finding import find_plumes, painted
from .levelling import lower_to_floor, remove_drift, remove_stripes, steady_noisy_pixels
from .sample import draw_sample
from .significance import Significance

# For each refit: the significance that makes a patch suspect, the one down to which it is outlined, and how
# much gas, in σ a pixel over the whole sample, must newly leave the statistics to be worth another pass.
REFITS = (4.0, 1.5, 0.005), (4.0, 1.5, 0.015), (4.0, 1.5, 0.015)
# In a large scene a pass is dear, and there is more other ground to learn from.
_LARGE_SCENE_PIXELS, _LARGE_SCENE_GAS = 100_000, 0.05
_CANCELLED_SHARE, _NOTABLE_CANCELLED_SHARE = 0.01, 0.05
#: Whatever leaves the statistics reads higher afterwards, so only a plume that needs no such help does.
SURE_CONFIDENCE, _SUREST_CONFIDENCE = 0.99, 0.998
_CORE_SHARE = 0.4
_CROWDED_SHARE = 0.4
_SUSPECT_MARGIN, _RIM_PIXELS = 2, 6
MISFIT_SIGMA = 0.7
# With few bands a pixel's misfit is a poor guide to its noise, so its class's counts as this many more.
PRIOR_BANDS = 4
_LOWEST_GAIN = 0.1
_CACHED_PIXELS = 2048


@dataclass(frozen=True, eq=False)
class Retrieval:
    """The planes are (rows, cols) float32 in ppm·m, with NaN where a pixel is invalid or left out."""

    enhancement: np.ndarray
    #: One standard deviation.
    noise: np.ndarray
    background: Background


def retrieve(
    cube: np.ndarray | Source,
    absorption: Absorption,
    *,
    valid: np.ndarray | None = None,
    detectors: np.ndarray | None = None,
    destripe: bool = True,
    threads: int = 0,
    detector_slopes: np.ndarray | None = None,
) -> Retrieval:
    """Measure a gas in each pixel of a (bands, rows, cols) cube, in any radiance unit.

    Pixels that are not `valid` are left out. `detectors` numbers each pixel's detector (-1 for none) where
    the columns are not the detectors; turn `destripe` off where those are unknown. Where their band centres
    differ, `detector_slopes` gives each its own `Absorption.slope`, as (detectors, bands).
    """
    source = as_source(cube)
    if source.shape[0] != len(absorption.slope):
        raise InputError(
            f"The cube has {source.shape[0]} bands and the absorption {len(absorption.slope)}. "
            "Give the cube as (bands, rows, cols), and the absorption for the same bands."
        )
    with feedback.stage(0, 0.2):
        background = learn_background(source, absorption, valid, threads)
    with workers(threads) as pool:
        scan = _Scan(source, background, valid, pool)
        fitted_to, is_large = np.ones(len(background.positions), bool), scan.weight.size > _LARGE_SCENE_PIXELS
        settled = background.settled(fitted_to, pool)
        strong, cancelled = background.strong_at_first(settled[0], pool)
        if cancelled.mean() > _CANCELLED_SHARE:
            with feedback.stage(0.2, 0.4):
                scan.run(background.filters(background.grounds(~strong, pool)), ~strong)
            lower_to_floor(scan.enhancement, scan.weight)
            scan.level(*REFITS[0][:2], detectors, destripe)
            fitted_to = ~scan.sampled(scan.dense_cores())
            settled = settled if fitted_to.all() else background.settled(fitted_to, pool)
        for done, (sigmas, edge_sigmas, gas) in enumerate([*REFITS, (*REFITS[-1][:2], np.inf)]):
            with feedback.stage(1 - 0.6 / 2**done, 1 - 0.3 / 2**done):
                scan.run(background.filters(settled[0]), settled[1] > 0.5)
            suspect, gas = (
                scan.level(sigmas, edge_sigmas, detectors, destripe),
                max(gas, _LARGE_SCENE_GAS * is_large),
            )
            if scan.gas_in(fitted_to & scan.sampled(suspect)) < gas:
                break
            leaving = fitted_to & scan.sampled(scan.confirmed(suspect))
            if scan.gas_in(leaving) < gas:
                break
            settled = background.settled(fitted_to := fitted_to & ~leaving, pool)
    if (doubtful := cancelled.mean()) > _NOTABLE_CANCELLED_SHARE and fitted_to.all():
        feedback.warn(
            f"{doubtful:.0%} of the scene looks like gas at first, and was taken for cloud or ground as its "
            "spectrum is not the gas's. If a very large plume is expected, use a larger cut-out."
        )
    if np.mean(~fitted_to) > _CROWDED_SHARE:
        feedback.warn(
            "Plumes cover so much of the scene that little is left to learn the ground from, and amounts may "
            "be too low. Use a larger cut-out."
        )
    if detector_slopes is not None:
        scan.allow_for_smile(detector_slopes, detectors)
    steady_noisy_pixels(scan.enhancement, scan.weight)
    scan.desaturate(suspect)
    return scan.finished()


def learn_background(
    source: Source, absorption: Absorption, valid: np.ndarray | None, threads: int
) -> Background:
    with workers(threads) as pool:
        return Background(draw_sample(source, valid, pool), absorption)


class _Scan:
    """Passes over the cube. Until the end, `enhancement` and `weight` are 0 at no-data."""

    def __init__(self, source: Source, background: Background, valid: np.ndarray | None, pool: Pool) -> None:
        self._source, self._background, self._pool = source, background, pool
        shape = source.shape[1:]
        self._valid = np.ones(shape, bool) if valid is None else np.array(valid, bool)
        self._classes = np.zeros(shape, np.int8)
        self._misfit = np.zeros(shape, np.float32)
        self._is_surveyed = False
        self.enhancement, self.weight = np.empty(shape, np.float32), np.empty(shape, np.float32)

    def run(self, filters: Filters, free: np.ndarray) -> None:
        """Read every pixel. The `free` part of the sample shows how noisy the readings are."""
        self._filters, (bands, height, width) = filters, self._source.shape
        self._pool.map(lambda rows: self._read(rows, filters), row_blocks(height, width, bands))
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

    def level(
        self, sigmas: float, edge_sigmas: float, detectors: np.ndarray | None, destripe: bool
    ) -> np.ndarray:
        """Remove stripes and drift, as measured away from where there may be gas. Returns where that is."""
        first = self.enhancement.copy()
        if destripe:
            remove_stripes(first, self.weight, detectors)
        maps = Significance(first, self.weight, scales=2)
        suspect = widened(connected(maps.best > edge_sigmas, maps.best > sigmas), _SUSPECT_MARGIN)
        del first, maps
        weight = self.weight * ~suspect
        if destripe:
            remove_stripes(self.enhancement, weight, detectors)
        remove_drift(self.enhancement, weight)
        return suspect

    def gas_in(self, part: np.ndarray) -> float:
        """What a part of the sample adds to its mean reading, in σ."""
        return float(np.mean(part * self.sampled(self.enhancement) * np.sqrt(self.sampled(self.weight))))

    def dense_cores(self) -> np.ndarray:
        """On a map that has not learnt the ground that reads high, only the surest plumes' cores count."""
        maps, cores = Significance(self.enhancement, self.weight), np.zeros(self.weight.shape, bool)
        for found in find_plumes(maps, self._source, self._background, min_confidence=_SUREST_CONFIDENCE):
            window, inside = found.region.window, found.region.inside
            amounts = maps.scales[0].mean[window]
            cores[window] |= inside & (amounts > _CORE_SHARE * amounts[inside].max())
        return widened(cores, _SUSPECT_MARGIN)

    def confirmed(self, suspect: np.ndarray) -> np.ndarray:
        """The plumes that are beyond doubt, with their rims."""
        maps = Significance(self.enhancement, self.weight)
        findings = find_plumes(maps, self._source, self._background, min_confidence=SURE_CONFIDENCE)
        return suspect & widened(painted(findings, suspect.shape) > 0, _RIM_PIXELS)

    def allow_for_smile(self, slopes: np.ndarray, detectors: np.ndarray | None) -> None:
        """A filter reads less where a detector's bands lie off the centres that it was made for."""
        score, mean = self._filters.score[len(self._filters.score) // 2], self._background.mean
        shares = np.maximum(
            slopes @ (score * mean) / (self._background.absorption.slope @ (score * mean)), 0.3
        )
        shares = shares.astype(np.float32) if detectors is None else shares.astype(np.float32)[detectors]
        self.enhancement /= shares
        self.weight *= shares**2

    def desaturate(self, suspect: np.ndarray) -> None:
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

    def finished(self) -> Retrieval:
        self.enhancement[~self._valid] = self.weight[~self._valid] = np.nan
        noise = np.reciprocal(np.sqrt(self.weight, out=self.weight), out=self.weight)
        return Retrieval(self.enhancement, noise, self._background)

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
        self._misfit, cover = (
            blurred(self._misfit, MISFIT_SIGMA),
            blurred(self._valid.astype(np.float32), MISFIT_SIGMA),
        )
        np.divide(self._misfit, cover, out=self._misfit, where=self._valid)
        self._misfit += np.maximum(prior, 1e-6)[self._classes]
