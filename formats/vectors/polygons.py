"""Polygons from any vector file, and the pixels that they cover. GeoJSON needs no GDAL."""

from __future__ import annotations

import json
import re
import struct
from collections.abc import Iterator
from dataclasses import dataclass, field
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...core.plumes.filling import Part, filled
from ..gdal_support import describe_crs, gdal_errors, gdal_messages, has_gdal, load_gdal
from ..geo.grid import Grid
from ..geo.reprojection import Crs, in_pixels
from ..layer_source import source_file
from .features import chosen_layers
from .geojson import is_off_earth, read_collection
from .writer import PLUME_LAYER

_JSON_SUFFIXES = (".geojson", ".json")
_VECTOR_SUFFIXES = (*_JSON_SUFFIXES, ".shp", ".kml", ".kmz", ".gml", ".fgb", ".gpx", ".tab", ".mif", ".dxf")
#: These may hold rasters as well.
_CONTAINER_SUFFIXES = (".gpkg", ".sqlite", ".gdb")
_WKB_POLYGON, _WKB_MULTIPOLYGON, _WKB_COLLECTION = 3, 6, 7
_WHAT = "polygon file"


class Shape(NamedTuple):
    #: Empty for a feature that has no polygon.
    parts: list[Part]
    attributes: dict[str, Any]


@dataclass(eq=False)
class Polygons:
    shapes: list[Shape]
    #: None if the coordinates are those of the raster that they were drawn on.
    crs: Crs | None = None
    #: For messages.
    name: str = "the polygon layer"
    #: Of a plume file of ours.
    provenance: dict = field(default_factory=dict)


def is_vector(source: str | Path) -> bool:
    """Whether to read it with `read_polygons`, and not as a raster."""
    path = source_file(source)
    if path.suffix.lower() not in _CONTAINER_SUFFIXES or not has_gdal():
        return path.suffix.lower() in (*_VECTOR_SUFFIXES, *_CONTAINER_SUFFIXES)
    gdal = load_gdal(f"Reading {path.name}")

    def opens_as(kind: int) -> bool:
        with gdal_messages():
            return gdal.OpenEx(str(path), kind) is not None
        return False

    return opens_as(gdal.OF_VECTOR) and ("|layername=" in str(source) or not opens_as(gdal.OF_RASTER))


def read_polygons(source: str | Path) -> Polygons:
    """A shape for each feature. `source` may end in QGIS's "|layername=" and "|subset="."""
    path = source_file(source)
    if not path.exists():
        raise InputError(f"The {_WHAT} {path} does not exist. Check the path.")
    is_json = path.suffix.lower() in _JSON_SUFFIXES and "|subset=" not in str(source)
    polygons = _from_geojson(path) if is_json else _from_gdal(source, path)
    if polygons.shapes and not any(shape.parts for shape in polygons.shapes):
        raise InputError(f"{path.name} holds no polygons. Draw polygons, or buffer its points or lines.")
    return polygons


def pixel_parts(polygons: Polygons, grid: Grid) -> Iterator[list[Part]]:
    """Each shape in the grid's pixel coordinates. What lies far off the grid may be cut away."""
    crs = polygons.crs if grid.has_crs else None
    if polygons.shapes and grid.has_crs != (polygons.crs is not None):
        lacking = f"{polygons.name} has" if grid.has_crs else "the raster has"
        feedback.warn(f"As {lacking} no CRS, the polygons' coordinates are taken to be the raster's own.")
    convert = in_pixels(crs, grid)
    for shape in polygons.shapes:
        feedback.check_cancelled()
        yield convert(shape.parts)


def rasterise(polygons: Polygons, grid: Grid) -> np.ndarray:
    """(rows, cols) bool: True where a pixel's centre lies in any of the polygons."""
    plane = np.zeros(grid.shape, bool)
    for parts in pixel_parts(polygons, grid):
        if region := filled(parts, grid.shape):
            plane[region.window] |= region.inside
    return plane


def parts_of_wkb(wkb: bytes) -> list[Part]:
    """The polygons in ISO or extended WKB, without Z and M. Curves must have been made straight."""
    try:
        return _wkb_geometry(bytes(wkb), 0)[0] if wkb else []
    except (struct.error, ValueError, IndexError) as error:
        raise InputError("The outline is not a polygon with straight sides. Draw it again.") from error


