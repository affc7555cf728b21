"""Write a catalogue as GeoPackage, GeoJSON or CSV."""

from __future__ import annotations

import struct
from pathlib import Path
from typing import Any

import numpy as np

from ...core.plumes.filling import oriented
from ..gdal_support import load_gdal, spatial_reference
from ..geo.grid import Grid
from ..geo.reprojection import moved, onto_map
from ..outputs import check_output, staged
from ..text.spreadsheet import write_table
from .catalogue import Catalogue
from .geojson import COORDINATE_NOTES, json_safe, pixel_outline, transformed, write_geojson
from .geopackage import check_geopackage, declare, write_layer
from .records import FIELDS, PLUME_FORMAT, Plume

__all__ = ["FIELDS", "check_vector_output", "outline_wkb", "write_catalogue", "write_table"]

PLUME_LAYER = "plumes"
_WKB_POLYGON, _WKB_MULTIPOLYGON = 3, 6


def check_vector_output(path: str | Path, *inputs: str | Path, layer: str = PLUME_LAYER) -> None:
    """Fail before the work is done if the catalogue could not be written to `path`."""
    path = check_output(path, *inputs, suffixes=VECTOR_SUFFIXES, make_folder=True)
    if path.suffix.lower() == ".gpkg":
        check_geopackage(path, layer)


def write_catalogue(path: str | Path, catalogue: Catalogue, *, layer: str = PLUME_LAYER) -> Path:
    """The format follows from the name's ending. What a user has put there is kept under another name.

    A review is not sealed as ours, so the next run keeps that too.
    """
    path, is_sealed = Path(path), not catalogue.holds_handwork
    check_vector_output(path, layer=layer)
    if path.suffix.lower() == ".gpkg":
        write_layer(path, layer, lambda dataset, name: _fill_layer(dataset, name, catalogue), is_sealed)
        return path
    with staged() as outputs:
        write = _WRITERS[path.suffix.lower()]
        if is_sealed:
            outputs.write_sealed(path, lambda made: write(made, catalogue))
        else:
            write(outputs.stage(path), catalogue)
            outputs.guard(path)
    return path


def outline_wkb(plume: Plume, grid: Grid, as_displayed: bool = False) -> bytes:
    """The outline as a MultiPolygon in the raster's CRS.

    QGIS draws a raster that has no transform with y = -row; `as_displayed` follows it.
    """
    flipped = as_displayed and grid.transform is None
    if plume.drawing and plume.drawing.crs:
        polygons = oriented(moved(plume.drawing.parts, plume.drawing.crs, onto_map(plume.drawing.crs, grid)))
    else:
        polygons = transformed(
            pixel_outline(plume), (lambda col, row: (col, -row)) if flipped else grid.to_map
        )
    parts = [struct.pack("<BII", 1, _WKB_MULTIPOLYGON, len(polygons))]
    for polygon in polygons:
        parts.append(struct.pack("<BII", 1, _WKB_POLYGON, len(polygon)))
        for ring in polygon:
            parts += [struct.pack("<I", len(ring) + 1), np.array(ring + ring[:1], "<f8").tobytes()]
    return b"".join(parts)


def _write_csv(path: Path, catalogue: Catalogue) -> None:
    write_table(path, [field.name for field in catalogue.fields], map(catalogue.row, catalogue))


def _fill_layer(dataset: Any, layer_name: str, catalogue: Catalogue) -> Any:
    ogr, grid = load_gdal("Writing a GeoPackage", "ogr"), catalogue.grid
    note = COORDINATE_NOTES.get(catalogue.ground.coordinates, "Methane plumes")
    layer = dataset.CreateLayer(
        layer_name, spatial_reference(grid), ogr.wkbMultiPolygon, [f"DESCRIPTION={note}"]
    )
    declare(layer, catalogue.fields, PLUME_FORMAT, json_safe(catalogue.provenance), catalogue.extra_fields)
    for plume in catalogue:
        feature = ogr.Feature(layer.GetLayerDefn())
        for index, value in enumerate(catalogue.row(plume).values()):
            if value is not None:
                (feature.SetFieldInteger64 if type(value) is int else feature.SetField)(index, value)
        feature.SetGeometry(ogr.CreateGeometryFromWkb(outline_wkb(plume, grid)))
        layer.CreateFeature(feature)
    return layer


_WRITERS = {".geojson": write_geojson, ".json": write_geojson, ".csv": _write_csv}
VECTOR_SUFFIXES = (".gpkg", *_WRITERS)
