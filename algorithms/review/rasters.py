"""The map and the scene that belong to a plume layer."""

from __future__ import annotations

from pathlib import Path

from qgis.core import QgsLayerTreeLayer, QgsMapLayer, QgsProject, QgsRasterLayer, QgsVectorLayer

from ...pipeline.files import source_file
from ..project import MAP, SCENE

NO_MAP = "The methane map was not found. Choose it under Files in the review panel."
#: The first is there only if masses are not summed from the second.
MAP_NAMES = ("retrieval", "enhancement")


def plume_source(layer: QgsVectorLayer) -> str | None:
    """None for a layer that is in no file."""
    return layer.source() if layer.providerType() == "ogr" else None


def find_map(layer: QgsVectorLayer) -> str | None:
    """The one that Detect or the user named, or else beside the plume file, or else in the layer's group."""
    named = layer.customProperty(MAP)
    if named and source_file(named).exists():
        return named
    beside = []
    if plume_source(layer):
        folder = source_file(layer.source()).parent
        beside = [folder / f"{name}{suffix}" for name in MAP_NAMES for suffix in (".tif", ".img")]
    return next((str(path) for path in [*beside, *_maps_in_group(layer)] if path.is_file()), None)


def _maps_in_group(layer: QgsVectorLayer) -> list[Path]:
    """Nothing if the group holds several runs, any of which could be the plumes'."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer)
    if node is None or node.parent().parent() is None:
        return []
    paths = {path for _, path in rasters_among(node.parent().findLayers())}
    found = [[path for path in paths if path.stem.lower() == name] for name in MAP_NAMES]
    return [] if any(len(each) > 1 for each in found) else [path for each in found for path in each]


def find_scene(layer: QgsVectorLayer) -> str | None:
    named = layer.customProperty(SCENE)
    return named if named and source_file(named).exists() else None


def rasters_among(nodes: list[QgsLayerTreeLayer]) -> list[tuple[QgsLayerTreeLayer, Path]]:
    rasters = (each for each in nodes if isinstance(each.layer(), QgsRasterLayer))
    return [(each, source_file(each.layer().source())) for each in rasters]


def full_name(layer: QgsMapLayer) -> str:
    """With its group's, since the layers of two runs have the same names."""
    node = QgsProject.instance().layerTreeRoot().findLayer(layer)
    group = "" if node is None else node.parent().name()
    return layer.name() if group in layer.name() else f"{layer.name()} – {group}"
