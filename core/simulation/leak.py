"""A steady leak of known rate: particles in a meandering wind, none of which is lost."""

from __future__ import annotations

import math

import numpy as np

from ..emission import DRIFT_PER_WIND, KG_PER_M2_PER_PPM_M
from ..errors import InputError
from ..planes import blurred
from .texture import checked_extent, generator

_RELEASES, _PARTICLES = 512, 160
# How long, in seconds, the wind keeps a heading, and a parcel of air its own velocity.
_MEANDER_S, _EDDY_S = 120.0, 200.0


def simulate_leak(
    shape: tuple[int, ...],
    *,
    seed: int,
    source: tuple[float, float],
    rate_kg_h: float,
    wind_m_s: float,
    direction_deg: float,
    pixel_size_m: float,
    age_s: float,
    spread: float = 0.15,
    meander_deg: float = 12.0,
    puffiness: float = 0.2,
    blur: float = 0.6,
) -> np.ndarray:
    """The enhancement under a leak that began `age_s` ago, as (rows, cols) float32 in ppm·m.

    It holds rate × age of methane, less what has left the map. `source` is a (row, col) index. The gas drifts
    at `DRIFT_PER_WIND` times `wind_m_s`, the wind at 10 m, towards `direction_deg`, clockwise from the top of
    the image. `spread` is how fast the plume's standard width at first grows with distance. The wind's
    heading varies by `meander_deg` and its speed by the share `puffiness`, around means that are exact over
    the leak's age. `blur` is the standard width, in pixels, of the source as the sensor sees it.
    """
    rows, cols = checked_extent(shape, pixel_size_m)
    for name, value in (("wind", wind_m_s), ("age", age_s), ("blur", blur)):
        if not 0 < value < math.inf:
            raise InputError(f"The leak's {name} cannot be {value}. Give a positive number.")
    amounts = {"rate": rate_kg_h, "spread": spread, "meander": meander_deg, "puffiness": puffiness}
    for name, value in amounts.items():
        if not 0 <= value < math.inf:
            raise InputError(f"The leak's {name} cannot be {value}. Give a number from 0.")
    if not np.isfinite([*source, direction_deg]).all():
        raise InputError("The leak's source or direction is not a number. Give a row, a column and an angle.")

    rng, speed = generator(seed, 7), DRIFT_PER_WIND * wind_m_s / pixel_size_m
    track = _track(rng, age_s, spread, math.radians(meander_deg), puffiness)
    times = np.linspace(0, age_s, len(track))
    ages = (np.arange(_RELEASES * _PARTICLES) + 0.5) * age_s / (_RELEASES * _PARTICLES)
    scatter = rng.standard_normal(2 * len(ages)).view(complex) * spread * _dispersed(ages)
    # As complex numbers: columns, and rows as the imaginary part.
    heading = np.exp(1j * math.radians(direction_deg - 90))
    places = complex(source[1], source[0]) + speed * heading * (np.interp(ages, times, track) + scatter)

    margin = math.ceil(3 * blur)
    counts = _counted(places + margin * (1 + 1j), rows + 2 * margin, cols + 2 * margin)
    each = rate_kg_h * age_s / 3600 / len(ages) / (pixel_size_m**2 * KG_PER_M2_PER_PPM_M)
    return blurred(counts, blur)[margin:-margin, margin:-margin] * np.float32(each)


def _track(
    rng: np.random.Generator, age_s: float, spread: float, meander: float, puffiness: float
) -> np.ndarray:
    """Where the gas of each age is centred: downwind + i × across, in seconds of the mean drift."""
    step = age_s / _RELEASES
    gusts = np.exp(puffiness * _wandering(rng, _MEANDER_S / 8 / step))
    wind = gusts * np.exp(1j * meander * _wandering(rng, _MEANDER_S / step))
    carried = np.concatenate([[0], np.cumsum(wind / wind.mean())]) * step
    # Gas that left at about one time shares an eddy, which folds the plume and bunches it into puffs.
    ages = np.arange(_RELEASES + 1) * step
    eddies = _wandering(rng, _RELEASES / 16) + 1j * _wandering(rng, _RELEASES / 16)
    order = np.linspace(0, 1, _RELEASES)
    shared = np.interp(np.log1p(ages / age_s * 8) / math.log(9), order, eddies)
    return carried + 2 * puffiness * spread * shared * _dispersed(ages)


def _wandering(rng: np.random.Generator, memory: float) -> np.ndarray:
    """A random series of standard deviation 1 that forgets itself in `memory` steps."""
    kept = math.exp(-1 / memory)
    series = rng.standard_normal(_RELEASES).tolist()
    for step in range(1, _RELEASES):
        series[step] = kept * series[step - 1] + math.sqrt(1 - kept**2) * series[step]
    return np.array(series)


def _dispersed(ages: np.ndarray) -> np.ndarray:
    """How far a random velocity of 1 has carried a parcel: as its age, then as the root (Taylor 1921)."""
    memories = ages / _EDDY_S
    return _EDDY_S * np.sqrt(2 * np.maximum(memories + np.expm1(-memories), 0))


def _counted(places: np.ndarray, rows: int, cols: int) -> np.ndarray:
    row, col = np.rint(places.imag), np.rint(places.real)
    inside = (row >= 0) & (row < rows) & (col >= 0) & (col < cols)
    counts = np.bincount((row * cols + col)[inside].astype(np.intp), minlength=rows * cols)
    return counts.reshape(rows, cols).astype(np.float32)
