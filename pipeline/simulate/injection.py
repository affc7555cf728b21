"""Fit a simulated plume to a scene's pixels, and dim the scene by it."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.emission import KG_PER_M2_PER_PPM_M
from ...core.errors import InputError
from ...core.simulation import inject_plume, simulate_plume
from ...core.target import OVERHEAD, LightPath, methane_target
from ...formats.geo.ground import Ground, pixel_area
from ...formats.scene import Bands, Scene
from ...formats.vectors.summary import figure
from ..inputs.placement import output_lookup
from .settings import InjectSettings

# Stronger than any plume on record, and far past the methane table.
_SUSPECT_PEAK_PPM_M = 50_000
_FAINTEST_TARGET = -0.05
_AREA_REACH = 50


class InjectedPlume(NamedTuple):
    source_row: int
    source_col: int
    peak_ppm_m: float
    #: None if the pixel size is unknown.
    mass_kg: float | None

    @classmethod
    def of(cls, ppm_m: np.ndarray, source: tuple[int, int], area_m2: float | None) -> InjectedPlume:
        mass = area_m2 and float(np.nansum(ppm_m, dtype=np.float64)) * area_m2 * KG_PER_M2_PER_PPM_M
        return cls(*source, float(np.nanmax(ppm_m)), mass)


def read_with_plume(
    scene: Scene, ppm_m: np.ndarray, rows: slice, *, path: LightPath = OVERHEAD
) -> np.ndarray:
    """Some rows of every band, dimmed by the plume."""
    block = scene.read(range(len(scene.bands)), rows)
    return inject_plume(block, *injectable_bands(scene.bands), ppm_m[rows], path=path)


def injectable_bands(bands: Bands) -> tuple[np.ndarray, np.ndarray]:
    """Centres and widths. Some sensors mark an unused band with a 0, and methane leaves 500 nm alone."""
    known = (bands.centres_nm > 0) & (bands.fwhm_nm > 0)
    return np.where(known, bands.centres_nm, 500), np.where(known, bands.fwhm_nm, 10)


def plume_for(scene: Scene, settings: InjectSettings) -> tuple[InjectedPlume, np.ndarray]:
    """The plume on the scene's pixels, NaN where it has no data."""
    valid = _valid_pixels(scene)
    source = _source(scene, settings, valid)
    area = pixel_area_near(scene, source, settings.pixel_size)
    if area is None and (settings.mass or settings.length):
        raise InputError(
            "The scene has no CRS, so a plume's mass or length cannot be put on its pixels. "
            "Give Pixel size (--pixel-size), or only a peak."
        )
    ppm_m = simulate_plume(
        valid.shape,
        seed=settings.seed,
        source=source,
        pixel_size_m=(area or 1.0) ** 0.5,
        direction_deg=settings.direction,
        length_m=settings.length,
        turbulence=settings.turbulence,
    )
    # Scaled once no-data is cut out, so that the scene really holds what was asked for.
    ppm_m[~valid] = np.nan
    drawn = InjectedPlume.of(ppm_m, source, area)
    if settings.mass and drawn.mass_kg:
        ppm_m *= settings.mass / drawn.mass_kg
    elif settings.peak:
        ppm_m *= settings.peak / drawn.peak_ppm_m
    plume = InjectedPlume.of(ppm_m, source, area)
    if plume.peak_ppm_m > _SUSPECT_PEAK_PPM_M:
        feedback.warn(
            f"The plume peaks at {figure(plume.peak_ppm_m)} ppm·m, far past the 16,000 of the methane table, "
            "so its absorption is extrapolated. Lower its mass or peak, or lengthen it."
        )
    return plume, ppm_m


def _valid_pixels(scene: Scene) -> np.ndarray:
    """Where the band that methane dims most has data."""
    good = np.flatnonzero(scene.bands.good)
    target = methane_target(scene.bands.centres_nm[good], scene.bands.fwhm_nm[good])
    if target.min() > _FAINTEST_TARGET:
        raise InputError("The scene has no band in which methane absorbs. Use one with bands near 2300 nm.")
    plane = scene.read([int(good[target.argmin()])])[0]
    valid = np.isfinite(plane) & (plane != 0)
    if not valid.any():
        raise InputError("The scene has no valid pixel. Check the raster and its no-data value.")
    return valid


def _source(scene: Scene, settings: InjectSettings, valid: np.ndarray) -> tuple[int, int]:
    """The source's row and column in the scene."""
    cols = scene.grid.cols
    if settings.source_x is None or settings.source_y is None:
        # The middle of the valid pixels of a line near the middle, which suits a slanted swath too.
        along, across = np.random.default_rng(settings.seed).uniform(0.3, 0.7, 2)
        lines = np.flatnonzero(valid.any(axis=1))
        row = int(lines[int(along * len(lines))])
        inside = np.flatnonzero(valid[row])
        return row, int(inside[int(across * len(inside))])
    lookup = output_lookup(scene, settings)
    grid = lookup.grid if lookup else scene.grid
    # QGIS draws a raster that is on no map with negative y.
    x, y = settings.source_x, settings.source_y if grid.transform else abs(settings.source_y)
    x0, x_col, x_row, y0, y_col, y_row = grid.transform or (0, 1, 0, 0, 0, 1)
    position = np.floor(np.linalg.solve([[x_col, x_row], [y_col, y_row]], [x - x0, y - y0]))
    if 0 <= position[0] < grid.cols and 0 <= position[1] < grid.rows:
        col, row = map(int, position)
        index = int(lookup.source[row, col]) if lookup else row * cols + col
        if index >= 0 and valid.flat[index]:
            return divmod(index, cols)
    example = grid.to_map(np.array(grid.cols / 2), np.array(grid.rows / 2))
    raise InputError(
        f"The plume's source ({x:.10g}, {y:.10g}) is outside the scene's data. Give a point in the scene's "
        "own coordinates, in which its centre is ({:.10g}, {:.10g}).".format(*map(float, example))
    )


def pixel_area_near(scene: Scene, source: tuple[int, int], pixel_size: float | None) -> float | None:
    """The ground, in m², that one of the scene's pixels covers near the source."""
    lookup = scene.map_lookup()
    ground = Ground(lookup.grid if lookup else scene.grid, pixel_size)
    if ground.on_earth and pixel_size:
        feedback.warn("The scene is georeferenced, so Pixel size (--pixel-size) is not used.")
    if not (lookup and ground.on_earth):
        steps = ground.steps(np.array([source[1] + 0.5]), np.array([source[0] + 0.5]))
        return None if steps is None else pixel_area(steps[0])
    # A swath's pixel covers as many map cells, on average, as show it.
    near = np.zeros(scene.grid.shape, bool)
    near[tuple(slice(max(at - _AREA_REACH, 0), at + _AREA_REACH + 1) for at in source)] = True
    rows, cols = np.nonzero(lookup.place(near, False))
    steps = ground.steps(cols[:1] + 0.5, rows[:1] + 0.5) if len(rows) else None
    return None if steps is None else pixel_area(steps[0]) * len(rows) / int(near.sum())
