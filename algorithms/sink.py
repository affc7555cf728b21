"""Writes a plume catalogue to wherever Processing can put features."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessingContext,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..core.errors import InputError
from ..pipeline.files import (
    FIELDS,
    VECTOR_SUFFIXES,
    Catalogue,
    check_vector_output,
    outline_wkb,
    write_catalogue,
)
from .parameters import destination_text
from .resources import tr

if Qgis.QGIS_VERSION_INT >= 33800:
    _Type = QMetaType.Type
    _FIELD_TYPES = {int: _Type.Int, float: _Type.Double, bool: _Type.Bool, str: _Type.QString}
else:
    _FIELD_TYPES = {int: QVariant.Int, float: QVariant.Double, bool: QVariant.Bool, str: QVariant.String}


class PlumeSink:
    def __init__(
        self, definition: QgsProcessingParameterDefinition, parameters: dict, context: QgsProcessingContext
    ) -> None:
        self._definition = definition
        self._parameters = parameters
        self._context = context
        text = destination_text(definition, parameters, context)
        self._is_own_format = Path(text).suffix.lower() in VECTOR_SUFFIXES and not text.startswith("memory:")

    def _path(self) -> str:
        return QgsProcessingParameters.parameterAsOutputLayer(
            self._definition, self._parameters, self._context
        )

    def check(self, *inputs: str) -> None:
        """Fail before the work is done, where that can be known."""
        if self._is_own_format:
            check_vector_output(self._path(), *inputs)

    def write(self, catalogue: Catalogue) -> str:
        """Returns the layer's path or id."""
        if not self._is_own_format:
            return self._fill_sink(catalogue)
        write_catalogue(self._path(), catalogue)
        return self._path()

    def _fill_sink(self, catalogue: Catalogue) -> str:
        fields = QgsFields()
        for name, kind, _ in FIELDS:
            fields.append(QgsField(name, _FIELD_TYPES[kind]))
        sink, destination = QgsProcessingParameters.parameterAsSink(
            self._definition,
            self._parameters,
            fields,
            QgsWkbTypes.Type.MultiPolygon,
            _crs(catalogue.grid),
            self._context,
        )
        if sink is None:
            raise InputError(tr("The plumes have nowhere to go. Give OUTPUT a file or a temporary layer."))
        features = []
        for plume in catalogue:
            feature, outline = QgsFeature(fields), QgsGeometry()
            outline.fromWkb(outline_wkb(plume, catalogue.grid, as_displayed=True))
            feature.setGeometry(outline)
            feature.setAttributes(list(plume.attributes().values()))
            features.append(feature)
        if not (sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert) and sink.flushBuffer()):
            message = tr("The plumes could not be written to '{}' ({}). Try a GeoPackage.")
            raise InputError(message.format(destination, sink.lastError()))
        return destination


def _crs(grid: Any) -> QgsCoordinateReferenceSystem:
    if not grid.has_crs:
        return QgsCoordinateReferenceSystem()
    return QgsCoordinateReferenceSystem(f"EPSG:{grid.epsg}" if grid.epsg else f"WKT:{grid.crs_wkt}")
