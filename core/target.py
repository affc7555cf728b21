"""How methane dims each band of a sensor.

The figures come from the radiative-transfer table published with Mag1c (Foote et al. 2020,
doi:10.1109/TGRS.2020.2976888), in the compact form that scripts/make_methane_table.py derives.
"""

from __future__ import annotations

import math
from functools import cache
from pathlib import Path
from typing import TYPE_CHECKING, NamedTuple

import numpy as np

from .errors import InputError

if TYPE_CHECKING:
    from numpy.typing import ArrayLike

#: The enhancements at which the table holds radiance.
LEVELS_PPM_M = np.array([0.0, 500, 1000, 2000, 4000, 8000, 16000])
#: Derived from those. A negative one takes away some of the air's own methane, as a shorter path does.
EXTRA_LEVELS_PPM_M = np.array([-7500, -4000, -1500, *(32000 * 2.0 ** np.arange(7))])
#: The table's nodes are a quarter of a nanometre apart, so it cannot resolve narrower bands.
MIN_FWHM_NM = 0.5

FWHM_PER_SIGMA = np.sqrt(8 * np.log(2))
# Radiance spans five decades across the water bands, so even a Gaussian's far tail counts there.
_REACH_SIGMAS = 7
# The air's own methane, from the ground up, and the height over which it thins by a factor of e.
_AIR_PPM_M, _SCALE_HEIGHT_KM = 14100.0, 8.0
# Between these amounts, ln(transmittance) is taken to be straight.
_KNOTS_PPM_M = np.append(LEVELS_PPM_M, LEVELS_PPM_M[-1] * 2 ** np.arange(0.5, 5, 0.5))


class LightPath(NamedTuple):
    """The light's way from the sun to the sensor. The default is the table's: straight down and up to orbit.

    A longer path deepens a plume's absorption less than in proportion, since the air's own methane has
    already darkened the line centres. An aircraft has less of that below it, and sees a plume more clearly.
    """

    #: How many times the light crosses a plume on the ground.
    plume_passes: float = 2.0
    #: How many times it crosses the air's own methane.
    air_passes: float = 2.0

    @classmethod
    def of(cls, sun_zenith_deg: float, view_zenith_deg: float = 0, height_km: float = math.inf) -> LightPath:
        down, up = (1 / math.cos(math.radians(zenith)) for zenith in (sun_zenith_deg, view_zenith_deg))
        return cls(down + up, down + up * (1 - math.exp(-height_km / _SCALE_HEIGHT_KM)))

    def log_transmittance(
        self, centres_nm: ArrayLike, fwhm_nm: ArrayLike, levels_ppm_m: ArrayLike
    ) -> np.ndarray:
        """Each band's ln(transmittance), as (bands, *levels_ppm_m.shape). See `methane_transmittance`."""
        ppm_m = np.asarray(levels_ppm_m)
        dtype = np.float32 if ppm_m.dtype == np.float32 else np.float64
        as_in_table = (_AIR_PPM_M * (self.air_passes - 2) + _KNOTS_PPM_M * self.plume_passes) / 2
        logs = _log_radiance_at(centres_nm, fwhm_nm, as_in_table)
        logs = logs - logs[:, :1]
        slopes = (np.diff(logs) / np.diff(_KNOTS_PPM_M)).astype(dtype)
        segment = np.clip(np.searchsorted(_KNOTS_PPM_M, ppm_m, side="right") - 1, 0, len(_KNOTS_PPM_M) - 2)
        result = slopes.take(segment, axis=1)
        result *= (ppm_m - _KNOTS_PPM_M[segment]).astype(dtype)
        result += logs.astype(dtype).take(segment, axis=1)
        return result

    @property
    def scale(self) -> float:
        """The path as one number: what best turns the table's unit absorption spectrum into this path's."""
        if self == OVERHEAD:
            return 1.0
        centres = np.arange(2125.0, 2490, 10)
        ours = _unit_absorption(self.log_transmittance(centres, 10, LEVELS_PPM_M))
        table = methane_target(centres, 10)
        return float(ours @ table / (table @ table))


OVERHEAD = LightPath()


