"""Our layers in a project: how they are marked, and how they are found again."""

from __future__ import annotations

import itertools
from collections.abc import Callable
from pathlib import Path
from typing import Any

from qgis import utils
from qgis.core import QgsMapLayer, QgsProcessingUtils, QgsProject, QgsRasterLayer
from qgis.PyQt.QtCore import QCoreApplication, QThread

from ..pipeline.files import source_file

#: Custom properties: what a layer shows, and for plumes the paths of the map and the scene behind them.
KIND, MAP, SCENE = "plumescout/kind", "plumescout/map", "plumescout/scene"


def desktop() -> Any:
    """QGIS's interface. None if there is no window, or outside the window's thread."""
    application = QCoreApplication.instance()
    return utils.iface if application and QThread.currentThread() == application.thread() else None


def is_temporary(source: str) -> bool:
    return Path(QgsProcessingUtils.tempFolder()) in source_file(source).parents


def unused_name(name: str, is_taken: Callable[[str], object]) -> str:
    names = itertools.chain([name], (f"{name} ({count})" for count in itertools.count(2)))
    return next(each for each in names if not is_taken(each))


def run_name(layer: QgsMapLayer) -> str:
    """That of the run's group, or outside one the layer's own."""
    node = layer.project().layerTreeRoot().findLayer(layer)
    return node.parent().name() if node and node.parent().customProperty(KIND) else layer.name()


def layers_of(project: QgsProject, *kinds: str | None) -> list[QgsMapLayer]:
    """From the top down. A layer that is not ours has the kind None."""
    layers = filter(None, (node.layer() for node in project.layerTreeRoot().findLayers()))
    return [layer for layer in layers if (layer.customProperty(KIND) or None) in kinds]


def likely_raster(kind: str, other_than: Any = None) -> QgsRasterLayer | None:
    """The layer that a dialog should offer first. QGIS would offer the active one for every input."""
    iface, project = desktop(), QgsProject.instance()
    if iface is None:
        return None
    active = [each for each in layers_of(project, kind, None) if each is iface.activeLayer()]
    ours = layers_of(project, kind)
    # Another program's raster may be any scene or map, but is seldom the mask if we have made one.
    if kind == "mask" and ours:
        active = [each for each in active if each in ours]
    for layer in (*active, *ours, *layers_of(project, None)):
        if isinstance(layer, QgsRasterLayer) and layer.providerType() == "gdal" and layer is not other_than:
            return layer
    return None
