"""How a plume layer's attribute table reads."""

from __future__ import annotations

from qgis.core import QgsEditorWidgetSetup, QgsVectorLayer

from ..pipeline.files import FIELDS
from .resources import tr

_FIRST = (
    *("plume_id", "review", "rate_kg_h", "rate_sd_kg_h", "ime_kg", "confidence", "acquired", "note"),
    *("source_lat", "source_lon", "wind_m_s", "wind_from_deg", "max_ppm_m", "area_m2", "checked_by"),
)
#: Decimals shown, by the first of these that is in the field's name; otherwise 2. The file has all digits.
_DECIMALS = {"source_l": 5, "kg_per_m": 4, "max_value": 3, "_kg_h": 1, "_m_s": 1, "significance": 1}
_WHOLE = ("_m", "_m2", "_deg")
_LARGEST = 1e15
_LETTER_PX = 7
#: Columns whose values are longer than their heading.
_LETTERS = {"review": 13, "acquired": 22, "note": 22}


def field_index(layer: QgsVectorLayer, name: str) -> int:
    """-1 if there is none. A Shapefile cuts names to ten letters."""
    index = layer.fields().indexOf(name)
    return index if index >= 0 else layer.fields().indexOf(name[:10])


def arrange_table(layer: QgsVectorLayer) -> None:
    for name, kind, alias in FIELDS:
        index = field_index(layer, name)
        if index < 0:
            continue
        layer.setFieldAlias(index, tr(alias))
        if kind is float:
            layer.setEditorWidgetSetup(index, _number(name))
        elif name == "acquired":
            _show_as_date(layer, index)
    first = [layer.fields()[index].name() for name in _FIRST if (index := field_index(layer, name)) >= 0]
    table = layer.attributeTableConfig()
    columns = sorted(
        table.columns(), key=lambda each: first.index(each.name) if each.name in first else len(first)
    )
    for column in columns:
        if column.name and column.width < 0:
            heading = layer.attributeDisplayName(layer.fields().indexOf(column.name))
            column.width = _LETTER_PX * max(len(heading) + 3, _LETTERS.get(column.name, 0))
    table.setColumns(columns)
    layer.setAttributeTableConfig(table)


def _number(name: str) -> QgsEditorWidgetSetup:
    usual = 0 if name.endswith(_WHOLE) else 2
    decimals = next((count for part, count in _DECIMALS.items() if part in name), usual)
    return QgsEditorWidgetSetup(
        "Range",
        {"Precision": decimals, "Min": -_LARGEST, "Max": _LARGEST, "AllowNull": True, "Style": "SpinBox"},
    )


def _show_as_date(layer: QgsVectorLayer, index: int) -> None:
    """The field stays text in a GeoPackage, as scripts expect it."""
    shown = {"display_format": "yyyy-MM-dd HH:mm:ss", "field_iso_format": True, "allow_null": True}
    layer.setEditorWidgetSetup(index, QgsEditorWidgetSetup("DateTime", shown))
    # A form would write it back without its time zone.
    form = layer.editFormConfig()
    form.setReadOnly(index, True)
    layer.setEditFormConfig(form)
