"""Give a pixel the few bands that it lacks, as its other bands predict them.

The prediction is the mean given the other bands, so to a matched filter it is as if the band were not there.
Interpolating between neighbouring bands would smooth absorption lines, and draw a stripe of false gas.
"""

from __future__ import annotations

from functools import cached_property

import numpy as np

from ...core import feedback
from ...formats.scene import Scene
from .survey import INFRARED_NM, listed_nm, surveyed

_MOST_MISSING = 0.25
# Keeps the covariance of a small sample invertible, and is far below any sensor's noise.
_RIDGE = 1e-7


class HoleFiller:
    """Mends infrared bands that have holes all along the scene, and other bands wherever they have one."""

    def __init__(self, scene: Scene, bands: list[int]) -> None:
        self._scene, self._bands = scene, bands
        centres = scene.bands.centres_nm[bands]
        infrared = centres >= INFRARED_NM
        self._deciding = infrared if infrared.any() else ~infrared
        survey = surveyed(scene, bands)
        at = survey.of(bands)
        holes = np.isnan(survey.sample[at]) & survey.live
        rows = max(survey.live.any(axis=1).sum(), 1)
        holed = (holes.any(axis=2).sum(axis=1) >= max(rows / 4, 2)) & survey.is_close
        # Bands that go missing together, in most of a pixel, are not dead elements.
        holed &= (holes & self._is_mendable(holes)).any(axis=(1, 2))
        self._mended = holed | ~self._deciding
        self._stuck = survey.stuck[at] if holed.any() and np.isfinite(survey.stuck[at]).any() else None
        if holed.any():
            (feedback.warn if (holed & infrared).any() else feedback.inform)(
                f"Some bands of {scene.path.name} have dead detector elements or other holes "
                f"({listed_nm(centres[holed])}). Those pixels are judged by their other bands."
            )

    def filled(self, window: np.ndarray, cols: slice) -> np.ndarray:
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
            window[:, chosen] = np.where(is_lit, _predicted(spectra, *self._model), np.nan)
        return window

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
            return _statistics(spectra[:, whole])
        # Hardly a pixel is whole, so start from each pixel's brightness and improve on that.
        mean = np.nanmean(spectra, axis=1, keepdims=True)
        brightness = np.nansum(spectra * mean, axis=0) / np.maximum((known * mean**2).sum(axis=0), 1e-300)
        guess = np.where(known, spectra, mean * brightness)
        for _ in range(8):
            guess = _predicted(spectra, *_statistics(guess))
        return _statistics(guess)


def _statistics(spectra: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    covariance = np.atleast_2d(np.cov(spectra))
    variances = np.diag(covariance)
    ridge = np.diag(np.where(variances > 0, _RIDGE * variances, 1))
    return spectra.mean(axis=1, keepdims=True), np.linalg.inv(covariance + ridge)


def _predicted(spectra: np.ndarray, mean: np.ndarray, precision: np.ndarray) -> np.ndarray:
    """(bands, pixels) with each NaN replaced by its Gaussian conditional mean."""
    missing = np.isnan(spectra)
    departures, result = np.where(missing, 0, spectra - mean), spectra.copy()
    packed = np.ascontiguousarray(np.packbits(missing, axis=0).T)
    _, pattern, counts = np.unique(packed.view(f"V{packed.shape[1]}")[:, 0], False, True, True)
    for pixels in np.split(np.argsort(pattern), np.cumsum(counts)[:-1]):
        lost = np.flatnonzero(missing[:, pixels[0]])
        shift = np.linalg.solve(precision[np.ix_(lost, lost)], precision[lost] @ departures[:, pixels])
        result[np.ix_(lost, pixels)] = mean[lost] - shift
    return result
