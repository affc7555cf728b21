"""The panel's widgets, laid out."""

from __future__ import annotations

from qgis.core import QgsApplication
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import (
    QComboBox,
    QFrame,
    QHBoxLayout,
    QLabel,
    QLineEdit,
    QMenu,
    QScrollArea,
    QSizePolicy,
    QSplitter,
    QToolButton,
    QVBoxLayout,
    QWidget,
)

from ..resources import tr
from .details import Details
from .listing import PlumeList

#: By name: the title and the tip.
_BUTTONS = {
    "accept": ("✓ Accept (A)", "Accept this plume, and go on to the next"),
    "reject": ("✗ Reject (R)", "Reject this plume, and go on. It stays in the file, but out of totals"),
    "flip": ("Flip (F)", "Flip the map between methane and true colour"),
    "redraw": ("Redraw", "Draw this plume's outline anew: click its corners, then right-click"),
    "add": ("Add", "Draw a plume that was missed: click its corners, then right-click"),
    "source": ("Source", "Click the map where this plume's gas comes from"),
    "wind": ("Wind…", "Change the wind, and with it the rate"),
    "spot": ("Spectrum", "Click anywhere to see that spot's spectrum"),
    "files": ("Files", "The methane map and the radiance scene of these plumes"),
    "undo": ("Undo", "Undo"),
    "redo": ("Redo", "Redo"),
    "save": ("Save", "Save the review in the plume file"),
}
_ICONS = {"undo": "/mActionUndo.svg", "redo": "/mActionRedo.svg", "save": "/mActionSaveEdits.svg"}
#: The buttons that stay down while their map tool is in use.
TOOLS = ("redraw", "add", "source", "spot")


class Form(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.layers, self.plumes, self.details = QComboBox(), PlumeList(), Details()
        self.note, self.status = QLineEdit(), QLabel()
        self.buttons = {name: _button(name) for name in _BUTTONS}
        self.files = QMenu(self)
        self.buttons["files"].setMenu(self.files)
        self.buttons["files"].setPopupMode(QToolButton.ToolButtonPopupMode.InstantPopup)
        self.layers.setSizePolicy(QSizePolicy.Policy.Ignored, QSizePolicy.Policy.Fixed)
        self.note.setPlaceholderText(tr("Note (N), then Enter"))
        self.status.setWordWrap(True)
        self.status.setTextFormat(Qt.TextFormat.PlainText)
        self.scroll = QScrollArea()
        self.scroll.setWidget(self.details)
        self.scroll.setWidgetResizable(True)
        self.scroll.setFrameShape(QFrame.Shape.NoFrame)
        self.scroll.setFocusProxy(self.plumes)
        splitter = QSplitter(Qt.Orientation.Vertical)
        splitter.addWidget(self.plumes)
        splitter.addWidget(self.scroll)
        splitter.setSizes([120, 560])
        column = QVBoxLayout(self)
        column.setContentsMargins(4, 4, 4, 4)
        column.setSpacing(4)
        column.addLayout(self._line(self.layers, "files"))
        column.addWidget(splitter, 1)
        column.addWidget(self.note)
        column.addLayout(self._line(None, "accept", "reject", "flip"))
        column.addLayout(self._line(None, "redraw", "add", "source", "wind", "spot"))
        column.addLayout(self._line(self.status, "undo", "redo", "save"))
        self.setFocusProxy(self.plumes)

    def _line(self, wide: QWidget | None, *names: str) -> QHBoxLayout:
        line = QHBoxLayout()
        if wide is not None:
            line.addWidget(wide, 1)
        for name in names:
            line.addWidget(self.buttons[name])
        return line


def _button(name: str) -> QToolButton:
    button, (title, tip) = QToolButton(), _BUTTONS[name]
    button.setText(tr(title))
    button.setToolTip(tr(tip))
    button.setCheckable(name in TOOLS)
    button.setSizePolicy(QSizePolicy.Policy.Preferred, QSizePolicy.Policy.Fixed)
    if name in _ICONS:
        button.setIcon(QgsApplication.getThemeIcon(_ICONS[name]))
    if name == "save":
        button.setToolButtonStyle(Qt.ToolButtonStyle.ToolButtonTextBesideIcon)
    return button
