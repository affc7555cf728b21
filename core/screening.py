"""Rules that find pixels on which a methane filter goes wrong: dark, flaring, saturated or cloudy.

They run by default on every kind of scene, so each errs towards keeping a pixel. Planes are
(rows, cols) with NaN for no-data, which no rule flags. `swir` is a clear band near 2140 nm, where
methane hardly absorbs, so no plume can trip a rule.
"""

from __future__ import annotations

import numpy as np

from .planes import connected, ndimage

# Sunlight above the atmosphere in µW/cm²/nm, to about 10 %: enough for thresholds.
_SUN_NM = (430, 450, 490, 550, 640, 1250, 1600, 1700, 2000, 2100, 2200, 2300, 2400, 2500)
_SUN_IRRADIANCE = (165, 203, 195, 186, 162, 46.0, 24.8, 20.5, 11.7, 9.6, 8.2, 6.9, 5.9, 5.1)

_THIN_CLOUD_NM = (460.0, 865.0, 940.0, 1040.0)
_INTEGER_CEILINGS = (32767, 65535)


def reflectance_per_radiance(centre_nm: float, sun_zenith_deg: float = 0.0) -> float:
    """The factor from µW/cm²/sr/nm to top-of-atmosphere reflectance."""
    irradiance = np.interp(centre_nm, _SUN_NM, _SUN_IRRADIANCE)
    return float(np.pi / (irradiance * np.cos(np.radians(sun_zenith_deg))))


def _percentiles(plane: np.ndarray, *ranks: float) -> np.ndarray:
    values = plane[np.isfinite(plane)]
    return np.percentile(values, ranks, overwrite_input=True) if values.size else np.full(len(ranks), np.nan)


def white_level(swir: np.ndarray) -> float:
    """A guess at what a white surface would read, in unknown units: twice the brightest ground.

    The brightest percent may be glint or fire, so it is believed only up to four times the brightest tenth.
    """
    tenth, percent = _percentiles(swir, 90, 99)
    return 2 * float(min(percent, 4 * tenth))


def hot_pixels(swir: np.ndarray, long_swir: np.ndarray) -> np.ndarray:
    """Flares in unknown units: far brighter than the scene, and more so near 2400 nm than near 2140 nm."""
    valid = np.isfinite(swir) & np.isfinite(long_swir)
    total, long_total = (float(plane.sum(where=valid, dtype=np.float64)) for plane in (swir, long_swir))
    if min(total, long_total) <= 0:
        return np.zeros(swir.shape, bool)
    return (swir > 8 * _percentiles(swir, 99)[0]) & (long_swir > 1.2 * long_total / total * swir)


def saturated_pixels(band: np.ndarray) -> np.ndarray:
    """Pixels clipped at a ceiling: the end of a 16-bit range, or a highest value that many share."""
    values = band[np.isfinite(band)]
    if not values.size:
        return np.zeros(band.shape, bool)
    ceiling = values.max()
    below = values[values < ceiling]
    clipped = values.size - below.size
    # Coarse counts and resampled cubes repeat every value, not just the highest.
    piles_up = below.size > clipped >= 6 and clipped >= 5 * np.count_nonzero(below == below.max())
    return band == ceiling if piles_up or ceiling in _INTEGER_CEILINGS else np.zeros(band.shape, bool)


def bright_ground(blue: np.ndarray, swir: np.ndarray) -> np.ndarray:
    """Sand and caliche, from reflectances: bright in the blue like a cloud, yet brighter in the SWIR."""
    return (blue > 0.25) & (swir > blue)


def cloud_coloured(blue: np.ndarray, swir: np.ndarray) -> np.ndarray:
    """From reflectances: bright in the blue, and dimmer in the SWIR, though not as dim as snow."""
    return (blue > 0.4) & (swir > 0.1) & (swir < 0.9 * blue)


def cloudy_pixels(blue: np.ndarray, swir: np.ndarray, min_width: int) -> np.ndarray:
    """Thick cloud: patches of its colour that are somewhere `min_width` pixels across.

    A white roof has a cloud's spectrum, so only its size tells it apart.
    """
    white = cloud_coloured(blue, swir)
    if np.count_nonzero(white) < min_width**2:
        return np.zeros(white.shape, bool)
    cores = ndimage().minimum_filter(white, size=min_width, mode="constant")
    return connected(white, cores, corners=False)


def under_thin_cloud(spectra: np.ndarray, scene: np.ndarray, centres_nm: np.ndarray) -> np.ndarray | None:
    """Which of some (bands, n) spectra show thin cloud, beside a sample of the `scene`'s. In any unit.

    Light that a cloud sends back has crossed less water vapour, so the 940 nm band is shallower, and it is
    bluer than the land's. None if the bands to tell are not there.
    """
    distance = np.abs(centres_nm - np.array(_THIN_CLOUD_NM)[:, None])
    if distance.min(axis=1).max() > 20:
        return None

    def features(values: np.ndarray) -> tuple[np.ndarray, np.ndarray, np.ndarray]:
        blue, before, vapour, after = values[distance.argmin(axis=1)]
        infrared = np.sqrt(np.maximum(before, 1e-15) * np.maximum(after, 1e-15))
        return blue, infrared, vapour / infrared

    blue, infrared, passed = features(scene)
    # Water is dark in the infrared, and its band is shallow for that reason.
    land = infrared >= (darkest := np.median(infrared))
    usual_blue, usual_passed = np.median(blue[land]), np.percentile(passed[land], 25)
    blue, infrared, passed = features(spectra)
    return (infrared > darkest) & (blue > 1.15 * usual_blue) & (passed > 1.1 * usual_passed)
