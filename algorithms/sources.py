"""Grouping plumes into sources."""

from __future__ import annotations

import os
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingParameterFile,
    QgsProcessingParameterMultipleLayers,
    QgsProcessingParameterVectorDestination,
    QgsProcessingParameterVectorLayer,
    QgsProcessingUtils,
    QgsProperty,
    QgsVectorFileWriter,
    QgsVectorLayer,
)

from ..core.errors import InputError
from ..core.feedback import inform
from ..pipeline.files import has_other_layers, source_file
from ..pipeline.sources.files import (
    POINT_SUFFIXES,
    SOURCE_LAYER,
    SOURCE_PLUME_LAYER,
    SourceFiles,
    sources_to_files,
)
from ..pipeline.sources.settings import SourceSettings
from . import parameters as declared
from .base import Algorithm
from .feedback import reporting_to
from .loading import Finisher
from .outputs import Output, number
from .resources import tr
from .source_styles import style_source_plumes, style_sources
from .wording import Wording

_LAYER_NAMES = {"OUTPUT": SOURCE_LAYER, "PLUMES": SOURCE_PLUME_LAYER}


class _PointDestination(QgsProcessingParameterVectorDestination):
    def supportedOutputVectorLayerExtensions(self) -> list[str]:
        return [suffix[1:] for suffix in POINT_SUFFIXES]

    def defaultFileExtension(self) -> str:
        return "gpkg"


