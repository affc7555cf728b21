"""Asks for a plume's wind."""

from __future__ import annotations

from qgis.gui import QgsDoubleSpinBox
from qgis.PyQt.QtWidgets import QCheckBox, QDialog, QDialogButtonBox, QFormLayout, QWidget

from ..resources import tr
from .table import Row


class _Amount(QgsDoubleSpinBox):
    """One step under `least` stands for unknown."""

    def __init__(self, stored: float | None, least: float, most: float, step: float, suffix: str) -> None:
        super().__init__()
        self.setDecimals(1 if step < 1 else 0)
        self.setRange(least - step, most)
        self.setSingleStep(step)
        self.setSuffix(suffix)
        self.setMinimumWidth(self.fontMetrics().averageCharWidth() * 18)
        self.setClearValue(self.minimum(), tr("unknown"))
        self.setValue(self.minimum() if stored is None else stored)
        self._stored, self._shown = stored, self.value()

    def amount(self) -> float | None:
        if self.value() == self._shown:
            return self._stored
        return None if self.value() == self.minimum() else self.value()


class WindDialog(QDialog):
    def __init__(self, row: Row, parent: QWidget) -> None:
        super().__init__(parent)
        self.setWindowTitle(tr("Wind of plume {}").format(row.number))
        self.speed = _Amount(row.values["wind_m_s"], 0.1, 50, 0.1, " m/s")
        self.direction = _Amount(row.values["wind_from_deg"], 0, 360, 1, "°")
        self.for_all = QCheckBox(tr("For all plumes of this layer"))
        buttons = QDialogButtonBox(
            QDialogButtonBox.StandardButton.Ok | QDialogButtonBox.StandardButton.Cancel
        )
        buttons.accepted.connect(self.accept)
        buttons.rejected.connect(self.reject)
        form = QFormLayout(self)
        form.addRow(tr("Speed at 10 m"), self.speed)
        form.addRow(tr("From, clockwise from north"), self.direction)
        form.addRow(self.for_all)
        form.addRow(buttons)
        self.speed.selectAll()
