"""Warn of values that are not what they seem: reflectance, and counts with an offset."""

from __future__ import annotations

import numpy as np

from ...core.bands import in_windows
from ...core.feedback import warn
from ...formats.scene import Scene
from .colours import colour_bands
from .survey import INFRARED_NM, surveyed

#: An offset of this share of the signal takes as much off every amount.
_HARMFUL_OFFSET = 0.25


def warn_unless_radiance(scene: Scene, bands: list[int], offset: float | None) -> None:
    """`offset` is the user's word on it. Values whose unit is known are taken on trust."""
    centres = scene.bands.centres_nm
    infrared = [band for band in bands if INFRARED_NM <= centres[band] <= 2500]
    if not infrared or scene.acquisition.radiance_scale:
        return
    survey, name = surveyed(scene, bands), scene.path.name
    pixels = survey.pixels[survey.of(infrared)].astype(np.float64)
    pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
    found = apparent_offset(pixels) if offset is None else None
    if found is not None:
        warn(
            f"The values of {name} seem to have an offset of about {found:.4g}: that is what a pixel with no "
            f"light would read. Amounts will be too {'low' if found > 0 else 'high'}. Give the true offset "
            "as Radiance offset (--radiance-offset), or 0 if there is none."
        )
    elif sign := _sign_of_reflectance(scene, infrared, pixels, offset or 0.0):
        warn(
            f"{name} looks like reflectance: it is about as bright {sign}. "
            "The methane filters need radiance, so use the level 1 product of the same scene."
        )


def apparent_offset(pixels: np.ndarray) -> float | None:
    """From (bands, pixels). Where the air lets less light through, the level and the contrast of a band fall
    together, and without an offset they reach zero together."""
    if len(pixels) < 8 or pixels.shape[1] < 30:
        return None
    low, level, high = np.percentile(pixels, [2, 50, 98], axis=1)
    # The contrast that the bands share, which leaves their noise out.
    clipped = np.clip(pixels, low[:, np.newaxis], high[:, np.newaxis])
    mean, brightness = clipped.mean(axis=1), clipped.mean(axis=0) - clipped.mean()
    contrast = clipped @ brightness
    if not (
        contrast.min() < 0.6 * contrast.max() and np.ptp(mean) and np.corrcoef(contrast, mean)[0, 1] > 0.9
    ):
        return None
    intercept = np.polyfit(contrast / contrast.max(), mean, 1)[1]
    # No band can be darker than no light.
    offset = float(min(intercept, low.min()))
    if offset > _HARMFUL_OFFSET * level.mean() > 0:
        return offset
    return offset if max(intercept, level.min()) < -_HARMFUL_OFFSET * (mean.mean() - offset) else None


def _sign_of_reflectance(scene: Scene, infrared: list[int], pixels: np.ndarray, zero: float) -> str | None:
    """Sunlight at 2200 nm is a twentieth of green light, and a third of it is left at 2400 nm."""
    centres, colours = scene.bands.centres_nm[infrared], colour_bands(scene)
    if colours is None:
        near, far = (pixels[in_windows(centres, each)] - zero for each in ((2100, 2200), (2360, 2460)))
        is_level = near.size and far.size and np.median(far) > 0.85 * np.median(near) > 0
        return "at 2400 nm as at 2150 nm" if is_level else None
    middle = scene.grid.rows // 2
    pair = [colours[1], infrared[int(np.abs(centres - 2200).argmin())]]
    green, swir = scene.read(pair, slice(middle, middle + 1))[:, 0] - np.float32(zero)
    lit = (green > 0) & (swir > 0)
    # Reflectance is stored as a fraction, or in up to ten-thousandths.
    is_level = (
        lit.any() and np.median(swir[lit] / green[lit]) >= 0.6 and np.percentile(green[lit], 90) <= 12_000
    )
    return "in the infrared as in green" if is_level else None
