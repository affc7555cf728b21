"""A follower for each plume layer of the project, so that figures follow with the panel closed too."""

from __future__ import annotations

from qgis.core import QgsDataProvider, QgsMapLayer, QgsProject
from qgis.PyQt.QtCore import QObject, pyqtSignal

from ...pipeline.files import source_file
from .follower import Follower
from .table import is_empty_result, is_plume_layer


class Followers(QObject):
    changed = pyqtSignal()
    warned = pyqtSignal(str)

    def __init__(self) -> None:
        super().__init__()
        self.by_layer_id: dict[str, Follower] = {}
        project = QgsProject.instance()
        project.layersAdded.connect(self._add)
        project.layersWillBeRemoved.connect(self._remove)
        self._add(list(project.mapLayers().values()))

    def close(self) -> None:
        QgsProject.instance().layersAdded.disconnect(self._add)
        QgsProject.instance().layersWillBeRemoved.disconnect(self._remove)
        self._remove(list(self.by_layer_id))

    def adopt_empty_results(self) -> None:
        """So that a plume that was missed can be drawn in them."""
        for layer in filter(is_empty_result, QgsProject.instance().mapLayers().values()):
            if layer.id() not in self.by_layer_id:
                source = f"{source_file(layer.source())}|geometrytype=MultiPolygon"
                layer.setDataSource(source, layer.name(), "ogr", QgsDataProvider.ProviderOptions())
                self._follow(layer)

    def _follow(self, layer: QgsMapLayer) -> None:
        self.by_layer_id[layer.id()] = follower = Follower(layer)
        follower.warned.connect(self.warned)

    def _add(self, layers: list[QgsMapLayer]) -> None:
        for layer in filter(is_plume_layer, layers):
            self._follow(layer)
        self.changed.emit()

    def _remove(self, layer_ids: list[str]) -> None:
        gone = [self.by_layer_id.pop(layer_id) for layer_id in self.by_layer_id.keys() & layer_ids]
        self.changed.emit()
        for follower in gone:
            follower.close()
