"""The ways into the review panel: a toolbar button, the menu, and an offer after Detect."""

from __future__ import annotations

from html import escape
from typing import Any

from qgis.core import Qgis, QgsMapLayer
from qgis.PyQt import sip
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtGui import QIcon
from qgis.PyQt.QtWidgets import QAction, QDockWidget, QPushButton

from ..resources import CONTEXT, ICON, tr
from .followers import Followers
from .panel import ReviewPanel

_OFFER_SECONDS = 30
_WIDTH = 380

_launchers: list[Launcher] = []


def offer_review(layer: QgsMapLayer) -> None:
    """Does nothing where the plugin has no window."""
    for launcher in _launchers:
        launcher.offer(layer)


class Launcher:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._offer: Any = None
        self.panel: ReviewPanel | None = None
        self.followers = Followers()
        self.followers.warned.connect(self._warn)
        self.action = QAction(QIcon(ICON), tr("Review plumes"), iface.mainWindow())
        self.action.triggered.connect(lambda: self.open(iface.activeLayer()))
        iface.addToolBarIcon(self.action)
        _launchers.append(self)

    def open(self, layer: QgsMapLayer | None = None) -> ReviewPanel:
        if self.panel is None:
            self.panel = ReviewPanel(self._iface, self.followers)
            self._dock(self.panel)
        self.followers.adopt_empty_results()
        self.panel.list_layers()
        if layer is not None and layer.id() in self.followers.by_layer_id:
            self.panel.choose_layer(layer.id())
        self.panel.show()
        self.panel.raise_()
        self.panel.refresh()
        self.panel.zoom()
        self.panel.form.setFocus()
        return self.panel

    def offer(self, layer: QgsMapLayer) -> None:
        self._withdraw_offer()
        layer_id, bar = layer.id(), self._iface.messageBar()
        if layer_id not in self.followers.by_layer_id or not layer.featureCount():
            return

        def accept() -> None:
            follower = self.followers.by_layer_id.get(layer_id)
            self.open(follower and follower.layer)
            self._withdraw_offer()

        self._offer = bar.createMessage(CONTEXT, tr("Check each plume before you pass it on."))
        button = QPushButton(tr("Review plumes"))
        button.clicked.connect(accept)
        self._offer.layout().addWidget(button)
        bar.pushWidget(self._offer, Qgis.MessageLevel.Info, _OFFER_SECONDS)

    def close(self) -> None:
        _launchers.remove(self)
        self._withdraw_offer()
        if self.panel is not None:
            self.panel.dispose()
            self._iface.removeDockWidget(self.panel)
            self.panel.deleteLater()
        self.followers.close()
        self._iface.removeToolBarIcon(self.action)
        self.action.deleteLater()

    def _dock(self, panel: ReviewPanel) -> None:
        """As a tab over the panels on the right, since it needs the window's whole height."""
        window, right = self._iface.mainWindow(), Qt.DockWidgetArea.RightDockWidgetArea
        docks = [each for each in window.findChildren(QDockWidget) if window.dockWidgetArea(each) == right]
        self._iface.addDockWidget(right, panel)
        for dock in docks:
            if dock.isVisible() and not dock.isFloating():
                window.tabifyDockWidget(panel, dock)
        window.resizeDocks([panel], [_WIDTH], Qt.Orientation.Horizontal)

    def _withdraw_offer(self) -> None:
        if self._offer is not None and not sip.isdeleted(self._offer):
            self._iface.messageBar().popWidget(self._offer)
        self._offer = None

    def _warn(self, message: str) -> None:
        self._iface.messageBar().pushWarning(CONTEXT, escape(message, quote=False))
