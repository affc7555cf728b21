"""What the ground looks like, and the filters that tell a gas from it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .. import feedback
from ..errors import InputError
from ..runtime.parallel import Pool
from .absorption import Absorption
from .sample import Sample

CLASSES = 3
# A class borrows the whole scene's covariance with the weight of this many pixels per band.
PRIOR_PIXELS_PER_BAND = 3
_TEXTURE_PRIOR_PIXELS_PER_BAND = 0.3
_CLASS_PIXELS_PER_BAND = 8
# Averaging over a plume removes sensor noise but not the ground's features, so 3×3 means count for more.
PATCH_WEIGHT = 16
# No sensor is quieter. Without this floor, filters for noise-free simulations trust the tiniest detail.
_BEST_SIGNAL_TO_NOISE = 3000
_NULL_EIGENVALUE = 1e-9


class Ground(NamedTuple):
    """One class's statistics. The covariances are in whitened coordinates."""

    mean: np.ndarray
    pixel_covariance: np.ndarray
    #: With the 3×3 patches' covariance added, which stresses what averaging over a plume does not remove.
    covariance: np.ndarray


class Filters(NamedTuple):
    """One matched filter for each class. A pixel's reading is (`score` · x - `offset`) / (`gain` · x)."""

    #: (classes, bands), and the same for `gain`, which is 1 for the class's mean spectrum.
    score: np.ndarray
    offset: np.ndarray
    gain: np.ndarray
    #: (classes, levels): what each reads at the absorption's levels. It falls behind as lines saturate.
    response: np.ndarray


class Background:
    """A sample in whitened coordinates, sorted into dark, middling and bright ground."""

    def __init__(self, sample: Sample, absorption: Absorption) -> None:
        self.absorption, self.positions = absorption, sample.positions
        self.mean = sample.spectra.mean(axis=1, dtype=np.float64)
        centred = sample.spectra - self.mean[:, None]
        self.whitening = _whitening(centred @ centred.T / centred.shape[1], self.mean)
        self._colouring = np.linalg.pinv(self.whitening)
        whitening, mean = self.whitening.astype(np.float32), self.mean.astype(np.float32)[:, None]
        floor = self.whitening * self.mean / _BEST_SIGNAL_TO_NOISE
        self._floor, self._spectra = floor @ floor.T, sample.spectra
        self._pixels = whitening @ (sample.spectra - mean)
        self._patches = whitening @ (sample.patches - mean)

        target = self.mean * absorption.slope
        direction = self.whitening @ target
        if not np.linalg.norm(direction) > 0:
            raise InputError(
                "The gas absorbs in none of the bands that vary across this scene. "
                "Check the band centres and the Target spectrum (--target)."
            )
        direction /= np.linalg.norm(direction)
        #: Whitens a spectrum and drops the gas's direction, leaving what the background fails to explain.
        self.misfit = self.whitening - np.outer(direction, direction @ self.whitening)
        self.misfit_bands = max(len(direction) - 1, 1)
        self.brightness = _brightness(self.mean, absorption.slope)
        brightness = self.brightness.astype(np.float32) @ sample.spectra
        self.class_edges = _class_edges(brightness, _CLASS_PIXELS_PER_BAND * len(direction))
        self.classes = self.classify(brightness)
        patch_brightness = self.brightness.astype(np.float32) @ sample.patches
        self._patch_classes = np.where(np.isfinite(patch_brightness), self.classify(patch_brightness), -1)

    def classify(self, brightness: np.ndarray) -> np.ndarray:
        classes = np.zeros(brightness.shape, np.int8)
        for edge in self.class_edges:
            classes += brightness > edge
        return classes

    def grounds(self, free: np.ndarray, pool: Pool | None = None) -> list[Ground]:
        """Each class's statistics, from the sample's pixels that are `free` of gas."""
        return (pool or Pool()).map(
            lambda each: self._ground(each, free), range(len(self.class_edges) + 1), (0, 0)
        )

    def textures(self, pool: Pool) -> list[Ground]:
        """Statistics for a first look, when it is not yet known where the gas is.

        A filter learns to cancel a strong plume that is in its statistics. Plumes are smooth, so they
        hardly show in the differences between pixels and their patches, while the ground's texture does.
        """
        size, detail = len(self.whitening), self._pixels - self._patches

        def texture(number: int) -> Ground:
            members = self.classes == number
            whole = members & (self._patch_classes >= 0)
            mean = self._spectra.compress(members, axis=1).mean(axis=1, dtype=np.float64)
            prior = _TEXTURE_PRIOR_PIXELS_PER_BAND * size
            covariance = (_scatter(detail, whole) + prior * np.eye(size)) / (np.count_nonzero(whole) + prior)
            return Ground(mean, covariance + self._floor, covariance + self._floor)

        return pool.map(texture, range(len(self.class_edges) + 1), (0, 0))

    def centred(self, filters: Filters) -> Filters:
        """With each class's median pixel reading 0, which plumes move less than its mean."""
        scores = filters.score.astype(np.float32) @ self._spectra
        medians = [np.median(each[self.classes == number]) for number, each in enumerate(scores)]
        return filters._replace(offset=np.array(medians))

    def filters(self, grounds: list[Ground]) -> Filters:
        return Filters(*(np.array(each) for each in zip(*map(self._filter, grounds))))

    def _ground(self, number: int, free: np.ndarray) -> Ground:
        size, members = len(self.whitening), self.classes == number
        if np.count_nonzero(members & free) > size:
            members &= free
        mean = self._spectra.compress(members, axis=1).mean(axis=1, dtype=np.float64)
        prior = PRIOR_PIXELS_PER_BAND * size
        noise = (_scatter(self._pixels, members) + prior * np.eye(size)) / (np.count_nonzero(members) + prior)
        noise += self._floor
        patches = (self._patch_classes == number) & free
        clutter = _scatter(self._patches, patches) / (np.count_nonzero(patches) + prior)
        return Ground(mean, noise, noise + PATCH_WEIGHT * clutter)

    def _filter(self, ground: Ground) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        mean, noise, covariance = ground
        slope = self.absorption.slope
        target = self.whitening @ (mean * slope)
        weights = np.linalg.solve(covariance, target)
        weights /= weights @ target
        score = weights @ self.whitening
        # The gain comes from the pixel itself. Noise shared with the score would bias their ratio.
        gain, spread = score * slope, noise @ weights
        unshared = gain - score * (gain @ self._colouring @ spread) / (weights @ spread)
        gain = unshared / (unshared @ mean) if 0.5 < unshared @ mean < 2 else gain
        dimmed = mean[:, None] * np.exp(self.absorption.log_transmittance)
        response = (score @ dimmed - score @ mean) / np.maximum(gain @ dimmed, 1e-3)
        return score, float(score @ mean), gain, np.maximum.accumulate(response)


