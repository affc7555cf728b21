"""Between a scene's own pixels and the grid of the maps that are made from it."""

from __future__ import annotations

from dataclasses import replace

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.geo.grid import Grid, MapLookup
from ...formats.geo.window import SceneWindow
from ...formats.layer import Layer
from ...formats.scene import Scene
from ..settings import GeometrySettings


def output_lookup(scene: Scene, settings: GeometrySettings) -> MapLookup | None:
    """How to place the outputs, for `Layer.placed`; None leaves them on the scene's own grid."""
    if not settings.sensor_geometry:
        return scene.map_lookup()
    if not scene.in_sensor_geometry:
        feedback.warn(
            "The scene is already map-projected, so Keep sensor geometry (--sensor-geometry) has no effect."
        )
    return None


def lookup_onto(scene: Scene, grid: Grid) -> MapLookup | None:
    """The lookup that put a product of the scene on `grid`, or None if that is the scene's own."""
    if isinstance(scene, SceneWindow):
        return None if scene.grid == grid else scene.map_lookup()
    lookup = scene.map_lookup() if grid.transform else None
    if not (lookup.grid if lookup else scene.grid).overlays(grid):
        raise InputError(
            f"The product ({grid.cols}×{grid.rows}) does not lie on the pixels of {scene.path.name} "
            f"({scene.grid.cols}×{scene.grid.rows}). Give the scene that it was made from, unclipped."
        )
    return lookup


def in_swath(layer: Layer, lookup: MapLookup | None, scene: Scene) -> Layer:
    """Undo `Layer.placed`. A pixel that the map does not show is no-data."""
    if lookup is None:
        return layer
    values, shown = np.full(scene.grid.shape, np.nan, np.float32), lookup.source >= 0
    values.reshape(-1)[lookup.source[shown]] = layer.values[shown]
    return replace(layer, values=values, grid=scene.grid)
