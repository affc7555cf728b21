"""A window with a real canvas and message bar, and a user's hands on the review panel."""

import time

from qgis.core import QgsApplication, QgsGeometry, QgsPointXY
from qgis.gui import QgsAdvancedDigitizingDockWidget, QgsMapCanvas, QgsMessageBar
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QPoint, Qt
from qgis.PyQt.QtTest import QTest
from qgis.PyQt.QtWidgets import QMainWindow, QMenu


class Interface:
    """As much of QGIS's own as the plugin uses."""

    def __init__(self):
        self.window, self.canvas, self.active = QMainWindow(), QgsMapCanvas(), None
        self.menu, self.bar = QMenu(self.window), QgsMessageBar(self.window)
        self.cad = QgsAdvancedDigitizingDockWidget(self.canvas)
        self.toolbar = self.window.addToolBar("Plugins")
        self.window.setCentralWidget(self.canvas)
        self.window.resize(1100, 800)
        self.addDockWidget, self.removeDockWidget = self.window.addDockWidget, self.window.removeDockWidget
        self.addToolBarIcon, self.removeToolBarIcon = self.toolbar.addAction, self.toolbar.removeAction
        self.mainWindow, self.mapCanvas = lambda: self.window, lambda: self.canvas
        self.pluginMenu, self.messageBar = lambda: self.menu, lambda: self.bar
        self.cadDockWidget, self.activeLayer = lambda: self.cad, lambda: self.active

    def setActiveLayer(self, layer):
        self.active = layer

    def close(self):
        """Left to Python's exit, these would outlive QGIS."""
        sip.delete(self.cad)
        sip.delete(self.window)


class Analyst:
    def __init__(self, iface, panel):
        self.canvas, self.panel, self.form = iface.mapCanvas(), panel, panel.form

    def wait(self):
        deadline = time.monotonic() + 60
        QgsApplication.processEvents()
        while self.panel.follower and self.panel.follower.is_busy:
            assert time.monotonic() < deadline
            time.sleep(0.005)
            QgsApplication.processEvents()
        return self.panel.row and self.panel.row.values

    def press(self, name):
        assert self.form.buttons[name].isEnabled()
        QTest.mouseClick(self.form.buttons[name], Qt.MouseButton.LeftButton)

    def key(self, letter):
        QTest.keyClick(self.form.plumes, letter)

    def note(self, text):
        self.key("n")
        QTest.keyClicks(self.form.focusWidget(), text)
        QTest.keyClick(self.form.focusWidget(), Qt.Key.Key_Return)

    def choose(self, position):
        self.form.plumes.setCurrentItem(self.form.plumes.topLevelItem(position))

    def click(self, point, button=Qt.MouseButton.LeftButton):
        """`point` is in the layer's CRS."""
        on_map = self.canvas.mapSettings().layerToMapCoordinates(self.panel.follower.layer, QgsPointXY(point))
        pixel = self.canvas.getCoordinateTransform().transform(on_map)
        QTest.mouseClick(self.canvas.viewport(), button, pos=QPoint(round(pixel.x()), round(pixel.y())))

    def draw(self, tool, box):
        self.press(tool)
        corners = QgsGeometry.fromRect(box).asPolygon()[0]
        for corner in corners[:-1]:
            self.click(corner)
        self.click(corners[0], Qt.MouseButton.RightButton)

    def listed(self, column):
        plumes = self.form.plumes
        return [plumes.topLevelItem(index).text(column) for index in range(plumes.topLevelItemCount())]
