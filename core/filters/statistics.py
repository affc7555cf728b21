"""The background's mean and covariance, fitted in one pass and safe against useless bands."""

from __future__ import annotations

from functools import partial
from typing import Callable, NamedTuple

import numpy as np

from ... import keep_released_names
from .. import kernels
from ..errors import InputError
from ..kernels import Moments
from ..kernels.block import weighted_sum
from ..kernels.reference import each_or_nan
from .blocks import FilterRegion

keep_released_names(__name__)


# A band that the others predict to float32's rounding holds nothing of its own. Left in, it would
# draw all of the filter's weight and flatten the result.
_ROUNDING = 2e-7
# Float32 sums lose about 1e-7 of a band's variance, which the inverse multiplies by the ratio of that
# variance to the band's own noise. Past this ratio the work is done in float64.
_FLOAT32_INFLATION = 5e4
_BLOCKS_PER_MERGE = 64

Inversion = Callable[[np.ndarray], np.ndarray]


class Statistics(NamedTuple):
    """The background of each group, in float64. The first axis is the group."""

    pixels: np.ndarray
    mean: np.ndarray
    #: Divided by `pixels`, before any shrinkage.
    covariance: np.ndarray
    #: The inverse of the shrunk covariance, zero in the rows and columns of bands that are not kept.
    precision: np.ndarray
    #: (g, p). All False for a group with too few pixels.
    kept: np.ndarray
    #: The covariance was summed in float32: good enough to refine from, not to use as it is.
    is_rough: bool = False


def fit(
    region: FilterRegion, shrinkage: float, span: tuple[float, float], *, allow_float32: bool = False
) -> Statistics:
    if allow_float32 and region.is_large:
        count, mean, covariance = _moments(region, np.float32, span)
        precision = kernels.inverse(shrunk(covariance, shrinkage))
        kept = _own_variance_suffices(precision, mean, covariance)
        rough = Statistics(count, mean, covariance, precision, kept, is_rough=True)
        if kept.all() and count[0] > region.bands and suits_float32(region, rough):
            return rough
        span = (span[1], span[1])
    count, mean, covariance = _moments(region, np.float64, span)
    if not np.isfinite(_diagonal(covariance)).all():
        raise InputError("The cube holds values too large to be radiance. Declare its no-data value.")
    enough = count > (1 if shrinkage else region.bands)
    kept = np.repeat(enough[:, None], region.bands, axis=1)
    regular = shrunk(covariance, shrinkage)
    precision = inverse_over(regular, kept)
    doubtful = enough & ~_own_variance_suffices(precision, mean, covariance).all(axis=1)
    if doubtful.any():
        kept[doubtful] = _independent_bands(regular[doubtful], _floor(mean, covariance)[doubtful])
        precision[doubtful] = inverse_over(regular[doubtful], kept[doubtful])
    region.dropped = enough[:, None] & ~kept
    return Statistics(count, mean, covariance, precision, kept)


def suits_float32(region: FilterRegion, background: Statistics) -> bool:
    variance = _diagonal(background.covariance)
    in_range = ((variance > 1e-24) & (variance < 1e24)).all()
    inflation = (_diagonal(background.precision) * variance).max()
    return bool(region.is_large and in_range and inflation < _FLOAT32_INFLATION)


def shrunk(covariance: np.ndarray, shrinkage: float) -> np.ndarray:
    """Blend each matrix with its own diagonal."""
    if not shrinkage:
        return covariance
    return covariance * (1 - shrinkage + shrinkage * np.eye(covariance.shape[1]))


def inverse_over(matrices: np.ndarray, kept: np.ndarray) -> np.ndarray:
    """Invert each matrix over its kept bands, with zeros for the others."""
    return _over_kept(kernels.inverse, matrices, kept)


def whitening(background: Statistics, shrinkage: float) -> np.ndarray:
    """The inverse Cholesky factor of each covariance, zero for bands that are not kept."""
    covariance = shrunk(background.covariance, shrinkage)
    invert = partial(each_or_nan, lambda each: np.tril(np.linalg.inv(np.linalg.cholesky(each))))
    return _over_kept(invert, covariance, background.kept)


def _over_kept(invert: Inversion, matrices: np.ndarray, kept: np.ndarray) -> np.ndarray:
    if kept.all():
        return invert(matrices)
    pairs = kept[:, :, None] & kept[:, None, :]
    return invert(np.where(pairs, matrices, np.eye(kept.shape[1]))) * pairs


def _diagonal(matrices: np.ndarray) -> np.ndarray:
    return matrices.diagonal(axis1=1, axis2=2)


def _floor(mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    return _ROUNDING**2 * (mean**2 + _diagonal(covariance))


def _own_variance_suffices(precision: np.ndarray, mean: np.ndarray, covariance: np.ndarray) -> np.ndarray:
    # The precision's diagonal is 1 over the variance that the other bands leave unexplained.
    return (_diagonal(precision) > 0) & (_diagonal(precision) * _floor(mean, covariance) < 1)


def _independent_bands(covariance: np.ndarray, floor: np.ndarray) -> np.ndarray:
    """Cholesky elimination that skips each band which the earlier ones explain."""
    left = covariance.copy()
    kept = np.zeros(floor.shape, bool)
    for band in range(floor.shape[1]):
        pivot, column = left[:, band, band], left[:, band + 1 :, band]
        kept[:, band] = pivot > floor[:, band]
        scale = np.where(kept[:, band], 1 / pivot, 0)
        left[:, band + 1 :, band + 1 :] -= column[:, :, None] * (column * scale[:, None])[:, None, :]
    return kept


def _moments(
    region: FilterRegion, dtype: type, span: tuple[float, float]
) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
    """Count, mean and covariance. Blocks merge in a fixed order, so threads do not change the sums."""
    marks = np.linspace(*span, len(region.blocks) + 1)
    total: list[Moments] = []
    for first in range(0, len(region.blocks), _BLOCKS_PER_MERGE):
        blocks = region.blocks[first : first + _BLOCKS_PER_MERGE]
        part = (marks[first], marks[first + len(blocks)])
        parts = region.map(lambda rows: region.moments(rows, dtype), blocks, part)
        total = [_merged(total + parts)]
    count, mean, scatter = total[0]
    scatter *= 1 / np.maximum(count, 1)[:, None, None]
    return count, mean, scatter


def _merged(parts: list[Moments]) -> Moments:
    if len(parts) == 1:
        return parts[0]
    counts, means = np.stack([part.pixels for part in parts], 1), np.stack([part.mean for part in parts], 1)
    count = counts.sum(axis=1)
    mean = weighted_sum(counts, means) / np.maximum(count, 1)[:, None]
    offsets = (means - mean[:, None, :]) * np.sqrt(counts)[:, :, None]
    return Moments(count, mean, sum(part.scatter for part in parts) + offsets.swapaxes(1, 2) @ offsets)