def _wkb_geometry(wkb: bytes, at: int) -> tuple[list[Part], int]:
    order = "<" if wkb[at] else ">"
    (code,) = struct.unpack_from(order + "I", wkb, at + 1)
    thousands, kind = divmod(code & 0xFFFF, 1000)
    axes = 2 + (thousands + 1) // 2 + bin(code >> 30).count("1")
    at += 5 + 4 * bool(code & 1 << 29)

    def points() -> np.ndarray:
        nonlocal at
        (count,) = struct.unpack_from(order + "I", wkb, at)
        values = np.frombuffer(wkb, order + "f8", count * axes, at + 4)
        at += 4 + values.nbytes
        return values.reshape(count, axes)

    if kind == 1:
        return [], at + 8 * axes
    if kind == 2:
        points()
        return [], at
    if not _WKB_POLYGON <= kind <= _WKB_COLLECTION:
        raise ValueError(kind)
    (count,), at = struct.unpack_from(order + "I", wkb, at), at + 4
    if kind == _WKB_POLYGON:
        return _parts([[points() for _ in range(count)]]), at
    parts = []
    for _ in range(count):
        more, at = _wkb_geometry(wkb, at)
        parts += more
    return parts, at


def _parts(polygons: Any) -> list[Part]:
    parts = [[np.array([point[:2] for point in ring], float) for ring in rings] for rings in polygons]
    if not all(np.isfinite(ring).all() and ring.shape[1:] in ((), (2,)) for part in parts for ring in part):
        raise ValueError("A corner has no place.")
    return [[ring for ring in part if len(ring) > 2] for part in parts if part and len(part[0]) > 2]


def _json_parts(geometry: dict | None) -> list[Part]:
    geometry = geometry or {}
    kind, coordinates = geometry.get("type"), geometry.get("coordinates") or []
    if kind == "GeometryCollection":
        return [part for each in geometry["geometries"] for part in _json_parts(each)]
    return _parts([coordinates] if kind == "Polygon" else coordinates if kind == "MultiPolygon" else [])


def _from_geojson(path: Path) -> Polygons:
    collection, shapes = read_collection(path), []
    for number, feature in enumerate(collection["features"], 1):
        try:
            shapes.append(Shape(_json_parts(feature["geometry"]), feature["properties"]))
        except (ValueError, LookupError, TypeError, AttributeError) as error:
            raise InputError(
                f"Feature {number} of {path.name} has a damaged outline. Draw it again."
            ) from error
    record = collection.get("plumescout")
    crs = _json_crs(collection, shapes, path)
    return Polygons(shapes, crs, path.name, record if isinstance(record, dict) else {})


def _json_crs(collection: dict, shapes: list[Shape], path: Path) -> Crs | None:
    if is_off_earth(collection.get("description"), (shape.attributes for shape in shapes)):
        return None
    stated = json.dumps(collection.get("crs") or "CRS84")
    code = re.search(r'(?i)EPSG[:/][\d.]*?[:/]?(\d+)"|"code": "?(\d+)', stated)
    if code is None and "CRS84" not in stated:
        raise InputError(f"The CRS of {path.name} is not known: {stated[:80]}. Save it as a GeoPackage.")
    epsg = int(code[1] or code[2]) if code else 4326
    corners = (abs(part[0]).max(axis=0) for shape in shapes for part in shape.parts)
    # Programs write metres too without saying so.
    return None if epsg == 4326 and any(x > 540 or y > 90 for x, y in corners) else Crs(None, epsg)


def _from_gdal(source: str | Path, path: Path) -> Polygons:
    ogr = load_gdal(f"Reading {path.name}", "ogr")
    with chosen_layers(source, _WHAT, (PLUME_LAYER,)) as layers:
        kinds = {name: ogr.GT_Flatten(ogr.GT_GetLinear(each.GetGeomType())) for name, each in layers.items()}
        areas = [name for name, kind in kinds.items() if kind in (0, _WKB_POLYGON, _WKB_MULTIPOLYGON)]
        if len(areas) > 1:
            raise InputError(
                f"{path.name} has several layers: {', '.join(areas)}. Name one, as in "
                f"'{path.name}|layername={areas[0]}'."
            )
        if not layers:
            raise InputError(f"{path.name} holds no vector layer. Give a file of polygons.")
        layer = layers[(areas or list(layers))[0]]
        with gdal_errors(f"Cannot read {path.name}"):
            shapes = [Shape(_feature_parts(each), each.items()) for each in iter(layer.GetNextFeature, None)]
        stated = layer.GetSpatialRef()
        # A GeoPackage calls a missing CRS "Undefined geographic SRS".
        is_known = stated and not stated.IsLocal() and "undefined" not in (stated.GetName() or "").lower()
        is_known = is_known and not is_off_earth(None, (shape.attributes for shape in shapes))
        crs = Crs(*describe_crs(stated)) if is_known else None
        return Polygons(
            shapes, crs, path.name, json.loads(layer.GetMetadataItem("PLUMESCOUT_PROVENANCE") or "{}")
        )


def _feature_parts(feature: Any) -> list[Part]:
    shape = feature.GetGeometryRef()
    return parts_of_wkb(shape.GetLinearGeometry().ExportToIsoWkb()) if shape else []
