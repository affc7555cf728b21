"""How methane dims each band of a sensor.

The figures come from the radiative-transfer table published with Mag1c (Foote et al. 2020,
doi:10.1109/TGRS.2020.2976888), in the compact form that scripts/make_methane_table.py derives.
"""

from __future__ import annotations

from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from .errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The enhancements at which the table holds radiance.
LEVELS_PPM_M = np.array([0.0, 500, 1000, 2000, 4000, 8000, 16000])
#: The table's nodes are a quarter of a nanometre apart, so it cannot resolve narrower bands.
MIN_FWHM_NM = 0.5

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
# Radiance spans five decades across the water bands, so even a Gaussian's far tail counts there.
_REACH_SIGMAS = 7
# Levels past the table double each time, up to about a million ppm·m.
_EXTRA_LEVELS = 6


def methane_target(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """The unit absorption spectrum: the slope of ln(radiance) against ppm·m, times 1e5.

    `centres_nm` is (bands,), in any order; `fwhm_nm` is one width or one per band. The result is (bands,)
    float64: about -1.5 at 2350 nm, and 0 for a band centred outside the table (1400-2522 nm).

    >>> methane_target([640, 2350], 10).round(1)
    array([ 0. , -1.4])
    """
    offsets = LEVELS_PPM_M - LEVELS_PPM_M.mean()
    return 1e5 * methane_log_transmittance(centres_nm, fwhm_nm) @ offsets / (offsets @ offsets) + 0.0


def methane_transmittance(centres_nm: ArrayLike, fwhm_nm: ArrayLike, ppm_m: ArrayLike) -> np.ndarray:
    """The share of each band's radiance that passes an enhancement, as (bands, *ppm_m.shape).

    Its logarithm is interpolated between the table's levels, so absorption saturates as the real lines
    do. Past 16,000 ppm·m it goes on saturating at the rate of the last levels. It is exactly 1 at 0; a
    negative enhancement follows the first slope, and NaN stays NaN. The result is float32 if `ppm_m` is,
    otherwise float64.
    """
    ppm_m = np.asarray(ppm_m)
    dtype = np.float32 if ppm_m.dtype == np.float32 else np.float64
    levels, logs = _extended(methane_log_transmittance(centres_nm, fwhm_nm))
    slopes = (np.diff(logs) / np.diff(levels)).astype(dtype)
    segment = np.clip(np.searchsorted(levels, ppm_m, side="right") - 1, 0, len(levels) - 2)
    result = slopes.take(segment, axis=1)
    result *= (ppm_m - levels[segment]).astype(dtype)
    result += logs.astype(dtype).take(segment, axis=1)
    return np.exp(result, out=result)


def methane_log_transmittance(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """ln(transmittance) of each band at each of `LEVELS_PPM_M`, as (bands, 7)."""
    radiance = table_radiance(centres_nm, fwhm_nm)
    return np.nan_to_num(np.log(radiance / radiance[:, :1]))


def table_radiance(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """The table's radiance under each band's Gaussian response, as (bands, 7); NaN outside the table."""
    centres, widths = checked_bands(centres_nm, fwhm_nm)
    nodes, sums = _table()
    radiance = np.full((len(centres), len(LEVELS_PPM_M)), np.nan)
    inside = np.flatnonzero((centres >= nodes[0]) & (centres <= nodes[-1]))
    if np.any(widths[inside] < MIN_FWHM_NM):
        raise InputError(
            f"A band is {widths[inside].min():g} nm wide, and the methane table needs {MIN_FWHM_NM} nm or "
            "more. Check that FWHM is in nanometres, or give your own target spectrum."
        )
    sigmas = widths / FWHM_PER_SIGMA
    # Sharing each sample between two nodes has already blurred the table by this variance.
    variances = sigmas**2 - (nodes[1] - nodes[0]) ** 2 / 6
    starts = np.searchsorted(nodes, centres - _REACH_SIGMAS * sigmas)
    stops = np.searchsorted(nodes, centres + _REACH_SIGMAS * sigmas)
    for band in inside:
        near = slice(starts[band], stops[band])
        weighted = sums[:, near] @ np.exp((nodes[near] - centres[band]) ** 2 / (-2 * variances[band]))
        radiance[band] = weighted[1:] / weighted[0]
    return radiance


def checked_bands(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> tuple[np.ndarray, np.ndarray]:
    """Band centres and widths as two (bands,) float64 arrays."""
    try:
        centres, widths = np.atleast_1d(np.asarray(centres_nm, float)), np.asarray(fwhm_nm, float)
    except (TypeError, ValueError) as error:
        raise InputError(f"Band centres and FWHM must be numbers, in nanometres ({error}).") from error
    if centres.ndim != 1 or not centres.size:
        raise InputError(f"The band centres have shape {centres.shape}. Give a list with one per band.")
    if widths.ndim > 1 or widths.size not in (1, centres.size):
        raise InputError(
            f"There are {centres.size} band centres and {widths.size} FWHM. Give one FWHM, or one per band."
        )
    if not all(np.all(np.isfinite(each) & (each > 0)) for each in (centres, widths)):
        raise InputError("A band centre or FWHM is zero, negative or missing. Give each in nanometres.")
    if centres.max() < 100:
        raise InputError(
            f"The band centres end at {centres.max():g}, so they are not in nanometres. "
            "Multiply micrometres by 1000."
        )
    return centres, np.broadcast_to(widths, centres.shape)


def _extended(logs: np.ndarray) -> tuple[np.ndarray, np.ndarray]:
    """Add levels past the table, where the optical depth grows as a power of the enhancement."""
    with np.errstate(divide="ignore", invalid="ignore"):
        growth = np.nan_to_num(logs[:, -1:] / logs[:, -2:-1], nan=2)
    # Per doubling, weak lines absorb twice as much, and saturated ones √2 times as much.
    doublings = np.arange(1, _EXTRA_LEVELS + 1)
    beyond = np.minimum(logs[:, -1:], 0) * np.clip(growth, np.sqrt(2), 2) ** doublings
    return np.append(LEVELS_PPM_M, LEVELS_PPM_M[-1] * 2.0**doublings), np.hstack([logs, beyond])


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """The nodes in nm, and at each the sample count followed by the summed radiance per level."""
    table = np.load(Path(__file__).resolve().parents[1] / "resources" / "methane_radiance.npy").astype(float)
    return table[0], table[1:]
