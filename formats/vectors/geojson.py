"""Plumes as GeoJSON, by RFC 7946."""

from __future__ import annotations

import json
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import Any, Callable

import numpy as np

from ...core.errors import InputError
from ...core.plumes.filling import oriented
from ...core.plumes.outlines import Point, Polygon, Ring, clip_polygon, signed_area
from ..geo.ground import Ground
from ..geo.reprojection import in_degrees, moved
from .catalogue import Catalogue
from .records import PLUME_FORMAT, Plume

# A side that is straight on the raster is curved in degrees.
_LONGEST_SIDE_PIXELS = 64
_DEGREE_DECIMALS = 8

COORDINATE_NOTES = {
    "pixel": "Not georeferenced: outlines are in pixel coordinates, x = column and y = row.",
    "raster": "No known CRS: outlines are in the raster's own coordinates, not in degrees.",
}


def transformed(outline: list[Polygon], convert: Callable[[np.ndarray, np.ndarray], Any]) -> list[Polygon]:
    """An outline in other coordinates, with its shells still counter-clockwise."""
    if not outline:
        return []
    col, row = np.array([point for polygon in outline for ring in polygon for point in ring], float).T
    points = zip(*(axis.tolist() for axis in convert(col, row)))
    polygons = [[[next(points) for _ in ring] for ring in polygon] for polygon in outline]
    if signed_area(polygons[0][0]) > 0:
        return polygons
    return [[ring[::-1] for ring in polygon] for polygon in polygons]


def _with_short_sides(ring: Ring) -> Iterator[Point]:
    for (x0, y0), (x1, y1) in zip(ring, ring[1:] + ring[:1]):
        pieces = int(abs(x1 - x0) + abs(y1 - y0)) // _LONGEST_SIDE_PIXELS + 1
        yield from ((x0 + (x1 - x0) * k // pieces, y0 + (y1 - y0) * k // pieces) for k in range(pieces))


def pixel_outline(plume: Plume) -> list[Polygon]:
    return oriented(plume.drawing.parts) if plume.drawing else plume.outline


def portable_outline(plume: Plume, ground: Ground) -> list[Polygon]:
    """The outline in WGS 84, cut at the antimeridian; off the Earth, in the raster's coordinates."""
    if not ground.on_earth:
        return transformed(pixel_outline(plume), ground.grid.to_map)

    def unbroken(degrees: np.ndarray) -> np.ndarray:
        if np.ptp(degrees[0]) > 180:
            degrees[0] %= 360
        return degrees.round(_DEGREE_DECIMALS)

    if plume.drawing and (crs := plume.drawing.crs):
        polygons = oriented(moved(plume.drawing.parts, crs, in_degrees(crs)))
        if not crs.is_geographic or any(abs(part[0][:, 0]).max() > 180 for part in plume.drawing.parts):
            polygons = transformed(
                polygons, lambda lon, lat: unbroken(np.array([(lon + 180) % 360 - 180, lat]))
            )
    else:
        outline = [[list(_with_short_sides(ring)) for ring in polygon] for polygon in plume.outline]
        polygons = transformed(outline, lambda col, row: unbroken(np.array(ground.lonlat(col, row))))
    if all(lon <= 180 for shell, *_ in polygons for lon, _ in shell):
        return polygons
    west, east = ([part for each in polygons for part in clip_polygon(each, 180.0, side)] for side in (-1, 1))
    return west + [[[(lon - 360, lat) for lon, lat in ring] for ring in polygon] for polygon in east]


def features(catalogue: Catalogue) -> Iterator[dict]:
    for plume in catalogue:
        outline = portable_outline(plume, catalogue.ground)
        rings = [[ring + ring[:1] for ring in polygon] for polygon in outline]
        yield {
            "type": "Feature",
            "id": plume.plume_id,
            "properties": catalogue.row(plume),
            "geometry": {"type": "MultiPolygon", "coordinates": rings} if rings else None,
        }


def write_features(path: Path, items: Iterable[dict], **members: Any) -> None:
    """Stream a FeatureCollection, one feature a line. `members` go at its top level."""
    head = json.dumps(
        {"type": "FeatureCollection", "plumescout_format": PLUME_FORMAT, **members}, allow_nan=False
    )
    with open(path, "w", encoding="utf-8", newline="\n") as file:
        file.write(head[:-1] + ', "features": [')
        for index, feature in enumerate(items):
            file.write("," * bool(index) + "\n" + json.dumps(feature, allow_nan=False, separators=(",", ":")))
        file.write("\n]}\n")


def read_collection(path: Path) -> dict:
    """As a FeatureCollection, even if the file is one feature or geometry. Each feature has both members."""
    try:
        whole = json.loads(path.read_bytes(), parse_constant=lambda _: None)
        lone = {"Feature": whole, "Polygon": {"geometry": whole}, "MultiPolygon": {"geometry": whole}}
        found = [lone[whole["type"]]] if whole.get("type") in lone else whole["features"]
        items = [
            {
                "type": "Feature",
                "properties": dict(each.get("properties") or {}),
                "geometry": each.get("geometry"),
            }
            for each in found
        ]
    except (ValueError, LookupError, TypeError, AttributeError) as error:
        raise InputError(f"{path} is not a whole GeoJSON file. Write it again.") from error
    return {**whole, "features": items}


def is_off_earth(collection_note: Any, properties: Iterable[dict]) -> bool:
    """Whether these are our plumes of a raster with no CRS, which other programs take for degrees."""
    return collection_note in COORDINATE_NOTES.values() or any(
        each.get("coordinates") in list(COORDINATE_NOTES) for each in properties
    )


def read_features(path: Path) -> list[dict]:
    """The features of a plume file that any program may have saved. Only WGS 84 outlines are kept."""
    collection = read_collection(path)
    found, crs = collection["features"], json.dumps(collection.get("crs") or "CRS84")
    properties = (each["properties"] for each in found)
    if re.search(r"CRS84|\b4326\b", crs) and not is_off_earth(collection.get("description"), properties):
        return found
    # Pixel coordinates would be read as degrees, and land in the Gulf of Guinea.
    return [{**each, "geometry": None} for each in found]


def json_safe(value: Any) -> Any:
    """A record with null for NaN and infinity, which JSON does not have."""
    return json.loads(json.dumps(value, default=str), parse_constant=lambda _: None)


def write_geojson(path: Path, catalogue: Catalogue) -> None:
    note = COORDINATE_NOTES.get(catalogue.ground.coordinates)
    members = {"description": note} if note else {}
    write_features(path, features(catalogue), **members, plumescout=json_safe(catalogue.provenance))
