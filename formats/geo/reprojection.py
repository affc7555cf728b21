"""Points and polygons from any CRS, in a raster's pixel coordinates. Degrees and UTM need no GDAL."""

from __future__ import annotations

from typing import Callable, NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.plumes.filling import Part
from ..gdal_support import gdal_errors, gdal_messages, load_gdal, spatial_reference
from .grid import Grid
from .projections import projection_of, to_utm

#: Of (points, 2) arrays.
Change = Callable[[np.ndarray], np.ndarray]

#: A side that is straight in one CRS is curved in another, so it is cut to this share of the raster.
_LONGEST_SIDE = 1 / 64
#: Over this length it bends by less than a tenth of a metre.
_STRAIGHT_M, _M_PER_DEGREE = 2000.0, 111e3
_MOST_PIECES = 256
_UTM = range(32601, 32661), range(32701, 32761), range(26901, 26924), range(25828, 25838)


class Crs(NamedTuple):
    wkt: str | None
    epsg: int | None

    @property
    def grid(self) -> Grid:
        return Grid(1, 1, (0, 1, 0, 0, 0, -1), self.wkt, self.epsg)

    @property
    def is_geographic(self) -> bool:
        projection = projection_of(self.grid)
        return projection is not None and projection.metres_per_unit is None


DEGREES = Crs(None, 4326)


def to_pixels(points: np.ndarray, grid: Grid) -> np.ndarray:
    """From the grid's own coordinates. QGIS draws a raster that has no transform with y = -row."""
    if grid.transform is None:
        return points * (1, -1 if points[:, 1].mean() < 0 else 1)
    x0, x_col, x_row, y0, y_col, y_row = grid.transform
    return (points - (x0, y0)) @ np.linalg.inv([[x_col, y_col], [x_row, y_row]])


def onto_map(crs: Crs, grid: Grid) -> Change:
    """Into the CRS of a grid that has one. Longitudes come out on the grid's side of the antimeridian."""
    own = Crs(grid.crs_wkt, grid.epsg)
    change = _change(crs, own)
    if not own.is_geographic:
        return change
    middle = float(grid.to_map(np.array(grid.cols / 2), np.array(grid.rows / 2))[0])
    return lambda points: _around(change(points), middle)


def in_degrees(crs: Crs) -> Change:
    return _change(crs, DEGREES)


def moved(parts: list[Part], crs: Crs, change: Change) -> list[Part]:
    """Whole parts in another CRS, without those that it cannot show."""
    longest = _STRAIGHT_M / (_M_PER_DEGREE if crs.is_geographic else 1)

    def move(ring: np.ndarray) -> np.ndarray:
        corners = change(ring)
        return corners if np.array_equal(corners, ring) else change(_cut(ring, np.array([longest, longest])))

    changed = ([move(ring[:-1] if (ring[0] == ring[-1]).all() else ring) for ring in part] for part in parts)
    return [part for part in changed if all(np.isfinite(ring).all() for ring in part)]


def in_pixels(crs: Crs | None, grid: Grid) -> Callable[[list[Part]], list[Part]]:
    """For a shape's parts. With no `crs` they are in the grid's own coordinates."""
    if crs is None:
        return lambda parts: [_part_to_pixels(part, grid) for part in parts]
    # Only what lies near the raster is converted: far from it a projection folds over.
    across = np.linspace(-0.01, 1.01, 33)
    col, row = np.meshgrid(across * (grid.cols + 4) - 2, across * (grid.rows + 4) - 2)
    lattice = _change(Crs(grid.crs_wkt, grid.epsg), crs)(np.stack(grid.to_map(col.ravel(), row.ravel()), 1))
    lattice = lattice[np.isfinite(lattice).all(axis=1)]
    if not lattice.size:
        return lambda parts: []
    turns = (0.0, -360.0, 360.0) if crs.is_geographic else (0.0,)
    if crs.is_geographic:
        lattice = _around(lattice, lattice[len(lattice) // 2, 0])
    low, high, forward = lattice.min(axis=0), lattice.max(axis=0), onto_map(crs, grid)

    def convert(parts: list[Part]) -> list[Part]:
        near = (
            [_clipped(np.add(ring, (turn, 0)), low, high) for ring in part]
            for part in parts
            for turn in turns
        )
        cut = [[_cut(ring, _LONGEST_SIDE * (high - low)) for ring in part if len(ring)] for part in near]
        placed = [[to_pixels(forward(ring), grid) for ring in part] for part in cut if part]
        return [part for part in placed if all(np.isfinite(ring).all() for ring in part)]

    return convert


def _part_to_pixels(part: Part, grid: Grid) -> Part:
    return np.split(to_pixels(np.concatenate(part), grid), np.cumsum([len(ring) for ring in part])[:-1])


def _around(points: np.ndarray, longitude: float) -> np.ndarray:
    return points - np.outer(360 * np.round((points[:, 0] - longitude) / 360), (1, 0))


def _change(source: Crs, target: Crs) -> Change:
    if (source.epsg or source.wkt) == (target.epsg or target.wkt):
        return lambda points: points
    # Our GeoJSON is written with these projections, so it comes back to the same pixels.
    start, epsg = projection_of(source.grid), target.epsg or 0
    if start and epsg in (4326, 4269, 4258):
        return lambda points: np.stack(start.to_lonlat(*points.T), axis=1)
    if start and any(epsg in codes for codes in _UTM):
        return lambda points: np.stack(to_utm(*start.to_lonlat(*points.T), epsg), axis=1)
    osr = load_gdal("Polygons in another CRS", "osr")
    try:
        with gdal_errors("Cannot change the CRS"):
            change = osr.CoordinateTransformation(
                *(spatial_reference(each.grid) for each in (source, target))
            )
    except InputError as error:
        raise InputError(
            "The polygons' CRS cannot be tied to the raster's. Save them in the raster's CRS."
        ) from error

    def by_gdal(points: np.ndarray) -> np.ndarray:
        with gdal_messages():
            return np.array(change.TransformPoints(points.tolist()))[:, :2]
        return np.full(points.shape, np.nan)

    return by_gdal


def _clipped(ring: np.ndarray, low: np.ndarray, high: np.ndarray) -> np.ndarray:
    """The ring inside a box, by Sutherland and Hodgman."""
    for axis, sign, limit in ((0, 1, low[0]), (0, -1, high[0]), (1, 1, low[1]), (1, -1, high[1])):
        depth = sign * (ring[:, axis] - limit)
        if (depth >= 0).all():
            continue
        following, next_depth = np.roll(ring, -1, 0), np.roll(depth, -1)
        crosses = (depth >= 0) != (next_depth >= 0)
        share = depth / np.where(crosses, depth - next_depth, 1)
        both = np.stack([ring, ring + share[:, None] * (following - ring)], axis=1)
        ring = both[np.stack([depth >= 0, crosses], axis=1)]
    return ring


def _cut(ring: np.ndarray, longest: np.ndarray) -> np.ndarray:
    """With more corners, so that no side is longer in x or y."""
    closed = np.concatenate([ring, ring[:1]])
    pieces = np.minimum((abs(np.diff(closed, axis=0)) // longest).max(axis=1) + 1, _MOST_PIECES)
    ends = np.concatenate([[0], np.cumsum(pieces)])
    return np.stack([np.interp(np.arange(ends[-1]), ends, axis) for axis in closed.T], axis=1)
