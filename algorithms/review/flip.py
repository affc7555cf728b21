"""Flips the map between methane and the ground under it."""

from __future__ import annotations

from functools import partial

from qgis.core import QgsLayerTreeLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...core.errors import InputError
from ...pipeline.files import source_file
from ..project import KIND
from ..resources import tr
from ..styles import style_for
from .follower import Follower
from .rasters import MAP_NAMES, NO_MAP, find_map, rasters_among
from .worker import Outcome


def flip(follower: Follower) -> None:
    """A map that is not in the project yet is added."""
    path = find_map(follower.layer)
    if path is None:
        raise InputError(tr(NO_MAP))
    nodes = _methane_nodes(follower.layer, path)
    shown = [node for node in nodes if node.isVisible()]
    for node in shown:
        node.setItemVisibilityChecked(False)
    if not nodes:
        job = partial(style_for, "enhancement", path)
        follower.measurer.worker.submit("style", job, partial(_add_map, follower, path))
    elif not shown:
        nodes[0].setItemVisibilityCheckedParentRecursive(True)


def _methane_nodes(plumes: QgsVectorLayer, path: str) -> list[QgsLayerTreeLayer]:
    """The project's layers that show this map, or the same run's other one."""
    file = source_file(path)
    files = {file, *(file.with_name(name + file.suffix) for name in MAP_NAMES if file.stem in MAP_NAMES)}
    root = QgsProject.instance().layerTreeRoot()
    own = root.findLayer(plumes)
    if own is not None and own.parent().customProperty(KIND):
        run = rasters_among(own.parent().findLayers())
        files |= {each for node, each in run if node.layer().customProperty(KIND) == "enhancement"}
    return [node for node, each in rasters_among(root.findLayers()) if each in files]


def _add_map(follower: Follower, path: str, style: Outcome) -> None:
    project = QgsProject.instance()
    node = project.layerTreeRoot().findLayer(follower.layer)
    if style.error:
        follower.warned.emit(style.error)
    elif node is not None and not _methane_nodes(follower.layer, path):
        raster = QgsRasterLayer(path, source_file(path).stem)
        style.value(raster)
        project.addMapLayer(raster, False)
        node.parent().insertLayer(node.parent().children().index(node) + 1, raster)
