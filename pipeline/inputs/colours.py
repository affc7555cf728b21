"""A scene's red, green and blue, and where it has data."""

from __future__ import annotations

import numpy as np

from ...core.bands import (
    rgb_bands,
)
from ...core.feedback import check_cancelled
from ...core.source import row_blocks
from ...formats.geo.grid import Grid
from ...formats.scene import ALL, Scene
from .placement import lookup_onto
from .source import SceneSource
from .survey import good_bands

_METHANE_NM = 2300


def colour_bands(scene: Scene) -> list[int] | None:
    """The good bands nearest to red, green and blue."""
    while True:
        colours = rgb_bands(np.where(scene.bands.good, scene.bands.centres_nm, 0.0))
        if colours is None or len(good_bands(scene, colours)) == len(colours):
            return colours


def read_rgb(scene: Scene) -> np.ndarray | None:
    """(3, rows, cols) at 640, 550 and 460 nm, or None if the scene has no such bands."""
    colours = colour_bands(scene)
    if colours is None:
        return None
    source = SceneSource(scene, colours)
    planes = np.empty(source.shape, np.float32)
    for rows in row_blocks(*scene.grid.shape, len(colours)):
        check_cancelled()
        planes[:, rows] = source.read(rows, ALL)
    return planes


def rgb_on_grid(scene: Scene, grid: Grid) -> np.ndarray | None:
    """The scene's (3, rows, cols) colours where the product has its pixels, or None if it has none."""
    rgb = read_rgb(scene)
    return None if rgb is None else _on_grid(rgb, scene, grid)


def scene_footprint(scene: Scene, grid: Grid) -> np.ndarray:
    """Where the scene has data, going by a visible band and a methane band."""
    distance = np.where(scene.bands.good, abs(scene.bands.centres_nm - _METHANE_NM), np.inf)
    bands = {int(distance.argmin()), int(abs(scene.bands.centres_nm - 550).argmin())}
    planes = _on_grid(scene.read(sorted(bands)), scene, grid)
    return (np.isfinite(planes) & (planes != 0)).any(axis=0)


def _on_grid(planes: np.ndarray, scene: Scene, grid: Grid) -> np.ndarray:
    lookup = lookup_onto(scene, grid)
    if lookup is None:
        return planes
    placed = np.empty((len(planes), *grid.shape), np.float32)
    for index, plane in enumerate(planes):
        placed[index] = lookup.place(plane, np.nan)
    return placed
