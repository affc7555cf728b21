"""What an algorithm makes: its declaration, and where it goes in one run."""

from __future__ import annotations

from typing import NamedTuple

from qgis.core import (
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingOutputNumber,
    QgsProcessingParameterFeatureSink,
    QgsProcessingParameterFileDestination,
    QgsProcessingParameterFolderDestination,
    QgsProcessingParameterRasterDestination,
)

from .parameters import destination_text
from .resources import tr
from .sink import PlumeSink

RASTER_KINDS = ("scene", "enhancement", "mask", "probability", "noise")
_FILE_FILTERS = {
    "html": "HTML files (*.html)",
    "picture": "PNG pictures (*.png)",
    "kml": "KML files (*.kml)",
    "csv": "CSV files (*.csv)",
    "table": "CSV files (*.csv);;Text files (*.txt)",
}


class Output(NamedTuple):
    name: str
    label: str
    help: str
    #: One of `RASTER_KINDS`, which picks the style; "plumes"; a key of `_FILE_FILTERS`; "folder"; "number".
    kind: str
    optional: bool = False
    #: Whether the dialog makes an optional output unless told not to. A script gets only those it names.
    by_default: bool = True

    def add_to(self, algorithm: QgsProcessingAlgorithm) -> None:
        if self.kind == "number":
            algorithm.addOutput(QgsProcessingOutputNumber(self.name, tr(self.label)))
            return
        common = {
            "name": self.name,
            "description": tr(self.label),
            "optional": self.optional,
            "createByDefault": self.by_default,
        }
        if self.kind in RASTER_KINDS:
            parameter = QgsProcessingParameterRasterDestination(**common)
        elif self.kind == "folder":
            parameter = QgsProcessingParameterFolderDestination(**common)
        elif self.kind == "plumes":
            polygons = QgsProcessing.SourceType.TypeVectorPolygon
            parameter = QgsProcessingParameterFeatureSink(type=polygons, **common)
        else:
            parameter = QgsProcessingParameterFileDestination(
                fileFilter=tr(_FILE_FILTERS[self.kind]), **common
            )
        parameter.setHelp(tr(self.help))
        algorithm.addParameter(parameter)

    def destination(
        self, algorithm: QgsProcessingAlgorithm, parameters: dict, context: QgsProcessingContext
    ) -> str | PlumeSink | None:
        """None for a number, and for a file that is not wanted."""
        definition = algorithm.parameterDefinition(self.name)
        if self.kind == "number" or (self.optional and not destination_text(definition, parameters, context)):
            return None
        if self.kind == "plumes":
            return PlumeSink(definition, parameters, context)
        if self.kind == "folder":
            return destination_text(definition, parameters, context)
        if self.kind in RASTER_KINDS:
            return algorithm.parameterAsOutputLayer(parameters, self.name, context)
        return algorithm.parameterAsFileOutput(parameters, self.name, context)


def number(name: str, label: str) -> Output:
    return Output(name, label, "", "number")


PLUMES = Output(
    "OUTPUT",
    "Plumes",
    "A polygon per plume, with its source, area, mass, rate, confidence and flags.",
    "plumes",
)
PLUME_COUNT = number("PLUME_COUNT", "Number of plumes")
ENHANCEMENT = Output("OUTPUT", "Methane enhancement", "How much methane each pixel shows.", "enhancement")
MASK = Output("OUTPUT", "Plume mask", "1 for plume, 0 for clear, 255 for no-data.", "mask")
