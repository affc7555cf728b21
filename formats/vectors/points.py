"""A table of points, as GeoPackage, GeoJSON, CSV or KML. Only the first needs GDAL."""

from __future__ import annotations

import re
from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass
from datetime import datetime
from html import escape
from pathlib import Path
from typing import Any

import numpy as np

from ...core import feedback
from ..gdal_support import load_gdal
from ..outputs import check_output, staged
from ..text.spreadsheet import write_columns
from .features import wgs84
from .geojson import json_safe, write_features
from .geopackage import check_geopackage, declare, write_layer
from .records import Field

#: The version of the layout of the sources, their plumes and their overpasses.
SOURCE_FORMAT = 1
POINT_SUFFIXES = (".gpkg", ".geojson", ".json", ".csv", ".kml")
_ROWS_AT_ONCE = 20_000
_DIGITS = 7
# Beyond this, GDAL needs about as long for the spatial index as for the points.
_MOST_INDEXED = 250_000


@dataclass(eq=False)
class Points:
    """Numbers, flags and times (seconds since 1970) are NaN where unknown, and text is None or empty."""

    #: The layer's.
    name: str
    #: The first names a point.
    fields: Sequence[Field]
    columns: Mapping[str, np.ndarray]
    provenance: dict

    def __len__(self) -> int:
        return len(self.columns[self.fields[0].name])

    def blocks(self, rows: int | None = None) -> Iterator[list[list]]:
        """Some rows at a time, as a list of plain values for each field."""
        rows = len(self) if rows is None else min(rows, len(self))
        for start in range(0, rows, _ROWS_AT_ONCE):
            feedback.progress(start / rows)
            some = slice(start, min(start + _ROWS_AT_ONCE, rows))
            yield [_plain(self.columns[name][some], kind) for name, kind, _ in self.fields]

    def records(self, rows: int | None = None) -> Iterator[dict[str, Any]]:
        names = [field.name for field in self.fields]
        return (dict(zip(names, row)) for block in self.blocks(rows) for row in zip(*block))


def _plain(values: np.ndarray, kind: type) -> list:
    if kind is str:
        return [value or None for value in values.tolist()]
    is_known = np.isfinite(values)
    known = values[is_known]
    if kind is datetime:
        known = np.datetime_as_string(known.astype(np.int64).astype("datetime64[s]"), timezone="UTC")
    else:
        known = known.round(_DIGITS) if kind is float else known.astype(kind)
    plain = np.full(len(values), None)
    plain[is_known] = known
    return plain.tolist()


def check_points_output(path: str | Path, *inputs: str | Path | None, layer: str) -> None:
    path = check_output(path, *inputs, suffixes=POINT_SUFFIXES, make_folder=True)
    if path.suffix.lower() == ".gpkg":
        check_geopackage(path, layer)


def write_points(path: Path, points: Points) -> None:
    """They lie at `source_lon`, `source_lat`. What a user has put at `path` is kept under another name."""
    if path.suffix.lower() == ".gpkg":
        write_layer(path, points.name, lambda dataset, name: _fill_layer(dataset, name, points))
        return
    write = {".csv": _write_csv, ".kml": _write_kml}.get(path.suffix.lower(), _write_geojson)
    with staged() as outputs:
        outputs.write_sealed(path, lambda made: write(made, points))


def _write_csv(path: Path, points: Points) -> None:
    blocks = ([*block, [SOURCE_FORMAT] * len(block[0])] for block in points.blocks())
    write_columns(path, [*(field.name for field in points.fields), "plumescout_format"], blocks)


def _write_geojson(path: Path, points: Points) -> None:
    features = (
        {
            "type": "Feature",
            "properties": each,
            "geometry": {"type": "Point", "coordinates": [each["source_lon"], each["source_lat"]]},
        }
        for each in points.records()
    )
    write_features(
        path,
        features,
        plumescout_format=SOURCE_FORMAT,
        name=points.name,
        plumescout=json_safe(points.provenance),
    )


def _write_kml(path: Path, points: Points) -> None:
    def text(value: Any) -> str:
        plain = f"{value:.9g}" if isinstance(value, float) else str(value)
        return escape(re.sub("[\0-\x1f\ufffe\uffff]", " ", plain))

    def inert(value: Any) -> str:
        """A viewer takes what is left after XML for HTML."""
        return text(escape(value, quote=False) if isinstance(value, str) else value)

    with open(path, "w", encoding="utf-8", errors="replace", newline="\n") as file:
        file.write(
            '<?xml version="1.0" encoding="UTF-8"?>\n<kml xmlns="http://www.opengis.net/kml/2.2"><Document>'
            f'<name>{points.name}</name><ExtendedData><Data name="plumescout_format">'
            f"<value>{SOURCE_FORMAT}</value></Data></ExtendedData>\n"
        )
        for each in points.records():
            known = [(name, alias) for name, _, alias in points.fields if each[name] is not None]
            rate = each.get("mean_rate_kg_h", each.get("rate_kg_h"))
            title = text(each["source_id"]) + ("" if rate is None else f": {rate:,.0f} kg/h")
            # Phones show the description and not the data.
            lines = "&lt;br/&gt;".join(f"{text(alias)}: {inert(each[name])}" for name, alias in known)
            data = "".join(
                f'<Data name="{name}"><value>{text(each[name])}</value></Data>' for name, _ in known
            )
            when = each.get("acquired") and f"<TimeStamp><when>{each['acquired']}</when></TimeStamp>"
            file.write(
                f"<Placemark><name>{title}</name><description>{lines}</description>{when or ''}"
                f"<ExtendedData>{data}</ExtendedData><Point><coordinates>{each['source_lon']:.7f},"
                f"{each['source_lat']:.7f}</coordinates></Point></Placemark>\n"
            )
        file.write("</Document></kml>\n")


def _fill_layer(dataset: Any, layer_name: str, points: Points) -> Any:
    ogr = load_gdal("Writing a GeoPackage", "ogr")
    options = ["SPATIAL_INDEX=NO"] * (len(points) > _MOST_INDEXED)
    layer = dataset.CreateLayer(layer_name, wgs84(), ogr.wkbPoint, options)
    declare(layer, points.fields, SOURCE_FORMAT, json_safe(points.provenance))
    point, schema = ogr.Geometry(ogr.wkbPoint), layer.GetLayerDefn()
    lon, lat = map(schema.GetFieldIndex, ("source_lon", "source_lat"))
    for row in (row for block in points.blocks() for row in zip(*block)):
        feature = ogr.Feature(schema)
        for index, value in enumerate(row):
            if value is not None:
                # `SetField` spends most of its time on finding out what it was given.
                feature.SetFieldString(index, str(int(value) if type(value) is bool else value))
        point.SetPoint_2D(0, row[lon], row[lat])
        feature.SetGeometry(point)
        layer.CreateFeature(feature)
    return layer
