"""The panel's map tools, each of which gives the canvas back when it is done."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsFeature, QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.gui import QgsMapTool, QgsMapToolCapture, QgsMapToolDigitizeFeature
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QObject, Qt, pyqtSignal


class _Pointer(QgsMapTool):
    """Answers the release. After a press, the tool that takes its place would get that, and pan."""

    released = pyqtSignal(QgsPointXY, bool)

    def canvasReleaseEvent(self, event: Any) -> None:
        self.released.emit(event.mapPoint(), event.button() == Qt.MouseButton.LeftButton)


class MapTools(QObject):
    #: Both give the tool's purpose, and what it made in the layer's CRS.
    drawn = pyqtSignal(str, QgsGeometry)
    clicked = pyqtSignal(str, QgsPointXY)
    #: The purpose of the tool in use, or "".
    switched = pyqtSignal(str)

    def __init__(self, iface: Any, parent: QObject) -> None:
        super().__init__(parent)
        self._iface, self._canvas = iface, iface.mapCanvas()
        self._pen = QgsMapToolDigitizeFeature(
            self._canvas, iface.cadDockWidget(), QgsMapToolCapture.CaptureMode.CapturePolygon
        )
        self._pointer = _Pointer(self._canvas)
        self._pointer.setCursor(Qt.CursorShape.CrossCursor)
        self._pen.digitizingCompleted.connect(self._finish_drawing)
        self._pointer.released.connect(self._click)
        self._canvas.mapToolSet.connect(self._note_tool)
        self._before: QgsMapTool | None = None
        self._layer: QgsVectorLayer | None = None
        self.purpose = ""

    def draw(self, purpose: str, layer: QgsVectorLayer) -> None:
        """The layer must be in editing."""
        self.stop()
        self._iface.setActiveLayer(layer)
        self._canvas.setCurrentLayer(layer)
        self._start(self._pen, purpose, layer)

    def point(self, purpose: str, layer: QgsVectorLayer) -> None:
        self.stop()
        self._start(self._pointer, purpose, layer)

    def stop(self) -> None:
        tool = self._canvas.mapTool()
        if tool in (self._pen, self._pointer):
            self._pen.stopCapturing()
            self._canvas.unsetMapTool(tool)
            if self._before is not None and not sip.isdeleted(self._before):
                self._canvas.setMapTool(self._before)
        self._note_tool()

    def close(self) -> None:
        self.stop()
        self._canvas.mapToolSet.disconnect(self._note_tool)
        self._pen.deleteLater()
        self._pointer.deleteLater()

    def _start(self, tool: QgsMapTool, purpose: str, layer: QgsVectorLayer) -> None:
        self._before, self._layer, self.purpose = self._canvas.mapTool(), layer, purpose
        self._canvas.setMapTool(tool)
        self.switched.emit(purpose)

    def _note_tool(self, *_: Any) -> None:
        if self._canvas.mapTool() not in (self._pen, self._pointer):
            self.purpose = ""
            self.switched.emit("")

    def _finish_drawing(self, feature: QgsFeature) -> None:
        if self._canvas.currentLayer() is self._layer:
            self.drawn.emit(self.purpose, feature.geometry())

    def _click(self, point: QgsPointXY, is_left: bool) -> None:
        if is_left:
            self.clicked.emit(self.purpose, self._pointer.toLayerCoordinates(self._layer, point))
        else:
            self.stop()
