"""What the ground looks like, and the filters that tell a gas from it."""

from __future__ import annotations

import operator
from typing import NamedTuple

import numpy as np

from .. import feedback
from ..errors import InputError
from ..planes import robust_sd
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
_MISFIT_BANDS = 48
# Water and the like, as a share of the scene's lit ground.
_BLACK_SHARE = 0.05
_NULL_EIGENVALUE = 1e-9
# Of a patch's reading, whatever lies more than this many σ above the ground's does not steer the fit.
HUBER_SIGMAS = 1.5
_STRONG_SIGMAS = 5.0
_ROUNDS, _SETTLED_CHANGE = 12, 0.002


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


class _Moments(NamedTuple):
    number: float
    total: np.ndarray
    squares: np.ndarray

    @classmethod
    def of(cls, values: np.ndarray, weights: np.ndarray | None = None) -> _Moments:
        """`values` is (n, directions)."""
        roots = np.ones(len(values), np.float32) if weights is None else np.sqrt(weights)
        scaled = values if weights is None else values * roots[:, None]
        return cls(float(roots @ roots), (roots @ scaled).astype(float), (scaled.T @ scaled).astype(float))

    def scatter(self) -> np.ndarray:
        return self.squares - np.outer(self.total, self.total) / max(self.number, 1e-9)


