"""How sources and their plumes are drawn."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.core import (
    Qgis,
    QgsCategorizedSymbolRenderer,
    QgsFeatureRequest,
    QgsMarkerSymbol,
    QgsProperty,
    QgsRendererCategory,
    QgsSingleSymbolRenderer,
    QgsUnitTypes,
    QgsVectorLayer,
)

from ..pipeline.sources.files import SOURCE_FIELDS, SOURCE_PLUME_FIELDS
from .resources import tr

_KIND = """CASE WHEN "likely_ground" THEN 'ground' WHEN "times_seen" > 1 THEN 'again' ELSE 'once' END"""
_KINDS = {
    "again": ("Seen again", "#e8442e", 0.85),
    "once": ("Seen once", "#febd2a", 0.75),
    "ground": ("Likely ground", "#9aa0ab", 0.75),
}
# Rates span five powers of ten: 100 kg/h is 3 mm across, 1 t/h 5 mm and 100 t/h 13 mm.
_SIZE = 'clamp(2, coalesce(1.15 * "{}" ^ 0.21, 2), 14)'


def _marker(colour: str, opacity: float, rate: str) -> QgsMarkerSymbol:
    symbol = QgsMarkerSymbol.createSimple(
        {"name": "circle", "color": colour, "outline_color": "#191b22", "outline_width": "0.2", "size": "4"}
    )
    symbol.setOpacity(opacity)
    symbol.setDataDefinedSize(QgsProperty.fromExpression(_SIZE.format(rate)))
    return symbol


def _set_aliases(layer: QgsVectorLayer, fields: Sequence) -> None:
    for name, _, alias in fields:
        if (index := layer.fields().indexOf(name)) >= 0:
            layer.setFieldAlias(index, tr(alias))


def style_sources(layer: QgsVectorLayer) -> None:
    _set_aliases(layer, SOURCE_FIELDS)
    layer.setDisplayExpression('"source_id"')
    if not layer.isSpatial():
        return
    categories = [
        QgsRendererCategory(kind, _marker(colour, opacity, "mean_rate_kg_h"), tr(label))
        for kind, (label, colour, opacity) in _KINDS.items()
    ]
    renderer = QgsCategorizedSymbolRenderer(_KIND, categories)
    # Small ones go on top, so that none is hidden.
    largest_first = QgsFeatureRequest.OrderByClause('"mean_rate_kg_h"', False, False)
    renderer.setOrderBy(QgsFeatureRequest.OrderBy([largest_first]))
    renderer.setOrderByEnabled(True)
    layer.setRenderer(renderer)


def style_source_plumes(layer: QgsVectorLayer) -> None:
    _set_aliases(layer, SOURCE_PLUME_FIELDS)
    if not layer.isSpatial():
        return
    layer.setRenderer(QgsSingleSymbolRenderer(_marker("#35e0ff", 0.7, "rate_kg_h")))
    times = layer.temporalProperties()
    times.setMode(Qgis.VectorTemporalMode.FeatureDateTimeInstantFromField)
    times.setStartField("acquired")
    times.setDurationUnits(QgsUnitTypes.TemporalUnit.TemporalSeconds)
    times.setFixedDuration(1)
    times.setIsActive(True)
