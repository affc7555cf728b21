"""Single keys for the panel. As shortcuts they would clash with QGIS's own, and neither would work."""

from __future__ import annotations

from collections.abc import Callable, Mapping

from qgis.gui import QgsMapCanvas, QgsMapTool
from qgis.PyQt.QtCore import QEvent, QObject, Qt
from qgis.PyQt.QtWidgets import QWidget


class Keys(QObject):
    """They work in the widgets that it filters while the panel shows, but not in mid-drawing."""

    def __init__(self, panel: QWidget, actions: Mapping[Qt.Key, Callable[[], None]]) -> None:
        super().__init__(panel)
        self._actions = actions

    def eventFilter(self, watched: QObject, event: QEvent) -> bool:
        if event.type() not in (QEvent.Type.ShortcutOverride, QEvent.Type.KeyPress):
            return False
        action = self._actions.get(event.key())
        if not action or event.modifiers() != Qt.KeyboardModifier.NoModifier or not self.parent().isVisible():
            return False
        tool = watched.mapTool() if isinstance(watched, QgsMapCanvas) else None
        if tool and tool.flags() & QgsMapTool.Flag.EditTool and event.key() != Qt.Key.Key_F:
            return False
        event.accept()
        # A key that is held down must not judge plumes unseen.
        if event.type() == QEvent.Type.KeyPress and not event.isAutoRepeat():
            action()
        return True
