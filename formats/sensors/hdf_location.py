"""Where the pixels of a netCDF cube lie: by its axes, its lookup table, or its longitudes and latitudes."""

from __future__ import annotations

import re
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..geo.crs import epsg_of_wkt, wkt_of_epsg
from ..geo.geolocation import Positions, is_plausible, lookup_from_lonlat
from ..geo.glt import Glt, is_confirmed
from ..geo.grid import Grid, MapLookup
from .hdf import HdfFile

_LON, _LAT = "lons?|longitudes?", "lats?|latitudes?"
_EASTING, _NORTHING = "x|easting|projection_x_coordinate", "y|northing|projection_y_coordinate"
_MAPPINGS = "spatial_ref|crs|transverse_mercator|projection"
# In cells: how far a coordinate may lie from an even grid.
_UNEVENNESS = 0.25


class MapAxes(NamedTuple):
    """A north-up grid, and whether the file's rows and columns run against it."""

    grid: Grid
    flips: tuple[bool, bool] = (False, False)


def flipped(cube: np.ndarray, flips: tuple[bool, bool]) -> np.ndarray:
    return cube[:, :: -1 if flips[0] else 1, :: -1 if flips[1] else 1]


def plane_shape(file: HdfFile, name: str) -> tuple[int, ...]:
    """(rows, columns), in whichever order they are stored; empty for an array that is no plane."""
    shape = file.shape(name)
    return tuple(shape[axis] for axis in file.image_axes(name, 0, 1)) if len(shape) == 2 else ()


def _upright(file: HdfFile, name: str, values: np.ndarray) -> np.ndarray:
    return values.transpose(file.image_axes(name, 0, 1))


def _planes(file: HdfFile, patterns: tuple[str, str], shape: tuple[int, int]) -> list[str]:
    """One array of this shape for each pattern, or none at all."""
    fitting = [[name for name in file.named(each) if plane_shape(file, name) == shape] for each in patterns]
    return [names[0] for names in fitting] if all(fitting) else []


def has_positions(file: HdfFile, shape: tuple[int, int]) -> bool:
    return bool(_planes(file, (_LON, _LAT), shape))


def _positions(file: HdfFile, shape: tuple[int, int]) -> Positions | None:
    planes = [_upright(file, name, file.unpacked(name)) for name in _planes(file, (_LON, _LAT), shape)]
    return (lambda rows: (planes[0][rows], planes[1][rows])) if planes else None


def emit_glt(file: HdfFile, swath_shape: tuple[int, int]) -> Glt | None:
    """EMIT's lookup table, in its own group or flattened."""
    names = [name for axis in "xy" for name in file.named(f"glt_{axis}")[:1]]
    shapes = {plane_shape(file, name) for name in names}
    if len(names) < 2 or len(shapes) > 1 or () in shapes or file.attribute("/", "geotransform") is None:
        return None
    (rows, cols), wkt = shapes.pop(), file.text("/", "spatial_ref")
    epsg = epsg_of_wkt(wkt) if wkt else 4326
    grid = Grid(rows, cols, file.transform("/", "geotransform"), wkt_of_epsg(epsg) or wkt, epsg)
    # Across the antimeridian, a table in degrees may span the globe.
    if not is_plausible(grid, swath_shape):
        return None
    sample, line = (_upright(file, name, file.window(name)) for name in names)
    return Glt(sample, line, grid)


def swath_lookup(file: HdfFile, shape: tuple[int, int], glt: Glt | None, glt_name: str) -> MapLookup | None:
    """By a sound table, so that outputs overlay the provider's own, or else by the file's positions."""
    lookup, lonlat = glt.lookup(shape) if glt else None, _positions(file, shape)
    if lonlat is None:
        if lookup is None:
            feedback.warn(
                f"{file.path.name} has no longitudes and latitudes, or lookup table, that fit the cube, so "
                "outputs are not on the map."
            )
        return lookup
    if glt and is_confirmed(lookup, lonlat, shape, glt_name):
        return lookup
    return lookup_from_lonlat(lonlat, shape)


def vectors_on(file: HdfFile, cube: str, axis: int, pattern: str) -> list[str]:
    """The arrays with such a name that run along one of a cube's axes. Unnamed axes go by length."""
    size, dimension = file.shape(cube)[axis], file.dimensions(cube)[axis]
    return [
        name
        for name in file.named(pattern)
        if file.shape(name) == (size,) and (not dimension or file.dimensions(name)[0] in (dimension, ""))
    ]


