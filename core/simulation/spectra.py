"""Reflectance of made-up surfaces, and the light that falls on them.

Each material is a smooth continuum with Gaussian absorptions at its textbook positions. Carbonate, clay,
plant matter, paint and plastic all absorb near 2300 nm, which is why methane filters fire on them.
"""

from __future__ import annotations

import numpy as np

from ..target import table_radiance

_KNOTS_NM = (380, 460, 550, 660, 760, 1000, 1300, 1650, 2000, 2200, 2500)
_DAMP = ((1430, 45, 0.15), (1920, 55, 0.25))
_HYDROCARBON = ((1210, 20, 0.1), (1728, 14, 0.2), (2310, 12, 0.3), (2350, 11, 0.24), (2400, 35, 0.2))

# Percent reflectance at the knots, then absorptions as (centre nm, sigma nm, optical depth).
_MATERIALS = {
    "sand": ((8, 14, 23, 32, 37, 41, 45, 47, 45, 44, 37), (*_DAMP, (2205, 22, 0.05))),
    "loam": ((4, 7, 11, 16, 20, 26, 31, 33, 31, 29, 23), (*_DAMP, (900, 90, 0.06), (2208, 20, 0.06))),
    "clay": (
        (8, 13, 20, 30, 35, 40, 45, 46, 42, 39, 29),
        (*_DAMP, (2165, 14, 0.1), (2206, 13, 0.22), (2315, 9, 0.025), (2355, 12, 0.04), (2384, 9, 0.04)),
    ),
    "carbonate": (
        (18, 27, 36, 43, 47, 50, 53, 54, 52, 50, 40),
        ((1995, 16, 0.04), (2158, 14, 0.03), (2300, 24, 0.08), (2338, 16, 0.19)),
    ),
    "dry grass": (
        (4, 8, 13, 19, 26, 35, 39, 34, 26, 23, 15),
        (*_DAMP, (1725, 25, 0.07), (2100, 45, 0.2), (2275, 18, 0.08), (2315, 16, 0.09), (2348, 12, 0.06)),
    ),
    "leaves": (
        (2, 3, 9, 4, 42, 46, 41, 27, 9, 14, 4),
        ((970, 25, 0.05), (1195, 35, 0.12), (1445, 55, 0.9), (1930, 55, 1.1), (2305, 25, 0.05)),
    ),
    "water": ((4, 5, 5, 2.5, 1, 0.5, 0.35, 0.3, 0.25, 0.25, 0.2), ()),
    "asphalt": ((5, 7, 8, 9, 10, 11, 13, 15, 16, 16, 14), ((2310, 14, 0.04), (2348, 13, 0.04))),
    "concrete": (
        (15, 21, 27, 31, 33, 35, 38, 39, 36, 35, 28),
        (*_DAMP, (2205, 20, 0.03), (2335, 22, 0.06)),
    ),
    "metal roof": ((28, 33, 34, 33, 31, 25, 36, 45, 50, 52, 54), ()),
    "tile roof": ((4, 6, 10, 23, 29, 31, 42, 46, 46, 45, 40), ((880, 90, 0.12),)),
    "white paint": (
        (20, 68, 72, 71, 69, 66, 61, 53, 45, 40, 28),
        ((1690, 20, 0.12), (2135, 14, 0.08), (2258, 15, 0.22), (2300, 14, 0.22), (2365, 25, 0.16)),
    ),
    "blue paint": (
        (9, 24, 13, 7, 22, 38, 40, 36, 31, 28, 22),
        ((1705, 20, 0.1), (2270, 16, 0.12), (2305, 13, 0.17), (2352, 15, 0.13)),
    ),
    "plastic": ((25, 38, 42, 42, 42, 41, 39, 36, 33, 30, 22), _HYDROCARBON),
    "solar panel": ((6, 6, 4, 4, 5, 7, 14, 17, 16, 14, 9), _HYDROCARBON),
}
MATERIALS = tuple(_MATERIALS)

# Water vapour, and oxygen at 762 nm, below the range of the methane table.
_GAS_BANDS = ((722, 9, 0.15), (762, 3, 0.9), (820, 11, 0.17), (942, 20, 1.1), (1132, 20, 1.3), (1383, 22, 7))


def reflectances(rng: np.random.Generator, centres_nm: np.ndarray, fwhm_nm: np.ndarray) -> np.ndarray:
    """(bands, materials). Each draw has its own colours, absorption depths and positions."""
    spectra = []
    for percent, absorptions in _MATERIALS.values():
        knots = np.array(percent) / 100 * np.exp(rng.normal(0, 0.12) + rng.normal(0, 0.03, len(percent)))
        continuum = np.mean(
            [np.interp(centres_nm + shift, _KNOTS_NM, knots) for shift in range(-24, 25, 6)], 0
        )
        varied = [
            (centre + rng.normal(0, 4), sigma * rng.uniform(0.85, 1.2), depth * rng.uniform(0.6, 1.3))
            for centre, sigma, depth in absorptions
        ]
        spectra.append(np.minimum(continuum, 0.9) * np.exp(-_optical_depth(varied, centres_nm, fwhm_nm)))
    return np.transpose(spectra)


def white_radiance(centres_nm: np.ndarray, fwhm_nm: np.ndarray) -> np.ndarray:
    """The radiance of white ground under a high sun, seen through the air, in µW/cm²/sr/nm."""
    scattering = 0.12 * (550 / centres_nm) ** 2.5
    gases = _optical_depth(_GAS_BANDS, centres_nm, fwhm_nm) + 7 * (centres_nm > 2500)
    tabulated = table_radiance(centres_nm, fwhm_nm)[:, 0]
    return np.where(
        np.isnan(tabulated), airless_radiance(centres_nm) * np.exp(-scattering - gases), tabulated
    )


def airless_radiance(centres_nm: np.ndarray) -> np.ndarray:
    """The same with no air, for a black-body sun."""
    micrometres = centres_nm / 1000
    return 255 / (micrometres**5 * np.expm1(2.49 / micrometres))


def path_radiance(centres_nm: np.ndarray) -> np.ndarray:
    """Light that the air scatters into the sensor, as a share of `white_radiance`."""
    return 0.025 * (550 / centres_nm) ** 3


def _optical_depth(absorptions: list | tuple, centres_nm: np.ndarray, fwhm_nm: np.ndarray) -> np.ndarray:
    depth = np.zeros(len(centres_nm))
    for centre, sigma, peak in absorptions:
        seen = np.hypot(sigma, fwhm_nm / 2.355)
        depth += peak * sigma / seen * np.exp(-0.5 * ((centres_nm - centre) / seen) ** 2)
    return depth
