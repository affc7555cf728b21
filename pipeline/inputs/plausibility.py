"""Warn of values that are not what they seem: reflectance, and counts with an offset."""

from __future__ import annotations

from weakref import WeakKeyDictionary

import numpy as np

from ...core.bands import in_windows, rgb_bands
from ...core.feedback import warn
from ...formats.scene import Scene
from .colours import colour_bands
from .survey import INFRARED_NM, surveyed

#: An offset of this share of the signal takes as much off every amount.
_HARMFUL_OFFSET = 0.25

#: A job of several steps would name a slightly different offset for each.
_first_found: WeakKeyDictionary[Scene, float] = WeakKeyDictionary()


def warn_unless_radiance(scene: Scene, bands: list[int], offset: float | None, is_level: bool) -> None:
    """`offset` is the user's word on it, and `is_level` what `level_with_green` said."""
    infrared = _to_judge(scene, bands)
    if not infrared:
        return
    survey, name = surveyed(scene, bands), scene.path.name
    pixels = survey.pixels[survey.of(infrared)].astype(np.float64)
    pixels = pixels[:, np.isfinite(pixels).all(axis=0)]
    found = apparent_offset(pixels) if offset is None else None
    if found is not None:
        found = _first_found.setdefault(scene, found)
        about = np.format_float_positional(found, 3, fractional=False, trim="-")
        warn(
            f"The values of {name} seem to have an offset of about {about}: that is what a pixel with no "
            f"light would read. Amounts will be too {'low' if found > 0 else 'high'}. Give the true offset "
            "as Radiance offset (--radiance-offset), or 0 if there is none."
        )
        return
    if _green(scene) is None:
        is_level, where = (
            _level_in_infrared(scene, infrared, pixels - (offset or 0)),
            "at 2400 nm as at 2150 nm",
        )
    else:
        # The green band may itself prove useless.
        is_level = is_level and colour_bands(scene) is not None and level_with_green(scene, bands, offset)
        where = "in the infrared as in green"
    if is_level:
        warn(
            f"{name} looks like reflectance: it is about as bright {where}. "
            "The methane filters need radiance, so use the level 1 product of the same scene."
        )


def level_with_green(scene: Scene, bands: list[int], offset: float | None) -> bool:
    """Sunlight at 2200 nm is a twentieth of green light, so only reflectance is nearly level."""
    infrared, green_band = _to_judge(scene, bands), _green(scene)
    if green_band is None or not infrared:
        return False
    middle = scene.grid.rows // 2
    pair = [green_band, min(infrared, key=lambda band: abs(scene.bands.centres_nm[band] - 2200))]
    green, swir = scene.read(pair, slice(middle, middle + 1))[:, 0] - np.float32(offset or 0)
    lit = (green > 0) & (swir > 0)
    if not lit.any() or np.median(swir[lit] / green[lit]) < 0.6:
        return False
    # Reflectance is stored as a fraction, or in up to ten-thousandths.
    return bool(np.percentile(green[lit], 90) <= 12_000)


def apparent_offset(pixels: np.ndarray) -> float | None:
    """From (bands, pixels). Where the air lets less light through, the level and the contrast of a band fall
    together, and without an offset they reach zero together."""
    if len(pixels) < 8 or pixels.shape[1] < 30:
        return None
    low, level, high = np.sort(pixels).T[[int(share * pixels.shape[1]) for share in (0.02, 0.5, 0.98)]]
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


def _level_in_infrared(scene: Scene, infrared: list[int], pixels: np.ndarray) -> bool:
    """Less than half of the light at 2150 nm is left at 2400 nm."""
    centres = scene.bands.centres_nm[infrared]
    near, far = (pixels[in_windows(centres, each)] for each in ((2100, 2200), (2360, 2460)))
    return bool(near.size and far.size and np.median(far) > 0.85 * np.median(near) > 0)


def _to_judge(scene: Scene, bands: list[int]) -> list[int]:
    """Values whose unit is known are taken on trust."""
    if scene.acquisition.radiance_scale:
        return []
    return [band for band in bands if INFRARED_NM <= scene.bands.centres_nm[band] <= 2500]


def _green(scene: Scene) -> int | None:
    colours = rgb_bands(np.where(scene.bands.good, scene.bands.centres_nm, 0.0))
    return colours[1] if colours else None
