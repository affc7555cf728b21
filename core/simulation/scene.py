"""Simulated at-sensor radiance."""

from __future__ import annotations

from typing import Any

import numpy as np
from numpy.typing import ArrayLike

from .. import feedback
from ..errors import InputError
from ..target import checked_bands
from . import spectra
from .landscape import Landscape
from .sensors import noise_coefficients
from .texture import Fractal, checked_extent, generator

_STRIP_PIXELS = 16384
_MINOR_MINERALS = 4


class SimulatedCube:
    """A plume-free scene in µW/cm²/sr/nm that is made as it is read, so it can be of any size.

    A pixel's value does not depend on the window in which it is read. An image column is a detector.
    `noise` multiplies photon and read noise like AVIRIS-NG's, and `stripes` the differences between
    detectors in gain, offset and wavelength; 0 turns either off. `land_cover` is "mixed", "desert",
    "farmland", "urban" or "coast".
    """

    def __init__(
        self,
        centres_nm: ArrayLike,
        fwhm_nm: ArrayLike,
        shape: tuple[int, ...],
        *,
        seed: int,
        pixel_size_m: float = 5.0,
        land_cover: str = "mixed",
        noise: float = 1.0,
        stripes: float = 1.0,
        sun_zenith_deg: float = 30.0,
    ) -> None:
        centres, widths = checked_bands(centres_nm, fwhm_nm)
        self.shape = (len(centres), *checked_extent(shape, pixel_size_m))
        if not (0 <= noise < np.inf and 0 <= stripes < np.inf):
            raise InputError(f"Noise is {noise} and stripes are {stripes}. Give each a number from 0.")
        if not 0 <= sun_zenith_deg < 90:
            raise InputError(f"The sun zenith cannot be {sun_zenith_deg}°. Give an angle from 0 to below 90.")
        self._seed, self._pixel_size_m = seed, float(pixel_size_m)
        self._strip_rows = max(_STRIP_PIXELS // self.shape[2], 1)
        self._latest: tuple[int, np.ndarray] | None = None
        self._landscape = Landscape(generator(seed, 0), land_cover, self._pixel_size_m)

        white = spectra.white_radiance(centres, widths)
        light = white * np.cos(np.radians(sun_zenith_deg))
        reflectance = spectra.reflectances(generator(seed, 1), centres, widths)
        self._materials = (light[:, None] * reflectance).astype(np.float32)
        self._haze = _per_band(light * spectra.path_radiance(centres))
        self._draw_variations(generator(seed, 2), centres, white)
        self._draw_detectors(generator(seed, 3), centres, widths, stripes)
        scale, floor = noise_coefficients(centres)
        self._noise_scale, self._noise_floor = _per_band(noise * scale), _per_band(floor)

    def read(self, rows: slice = slice(None), cols: slice = slice(None)) -> np.ndarray:
        """A window, as (bands, rows, cols) float32."""
        wanted = np.arange(self.shape[1])[rows]
        window = np.empty((self.shape[0], len(wanted), len(range(self.shape[2])[cols])), np.float32)
        strips, offsets = np.divmod(wanted, self._strip_rows)
        for number in np.unique(strips).tolist():
            feedback.check_cancelled()
            latest = self._latest
            if latest is None or latest[0] != number:
                latest = self._latest = number, self._strip(number)
            window[:, strips == number] = latest[1][:, offsets[strips == number], cols]
        return window

    def _draw_variations(self, rng: np.random.Generator, centres: np.ndarray, white: np.ndarray) -> None:
        """Spectral shapes that vary across the scene: air mass, slope, and traces of other minerals."""
        air = np.clip(np.log(white / spectra.airless_radiance(centres)), -3, 0)
        shapes = [0.006 * air, 0.02 * np.tanh((centres - 2000) / 600)]
        for _ in range(_MINOR_MINERALS):
            centre, sigma = rng.uniform(2100, 2450), rng.uniform(10, 40)
            shapes.append(rng.uniform(0.001, 0.005) * np.exp(-0.5 * ((centres - centre) / sigma) ** 2))
        self._variations = np.transpose(shapes).astype(np.float32)
        self._variation_fields = [Fractal(rng, rng.uniform(20, 90), 0.7) for _ in shapes]

    def _draw_detectors(
        self, rng: np.random.Generator, centres: np.ndarray, widths: np.ndarray, stripes: float
    ) -> None:
        bands, _, cols = self.shape
        smile_nm = 0.04 * rng.normal() * np.linspace(-1, 1, cols) ** 2 + rng.normal(0, 0.004, cols)
        longer, shorter = (spectra.white_radiance(centres + step, widths) for step in (0.1, -0.1))
        per_nm = np.clip(np.log(longer / shorter) / 0.2, -0.3, 0.3)
        errors = (
            rng.normal(0, 0.002, cols) + rng.normal(0, 0.0008, (bands, cols)) + np.outer(per_nm, smile_nm)
        )
        self._gain = np.exp(stripes * errors).astype(np.float32)[:, None]
        self._offset = (stripes * rng.normal(0, 0.0002, (bands, 1, cols))).astype(np.float32)

    def _strip(self, number: int) -> np.ndarray:
        first = number * self._strip_rows
        rows = np.arange(first, min(first + self._strip_rows, self.shape[1]), dtype=np.float32)
        col, row = np.meshgrid(np.arange(self.shape[2], dtype=np.float32), rows)
        cover = self._landscape.cover(col * self._pixel_size_m, row * self._pixel_size_m)
        radiance = np.tensordot(self._materials, cover, 1)
        scratch = np.tensordot(
            self._variations, np.array([field(col, row) for field in self._variation_fields]), 1
        )
        scratch += 1
        radiance *= scratch
        radiance += self._haze
        radiance *= self._gain
        radiance += self._offset
        if self._noise_scale.any():
            np.add(radiance, self._noise_floor, out=scratch)
            np.sqrt(np.abs(scratch, out=scratch), out=scratch)
            scratch *= self._noise_scale
            scratch *= generator(self._seed, 4, number).standard_normal(radiance.shape, dtype=np.float32)
            radiance += scratch
        return radiance


def simulate_scene(
    centres_nm: ArrayLike, fwhm_nm: ArrayLike, shape: tuple[int, ...], *, seed: int, **options: Any
) -> np.ndarray:
    """A whole `SimulatedCube`, which lists the options, as (bands, rows, cols) float32."""
    return SimulatedCube(centres_nm, fwhm_nm, shape, seed=seed, **options).read()


def _per_band(values: np.ndarray) -> np.ndarray:
    return values.astype(np.float32)[:, None, None]