class Sources(Algorithm):
    ID = "sources"
    GROUP = "measure"
    TITLE = "Group plumes into sources"
    HELP = (
        "Finds the sites that plumes come from, and tells how often and how much each emits.",
        "Choose it when you have plumes of several dates: your own, Carbon Mapper's, UNEP MARS's, or any "
        "table with a place and a time. Rejected plumes and other gases are left out.",
        "Persistence needs to know where nothing was found, so it comes only from a folder of results, "
        "with its masks.",
    )
    TAGS = "source,persistence,cluster,time series,facility,leak,carbon mapper,mars,kml"
    SETTINGS = SourceSettings
    HIDDEN = ("facilities",)
    OUTPUTS = (
        Output(
            "REPORT", "Report", "A page that ranks the sources, with their rates over time.", "html", True
        ),
        Output("KML", "Sources as KML", "For a phone or Google Earth.", "kml", True, False),
        Output(
            "CARBON_MAPPER",
            "Plumes in Carbon Mapper's columns",
            "To merge with their export.",
            "csv",
            True,
            False,
        ),
        number("SOURCE_COUNT", "Number of sources"),
    )

    def initAlgorithm(self, config: dict | None = None) -> None:
        kinds, facilities = QgsProcessing.SourceType, SourceSettings.options()["facilities"]

        def add(parameter: Any, text: str) -> None:
            parameter.setHelp(tr(text))
            self.addParameter(parameter)

        add(
            QgsProcessingParameterMultipleLayers("INPUT", tr("Plumes"), kinds.TypeVector, optional=True),
            "Plume layers and tables. A script may name folders of results here too.",
        )
        folder = QgsProcessingParameterFile.Behavior.Folder
        add(
            QgsProcessingParameterFile("FOLDER", tr("Folder of results"), folder, optional=True),
            "The folder of a batch, or one that holds a folder for each scene, with its plumes and mask.",
        )
        shapes = [kinds.TypeVectorPoint, kinds.TypeVectorPolygon]
        add(
            QgsProcessingParameterVectorLayer("FACILITIES", tr(facilities.label), shapes, optional=True),
            facilities.help,
        )
        for option in self.options():
            self.addParameter(declared.define(option))
        add(
            _PointDestination("OUTPUT", tr("Sources"), kinds.TypeVectorPoint),
            "A point per source. The table NAME_overpasses.csv is written beside it.",
        )
        add(
            _PointDestination("PLUMES", tr("Plumes by source"), kinds.TypeVectorPoint, optional=True),
            "A point per plume, with its source_id, set up for the temporal controller.",
        )
        for output in self.OUTPUTS:
            output.add_to(self)

    def checkParameterValues(self, parameters: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        # Our readers take folders and tables that QGIS does not, and say themselves what is wrong.
        return declared.check_values(self, {**parameters, "INPUT": None, "FACILITIES": None}, context)

    def prepareAlgorithm(self, parameters: dict, context: QgsProcessingContext, feedback: Any) -> bool:
        """Layers belong to the window's thread, so they are looked at here."""
        with reporting_to(feedback):
            self._inputs, self._facilities = (
                [_readable(each, context) for each in _listed(parameters.get(name), context)]
                for name in ("INPUT", "FACILITIES")
            )
        return True

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with reporting_to(feedback, Wording(self)):
            declared.warn_of_unknown(self, parameters)
            values = {
                each.name: declared.read(
                    each, self.parameterDefinition(each.name.upper()), parameters, context
                )
                for each in self.options()
            }
            settings = SourceSettings(**values, facilities=next(iter(self._facilities), None))
            results: dict[str, Any] = {
                name: self._layer_file(name, parameters, context) for name in _LAYER_NAMES
            }
            results.update({each.name: each.destination(self, parameters, context) for each in self.OUTPUTS})
            paths = {
                name.lower(): path and Path(path) for name, path in results.items() if name != "SOURCE_COUNT"
            }
            files = SourceFiles.beside(paths.pop("output"))._replace(**paths)
            folder = self.parameterAsFile(parameters, "FOLDER", context)
            found = sources_to_files([*self._inputs, *filter(None, [folder])], files, settings)
            inform(found.headline())
        for name, style in (("OUTPUT", style_sources), ("PLUMES", style_source_plumes)):
            results[name] = results[name] and _presented(results[name], name, style, context)
        results["SOURCE_COUNT"] = len(found.sources)
        return {name: value for name, value in results.items() if value is not None}

    def _layer_file(self, name: str, parameters: dict, context: QgsProcessingContext) -> str | None:
        text = declared.destination_text(self.parameterDefinition(name), parameters, context)
        if not text and name != "OUTPUT":
            return None
        if text.startswith("memory:"):
            parameters = {name: QgsProcessing.TEMPORARY_OUTPUT}
        return self.parameterAsOutputLayer(parameters, name, context)


def _listed(value: Any, context: QgsProcessingContext) -> list:
    if isinstance(value, QgsProperty):
        value = value.value(context.expressionContext())[0]
    if isinstance(value, (list, tuple)):
        return [each for part in value for each in _listed(part, context)]
    if isinstance(value, str) and not os.path.exists(value) and "|" not in value and "?" not in value:
        return list(filter(None, value.split(";")))
    return [value] if isinstance(value, QgsVectorLayer) or value else []


def _readable(value: Any, context: QgsProcessingContext) -> str:
    """A path for our readers. A layer that is no plain file, or has unsaved edits, is copied to one."""
    layer = value
    if not isinstance(value, QgsVectorLayer):
        layer = QgsProcessingUtils.mapLayerFromString(str(value), context, False)
    if not isinstance(layer, QgsVectorLayer):
        return str(value)
    is_whole_file = layer.providerType() == "ogr" and not (layer.isModified() or layer.subsetString())
    if is_whole_file and source_file(layer.source()).is_file() and layer.crs() == layer.dataProvider().crs():
        return layer.source()
    copy = QgsProcessingUtils.generateTempFilename("layer.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    options.layerOptions = ["FID=row_of_copy"]
    error, message, *_ = QgsVectorFileWriter.writeAsVectorFormatV3(
        layer, copy, context.transformContext(), options
    )
    if error != QgsVectorFileWriter.WriterError.NoError:
        raise InputError(
            tr("The layer '{}' cannot be read ({}). Export it first.").format(layer.name(), message)
        )
    return copy


def _presented(path: str, output: str, style: Any, context: QgsProcessingContext) -> str:
    """The layer's source, with its style ready if it is to be loaded."""
    is_shared = path.lower().endswith(".gpkg") and has_other_layers(Path(path), _LAYER_NAMES[output])
    source = f"{path}|layername={_LAYER_NAMES[output]}" if is_shared else path
    loading = context.layersToLoadOnCompletion()
    if path in loading:
        loading[source] = loading.pop(path)
        context.setLayersToLoadOnCompletion(loading)
        kind = "sources" if output == "OUTPUT" else "plumes"
        context.layerToLoadOnCompletionDetails(source).setPostProcessor(Finisher(kind, style))
    return source


ALGORITHMS = (Sources,)