def map_axes(file: HdfFile, cube: str, axes: tuple[int, int]) -> MapAxes:
    """The grid of a cube, given the axes of its rows and columns. A swath's has no transform.

    Coordinates come before a stated transform, which clipping leaves stale.
    """
    rows, cols = (file.shape(cube)[axis] for axis in axes)
    mapping = _mapping(file, cube)
    wkt, epsg = _crs(file, cube, mapping)
    stated = file.transform(mapping, "GeoTransform") if file.text(mapping, "GeoTransform") else None
    if stated and (stated[2] or stated[4]) and not has_positions(file, (rows, cols)):
        return MapAxes(Grid(rows, cols, stated, wkt, epsg))
    for in_degrees, patterns in ((True, (_LAT, _LON)), (False, (_NORTHING, _EASTING))):
        names = [
            name for axis, each in zip(axes, patterns) for name in vectors_on(file, cube, axis, each)[:1]
        ]
        if len(names) < 2 or min(rows, cols) < 2:
            continue
        if in_degrees or file.text(names[0], "units").lower().startswith("degree"):
            is_geographic = bool(wkt and wkt.lstrip().startswith("GEOG"))
            crs = (wkt, epsg) if is_geographic else (wkt_of_epsg(4326), 4326)
            return _from_coordinates(file, names, *crs)
        if (wkt or epsg) and not _are_indices(file.unpacked(names[0])):
            return _from_coordinates(file, names, wkt, epsg)
    # Raw cubes carry their map grid's description too.
    is_swath = has_positions(file, (rows, cols)) or file.named("glt_x|geolocation.*")
    return MapAxes(Grid(rows, cols, stated, wkt, epsg) if stated and not is_swath else Grid(rows, cols))


def _are_indices(values: np.ndarray) -> bool:
    return bool(0 <= values[0] <= 1 and (np.diff(values) == 1).all())


def _mapping(file: HdfFile, cube: str) -> str:
    """The array whose attributes describe the CRS, or else the root."""
    named = re.escape(file.text(cube, "grid_mapping").partition(":")[0])
    return next(iter((named and file.named(named)) or file.named(_MAPPINGS)), "/")


def _crs(file: HdfFile, cube: str, mapping: str) -> tuple[str | None, int | None]:
    for owner in (mapping, cube, "/"):
        for key in ("crs_wkt", "spatial_ref", "crs", "epsg_code", "epsg"):
            text = file.text(owner, key) or str(file.attribute(owner, key))
            if code := re.fullmatch(r"(?:epsg:)?(\d{4,5})", text, re.I):
                return wkt_of_epsg(int(code[1])), int(code[1])
            if re.match(r"[A-Z]+\[", text):
                return text, epsg_of_wkt(text)
    wkt = file.crs(cube)
    return wkt, epsg_of_wkt(wkt) if wkt else None


def _from_coordinates(file: HdfFile, names: list[str], wkt: str | None, epsg: int | None) -> MapAxes:
    """`names` are the cell centres of the rows and of the columns."""
    y, x = (file.unpacked(name) * (1e3 if file.text(name, "units") == "km" else 1) for name in names)
    if wkt and wkt.lstrip().startswith("GEOG"):
        x = np.unwrap(x, period=360)
        x -= 360 * (x.min() >= 180)
    edges = []
    for name, centres in zip(names, (y, x)):
        index = np.arange(len(centres))
        step, first = np.polyfit(index, centres, 1) if np.isfinite(centres).all() else (0, 0)
        rounding = np.spacing(np.float32(np.abs(centres).max())) * (file.dtype(name) == np.float32)
        if not step or np.abs(first + step * index - centres).max() > max(_UNEVENNESS * abs(step), rounding):
            raise InputError(
                f"The coordinates {name} of {file.path.name} are not evenly spaced. Save the cube on a "
                "regular grid, or as a swath with a longitude and a latitude for every pixel."
            )
        edges.append((float(first - step / 2), float(first + step * (len(centres) - 0.5)), abs(float(step))))
    (*y_ends, height), (*x_ends, width) = edges
    grid = Grid(len(y), len(x), (min(x_ends), width, 0.0, max(y_ends), 0.0, -height), wkt, epsg)
    return MapAxes(grid, (y_ends[0] < y_ends[1], x_ends[0] > x_ends[1]))
