"""What QGIS loads: adds and removes the Processing provider, the menu and the review panel."""

from __future__ import annotations

from typing import Any

from qgis.core import QgsApplication, QgsProject
from qgis.PyQt.QtCore import QCoreApplication

from .algorithms.provider import Provider
from .algorithms.resources import load_translator


class PlumeScoutPlugin:
    def __init__(self, iface: Any) -> None:
        self._iface = iface
        self._provider: Provider | None = None
        self._menu: Any = None
        self._review: Any = None
        self._translator = load_translator()

    def initProcessing(self) -> None:
        """All that `qgis_process` calls."""
        if self._provider is None:
            self._provider = Provider()
            QgsApplication.processingRegistry().addProvider(self._provider)
            # A model learns its outputs from the algorithms that it uses, which are registered only now.
            self._provider.refreshAlgorithms()

    def initGui(self) -> None:
        from .algorithms.adopting import adopt
        from .algorithms.menu import create_menu
        from .algorithms.review.launcher import Launcher

        self.initProcessing()
        self._review = Launcher(self._iface)
        self._menu = create_menu(self._iface.mainWindow(), self._review.action)
        self._iface.pluginMenu().addMenu(self._menu)
        QgsProject.instance().legendLayersAdded.connect(adopt)

    def unload(self) -> None:
        if self._menu is not None:
            self._iface.pluginMenu().removeAction(self._menu.menuAction())
            self._menu.deleteLater()
        if self._review is not None:
            from .algorithms.adopting import adopt

            self._review.close()
            QgsProject.instance().legendLayersAdded.disconnect(adopt)
        if self._provider is not None:
            QgsApplication.processingRegistry().removeProvider(Provider.ID)
        if self._translator is not None:
            QCoreApplication.removeTranslator(self._translator)
        self._provider = self._menu = self._review = self._translator = None
