"""Simulated methane plumes, and their imprint on radiance."""

from __future__ import annotations

import numpy as np
from numpy.typing import ArrayLike

from ..emission import KG_PER_M2_PER_PPM_M
from ..errors import InputError
from ..target import OVERHEAD, LightPath, checked_bands, methane_transmittance
from .texture import Fractal, checked_extent, generator

DEFAULT_PEAK_PPM_M = 3000.0
# Fainter than this share of the peak is cut to 0, so that the rest of a scene stays untouched.
_FAINTEST = 1e-3
_REACH_LENGTHS = 1.6
_BLOCK_PIXELS = 16384


def simulate_plume(
    shape: tuple[int, ...],
    *,
    seed: int,
    source: tuple[float, float] | None = None,
    peak_ppm_m: float | None = None,
    mass_kg: float | None = None,
    pixel_size_m: float = 5.0,
    direction_deg: float | None = None,
    length_m: float | None = None,
    spread: float | None = None,
    turbulence: float | None = None,
) -> np.ndarray:
    """The enhancement under a steady point source, as (rows, cols) float32 in ppm·m.

    A Gaussian plume meanders, and is folded and broken into puffs by eddies that grow downwind.

    Give `peak_ppm_m` (3000 by default) or `mass_kg`; either is exact for the map returned, even where the
    plume leaves it. `source` is a (row, col) index. `direction_deg` is where the gas goes, clockwise from
    the top of the image. At `length_m` downwind the plume has faded to a third. `spread` is how fast its
    standard width grows with distance, about 0.1 in a steady wind and 0.4 in a calm. `turbulence` runs
    from 0 (smooth and straight) to about 1.5. What is not given is drawn from `seed`, heading inwards.
    """
    rows, cols = checked_extent(shape, pixel_size_m)
    if peak_ppm_m is not None and mass_kg is not None:
        raise InputError("Both the plume's peak and its mass are given. Give only one.")
    for name, value in (("peak", peak_ppm_m), ("mass", mass_kg), ("turbulence", turbulence)):
        if value is not None and not 0 <= value < np.inf:
            raise InputError(f"The plume's {name} cannot be {value}. Give a number from 0.")
    for name, value in (("length", length_m), ("spread", spread)):
        if value is not None and not 0 < value < np.inf:
            raise InputError(f"The plume's {name} cannot be {value}. Give a positive number.")
    if direction_deg is not None and not np.isfinite(direction_deg):
        raise InputError(f"The plume's direction cannot be {direction_deg}. Give an angle in degrees.")

    rng = generator(seed, 5)
    draws = rng.uniform([0.2, 0.2, -40, 0.25, 0.1, 0.7], [0.8, 0.8, 40, 0.45, 0.2, 1.1])
    row, col = (int(draws[0] * rows), int(draws[1] * cols)) if source is None else source
    if not (0 <= row <= rows - 1 and 0 <= col <= cols - 1):
        raise InputError(
            f"The plume's source (row {row:g}, column {col:g}) is outside the scene. "
            f"Give a row from 0 to {rows - 1} and a column from 0 to {cols - 1}."
        )
    if direction_deg is None:
        direction_deg = np.degrees(np.arctan2(cols / 2 - col, row - rows / 2)) + draws[2]
    length = draws[3] * min(rows, cols, 300) if length_m is None else length_m / pixel_size_m
    form = _PlumeForm(
        rng,
        np.radians(direction_deg),
        max(length, 1),
        draws[4] if spread is None else spread,
        draws[5] if turbulence is None else turbulence,
    )

    plume = np.zeros((rows, cols), np.float32)
    near_rows = np.flatnonzero(np.abs(np.arange(rows) - row) <= form.reach)
    near_cols = np.flatnonzero(np.abs(np.arange(cols) - col) <= form.reach)
    for block in np.array_split(near_rows, 1 + len(near_rows) * len(near_cols) // _BLOCK_PIXELS):
        plume[np.ix_(block, near_cols)] = form(*np.meshgrid(near_cols - col, block - row))
    plume[plume < _FAINTEST * plume.max()] = 0
    if mass_kg is not None:
        plume *= mass_kg / (plume.sum(dtype=np.float64) * pixel_size_m**2 * KG_PER_M2_PER_PPM_M)
    else:
        plume /= plume.max()
        plume *= DEFAULT_PEAK_PPM_M if peak_ppm_m is None else peak_ppm_m
    return plume


class _PlumeForm:
    """A plume's shape around its source, in pixels and arbitrary units."""

    def __init__(
        self, rng: np.random.Generator, direction: float, length: float, spread: float, turbulence: float
    ) -> None:
        self._direction, self._length, self._spread, self._turbulence = direction, length, spread, turbulence
        self._source_width = max(rng.uniform(0.8, 1.3), rng.uniform(0.012, 0.03) * length)
        self.reach = _REACH_LENGTHS * length + 5 * self._source_width
        self._meander = Fractal(rng, 1.2 * length, 0.1)
        self._eddies = [Fractal(rng, 4, 0.45) for _ in range(2)]
        self._puffs = Fractal(rng, 3.5, 0.6)

    def __call__(self, right: np.ndarray, down: np.ndarray) -> np.ndarray:
        sin, cos = np.sin(self._direction), np.cos(self._direction)
        along, across = right * sin - down * cos, right * cos + down * sin
        downwind = np.maximum(along, 0)
        across = across - 0.13 * self._turbulence * downwind * self._meander(downwind, np.zeros(1))
        width = self._source_width + self._spread * downwind
        # Counted in local plume widths, eddies are all of one size.
        u = np.log(width / self._source_width) / self._spread + (along - downwind) / width
        v = across / width
        stirring = self._turbulence * (1 - self._source_width / width * 0.7)
        v_stirred = v + 0.5 * stirring * self._eddies[0](u, v)
        along = along + 0.5 * stirring * width * self._eddies[1](u, v)
        distance = np.hypot(along, across) / self._length
        exponent = (
            0.42 * stirring * self._puffs(u, v_stirred)
            - 0.5 * v_stirred**2
            - 0.5 * (np.minimum(along, 0) / self._source_width) ** 2
            - distance**4
        )
        return np.exp(exponent) / width


def inject_plume(
    cube: ArrayLike,
    centres_nm: ArrayLike,
    fwhm_nm: ArrayLike,
    ppm_m: ArrayLike,
    *,
    path: LightPath = OVERHEAD,
) -> np.ndarray:
    """A copy of a (bands, rows, cols) cube, dimmed by the (rows, cols) enhancement `ppm_m`.

    The result is float32, or float64 where that would lose digits. NaN, zero and negative values, which
    covers fills such as -9999, stay as they are, and so do pixels where `ppm_m` is 0 or NaN.
    """
    cube, ppm_m = np.asarray(cube), np.asarray(ppm_m)
    centres, widths = checked_bands(centres_nm, fwhm_nm)
    if cube.ndim != 3 or cube.shape != (len(centres), *ppm_m.shape):
        raise InputError(
            f"The cube has shape {cube.shape}, but there are {len(centres)} bands and the plume has shape "
            f"{ppm_m.shape}. Give (bands, rows, cols) and (rows, cols)."
        )
    if np.any((ppm_m < 0) | np.isinf(ppm_m)):
        raise InputError("The plume has negative or infinite values. Give enhancements from 0 ppm·m.")
    result = cube.astype(np.result_type(cube.dtype, np.float32))
    rows, cols = np.nonzero(ppm_m > 0)
    for start in range(0, len(rows), _BLOCK_PIXELS):
        row, col = rows[start : start + _BLOCK_PIXELS], cols[start : start + _BLOCK_PIXELS]
        radiance = result[:, row, col]
        passed = methane_transmittance(centres, widths, ppm_m[row, col].astype(result.dtype), path=path)
        result[:, row, col] = np.where(radiance > 0, radiance * passed, radiance)
    return result
