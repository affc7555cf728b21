"""A user's mask or polygons, brought onto a scene's own grid."""

from __future__ import annotations

from pathlib import Path
from typing import Callable

import numpy as np

from ...core.errors import InputError
from ...core.feedback import check_cancelled, warn
from ..gdal_support import gdal_errors, load_gdal, spatial_reference
from ..opening import open_raster
from ..raster.stack import Raster
from ..scene import Scene
from ..vectors.polygons import Polygons, is_vector, rasterise, read_polygons
from .grid import Grid, MapLookup
from .window import SceneWindow

_TILE = 256
# Over so few cells, a change of CRS is linear to a small part of a pixel.
_MESH_STEP = 16
_LARGEST_WINDOW = 1 << 22


def read_exclusion(source: str | Path, scene: Scene) -> np.ndarray:
    """(rows, cols) bool: True inside polygons, or where a raster's first band is neither 0 nor no-data."""
    if isinstance(scene, SceneWindow):
        return read_exclusion(source, scene.whole)[scene.window]
    return excluded_pixels(source, scene.grid, scene.map_lookup)


def excluded_pixels(
    source: str | Path, own: Grid, map_lookup: Callable[[], MapLookup | None] = lambda: None
) -> np.ndarray:
    """As `read_exclusion`. A swath's lookup is asked for only if it is needed."""
    if not is_vector(source):
        return _from_raster(source, own, map_lookup)
    polygons = read_polygons(source)
    excluded = covered_pixels(polygons, own, map_lookup())
    if not excluded.any():
        warn(f"The polygons to exclude, {polygons.name}, cover no pixel of the scene. Check their CRS.")
    return excluded


def covered_pixels(polygons: Polygons, own: Grid, lookup: MapLookup | None) -> np.ndarray:
    """(rows, cols) bool on a scene's own grid."""
    if lookup is None:
        return rasterise(polygons, own)
    return _onto_swath(rasterise(polygons, lookup.grid), lookup, own.shape)


def _from_raster(source: str | Path, own: Grid, map_lookup: Callable[[], MapLookup | None]) -> np.ndarray:
    with open_raster(source) as raster:
        is_located = raster.grid.transform is not None
        direct = raster.grid.overlays(own)
        lookup = map_lookup() if is_located or not direct else None
        grid = lookup.grid if lookup else own
        if raster.grid.overlays(grid):
            excluded = _flags(raster, slice(None), slice(None))
        elif raster.grid.has_crs and grid.has_crs:
            excluded = _resampled(raster, grid)
        else:
            lacking = "the scene" if raster.grid.has_crs else "the mask"
            raise InputError(
                f"The exclusion mask {raster.path.name} is on another grid, and {lacking} has no CRS. "
                f"Give one on the scene's grid of {own.rows} rows and {own.cols} columns."
            )
        if not excluded.any():
            warn(
                f"The exclusion mask {raster.path.name} marks no pixel of the scene. Marked pixels are not 0."
            )
    return _onto_swath(excluded, lookup, own.shape) if lookup else excluded


def _flags(raster: Raster, rows: slice, cols: slice) -> np.ndarray:
    return np.abs(raster.read([0], rows, cols)[0]) > 0


def _resampled(raster: Raster, grid: Grid) -> np.ndarray:
    """The mask at the centre of each cell. Only the part of it that the grid covers is read."""
    excluded = np.zeros(grid.shape, bool)
    node_rows, node_cols = (np.arange(0, size + _MESH_STEP, _MESH_STEP) for size in grid.shape)
    nodes = _mask_positions(raster.grid, grid, *np.meshgrid(node_cols + 0.5, node_rows + 0.5))
    for top in range(0, grid.rows, _TILE):
        check_cancelled()
        for left in range(0, grid.cols, _TILE):
            tile = excluded[top : top + _TILE, left : left + _TILE]
            col, row = _interpolated(nodes, top + np.arange(tile.shape[0]), left + np.arange(tile.shape[1]))
            inside = (row >= 0) & (row < raster.grid.rows) & (col >= 0) & (col < raster.grid.cols)
            if inside.any():
                tile[inside] = _flags_at(raster, row[inside].astype(np.intp), col[inside].astype(np.intp))
    return excluded


def _mask_positions(mask: Grid, grid: Grid, col: np.ndarray, row: np.ndarray) -> np.ndarray:
    """Positions on `grid` as (column, row) positions on `mask`; NaN where its CRS does not reach."""
    points = np.stack(grid.to_map(col, row), axis=-1).reshape(-1, 2)
    if (mask.epsg or mask.crs_wkt) != (grid.epsg or grid.crs_wkt):
        osr = load_gdal("An exclusion mask in another CRS", "osr")
        with gdal_errors("Cannot bring the exclusion mask onto the scene", "Save it in the scene's CRS."):
            change = osr.CoordinateTransformation(spatial_reference(grid), spatial_reference(mask))
            points = np.array(change.TransformPoints(points.tolist()))[:, :2]
        points[~np.isfinite(points)] = np.nan
        if spatial_reference(mask).IsGeographic():
            # Longitudes must not jump at the antimeridian, or they could not be interpolated.
            middle = mask.to_map(np.array(mask.cols / 2), np.array(mask.rows / 2))[0]
            points[:, 0] = middle + (points[:, 0] - middle + 180) % 360 - 180
    x0, x_col, x_row, y0, y_col, y_row = mask.transform or (0, 1, 0, 0, 0, 1)
    positions = np.linalg.inv([[x_col, x_row], [y_col, y_row]]) @ (points - (x0, y0)).T
    return positions.reshape(2, *col.shape)


def _interpolated(nodes: np.ndarray, rows: np.ndarray, cols: np.ndarray) -> np.ndarray:
    (row, down), (col, across) = (np.divmod(each, _MESH_STEP) for each in (rows, cols))
    below, beside = np.minimum(row + 1, nodes.shape[1] - 1), np.minimum(col + 1, nodes.shape[2] - 1)
    lines = nodes[:, row] + (nodes[:, below] - nodes[:, row]) * (down[:, None] / _MESH_STEP)
    return lines[:, :, col] + (lines[:, :, beside] - lines[:, :, col]) * (across / _MESH_STEP)


def _flags_at(raster: Raster, row: np.ndarray, col: np.ndarray) -> np.ndarray:
    flags = np.zeros(len(row), bool)
    left, right = int(col.min()), int(col.max()) + 1
    step = max(1, _LARGEST_WINDOW // (right - left))
    for top in range(int(row.min()), int(row.max()) + 1, step):
        here = (row >= top) & (row < top + step)
        if here.any():
            window = _flags(raster, slice(top, int(row[here].max()) + 1), slice(left, right))
            flags[here] = window[row[here] - top, col[here] - left]
    return flags


def _onto_swath(on_map: np.ndarray, lookup: MapLookup, shape: tuple[int, int]) -> np.ndarray:
    """A pixel that no map cell shows goes with most of its neighbours."""
    votes, filled = np.zeros(shape, np.int8), lookup.source >= 0
    votes.reshape(-1)[lookup.source[filled]] = -1
    votes.reshape(-1)[lookup.source[filled & on_map]] = 1
    padded = np.pad(votes, 1)
    tall = padded[:-2] + padded[1:-1] + padded[2:]
    return np.where(votes == 0, tall[:, :-2] + tall[:, 1:-1] + tall[:, 2:], votes) > 0
