"""The tile that the timing harness works on: written once, then loaded by each case."""

from __future__ import annotations

from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.bands import METHANE_WINDOW_NM, in_windows
from ..core.simulation import SimulatedCube, inject_plume, sensor_bands, simulate_plume
from ..core.source import row_blocks
from ..formats.geo.grid import Grid
from ..formats.opening import open_scene
from ..formats.raster.cube_io import write_cube
from ..formats.scene import ALL, Acquisition, Bands
from .inputs.bands import WIDENED_NM
from .inputs.colours import read_rgb
from .inputs.target import scene_methane_target


class TileFacts(NamedTuple):
    scene: str
    simulated: bool
    rows: int
    cols: int
    good_bands: int


class Spectrum(NamedTuple):
    """The tile's good bands."""

    indices: np.ndarray
    centres_nm: np.ndarray
    target: np.ndarray


def write_simulated(path: Path, shape: tuple[int, int], sensor: str = "starcop") -> TileFacts:
    """A seeded scene with one plume, streamed to disk so that it can be of any size."""
    centres, fwhm = sensor_bands(sensor)
    cube = SimulatedCube(centres, fwhm, shape, seed=0)
    plume = np.zeros(shape, np.float32)
    plume[:512, :512] = simulate_plume((min(shape[0], 512), min(shape[1], 512)), seed=0, peak_ppm_m=6000)
    write_cube(
        path,
        lambda rows: inject_plume(cube.read(rows, ALL), centres, fwhm, plume[rows]),
        Grid(*shape),
        Bands(centres, fwhm, np.ones(len(centres), bool)),
        Acquisition(radiance_scale=1.0, sun_zenith_deg=30.0, simulated=True),
        None,
    )
    return TileFacts("simulated", True, *shape, len(centres))


def write_centre_of(source: str, wavelengths: str | None, path: Path, size: int) -> TileFacts:
    """The middle `size` × `size` pixels of a scene, or all that it has."""
    with open_scene(source, wavelengths) as scene:
        height, width = (min(size, length) for length in scene.grid.shape)
        top, left = (scene.grid.rows - height) // 2, (scene.grid.cols - width) // 2
        good = np.flatnonzero(scene.bands.good).tolist()

        def read(rows: slice) -> np.ndarray:
            return scene.read(good, slice(top + rows.start, top + rows.stop), slice(left, left + width))

        bands = Bands(scene.bands.centres_nm[good], scene.bands.fwhm_nm[good], scene.bands.good[good])
        write_cube(path, read, Grid(height, width), bands, scene.acquisition, None)
        return TileFacts(scene.path.name, scene.acquisition.simulated, height, width, len(good))


def read_spectrum(path: Path) -> Spectrum:
    with open_scene(path) as scene:
        good = np.flatnonzero(scene.bands.good)
        return Spectrum(good, scene.bands.centres_nm[good], scene_methane_target(scene.bands)[good])


def candidates_for(spectrum: Spectrum, count: int) -> np.ndarray:
    """The methane window while it has `count` bands, then the infrared, then every band."""
    for window in (METHANE_WINDOW_NM, WIDENED_NM):
        inside = in_windows(spectrum.centres_nm, window)
        if inside.sum() >= count:
            return inside
    return np.ones(len(spectrum.indices), bool)


def read_cube(path: Path, indices: np.ndarray) -> np.ndarray:
    """(bands, rows, cols) float32, band after band in memory."""
    with open_scene(path) as scene:
        cube = np.empty((len(indices), *scene.grid.shape), np.float32)
        for rows in row_blocks(*scene.grid.shape, len(indices)):
            cube[:, rows] = scene.read(indices.tolist(), rows)
        return cube


def read_colours(path: Path) -> np.ndarray | None:
    with open_scene(path) as scene:
        return read_rgb(scene)
