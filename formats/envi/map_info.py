"""ENVI's `map info`, read and written as GDAL does, so that outputs overlay their input in QGIS."""

from __future__ import annotations

import math
import re
from pathlib import Path

from ...core.errors import InputError
from ...core.feedback import warn
from ..gdal_support import describe_crs, has_gdal, open_dataset, spatial_reference
from ..geo.crs import DATUMS, WGS84, KnownCrs, epsg_of_wkt, known_crs, squeezed
from ..geo.grid import GeoTransform, Grid
from .header import Header


def header_grid(header: Header, data_path: Path | None = None) -> Grid:
    """The grid that a header describes. With `data_path`, GDAL is asked about a rare projection."""
    shape = header.integer("lines"), header.integer("samples")
    words = header.words("map info")
    if not words:
        return Grid(*shape)
    fields = [word for word in words if "=" not in word]
    named = {squeezed(key): value.strip() for key, _, value in (word.partition("=") for word in words)}
    try:
        numbers = [float(word) for word in (*fields[1:7], named.get("rotation") or "0")]
        col, row, x, y, width, height, rotation = numbers
    except ValueError as error:
        raise header.error("'map info' lacks a tie point and a pixel size") from error
    if not (all(map(math.isfinite, numbers)) and width and height):
        raise header.error("'map info' gives pixels of no size")
    transform = _transform(x - (col - 1) * width, y + (row - 1) * height, width, height, rotation)

    wkt = header.get("coordinate system string", "").replace("\n", "")
    if re.match(r"(PROJ|GEOG|COMPD_|COMPOUND|BOUND)CR?S\[", wkt):
        return Grid(*shape, transform, wkt, epsg_of_wkt(wkt))
    if crs := _named_crs(fields, squeezed(named.get("units", ""))):
        return Grid(*shape, transform, crs.wkt, crs.epsg)
    if squeezed(fields[0]) in ("arbitrary", "pixelbased", "unknown"):
        return Grid(*shape, transform)
    if data_path is not None and has_gdal():
        grid = Grid(*shape, transform, *describe_crs(open_dataset(data_path).GetSpatialRef()))
        if grid.has_crs:
            return grid
    warn(
        f"The coordinate system in {header.path.name} ({fields[0]}) is not understood, so the outputs have "
        "none. Add a 'coordinate system string' to the header."
    )
    return Grid(*shape, transform)


def _transform(x: float, y: float, width: float, height: float, rotation: float) -> GeoTransform:
    if abs(rotation) == 180:
        # GDAL's way to write a south-up image.
        return x, width, 0.0, y, 0.0, height
    cos, sin = math.cos(math.radians(rotation)), math.sin(math.radians(rotation))
    return x, width * cos, width * sin, y, height * sin, -height * cos


def _named_crs(fields: list[str], units: str) -> KnownCrs | None:
    projection, details = squeezed(fields[0]), [squeezed(word) for word in fields[7:]]
    is_utm = projection == "utm" and len(details) >= 2 and units in ("", "meters", "metres")
    if not is_utm and not (projection == "geographiclatlon" and units in ("", "degrees")):
        return None
    name = "".join(details[2:3] if is_utm else details[:1])
    datums = [each for each in DATUMS if name in map(squeezed, each.names)]
    if not name:
        warn("The ENVI header names no datum, so WGS-84 is assumed.")
        datums = [WGS84]
    if not datums:
        return None
    if not is_utm:
        return KnownCrs(datums[0])
    zone = re.fullmatch(r"(\d\d?)(?:\.0*)?", fields[7])
    if zone is None or int(zone[1]) not in WGS84.zones:
        return None
    return KnownCrs(datums[0], int(zone[1]), details[1].startswith("s"))


def map_items(grid: Grid) -> dict[str, object]:
    """The header entries that put a grid on the map."""
    if grid.transform is None:
        return {}
    x, x_col, x_row, y, y_col, y_row = map(float, grid.transform)
    width, height, rotation = x_col, -y_row, 0.0
    if x_row or y_col:
        angle = math.atan2(x_row, x_col)
        width, height = math.hypot(x_col, x_row), y_col * math.sin(angle) - y_row * math.cos(angle)
        rotation = math.degrees(angle)
    if not grid.overlays(Grid(*grid.shape, _transform(x, y, width, height, rotation))):
        raise InputError(
            "ENVI cannot hold this raster's sheared or unevenly rotated grid. Write a .tif instead."
        )

    crs = known_crs(grid.epsg)
    name, details = "Arbitrary", []
    if crs and crs.zone:
        name, details = (
            "UTM",
            [str(crs.zone), "South" if crs.south else "North", crs.datum.names[0], "units=Meters"],
        )
    elif crs:
        name, details = "Geographic Lat/Lon", [crs.datum.names[0]]
    details += [f"rotation={rotation!r}"] * bool(rotation)
    items: dict[str, object] = {"map info": [name, 1, 1, x, y, width, height, *details]}
    if grid.has_crs:
        items["coordinate system string"] = [
            crs.wkt if crs else grid.crs_wkt or spatial_reference(grid).ExportToWkt()
        ]
    return items
