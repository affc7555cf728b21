"""Band layouts and noise like those of real imaging spectrometers."""

from __future__ import annotations

import numpy as np

from .. import sensors
from ..errors import InputError

_NG = sensors.SENSORS["AVIRIS-NG"]
_LAYOUTS = {
    "starcop": _NG._replace(band_runs=((460, 640, 3), (1573.79, 1699.01, 26), (2004.54, 2480.36, 96))),
    "starcop-72": _NG._replace(band_runs=((2124.75, 2480.36, 72),)),
    **{name.lower(): sensor for name, sensor in sensors.SENSORS.items() if sensor.band_runs},
}
# A stored QGIS model holds a choice by its index, so these keep their places.
_FIRST = ("starcop", "starcop-72", "aviris-ng", "aviris-3", "emit", "enmap", "prisma", "tanager")
SENSORS = tuple(dict.fromkeys((*_FIRST, *_LAYOUTS)))


def sensor_bands(name: str) -> tuple[np.ndarray, np.ndarray]:
    """Nominal band centres and FWHM in nm, for simulation only: a real file's own differ by a few nm.

    "starcop" has the paper's 125 bands: RGB, 1573-1699 and 2004-2480 nm, of which 72 lie in 2122-2488 nm.
    "starcop-72" has just those 72.
    """
    if name.lower() not in _LAYOUTS:
        raise InputError(f"There is no simulated sensor '{name}'. Choose one of: {', '.join(SENSORS)}.")
    sensor = _LAYOUTS[name.lower()]
    centres_nm = np.concatenate([np.linspace(*run) for run in sensor.band_runs])
    return centres_nm, np.full(len(centres_nm), sensor.fwhm_nm)


def noise_coefficients(centres_nm: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Per band, a and b of σ = a·√(b + radiance) in µW/cm²/sr/nm, rounded from ISOFIT's for AVIRIS-NG."""
    anchors_nm = [550, 1650, 2150]
    return (
        np.interp(centres_nm, anchors_nm, [0.0098, 0.0033, 0.0028]),
        np.interp(centres_nm, anchors_nm, [1.2, 0.13, 0.1]),
    )
