"""Band layouts and noise like those of real imaging spectrometers."""

from __future__ import annotations

import numpy as np

from ..errors import InputError

# Per sensor: runs of evenly spaced bands, as (first centre, last centre, count), and the FWHM.
_LAYOUTS = {
    "starcop": ([(460, 640, 3), (1573.79, 1699.01, 26), (2004.54, 2480.36, 96)], 5.9),
    "starcop-72": ([(2124.75, 2480.36, 72)], 5.9),
    "aviris-ng": ([(376.72, 2500.4, 425)], 5.9),
    "aviris-3": ([(389.8, 2493.5, 284)], 8.4),
    "emit": ([(381.0, 2492.9, 285)], 8.6),
    "enmap": ([(418.2, 993.1, 91), (1003.0, 1390.0, 34), (1450.0, 1780.0, 31), (1940.0, 2445.0, 61)], 8.5),
    "prisma": ([(407.0, 977.0, 63), (988.0, 1985.0, 96), (1994.0, 2497.0, 67)], 10.0),
    "tanager": ([(376.44, 2499.0, 426)], 5.5),
}
SENSORS = tuple(_LAYOUTS)


def sensor_bands(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Nominal band centres and FWHM in nm, for simulation only: a real file's own differ by a few nm.

    "starcop" has the paper's 125 bands: RGB, 1573-1699 and 2004-2480 nm, of which 72 lie in 2122-2488 nm.
    "starcop-72" has just those 72.
    """
    if name.lower() not in _LAYOUTS:
        raise InputError(f"There is no simulated sensor '{name}'. Choose one of: {', '.join(SENSORS)}.")
    runs, fwhm_nm = _LAYOUTS[name.lower()]
    centres_nm = np.concatenate([np.linspace(*run) for run in runs])
    return centres_nm, np.full(len(centres_nm), fwhm_nm)


def noise_coefficients(centres_nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per band, a and b of σ = a·√(b + radiance) in µW/cm²/sr/nm, rounded from ISOFIT's for AVIRIS-NG."""
    anchors_nm = [550, 1650, 2150]
    return (
        np.interp(centres_nm, anchors_nm, [0.0098, 0.0033, 0.0028]),
        np.interp(centres_nm, anchors_nm, [1.2, 0.13, 0.1]),
    )
