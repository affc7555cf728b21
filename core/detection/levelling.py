"""Remove from an enhancement what is not a plume's: detector stripes, slow drift and dark pixels' noise."""

from __future__ import annotations

import numpy as np

from ..planes import binned, blurred, ndimage, robust_sd, spread
from .significance import NOISIEST, typical_weight

WIDE_SIGMA = 48
_STEADY_BLUR, _STEADY_SHARE, _STEADY_SIGMAS = 2.0, 0.6, 3.0
_CELL = 8
_SEGMENTS = 10
_NEIGHBOURS = 21
_FEWEST_SEGMENT_ROWS = 4


def lower_to_floor(enhancement: np.ndarray, weight: np.ndarray) -> None:
    """Put 0 at the lowest quarter of the scene, in place: that is ground even if plumes cover half of it."""
    total, weights = binned(enhancement * weight, _CELL), binned(weight, _CELL)
    enhancement -= np.percentile(total[weights > 0] / weights[weights > 0], 25)


def remove_drift(enhancement: np.ndarray, weight: np.ndarray) -> None:
    """Subtract, in place, the mean of the wide surroundings. `weight` is 0 on plumes and no-data."""
    total, weights = binned(enhancement * weight, _CELL), binned(weight, _CELL)
    known = weights > 0
    if not known.any():
        return
    means = total[known] / weights[known]
    order = np.argsort(means)
    ranks = np.cumsum(weights[known][order], dtype=np.float64)
    overall = means[order][np.searchsorted(ranks, ranks[-1] / 2)]
    # A faint plume that has not been found yet must not lift its own surroundings.
    limit = robust_sd((means - overall) * np.sqrt(weights[known]), 2.5) * np.sqrt(weights)
    total = np.clip(total - overall * weights, -limit, limit)
    sigma = WIDE_SIGMA / _CELL
    drift = blurred(total, sigma) / (blurred(weights, sigma) + 0.05 * weights[known].mean())
    enhancement -= spread(drift + overall, _CELL, enhancement.shape)


def steady_noisy_pixels(enhancement: np.ndarray, weight: np.ndarray) -> None:
    """Draw, in place, a pixel that is much noisier than its neighbours, or than the scene, towards them.

    Dividing by a dark pixel's brightness gives wild readings, which would set a plume's peak and mass.
    """
    near = blurred(weight, _STEADY_BLUR)
    mean = blurred(enhancement * weight, _STEADY_BLUR)
    typical = typical_weight(weight)
    # Where even the neighbours together know nothing, as over water, there is taken to be no gas.
    mean /= near + np.float32(max(typical / NOISIEST**4, 1e-30))
    near *= _STEADY_SHARE
    np.maximum(near, typical / NOISIEST**2, out=near)
    noisy = (weight < near) & (weight > 0)
    apart, own = enhancement[noisy] - mean[noisy], weight[noisy]
    # Dense gas darkens a pixel too, but then its noise cannot explain how far it stands apart.
    by_noise = _STEADY_SIGMAS**2 / np.maximum(apart**2 * own, _STEADY_SIGMAS**2)
    enhancement[noisy] -= apart * (1 - own / near[noisy]) * by_noise**2


def remove_stripes(enhancement: np.ndarray, weight: np.ndarray, detectors: np.ndarray | None) -> None:
    """Subtract each detector's offset in place. With no `detectors`, each column is one."""
    enhancement -= stripes(enhancement, weight, detectors)


def stripes(enhancement: np.ndarray, weight: np.ndarray, detectors: np.ndarray | None) -> np.ndarray | float:
    """Each pixel's or column's offset, or 0 if the scene is too small to tell.

    A stripe runs the whole way along the track, and a plume seldom does: the offset comes from the
    stretches that agree with the lowest ones.
    """
    segments = min(_SEGMENTS, len(weight) // _FEWEST_SEGMENT_ROWS)
    if segments < 3:
        return 0.0
    total, weights = _segment_sums(enhancement, weight, detectors, segments)
    known = weights.any(axis=0)
    total, weights = total[:, known], weights[:, known]
    seen = weights > 0
    pairs = seen[1:] & seen[:-1]
    if np.count_nonzero(pairs) < 20 or weights.shape[1] < _NEIGHBOURS:
        return 0.0
    means = np.divide(total, weights, out=np.zeros(total.shape), where=seen)
    # Whatever is as wide as this is the ground's, or is left to `remove_drift`.
    means -= ndimage().median_filter(means, (1, _NEIGHBOURS), mode="mirror")
    variance = np.divide(1, weights, out=np.full(total.shape, np.inf), where=seen)
    steps = np.diff(means, axis=0) / np.sqrt(variance[1:] + variance[:-1])
    margin = 2.5 * max(float(robust_sd(steps[pairs])), 1.0) * np.sqrt(variance)
    # The second lowest, since one stretch may cross ground that reads low.
    lowest = np.partition(means + margin, 1, axis=0)[1]
    weights = weights * (means - margin <= lowest)
    offsets = (means * weights).sum(axis=0) / weights.sum(axis=0)
    shifts = np.zeros(len(known) + 1, np.float32)
    shifts[:-1][known] = _believed(offsets, 1 / weights.sum(axis=0))
    return shifts[:-1] if detectors is None else shifts[detectors]


def _believed(offsets: np.ndarray, variance: np.ndarray) -> np.ndarray:
    """Shrink the offsets by how striped the sensor is, so that a clean one is left alone."""
    striping = max(float(robust_sd(offsets[2:] - offsets[:-2])) ** 2 / 2 - float(np.median(variance)), 0.0)
    limit = 4 * np.sqrt(striping + variance)
    # A plume that runs the whole way is several detectors wide; a faulty detector stands alone.
    alone = np.abs(offsets - ndimage().median_filter(offsets, 3, mode="mirror")) > np.maximum(
        limit, 0.6 * np.abs(offsets)
    )
    return np.where(alone, offsets, np.minimum(offsets, limit) * striping / (striping + variance))


def _segment_sums(
    enhancement: np.ndarray, weight: np.ndarray, detectors: np.ndarray | None, segments: int
) -> tuple[np.ndarray, np.ndarray]:
    """Weighted sums and weights, as (segments, detectors)."""
    count = weight.shape[1] if detectors is None else int(detectors.max()) + 1
    if detectors is not None and _runs_across(detectors):
        enhancement, weight, detectors = enhancement.T, weight.T, detectors.T
    sums = np.zeros((2, segments, count))
    edges = np.linspace(0, len(weight), segments + 1).astype(int)
    for segment, rows in enumerate(map(slice, edges[:-1], edges[1:])):
        for into, values in zip(sums, (enhancement[rows] * weight[rows], weight[rows])):
            if detectors is None:
                into[segment] = values.sum(axis=0)
            else:
                into[segment] = np.bincount(detectors[rows].ravel() + 1, values.ravel(), count + 1)[1:]
    return sums[0], sums[1]


def _runs_across(detectors: np.ndarray) -> bool:
    """Whether the track follows the map's rows more than its columns."""
    changes = [np.count_nonzero(plane[::8, 1:] != plane[::8, :-1]) for plane in (detectors, detectors.T)]
    return changes[0] < changes[1]
