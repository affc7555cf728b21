"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from . import bands, detect, filters, measure, prepare, segment
from .models import bundled_models
from .resources import ICON

ALGORITHMS = (
    *detect.ALGORITHMS,
    *prepare.ALGORITHMS,
    *bands.ALGORITHMS,
    *filters.ALGORITHMS,
    *segment.ALGORITHMS,
    *measure.ALGORITHMS,
)


class Provider(QgsProcessingProvider):
    ID = "plumescout"

    def loadAlgorithms(self) -> None:
        for algorithm in ALGORITHMS:
            self.addAlgorithm(algorithm())
        for model in bundled_models():
            self.addAlgorithm(model)

    def id(self) -> str:
        return self.ID

    def name(self) -> str:
        return "PlumeScout"

    def versionInfo(self) -> str:
        return __version__

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def supportedOutputRasterLayerExtensions(self) -> list[str]:
        return ["tif", "tiff", "img"]

    def defaultRasterFileExtension(self) -> str:
        return "tif"