def methane_target(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """The unit absorption spectrum: the slope of ln(radiance) against ppm·m, times 1e5.

    `centres_nm` is (bands,), in any order; `fwhm_nm` is one width or one per band. The result is (bands,)
    float64: about -1.5 at 2350 nm, and 0 for a band centred outside the table (1400-2522 nm).

    >>> methane_target([640, 2350], 10).round(1)
    array([ 0. , -1.4])
    """
    return _unit_absorption(methane_log_transmittance(centres_nm, fwhm_nm))


def methane_transmittance(
    centres_nm: ArrayLike, fwhm_nm: ArrayLike, ppm_m: ArrayLike, *, path: LightPath = OVERHEAD
) -> np.ndarray:
    """The share of each band's radiance that passes an enhancement, as (bands, *ppm_m.shape).

    Its logarithm is interpolated between the table's levels, so absorption saturates as the real lines
    do, up to about 300,000 ppm·m. It is exactly 1 at 0; a negative enhancement follows the first slope,
    and NaN stays NaN. The result is float32 if `ppm_m` is, otherwise float64.
    """
    result = path.log_transmittance(centres_nm, fwhm_nm, ppm_m)
    return np.exp(result, out=result)


def methane_log_transmittance(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """ln(transmittance) of each band at each of `LEVELS_PPM_M`, as (bands, 7)."""
    radiance = table_radiance(centres_nm, fwhm_nm)
    return np.nan_to_num(np.log(radiance / radiance[:, :1]))


def table_radiance(centres_nm: ArrayLike, fwhm_nm: ArrayLike) -> np.ndarray:
    """The table's radiance under each band's Gaussian response, as (bands, 7); NaN outside the table."""
    return _band_radiance(centres_nm, fwhm_nm, len(LEVELS_PPM_M))


def blurred_sky(centres_nm: np.ndarray, fwhm_nm: float) -> tuple[np.ndarray, np.ndarray]:
    """ln(radiance) of the clear sky, and its change with 4,000 ppm·m, for very many bands of one width.

    Both have the shape of `centres_nm`, which must lie well inside the table.
    """
    nodes, sums = _table()
    step, sigma = nodes[1] - nodes[0], fwhm_nm / FWHM_PER_SIGMA
    reach = int(_REACH_SIGMAS * sigma / step)
    response = np.exp(-0.5 * (np.arange(-reach, reach + 1) * step / sigma) ** 2)
    first, last = np.searchsorted(nodes, [centres_nm.min(), centres_nm.max()])
    near = slice(first - reach - 1, last + reach + 1)
    count, clear, dimmed = (np.convolve(row, response, "same") for row in sums[[0, 1, 5], near])
    sky, change = (
        np.interp(centres_nm, nodes[near], np.log(each)) for each in (clear / count, dimmed / clear)
    )
    return sky, change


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


def _unit_absorption(logs: np.ndarray) -> np.ndarray:
    offsets = LEVELS_PPM_M - LEVELS_PPM_M.mean()
    return 1e5 * logs @ offsets / (offsets @ offsets) + 0.0


def _log_radiance_at(centres_nm: ArrayLike, fwhm_nm: ArrayLike, ppm_m: np.ndarray) -> np.ndarray:
    """(bands, amounts), by a cubic through the four nearest levels; 0 outside the table."""
    levels = np.append(LEVELS_PPM_M, EXTRA_LEVELS_PPM_M)
    order = np.argsort(levels)
    logs = np.nan_to_num(np.log(np.maximum(_band_radiance(centres_nm, fwhm_nm, len(levels)), 1e-300)))
    # Absorption grows about as the root of all the methane in the path.
    known, wanted = np.sqrt(levels[order] + _AIR_PPM_M), np.sqrt(ppm_m + _AIR_PPM_M)
    near = np.clip(np.searchsorted(known, wanted) - 2, 0, len(known) - 4)[:, None] + np.arange(4)
    weights = np.ones(near.shape)
    for turn in 1, 2, 3:
        other = known[np.roll(near, turn, axis=1)]
        weights *= (wanted[:, None] - other) / (known[near] - other)
    return (logs[:, order[near]] * weights).sum(axis=2)


def _band_radiance(centres_nm: ArrayLike, fwhm_nm: ArrayLike, levels: int) -> np.ndarray:
    centres, widths = checked_bands(centres_nm, fwhm_nm)
    nodes, sums = _table()
    radiance = np.full((len(centres), levels), np.nan)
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
        response = np.exp((nodes[near] - centres[band]) ** 2 / (-2 * variances[band]))
        weighted = sums[: 1 + levels, near] @ response
        radiance[band] = weighted[1:] / weighted[0]
    return radiance


@cache
def _table() -> tuple[np.ndarray, np.ndarray]:
    """The nodes in nm, and at each the sample count followed by the summed radiance per level."""
    table = np.load(Path(__file__).resolve().parents[1] / "resources" / "methane_radiance.npy").astype(float)
    return table[0], table[1:]
