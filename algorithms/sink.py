"""Writes a plume catalogue to wherever Processing can put features."""

from __future__ import annotations

import re
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsCoordinateReferenceSystem,
    QgsDataSourceUri,
    QgsFeature,
    QgsFeatureSink,
    QgsField,
    QgsFields,
    QgsGeometry,
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterDefinition,
    QgsProcessingParameters,
    QgsWkbTypes,
)
from qgis.PyQt.QtCore import QMetaType, QVariant

from ..core.errors import InputError
from ..pipeline.files import (
    FIELDS,
    PLUME_LAYER,
    VECTOR_SUFFIXES,
    Catalogue,
    check_vector_output,
    has_other_layers,
    outline_wkb,
    rewriting,
    write_catalogue,
)
from .parameters import destination_text
from .resources import tr

if Qgis.QGIS_VERSION_INT >= 33800:
    _Type = QMetaType.Type
    FIELD_TYPES = {int: _Type.Int, float: _Type.Double, bool: _Type.Bool, str: _Type.QString}
    _LONG = _Type.LongLong
else:
    FIELD_TYPES = {int: QVariant.Int, float: QVariant.Double, bool: QVariant.Bool, str: QVariant.String}
    _LONG = QVariant.LongLong


class PlumeSink:
    def __init__(
        self, definition: QgsProcessingParameterDefinition, parameters: dict, context: QgsProcessingContext
    ) -> None:
        self._definition = definition
        self._parameters = parameters
        self._context = context
        value = parameters.get(definition.name())
        appends = isinstance(value, QgsProcessingOutputLayerDefinition) and value.useRemapping()
        text = "" if appends else destination_text(definition, parameters, context)
        self._file, self._layer = _file_and_layer(text, definition.defaultFileExtension())
        self._is_own_format = self._file is not None and self._file.suffix.lower() in VECTOR_SUFFIXES

    def check(self, *inputs: str) -> None:
        """Fail before the work is done, where that can be known."""
        if self._file and self._is_own_format:
            check_vector_output(self._file, *inputs, layer=self._layer)

    def write(self, catalogue: Catalogue) -> str:
        """Returns the layer's path or id."""
        if self._file is None:
            return self._fill_sink(catalogue)
        if self._is_own_format:
            return self._write_own(self._file, catalogue)
        with rewriting(self._file, is_sealed_after=not catalogue.holds_handwork):
            return self._fill_sink(catalogue)

    def _write_own(self, file: Path, catalogue: Catalogue) -> str:
        # This also puts the output up for loading.
        asked = QgsProcessingParameters.parameterAsOutputLayer(
            self._definition, self._parameters, self._context
        )
        is_shared = file.suffix.lower() == ".gpkg" and has_other_layers(file, self._layer)
        write_catalogue(file, catalogue, layer=self._layer)
        if not is_shared and Path(asked) == file:
            return asked
        source = f"{file}|layername={self._layer}" if file.suffix.lower() == ".gpkg" else str(file)
        loading = self._context.layersToLoadOnCompletion()
        if asked in loading:
            loading[source] = loading.pop(asked)
            self._context.setLayersToLoadOnCompletion(loading)
        return source

    def _fill_sink(self, catalogue: Catalogue) -> str:
        fields = QgsFields()
        for name, kind, _ in FIELDS:
            fields.append(QgsField(name, FIELD_TYPES[kind]))
        for name, kind, _ in catalogue.extra_fields:
            fields.append(QgsField(name, _LONG if kind is int else FIELD_TYPES[kind]))
        sink, destination = QgsProcessingParameters.parameterAsSink(
            self._definition,
            self._parameters,
            fields,
            QgsWkbTypes.Type.MultiPolygon,
            grid_crs(catalogue.grid),
            self._context,
        )
        if sink is None:
            raise InputError(tr("The plumes have nowhere to go. Give OUTPUT a file or a temporary layer."))
        features = []
        for plume in catalogue:
            feature, outline = QgsFeature(fields), QgsGeometry()
            outline.fromWkb(outline_wkb(plume, catalogue.grid, as_displayed=True))
            feature.setGeometry(outline)
            feature.setAttributes(list(catalogue.row(plume).values()))
            features.append(feature)
        if not (sink.addFeatures(features, QgsFeatureSink.Flag.FastInsert) and sink.flushBuffer()):
            message = tr("The plumes could not be written to '{}' ({}). Try a GeoPackage.")
            raise InputError(message.format(destination, sink.lastError()))
        return destination


def _file_and_layer(text: str, default_extension: str) -> tuple[Path | None, str]:
    """No file for a temporary layer, or one in a database other than a GeoPackage."""
    if text.startswith("ogr:"):
        uri = QgsDataSourceUri(text[len("ogr:") :])
        is_geopackage = uri.database().lower().endswith(".gpkg")
        return Path(uri.database()) if is_geopackage else None, uri.table() or PLUME_LAYER
    if not text or text == QgsProcessing.TEMPORARY_OUTPUT or re.match(r"\w\w+:", text):
        return None, PLUME_LAYER
    name, _, layer = text.partition("|layername=")
    return Path(name if Path(name).suffix else f"{name}.{default_extension}"), layer or PLUME_LAYER


def grid_crs(grid: Any) -> QgsCoordinateReferenceSystem:
    if not grid.has_crs:
        return QgsCoordinateReferenceSystem()
    return QgsCoordinateReferenceSystem(f"EPSG:{grid.epsg}" if grid.epsg else f"WKT:{grid.crs_wkt}")
