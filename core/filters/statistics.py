"""The background's mean and covariance, fitted in one pass and safe against useless bands."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ... import keep_released_names
from ..errors import InputError
from .blocks import Block, FilterRegion, weighted_sum

keep_released_names(__name__)


# A band that the others predict to float32's rounding holds nothing of its own. Left in, it would
# draw all of the filter's weight and flatten the result.
_ROUNDING = 2e-7
# Float32 sums lose about 1e-7 of a band's variance, which the inverse multiplies by the ratio of that
# variance to the band's own noise. Past this ratio the work is done in float64.
_FLOAT32_INFLATION = 5e4
_BLOCKS_PER_MERGE = 64
_SHORT_COLUMN = 1500
_FLOAT32_RUN = 1024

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
        precision = _or_nan(np.linalg.inv, shrunk(covariance, shrinkage))
        kept = _own_variance_suffices(precision, mean, covariance)
        rough = Statistics(count, mean, covariance, precision, kept, is_rough=True)
        if kept.all() and count[0] > region.bands and suits_float32(region, rough):
            return rough
        span = (span[1], span[1])
    count, mean, covariance = _moments(region, np.float64, span)
    if not np.isfinite(covariance).all():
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
    # numpy has no triangular solve, and scipy takes too long to import.
    return _over_kept(np.linalg.inv, matrices, kept)


def whitening(background: Statistics, shrinkage: float) -> np.ndarray:
    """The inverse Cholesky factor of each covariance, zero for bands that are not kept."""
    covariance = shrunk(background.covariance, shrinkage)
    return _over_kept(lambda each: np.linalg.inv(np.linalg.cholesky(each)), covariance, background.kept)


def _over_kept(invert: Inversion, matrices: np.ndarray, kept: np.ndarray) -> np.ndarray:
    if kept.all():
        return _or_nan(invert, matrices)
    pairs = kept[:, :, None] & kept[:, None, :]
    return _or_nan(invert, np.where(pairs, matrices, np.eye(kept.shape[1]))) * pairs


def _or_nan(invert: Inversion, matrices: np.ndarray) -> np.ndarray:
    """One singular matrix must not fail its whole batch."""
    try:
        return invert(matrices)
    except np.linalg.LinAlgError:
        if len(matrices) == 1:
            return np.full_like(matrices, np.nan)
        return np.concatenate([_or_nan(invert, matrix[None]) for matrix in matrices])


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
    total: list[_Moments] = []
    for first in range(0, len(region.blocks), _BLOCKS_PER_MERGE):
        blocks = region.blocks[first : first + _BLOCKS_PER_MERGE]
        part = (marks[first], marks[first + len(blocks)])
        parts = region.map(lambda rows: _block_moments(region.read(rows), dtype), blocks, part)
        total = [_merged(total + parts)]
    count, mean, scatter = total[0]
    return count, mean, scatter / np.maximum(count, 1)[:, None, None]


_Moments = tuple[np.ndarray, np.ndarray, np.ndarray]


def _merged(parts: list[_Moments]) -> _Moments:
    if len(parts) == 1:
        return parts[0]
    counts, means = np.stack([part[0] for part in parts], 1), np.stack([part[1] for part in parts], 1)
    count = counts.sum(axis=1)
    mean = weighted_sum(counts, means) / np.maximum(count, 1)[:, None]
    offsets = (means - mean[:, None, :]) * np.sqrt(counts)[:, :, None]
    return count, mean, sum(part[2] for part in parts) + offsets.swapaxes(1, 2) @ offsets


def _block_moments(block: Block, dtype: type) -> _Moments:
    shift: np.ndarray = np.zeros(1)
    centred = block.raw
    # Short columns in float64 do not add up enough rounding to need centring.
    if not (block.is_float64_copy and block.counted.shape[1] <= _SHORT_COLUMN and block.counted.all()):
        shift = _rough_mean(block).astype(dtype)
        centred = block.shifted(shift, dtype, block.counted)
    count = np.count_nonzero(block.counted, axis=1)
    total = weighted_sum(block.counted, centred).astype(np.float64)
    rest = total / np.maximum(count, 1)[:, None]
    scatter = _gram(centred)
    scatter -= total[:, :, None] * rest[:, None, :]
    return count, shift + rest, scatter


def _gram(pixels: np.ndarray) -> np.ndarray:
    if pixels.dtype == np.float64:
        return pixels.swapaxes(1, 2) @ pixels
    # Short runs summed in float64 cost no more, and round several times less.
    whole = pixels.shape[1] - pixels.shape[1] % _FLOAT32_RUN
    runs, rest = pixels[0, :whole].reshape(-1, _FLOAT32_RUN, pixels.shape[2]), pixels[:, whole:]
    return (runs.swapaxes(1, 2) @ runs).sum(axis=0, dtype=np.float64) + rest.swapaxes(1, 2) @ rest


def _rough_mean(block: Block) -> np.ndarray:
    """The mean of a few pixels. Subtracting it first keeps the sums of squares from cancelling."""
    counted = block.counted
    picks = np.arange(counted.size).reshape(counted.shape)[:, :: counted.shape[1] // 32 | 1]
    use = counted.flat[picks]
    few = np.where(use[:, :, None], block.take(picks), 0)
    return few.sum(axis=1, dtype=np.float64) / np.maximum(use.sum(axis=1), 1)[:, None]
