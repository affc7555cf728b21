"""A plume layer's features as plain values, read and written through the layer's own editing."""

from __future__ import annotations

from collections.abc import Iterator, Mapping
from contextlib import contextmanager
from typing import Any, NamedTuple

from qgis.core import QgsFeature, QgsField, QgsGeometry, QgsMapLayer, QgsVectorLayer, QgsWkbTypes
from qgis.PyQt.QtCore import QDateTime, Qt, QVariant

from ...core.errors import InputError
from ...pipeline.files import FIELDS, source_file
from ..resources import tr
from ..sink import FIELD_TYPES
from ..tables import field_index

VERDICT = ("review", "note")
WIND = ("wind_m_s", "wind_from_deg", "wind_source")
SOURCE = ("source_lon", "source_lat", "source_col", "source_row", "source_by")
_SCENE = ("coordinates", "sensor", "acquired", "simulated")
_KNOWN = {field.name: field for field in FIELDS}
#: The fields that depend on the outline.
FIGURES = tuple(name for name in _KNOWN if name not in ("plume_id", *VERDICT, *WIND, *SOURCE, *_SCENE))


class Row(NamedTuple):
    fid: int
    outline: QgsGeometry
    #: Each of `FIELDS`, None where the layer has no value.
    values: dict[str, Any]

    @property
    def number(self) -> int | None:
        return self.values["plume_id"]

    @property
    def is_measured(self) -> bool:
        return self.values["pixels"] is not None

    @property
    def key(self) -> int:
        """Changes with anything but the verdict."""
        measured = (value for name, value in self.values.items() if name not in VERDICT)
        return hash((bytes(self.outline.asWkb()), repr(tuple(measured))))


def is_plume_layer(layer: QgsMapLayer | None) -> bool:
    return (
        isinstance(layer, QgsVectorLayer)
        and layer.geometryType() == QgsWkbTypes.GeometryType.PolygonGeometry
        and all(layer.fields().indexOf(name) >= 0 for name in ("plume_id", "pixels", "source_col"))
    )


def is_empty_result(layer: QgsMapLayer) -> bool:
    """A GeoJSON file with no plume opens with no fields, and no kind of geometry."""
    is_file = isinstance(layer, QgsVectorLayer) and layer.providerType() == "ogr"
    return is_file and not layer.fields().count() and source_file(layer.source()).name == "plumes.geojson"


def read_rows(layer: QgsVectorLayer) -> list[Row]:
    """By number, with unsaved edits."""
    indices = {name: field_index(layer, name) for name in _KNOWN}
    rows = [_row(feature, indices) for feature in layer.getFeatures()]
    return sorted(rows, key=lambda row: (row.number is None, row.number or 0))


def _row(feature: QgsFeature, indices: Mapping[str, int]) -> Row:
    cells = feature.attributes()
    values = {name: _plain(cells[at], _KNOWN[name].type) if at >= 0 else None for name, at in indices.items()}
    return Row(feature.id(), feature.geometry(), values)


def _plain(value: Any, kind: type) -> Any:
    if isinstance(value, QDateTime):
        return value.toString(Qt.DateFormat.ISODate) or None
    if value is None or isinstance(value, QVariant):
        return None
    if kind is bool and isinstance(value, str):
        return value.lower() in ("1", "true")
    try:
        return kind(value)
    except (TypeError, ValueError):
        return None


def start_editing(layer: QgsVectorLayer) -> None:
    if not (layer.isEditable() or layer.startEditing()):
        raise _read_only(layer)


@contextmanager
def edit_command(layer: QgsVectorLayer, title: str) -> Iterator[None]:
    """One step of the layer's undo stack: all of it, or after a failure none."""
    start_editing(layer)
    layer.beginEditCommand(title)
    try:
        yield
    except BaseException:
        layer.destroyEditCommand()
        raise
    layer.endEditCommand()


def write_values(layer: QgsVectorLayer, row: Row, values: Mapping[str, Any]) -> None:
    """Inside an edit command. Fields that the layer lacks are added."""
    for name, value in values.items():
        if name in _KNOWN and value != row.values[name]:
            index = field_index(layer, name) if value is None else _field_for(layer, name)
            if not layer.changeAttributeValue(row.fid, index, value):
                raise _read_only(layer)


def add_all_fields(layer: QgsVectorLayer) -> None:
    for name in _KNOWN:
        _field_for(layer, name)


def _field_for(layer: QgsVectorLayer, name: str) -> int:
    index, (_, kind, alias) = field_index(layer, name), _KNOWN[name]
    # GeoJSON has no types, so a column with no value yet opens as text, and would store numbers as text.
    if index >= 0 and kind is not str and layer.fields().at(index).type() == FIELD_TYPES[str]:
        is_empty = all(_plain(each[index], str) is None for each in layer.getFeatures())
        index = -1 if is_empty and layer.deleteAttribute(index) else index
    if index < 0:
        is_shapefile = "Shapefile" in layer.storageType()
        if not layer.addAttribute(QgsField(name[:10] if is_shapefile else name, FIELD_TYPES[kind])):
            raise _read_only(layer)
        index = field_index(layer, name)
        layer.setFieldAlias(index, tr(alias))
    return index


def _read_only(layer: QgsVectorLayer) -> InputError:
    message = tr("'{}' cannot be edited. Export it to a GeoPackage in a folder of your own, and review that.")
    return InputError(message.format(layer.name()))