def _scatter(whitened: np.ndarray, chosen: np.ndarray) -> np.ndarray:
    values = whitened.compress(chosen, axis=1)
    values -= values.sum(axis=1, keepdims=True) / max(values.shape[1], 1)
    return (values @ values.T).astype(np.float64)


def _whitening(covariance: np.ndarray, mean: np.ndarray) -> np.ndarray:
    """(directions, bands). Constant and repeated bands add no direction."""
    deviation = np.sqrt(np.diag(covariance))
    scale = np.divide(1, deviation, out=np.zeros_like(deviation), where=deviation > 1e-6 * np.abs(mean))
    variances, directions = np.linalg.eigh(covariance * np.outer(scale, scale))
    kept = variances > _NULL_EIGENVALUE
    if np.count_nonzero(kept) < 2:
        raise InputError(
            "The scene's pixels all have the same spectrum, or it has a single usable band. "
            "Check that it holds measured radiance."
        )
    if not kept.all():
        feedback.warn(
            f"{np.count_nonzero(~kept)} of the {len(kept)} bands are constant or repeat others, "
            "and add nothing to the retrieval."
        )
    return (directions[:, kept] / np.sqrt(variances[kept])).T * scale


def _brightness(mean: np.ndarray, slope: np.ndarray) -> np.ndarray:
    """Weights that give 1 for the mean spectrum, whatever gas lies over it."""
    absorbing = slope != 0
    plain, target = mean * (absorbing if np.count_nonzero(absorbing) > 1 else 1), mean * slope
    blind = plain - target * (plain @ target) / (target @ target)
    weights = blind if blind @ mean > 0.01 * (plain @ mean) else plain
    return weights / (weights @ mean)


def _class_edges(brightness: np.ndarray, fewest: int) -> np.ndarray:
    """One-dimensional k-means, with as many classes as can each have `fewest` pixels."""
    # The offset keeps the noise of black pixels from spreading over a log scale.
    values = np.sort(np.log(np.maximum(brightness, 0) + 0.2))
    sums = np.append(0, np.cumsum(values, dtype=np.float64))
    for classes in range(min(CLASSES, len(values) // fewest), 1, -1):
        cuts = np.linspace(0, len(values), classes + 1).astype(int)
        for _ in range(10):
            centres = np.diff(sums[cuts]) / np.maximum(np.diff(cuts), 1)
            edges = (centres[1:] + centres[:-1]) / 2
            cuts[1:-1] = np.searchsorted(values, edges)
        if np.diff(cuts).min() >= fewest:
            return np.exp(edges) - 0.2
    return np.empty(0)
