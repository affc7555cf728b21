"""What lies outside the plumes of another program's map: ground, nothing at all, or the whole atmosphere."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import feedback
from ...core.emission import PPM_M_PER_PPB
from ...core.noise import neighbourhood_count
from ...formats.layer import Layer

#: The air's own methane, with room for mountains and for a slanted path.
TOTAL_COLUMN_PPB = 1000, 6000
_FEWEST_PIXELS = 30
_MOST_SPECKS = 0.01


def cut_away(values: np.ndarray) -> np.ndarray:
    """The zeros that stand for the outside of a cut-out. Those of Mag1c do not: they lie among specks."""
    zero, held = values == 0, np.abs(values) > 0
    if not zero.any():
        return zero
    specks = held & (neighbourhood_count(held) <= 2)
    if not (values < 0).any() and specks.sum() > _MOST_SPECKS * held.sum():
        return np.zeros_like(zero)
    # A lone zero is a value that was rounded.
    return zero & (neighbourhood_count(zero) > 2)


def without_blank_outside(product: Layer, plume: np.ndarray) -> Layer:
    """Zeros around a cut-out would pass for ground that has no noise."""
    outside = cut_away(product.values) & ~plume
    if outside.sum() < _FEWEST_PIXELS:
        return product
    feedback.inform("The product is 0 all around its values, so it is taken as a cut-out.")
    return replace(product, values=np.where(outside, np.float32(np.nan), product.values))


def raised_level(product: Layer, plume: np.ndarray) -> float | None:
    """The level of the ground, if it is further from zero than its noise explains."""
    ground = product.values[product.valid & ~plume]
    if ground.size < _FEWEST_PIXELS:
        return None
    low, level, high = np.percentile(ground[:: ground.size // 200_000 + 1], [16, 50, 84])
    return float(level) if abs(level) > 1.5 * (high - low) else None


def above_ground(product: Layer, level: float, ppm_m_per_unit: float) -> Layer:
    """A total column becomes an enhancement. Any other level is only warned of."""
    start = f"The product's background is {level:.4g} {product.info.units}, where an enhancement's is near 0"
    if not TOTAL_COLUMN_PPB[0] <= level * ppm_m_per_unit / PPM_M_PER_PPB <= TOTAL_COLUMN_PPB[1]:
        feedback.warn(f"{start}. It counts towards each mass; if it is not gas, subtract it first.")
        return product
    feedback.warn(
        f"{start}. It is taken as a total column, and that background is subtracted. Over hills the "
        "background varies, so prefer the provider's enhancement map."
    )
    return replace(product, values=product.values - np.float32(level))
