"""Styles results that are added by hand and have no style of their own, such as the command's."""

from __future__ import annotations

from contextlib import suppress
from functools import partial
from pathlib import Path

from qgis.core import QgsMapLayer, QgsProject, QgsWkbTypes
from qgis.PyQt.QtCore import QTimer

from ..core.errors import PlumeScoutError
from ..core.feedback import muted
from ..pipeline.display import shown_as
from .loading import tidy
from .project import KIND
from .styles import style_for


def adopt(layers: list[QgsMapLayer]) -> None:
    """For `legendLayersAdded`, which a project that is being opened does not send."""
    # Later, so that an algorithm's results have their style by then.
    QTimer.singleShot(0, partial(_adopt, [layer.id() for layer in layers]))


def _adopt(layer_ids: list[str]) -> None:
    project = QgsProject.instance()
    for layer in filter(None, map(project.mapLayer, layer_ids)):
        # The user asked for nothing: a file that we cannot read stays as QGIS shows it.
        with suppress(PlumeScoutError, OSError), muted():
            if not layer.customProperty(KIND) and (kind := _kind(layer)):
                style_for(kind, layer.source())(layer)
                layer.setCustomProperty(KIND, kind)
                layer.emitStyleChanged()
                layer.triggerRepaint()
        node = project.layerTreeRoot().findLayer(layer)
        if node and layer.customProperty(KIND) == "enhancement":
            tidy(node, set())


def _kind(layer: QgsMapLayer) -> str | None:
    if not layer.isValid() or Path(layer.styleURI()).is_file():
        return None
    if layer.providerType() == "gdal":
        is_local = Path(layer.source()).suffix in (".tif", ".tiff", ".img") and Path(layer.source()).is_file()
        return shown_as(layer.source()) if is_local else None
    if layer.providerType() != "ogr" or layer.geometryType() != QgsWkbTypes.GeometryType.PolygonGeometry:
        return None
    has_fields = {"plume_id", "ime_kg", "source_col"} <= set(layer.fields().names())
    return "plumes" if has_fields and layer.listStylesInDatabase()[0] <= 0 else None
