"""Give a pixel the few bands that it lacks, as its other bands predict them.

Interpolating between neighbouring bands would smooth absorption lines, and draw a stripe of false gas. So the
value comes from the scene's covariance, with methane free to take any amount, and has the band's usual noise:
to a filter that works column by column, a band without noise would seem to tell everything.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core import feedback
from ...core.target import methane_target
from ...formats.scene import Scene
from .survey import INFRARED_NM, listed_nm, surveyed

_MOST_MISSING = 0.25
# Keeps the covariance of a small sample invertible, and is far below any sensor's noise.
_RIDGE = 1e-7
_GAS_SPREAD_PPM_M = 5000


class HoleFiller:
    """Mends infrared bands that have holes all along the scene, and other bands wherever they have one."""

    def __init__(self, scene: Scene, bands: list[int]) -> None:
        self._scene, self._bands = scene, bands
        centres = scene.bands.centres_nm[bands]
        infrared = centres >= INFRARED_NM
        self._deciding = infrared if infrared.any() else ~infrared
        survey = surveyed(scene, bands)
        at = survey.of(bands)
        holed = self._holed(survey.holes[at], survey.live) if survey.is_close else np.zeros(len(at), bool)
        self._mended = holed | ~self._deciding
        self._stuck = survey.stuck[at] if holed.any() and np.isfinite(survey.stuck[at]).any() else None
        if holed.any():
            (feedback.warn if (holed & infrared).any() else feedback.inform)(
                f"Some bands of {scene.path.name} have dead detector elements or other holes "
                f"({listed_nm(centres[holed])}). Those pixels are judged by their other bands."
            )

    def filled(self, window: np.ndarray, rows: slice, cols: slice) -> np.ndarray:
        """`window` is a new (bands, rows, cols) array, and is changed in place."""
        if not (window.size and self._mended.any()):
            return window
        if self._stuck is not None:
            window[(window == self._stuck[:, np.newaxis, cols]) & window.any(axis=0)] = np.nan
        if not np.isnan(window.min()):
            return window
        missing = np.isnan(window)
        chosen = missing.any(axis=0) & self._is_mendable(missing) & ~missing[~self._mended].any(axis=0)
        if chosen.any() and self._model is not None:
            spectra = window[:, chosen].astype(np.float64)
            is_lit = (np.abs(spectra[self._deciding]) > 0).any(axis=0)
            down, across = np.nonzero(chosen)
            height, width = self._scene.grid.shape
            places = np.arange(height)[rows][down] * width + np.arange(width)[cols][across]
            window[:, chosen] = np.where(is_lit, _predicted(spectra, *self._model, places), np.nan)
        return window

    def _holed(self, holes: np.ndarray, live: np.ndarray) -> np.ndarray:
        """The bands whose holes run down the scene or across it. Stray ones just cost their pixel."""
        by_row, widths = (holes & self._is_mendable(holes)).sum(axis=2), live.sum(axis=1)
        runs_down = (by_row > 0).sum(axis=1) >= max(np.count_nonzero(widths) / 4, 2)
        return runs_down | ((by_row > widths / 4).sum(axis=1) >= 2)

    def _is_mendable(self, missing: np.ndarray) -> np.ndarray:
        count = int(self._deciding.sum())
        most = min(max(1, int(_MOST_MISSING * count)), count - 1)
        return missing[self._deciding].sum(axis=0, dtype=np.int16) <= most

    @cached_property
    def _model(self) -> tuple[np.ndarray, np.ndarray] | None:
        """The mean and the inverse covariance of the scene's spectra."""
        survey = surveyed(self._scene, self._bands, closely=True)
        spectra = survey.sample[survey.of(self._bands)][:, survey.live]
        spectra = spectra[:, :: spectra.shape[1] // 8000 + 1].astype(np.float64)
        known = np.isfinite(spectra)
        if not known.any(axis=1).all() or spectra.shape[1] < 2:
            return None
        whole = known.all(axis=0)
        if whole.sum() >= max(5 * len(spectra), whole.size / 4):
            guess = spectra[:, whole]
        else:
            # Hardly a pixel is whole, so start from each pixel's brightness and improve on that.
            mean = np.nanmean(spectra, axis=1, keepdims=True)
            brightness = np.nansum(spectra * mean, axis=0) / (known * mean**2).sum(axis=0)
            guess = np.where(known, spectra, mean * brightness)
            for _ in range(8):
                guess = _predicted(spectra, *_statistics(guess), np.arange(whole.size))
        bands = self._scene.bands
        target = methane_target(bands.centres_nm[self._bands], bands.fwhm_nm[self._bands])
        return _statistics(guess, target * _GAS_SPREAD_PPM_M / 1e5)


def _statistics(spectra: np.ndarray, absorbed: np.ndarray | float = 0.0) -> tuple[np.ndarray, np.ndarray]:
    mean, covariance = spectra.mean(axis=1), np.atleast_2d(np.cov(spectra))
    variances, gas = np.diag(covariance), mean * absorbed
    ridge = np.diag(np.where(variances > 0, _RIDGE * variances, 1))
    return mean[:, np.newaxis], np.linalg.inv(covariance + ridge + np.outer(gas, gas))


def _predicted(
    spectra: np.ndarray, mean: np.ndarray, precision: np.ndarray, places: np.ndarray
) -> np.ndarray:
    """(bands, pixels) with each NaN drawn from its Gaussian conditional distribution."""
    missing = np.isnan(spectra)
    departures, result = np.where(missing, 0, spectra - mean), spectra.copy()
    packed = np.ascontiguousarray(np.packbits(missing, axis=0).T)
    _, pattern, counts = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], False, True, True)
    for pixels in np.split(np.argsort(pattern), np.cumsum(counts)[:-1]):
        lost = np.flatnonzero(missing[:, pixels[0]])
        weights, directions = np.linalg.eigh(precision[np.ix_(lost, lost)])
        root = directions / np.sqrt(weights)
        noise = _noise(places[pixels] * len(spectra) + lost[:, np.newaxis])
        shift = root @ (noise - root.T @ (precision[lost] @ departures[:, pixels]))
        result[np.ix_(lost, pixels)] = mean[lost] + shift
    return result


def _noise(keys: np.ndarray) -> np.ndarray:
    """Of unit variance, and a function of the key alone (SplitMix64), so that every read gives the same."""
    bits = (keys.astype(np.uint64) + np.uint64(1)) * np.uint64(0x9E3779B97F4A7C15)
    for shift, factor in ((30, 0xBF58476D1CE4E5B9), (27, 0x94D049BB133111EB)):
        bits = (bits ^ (bits >> np.uint64(shift))) * np.uint64(factor)
    return (bits / 2.0**64 - 0.5) * 12**0.5
