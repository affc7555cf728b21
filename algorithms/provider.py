"""The Processing provider."""

from __future__ import annotations

from qgis.core import QgsProcessingProvider
from qgis.PyQt.QtGui import QIcon

from .. import __version__
from . import bands, detect, filters, limit, measure, prepare, segment, sources
from .models import bundled_models
from .resources import ICON

ALGORITHMS = (
    *detect.ALGORITHMS,
    *limit.ALGORITHMS,
    *prepare.ALGORITHMS,
    *bands.ALGORITHMS,
    *filters.ALGORITHMS,
    *segment.ALGORITHMS,
    *measure.ALGORITHMS,
    *sources.ALGORITHMS,
)
_RASTER_FORMATS = {"tif": "GTiff", "tiff": "GTiff", "img": "ENVI"}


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
        return list(_RASTER_FORMATS)

    def defaultRasterFileExtension(self) -> str:
        return "tif"

    # QGIS 4 asks these two instead.
    def supportedOutputRasterLayerFormatAndExtensions(self) -> list[tuple[str, str]]:
        return [(driver, extension) for extension, driver in _RASTER_FORMATS.items()]

    def defaultRasterFileFormat(self) -> str:
        return _RASTER_FORMATS[self.defaultRasterFileExtension()]
