"""The noise of a filter's output, measured so that plumes do not count as noise."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from .planes import HALF_NORMAL_MEDIAN

#: The automatic threshold, in standard deviations of the noise.
THRESHOLD_SIGMAS = 2.0

_ONE_SIGMA_BELOW = 15.866  # percentile of a normal distribution
# On normal noise the median speck is 1.14 σ in Mag1c-SAS and 1.52 σ in Mag1c.
_SPECK_MEDIAN = 1.3
_SPECK_NEIGHBOURS = 3
_FEWEST_SPECKS = 10
_LEAST_SPECK_SHARE = 0.002
# Mag1c's sparsity leaves under an eighth of the background above zero; plain clipping leaves half.
_CLIPPED_SHARE = 0.35
_BLOCK = 16


class Noise(NamedTuple):
    """The background of a product. Where it is `squared`, both figures describe its signed root."""

    centre: float
    sigma: float
    squared: bool = False

    def score(self, product: np.ndarray) -> np.ndarray:
        """How many standard deviations each pixel lies above the background."""
        values = _signed_root(product) if self.squared else product
        return (values - self.centre) / (self.sigma or 1.0)

    def value_at(self, sigmas: float) -> float:
        """The product's value at that many standard deviations above the background."""
        value = self.centre + sigmas * self.sigma
        return value * abs(value) if self.squared else value


def measure_noise(product: np.ndarray, kind: str | None = None) -> Noise:
    """Describe the background of a (rows, cols) product, with NaN for no-data.

    Plumes only add, so a product with both signs (MF, CEM) is measured on its lower half. Mag1c sets
    most of the background to zero; its noise shows in the lone specks that remain. ACE is a square and
    is measured on its root, so name it: `kind="ace"`. A product with no variation has `sigma` 0.
    """
    product = np.asarray(product)
    valid = np.isfinite(product)
    values = product[valid].astype(np.float32, copy=False)
    squared = kind == "ace"
    if not values.any():
        return Noise(0.0, 0.0, squared)
    if squared:
        values = _signed_root(values)
    if values.min() >= 0:
        if squared:
            return Noise(0.0, float(np.median(values[values > 0])) / HALF_NORMAL_MEDIAN, squared)
        if (values == 0).mean() > 0.05:
            return Noise(0.0, _sparse_sigma(product, valid))
    # Among signed values an exact zero is an undeclared margin, and would hide the noise.
    low, centre = np.percentile(values[values != 0], [_ONE_SIGMA_BELOW, 50], overwrite_input=True)
    return Noise(float(centre), float(centre - low), squared)


def noise_level(product: np.ndarray, kind: str | None = None) -> float:
    """One standard deviation of the background, in the product's units. See `measure_noise`."""
    noise = measure_noise(product, kind)
    return noise.sigma**2 if noise.squared else noise.sigma


def automatic_threshold(
    product: np.ndarray, kind: str | None = None, *, sigmas: float = THRESHOLD_SIGMAS
) -> float:
    """The value `sigmas` standard deviations above the background, whatever the sensor and units."""
    return measure_noise(product, kind).value_at(sigmas)


def neighbourhood_count(mask: np.ndarray) -> np.ndarray:
    """How many pixels are set in the 3×3 square around each one."""
    padded = np.pad(mask, 1).view(np.uint8)
    across = padded[:, :-2] + padded[:, 1:-1] + padded[:, 2:]
    return across[:-2] + across[1:-1] + across[2:]


def _signed_root(values: np.ndarray) -> np.ndarray:
    return np.copysign(np.sqrt(np.abs(values)), values)


def _quiet_share(positive: np.ndarray, valid: np.ndarray) -> float:
    """The share of positive pixels in the quieter parts of the image."""
    rows, cols = (np.arange(0, size, _BLOCK) for size in valid.shape)
    hits, totals = (
        np.add.reduceat(np.add.reduceat(mask.view(np.uint8), rows, dtype=np.uint8), cols, axis=1, dtype=int)
        for mask in (positive, valid)
    )
    # A block of nothing but zeros may be an undeclared margin.
    return float(np.percentile(hits[hits > 0] / totals[hits > 0], 25))


def _sparse_sigma(product: np.ndarray, valid: np.ndarray) -> float:
    positive = valid & (product > 0)
    specks = product[positive & (neighbourhood_count(positive) <= _SPECK_NEIGHBOURS + 1)]
    if specks.size < max(_FEWEST_SPECKS, _LEAST_SPECK_SHARE * np.count_nonzero(valid)):
        # Nothing but plumes on a clean background: the noise lies well below their faint rims.
        return float(np.percentile(product[positive], 5)) / 4
    if _quiet_share(positive, valid) > _CLIPPED_SHARE:
        return float(np.median(product[positive])) / HALF_NORMAL_MEDIAN
    return float(np.median(specks)) / _SPECK_MEDIAN
