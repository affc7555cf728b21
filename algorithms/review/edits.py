"""What the panel's buttons do to a plume layer. Each is one step to undo; the follower does the rest."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsGeometry, QgsVectorLayer, QgsVectorLayerUtils, QgsWkbTypes

from ...core.errors import InputError
from ..resources import tr
from ..tables import field_index
from .table import WIND, Row, add_all_fields, edit_command, write_values


def set_values(layer: QgsVectorLayer, rows: list[Row], title: str, **values: Any) -> None:
    rows = [row for row in rows if {**row.values, **values} != row.values]
    if rows:
        with edit_command(layer, title):
            for row in rows:
                write_values(layer, row, values)


def redraw(layer: QgsVectorLayer, row: Row, outline: QgsGeometry) -> None:
    with edit_command(layer, tr("Redraw plume {}").format(row.number)):
        layer.changeGeometry(row.fid, _for_layer(layer, outline))


def add(layer: QgsVectorLayer, outline: QgsGeometry, rows: list[Row]) -> None:
    """It takes the wind of the nearest of `rows`."""
    nearest = min(rows, key=lambda row: row.outline.distance(outline), default=None)
    wind = {field_index(layer, name): nearest.values[name] for name in WIND} if nearest else {}
    values = {index: value for index, value in wind.items() if index >= 0 and value is not None}
    with edit_command(layer, tr("Add a plume")):
        if not rows:
            add_all_fields(layer)
        layer.addFeature(QgsVectorLayerUtils.createFeature(layer, _for_layer(layer, outline), values))


def save(layer: QgsVectorLayer) -> None:
    if layer.isEditable() and not layer.commitChanges():
        message = tr("The review was not saved, and is still in the layer. Export it to another file. {}")
        raise InputError(message.format(" ".join(layer.commitErrors())))


def _for_layer(layer: QgsVectorLayer, outline: QgsGeometry) -> QgsGeometry:
    outline = QgsGeometry(outline)
    if QgsWkbTypes.isMultiType(layer.wkbType()):
        outline.convertToMultiType()
    return outline