class _Kind:
    """One class of the sample. `pixels` and their `patches` are whitened, as (n, directions)."""

    def __init__(self, pixels: np.ndarray, patches: np.ndarray) -> None:
        #: Elsewhere the patch has a gap, and its pixel stands in for it.
        self.whole = np.isfinite(patches[:, 0])
        patches[~self.whole] = pixels[~self.whole]
        self.pixels, self.patches = pixels, patches
        self.all = _Moments.of(pixels), _Moments.of(patches, self.whole.astype(np.float32))

    def moments(self, shares: np.ndarray) -> tuple[_Moments, _Moments]:
        """Of the pixels and of the whole patches. Few count less than fully, so those are taken off."""
        few = np.flatnonzero(shares < 1)
        lost = 1 - shares[few]
        parts = _Moments.of(self.pixels[few], lost), _Moments.of(self.patches[few], lost * self.whole[few])
        pixels, patches = (_Moments(*map(operator.sub, *pair)) for pair in zip(self.all, parts))
        return pixels, patches

    def huber_weights(self, weights: np.ndarray, level: float | None, free: np.ndarray) -> np.ndarray:
        """By each patch's reading under a filter. With no `level` for the ground, the lower quarter is it."""
        readings: np.ndarray = self.patches @ weights.astype(np.float32)
        counted = free if free.any() else ~free
        readings -= np.percentile(readings[counted], 25) if level is None else level
        readings[~self.whole] /= 3
        # Gas cannot make a reading negative, so those show the noise.
        below = readings[counted & (readings <= 0)]
        limit = max(HUBER_SIGMAS * robust_sd(below), 1e-30) if below.size else np.inf
        return free / np.maximum(readings / limit, 1)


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
        self._floor, self.spectra = floor @ floor.T, sample.spectra
        target = self.mean * absorption.slope
        direction = self.whitening @ target
        if not np.linalg.norm(direction) > 0:
            raise InputError(
                "The gas absorbs in none of the bands that vary across this scene. "
                "Check the band centres and the Target spectrum (--target)."
            )
        direction /= np.linalg.norm(direction)
        #: Whitens a spectrum and drops the gas's direction, leaving what the background fails to explain.
        self.misfit = self._by_band(self.whitening - np.outer(direction, direction @ self.whitening))
        self.misfit_bands = max(len(direction) - 1, 1)
        self.brightness = _brightness(self.mean, absorption.slope)
        brightness = self.brightness.astype(np.float32) @ sample.spectra
        self.class_edges = _edges_with_water(brightness, _CLASS_PIXELS_PER_BAND * len(direction))
        self.classes = self.classify(brightness)
        self._textures: list[Ground] = []
        self._members = [np.flatnonzero(self.classes == each) for each in range(len(self.class_edges) + 1)]
        self._kinds = [
            _Kind(*((values.take(members, axis=1) - mean).T @ whitening.T for values in sample[:2]))
            for members in self._members
        ]

    def classify(self, brightness: np.ndarray) -> np.ndarray:
        classes = np.zeros(brightness.shape, np.int8)
        for edge in self.class_edges:
            classes += brightness > edge
        return classes

    def grounds(self, free: np.ndarray, pool: Pool | None = None) -> list[Ground]:
        """Each class's statistics. `free` says, from 0 to 1, how much each of the sample's pixels counts."""
        size, shares = len(self.whitening), np.asarray(free, np.float32)

        def moments(number: int) -> tuple[_Moments, _Moments]:
            own = shares[self._members[number]]
            return self._kinds[number].moments(own if own.sum() > size else np.ones_like(own))

        found = (pool or Pool()).map(moments, range(len(self._kinds)), (0, 0))
        whole = _Moments._make(map(sum, zip(*(pixels for pixels, _ in found))))
        prior = PRIOR_PIXELS_PER_BAND * size
        borrowed = prior * whole.scatter() / whole.number
        grounds = []
        for pixels, patches in found:
            noise = (pixels.scatter() + borrowed) / (pixels.number + prior) + self._floor
            clutter = patches.scatter() / (patches.number + prior)
            grounds.append(Ground(self._spectrum(pixels), noise, noise + PATCH_WEIGHT * clutter))
        return grounds

    def textures(self, pool: Pool) -> list[Ground]:
        """Statistics for a first look, when it is not yet known where the gas is.

        Plumes are smooth, so they hardly show in the differences between pixels and their patches, while
        the ground's texture does.
        """
        size = len(self.whitening)

        def texture(kind: _Kind) -> Ground:
            detail, prior = _Moments.of(kind.pixels - kind.patches), _TEXTURE_PRIOR_PIXELS_PER_BAND * size
            covariance = (detail.scatter() + prior * np.eye(size)) / (kind.whole.sum() + prior) + self._floor
            return Ground(self._spectrum(kind.all[0]), covariance, covariance)

        return pool.map(texture, self._kinds, (0, 0))

    def settled(self, free: np.ndarray, pool: Pool) -> tuple[list[Ground], np.ndarray]:
        """Statistics of the `free` pixels that gas among them hardly moves, and how much each counted.

        This is Huber's regression, one-sided since gas only adds. No pixel leaves the fit for reading
        high, so ground that other bands can tell from gas is always learnt. The loss is convex, so a
        first guess cannot confirm itself.
        """
        grounds, shares = self._first_look(pool), np.array(free, np.float32)
        for done in range(_ROUNDS):
            before = shares.copy()
            for kind, members, ground in zip(self._kinds, self._members, grounds):
                weights = self._weights(ground)
                level = weights @ self.whitening @ (ground.mean - self.mean) if done else None
                shares[members] = kind.huber_weights(weights, level, free[members])
            grounds = self.grounds(shares, pool)
            if done and np.abs(shares - before).mean() < _SETTLED_CHANGE:
                break
        return grounds, shares

    def strong_at_first(self, grounds: list[Ground], pool: Pool) -> tuple[np.ndarray, np.ndarray]:
        """Which of the sample read strongly at first look, and which of those under half that with `grounds`.

        The latter are unusual ground, or else dense gas: it is never quite the target, and a fit can learn
        to cancel it by the difference.
        """
        strong, cancelled = np.zeros((2, len(self.positions)), bool)
        for kind, members, *pair in zip(self._kinds, self._members, self._first_look(pool), grounds):
            first, settled = (kind.patches @ self._weights(each).astype(np.float32) for each in pair)
            floor, middle = np.percentile(first, [5, 25])
            # A normal distribution has one σ between those two.
            limit = _STRONG_SIGMAS * (middle - floor) * np.where(kind.whole, 1, 3)
            first = first - middle
            # Half the limit, or a plume's rim would be left to cancel it.
            strong[members] = first > limit / 2
            cancelled[members] = (first > limit) & (settled - np.median(settled) < first / 2)
        return strong, cancelled

    def centred(self, filters: Filters) -> Filters:
        """With each class's median pixel reading 0, which plumes move less than its mean."""
        scores = filters.score.astype(np.float32) @ self.spectra
        medians = [np.median(each[self.classes == number]) for number, each in enumerate(scores)]
        return filters._replace(offset=np.array(medians))

    def filters(self, grounds: list[Ground]) -> Filters:
        return Filters(*(np.array(each) for each in zip(*map(self._filter, grounds))))

    def _first_look(self, pool: Pool) -> list[Ground]:
        self._textures = self._textures or self.textures(pool)
        return self._textures

    def _weights(self, ground: Ground) -> np.ndarray:
        """The matched filter in whitened coordinates, which reads ppm·m."""
        target = self.whitening @ (ground.mean * self.absorption.slope)
        weights = np.linalg.solve(ground.covariance, target)
        return weights / (weights @ target)

    def _by_band(self, misfit: np.ndarray) -> np.ndarray:
        """With many bands, the residuals of some, spread over the spectrum, tell as much for less work."""
        if len(misfit) <= _MISFIT_BANDS:
            return misfit
        turn = self._colouring / np.maximum(np.linalg.norm(self._colouring, axis=1, keepdims=True), 1e-300)
        turn /= np.linalg.norm(turn, axis=0)
        return turn[np.linspace(0, len(turn) - 1, _MISFIT_BANDS).round().astype(int)] @ misfit

    def _spectrum(self, whitened: _Moments) -> np.ndarray:
        return self.mean + self._colouring @ whitened.total / whitened.number

    def _filter(self, ground: Ground) -> tuple[np.ndarray, float, np.ndarray, np.ndarray]:
        (mean, noise, _), slope, weights = ground, self.absorption.slope, self._weights(ground)
        score = weights @ self.whitening
        # The gain comes from the pixel itself. Noise shared with the score would bias their ratio.
        gain, spread = score * slope, noise @ weights
        unshared = gain - score * (gain @ self._colouring @ spread) / (weights @ spread)
        gain = unshared / (unshared @ mean) if 0.5 < unshared @ mean < 2 else gain
        dimmed = mean[:, None] * np.exp(self.absorption.log_transmittance)
        response = (score @ dimmed - score @ mean) / np.maximum(gain @ dimmed, 1e-3)
        return score, float(score @ mean), gain, np.maximum.accumulate(response)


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


def _edges_with_water(brightness: np.ndarray, fewest: int) -> np.ndarray:
    """Water gets a class of its own, and takes none from the land."""
    black = _BLACK_SHARE * np.percentile(brightness, 90)
    if fewest <= np.count_nonzero(brightness <= black) <= len(brightness) - fewest:
        return np.append(black, _class_edges(brightness[brightness > black], fewest))
    return _class_edges(brightness, fewest)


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
