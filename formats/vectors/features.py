"""The features of any vector file, in WGS 84. GeoJSON in degrees needs no GDAL."""

from __future__ import annotations

import json
import re
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..gdal_support import close_dataset, gdal_errors, has_gdal, load_gdal, spatial_reference
from ..geo.grid import Grid
from ..geo.projections import earth_centred
from ..layer_source import source_file
from ..text.table import Row, Table
from .geojson import read_features

TABLE_SUFFIXES = (".csv", ".tsv", ".txt")
#: The titles under which a `FeatureTable` has the place of a point.
POINT_LON, POINT_LAT = "point's longitude", "point's latitude"

#: West, south, east, north.
Bounds = tuple[float, float, float, float]


def wgs84() -> Any:
    return spatial_reference(Grid(1, 1, (0, 1, 0, 0, 0, -1), epsg=4326))


def read_vector(
    source: str | Path, what: str, usual_layers: tuple[str, ...] = (), bounds: Bounds | None = None
) -> Iterator[dict]:
    """GeoJSON features of the layer that `source` names, else of a usual one, else of all not ours.

    Those outside `bounds` may be left out. One that cannot be put on the Earth has no geometry.
    """
    path = source_file(source)
    if not path.exists():
        raise InputError(f"The {what} {path} does not exist. Check the path.")
    if path.suffix.lower() in (".geojson", ".json") and "|subset=" not in str(source):
        found = read_features(path)
        is_placed = any(each["geometry"] or "source_lon" in each["properties"] for each in found)
        if is_placed or not found or not has_gdal():
            yield from found
            return
    with chosen_layers(source, what, usual_layers) as layers:
        for name, layer in layers.items():
            yield from _layer_features(layer, f"'{name}' of {path.name}", bounds)


@contextmanager
def chosen_layers(source: str | Path, what: str, usual_layers: tuple[str, ...]) -> Iterator[dict[str, Any]]:
    """GDAL's layers by name, with the source's subset: the one named, else a usual one, else all not ours."""
    path = source_file(source)
    gdal = load_gdal(f"Reading {path.name}")
    load_gdal(f"Reading {path.name}", "ogr")
    with gdal_errors(f"Cannot open the {what} {path.name}", "Give a vector file or a CSV table."):
        dataset = gdal.OpenEx(str(path), gdal.OF_VECTOR | gdal.OF_VERBOSE_ERROR)
    try:
        options = dict(re.findall(r"\|(layername|subset)=([^|]*)", str(source)))
        layers = {layer.GetName(): layer for layer in map(dataset.GetLayer, range(dataset.GetLayerCount()))}
        named = options.get("layername") or next((name for name in usual_layers if name in layers), None)
        if named and named not in layers:
            raise InputError(f"{path.name} has no layer '{named}'. Choose one of: {', '.join(layers)}.")
        foreign = [name for name, layer in layers.items() if not layer.GetMetadataItem("PLUMESCOUT_FORMAT")]
        chosen = {name: layers[name] for name in ([named] if named else foreign or layers)}
        for name, layer in chosen.items():
            with gdal_errors(f"Cannot read the layer '{name}' of {path.name}"):
                layer.SetAttributeFilter(options.get("subset"))
        yield chosen
    finally:
        close_dataset(dataset)


def _layer_features(layer: Any, title: str, bounds: Bounds | None) -> Iterator[dict]:
    crs, to_degrees = layer.GetSpatialRef(), None
    with gdal_errors(f"Cannot read the layer {title}"):
        # A GeoPackage calls a missing CRS "Undefined geographic SRS".
        if crs and (crs.IsGeographic() or crs.IsProjected()) and "undefined" not in crs.GetName().lower():
            to_degrees = load_gdal("This CRS", "osr").CreateCoordinateTransformation(crs, wgs84())
            if bounds and crs.IsGeographic():
                layer.SetSpatialFilterRect(*bounds)

    def converted(feature: Any) -> dict:
        shape = feature.GetGeometryRef()
        is_placed = shape and to_degrees and not shape.IsEmpty() and shape.Transform(to_degrees) == 0
        geometry = json.loads(shape.GetLinearGeometry().ExportToJson()) if is_placed else None
        return {"properties": feature.items(), "geometry": geometry}

    while True:
        feedback.check_cancelled()
        with gdal_errors(f"Cannot read the layer {title}"):
            block = [converted(each) for _, each in zip(range(1000), iter(layer.GetNextFeature, None))]
        yield from block
        if len(block) < 1000:
            return


def points_of(geometry: dict | None) -> list[list[float]]:
    kind, coordinates = (geometry or {}).get("type"), (geometry or {}).get("coordinates") or []
    points = [coordinates] if kind == "Point" else coordinates if kind == "MultiPoint" else []
    return [point[:2] for point in points if point]


def rings_of(geometry: dict | None) -> list[np.ndarray]:
    """All the rings of a polygon, in Earth-centred metres; none of one that is not in degrees."""
    kind, coordinates = (geometry or {}).get("type"), (geometry or {}).get("coordinates") or []
    polygons = [coordinates] if kind == "Polygon" else coordinates if kind == "MultiPolygon" else []
    try:
        rings = [np.array(ring, float) for polygon in polygons for ring in polygon if len(ring) > 2]
        return [earth_centred(ring[:, 0], ring[:, 1]) for ring in rings if (abs(ring[:, 1]) <= 90).all()]
    except (TypeError, ValueError, IndexError):
        return []


class FeatureTable(Table):
    """Features as a table, whose rows are numbered from 1."""

    def __init__(self, path: Path, what: str, features: list[dict]) -> None:
        self.path, self._what, self.features = path, what, features
        self._found, self._decimal_mark, self._has_only_commas = set(), "", False
        self._names = list(dict.fromkeys(name for each in features for name in each["properties"]))
        has_points = any(len(points_of(each["geometry"])) == 1 for each in features)
        self.titles = self._names + [POINT_LON, POINT_LAT] * has_points

    def rows(self, skip: Callable[[InputError], None] | None = None) -> Iterator[Row]:
        for number, feature in enumerate(self.features, 1):
            points = points_of(feature["geometry"])
            values = [*map(feature["properties"].get, self._names), *(points[0] if points else (None, None))]
            yield Row(number, ["" if value is None else str(value) for value in values])

    def where(self, line: int) -> str:
        return f"Feature {line} of the {self._what} '{self.path}'"
