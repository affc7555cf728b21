"""Simulated scenes of measured surfaces, under cloud, haze and shadow, for scripts/accuracy.py.

The spectra are those of the `earthlib` package (MIT): soils, roofs, paints and roads that were measured, and
canopies that were modelled. Even-numbered ones are for design, odd-numbered ones are set aside.
"""

from __future__ import annotations

import csv
import importlib.util
from functools import cache
from pathlib import Path

import numpy as np
from scipy.interpolate import PchipInterpolator
from scipy.ndimage import gaussian_filter, zoom
from scipy.spatial import cKDTree

from plumescout.core.simulation import spectra
from plumescout.core.simulation.sensors import noise_coefficients

_LIBRARY_NM = np.r_[400:1351:10, 1460:1791:10, 1960:2451:10]


@cache
def _library() -> tuple[np.ndarray, list[dict]]:
    package = importlib.util.find_spec("earthlib")
    if package is None or package.origin is None:
        raise SystemExit("These scenes need earthlib's spectra: pip install --no-deps earthlib")
    folder = Path(package.origin).with_name("data")
    values = np.fromfile(folder / "spectra.sli", "<f4").reshape(-1, len(_LIBRARY_NM))
    return values, list(csv.DictReader((folder / "spectra.csv").read_text(encoding="utf-8").splitlines()))


def surfaces(
    kinds: tuple[str, ...], count: int, centres_nm: np.ndarray, random: np.random.Generator, aside: bool
) -> np.ndarray:
    """(count, bands) reflectances. Each sort of surface within the `kinds` is as likely as any other."""
    values, rows = _library()
    sorts: dict[str, list[int]] = {}
    for number, row in list(enumerate(rows))[aside::2]:
        if row["LEVEL_2"] in kinds and values[number].min() > 0:
            sorts.setdefault(row["LEVEL_3"], []).append(number)
    chosen = [random.choice(sorts[sort]) for sort in random.choice(sorted(sorts), count)]
    return PchipInterpolator(_LIBRARY_NM, values[chosen], axis=1)(np.clip(centres_nm, 400, 2450))


def _field(shape: tuple[int, int], size: float, random: np.random.Generator) -> np.ndarray:
    """Smooth noise of unit spread, with features `size` pixels wide and some finer ones."""
    total = np.zeros(shape, np.float32)
    for scale in size, size / 3, size / 9:
        coarse = random.normal(size=np.ceil(np.array(shape) / max(scale, 1)).astype(int) + 2)
        total += scale**0.7 * zoom(coarse, max(scale, 1), order=1)[: shape[0], : shape[1]]
    return total / total.std()


def _buildings(shape: tuple[int, int], count: int, kinds: int, random: np.random.Generator) -> np.ndarray:
    """Roofs and roads, numbered by their surface; -1 elsewhere."""
    built = np.full(shape, -1)
    for _ in range(count):
        is_road = random.random() < 0.15
        half = (random.uniform(15, 60), random.uniform(0.5, 1.5)) if is_road else random.lognormal(1, 0.6, 2)
        row, col, reach = *random.integers(0, shape), int(np.hypot(*half)) + 1
        window = tuple(
            slice(max(at - reach, 0), min(at + reach, size)) for at, size in zip((row, col), shape)
        )
        rows, cols = np.ogrid[window]
        turned = (cols - col + 1j * (rows - row)) * np.exp(1j * random.uniform(0, np.pi))
        built[window][(abs(turned.real) < half[0]) & (abs(turned.imag) < half[1])] = random.integers(kinds)
    return built


def library_scene(
    centres_nm: np.ndarray,
    fwhm_nm: np.ndarray,
    shape: tuple[int, int],
    seed: int,
    *,
    aside: bool,
    cloudy: bool,
) -> np.ndarray:
    """Plume-free radiance in µW/cm²/sr/nm: fields of soil and plants, with roofs and roads on them."""
    random, pixels = np.random.default_rng(seed), shape[0] * shape[1]
    kinds = int(np.sqrt(pixels) / 6)
    soils, plants, roofs = (
        surfaces(each, kinds, centres_nm, random, aside).astype(np.float32)
        for each in (("bare",), ("vegetation", "npv"), ("built",))
    )
    corners = random.uniform(0, shape, (pixels // 900, 2))
    plot = cKDTree(corners).query(np.indices(shape).reshape(2, -1).T)[1].reshape(shape)
    soil, plant = random.integers(kinds, size=(2, len(corners)))[:, plot]
    green = np.clip(random.uniform(-0.3, 0.8, len(corners))[plot] + 0.12 * _field(shape, 9, random), 0, 0.95)
    built, relief = _buildings(shape, pixels // 700, kinds, random), np.exp(0.12 * _field(shape, 9, random))
    cloud = np.clip(0.6 * (_field(shape, 45, random) - 0.9), 0, 1) * cloudy
    haze = np.clip(0.03 * (_field(shape, 90, random) + 1), 0, 1) * cloudy
    shadow = np.roll(cloud, random.integers(8, 25, 2), (0, 1))
    # Light that a cloud sends back has crossed less air, and light in its shadow has crossed more.
    path = 0.004 * _field(shape, 60, random) + 0.08 * shadow
    white, airless = spectra.white_radiance(centres_nm, fwhm_nm), spectra.airless_radiance(centres_nm)
    air = np.clip(np.log(white / airless), -4, 0)
    droplets = np.interp(centres_nm, [400, 1300, 1650, 2000, 2200, 2450], [0.7, 0.62, 0.5, 0.27, 0.33, 0.22])
    scale, floor = noise_coefficients(centres_nm)
    cube = np.empty((len(centres_nm), *shape), np.float32)
    for band, nm in enumerate(centres_nm):
        land = soils[soil, band] * (1 - green) + plants[plant, band] * green
        ground = gaussian_filter(np.where(built < 0, land, roofs[built, band]) * relief, 0.6)
        seen = ground * (1 - 0.8 * shadow) * np.exp(air[band] * path) * (1 - cloud) * (1 - haze)
        seen += (cloud * droplets[band] + haze * 550 / nm) * np.exp(-0.25 * air[band])
        radiance = 0.85 * white[band] * (seen + 0.025 * (550 / nm) ** 3)
        radiance *= 1 + random.normal(0, 0.0008, shape[1])
        noise = scale[band] * np.sqrt(np.abs(radiance + floor[band]))
        cube[band] = radiance + noise * random.standard_normal(shape, np.float32)
    return cube


def with_roofs(cube: np.ndarray, centres_nm: np.ndarray, seed: int, *, aside: bool) -> np.ndarray:
    """A real scene with measured roofs and roads put into it, keeping its own light and noise."""
    random, shape = np.random.default_rng(seed), (cube.shape[1], cube.shape[2])
    roofs = surfaces(("built",), 8, centres_nm, random, aside)
    soil = np.mean(surfaces(("bare",), 40, centres_nm, np.random.default_rng(0), False), axis=0)
    built, tinted = _buildings(shape, 8, len(roofs), random), cube.copy()
    for number, tint in enumerate(roofs / soil):
        cover = gaussian_filter((built == number).astype(np.float32), 0.6)
        tinted *= 1 + cover * (tint / np.median(tint[centres_nm > 2000]) - 1)[:, None, None].astype(
            np.float32
        )
    return tinted
