"""A spectrum on another instrument's bands."""

from __future__ import annotations

import numpy as np

from .target import FWHM_PER_SIGMA

#: Centres this close are the same band, written with other rounding.
SAME_BAND_NM = 0.2

_FWHM_PER_STEP = 1.15


def is_on_bands(wavelengths_nm: np.ndarray, centres_nm: np.ndarray, fwhm_nm: np.ndarray) -> bool:
    """Whether a spectrum was made for these bands: it has their centres, and is not much finer."""
    matches = np.abs(wavelengths_nm[_nearest(wavelengths_nm, centres_nm)] - centres_nm) <= SAME_BAND_NM
    rows = np.count_nonzero((wavelengths_nm >= centres_nm.min()) & (wavelengths_nm <= centres_nm.max()))
    is_finer = rows > 1.5 * len(centres_nm) and np.median(fwhm_nm) > 1.6 * np.median(np.diff(wavelengths_nm))
    return bool(matches.all() and not is_finer)


def _nearest(ascending: np.ndarray, values: np.ndarray) -> np.ndarray:
    return np.searchsorted((ascending[1:] + ascending[:-1]) / 2, values)


def resample_spectrum(
    wavelengths_nm: np.ndarray, values: np.ndarray, centres_nm: np.ndarray, fwhm_nm: np.ndarray
) -> np.ndarray:
    """Resample `values`, given at ascending `wavelengths_nm`, to bands. NaN where they do not reach.

    A spectrum that was made for these bands is taken as it is. Any other is interpolated, and smoothed
    by as much as each band is wider than the spectrum's own sampling.
    """
    steps = np.diff(wavelengths_nm)
    usual = np.median(steps)
    after = np.searchsorted(wavelengths_nm, centres_nm).clip(1, len(steps))
    nearest = _nearest(wavelengths_nm, centres_nm)
    distance = np.abs(wavelengths_nm[nearest] - centres_nm)
    inside = (centres_nm > wavelengths_nm[0]) & (centres_nm < wavelengths_nm[-1])
    # A long gap, such as between two absorption windows, is not bridged.
    reached = (distance <= SAME_BAND_NM) | (inside & (steps[after - 1] <= max(5 * usual, 30)))

    result = np.full(len(centres_nm), np.nan)
    if not reached.any() or is_on_bands(wavelengths_nm, centres_nm[reached], fwhm_nm[reached]):
        result[reached] = values[nearest[reached]]
        return result
    for band in np.flatnonzero(reached):
        step = np.median(steps[max(0, after[band] - 3) : after[band] + 2])
        # Linear interpolation itself smooths, by a variance of step²/6.
        variance = (fwhm_nm[band] ** 2 - (_FWHM_PER_STEP * step) ** 2) / FWHM_PER_SIGMA**2 - step**2 / 6
        sigma = np.sqrt(max(variance, 0))
        offsets = np.linspace(-4, 4, int(np.clip(16 * sigma / step, 41, 20_001)))
        weights = np.exp(-(offsets**2) / 2)
        result[band] = (
            np.interp(centres_nm[band] + sigma * offsets, wavelengths_nm, values) @ weights / weights.sum()
        )
    return result
