"""The plumes as a list."""

from __future__ import annotations

from collections.abc import Sequence

from qgis.PyQt.QtCore import QSignalBlocker, Qt
from qgis.PyQt.QtGui import QColor
from qgis.PyQt.QtWidgets import QHeaderView, QTreeWidget, QTreeWidgetItem

from ...pipeline.files import figure
from ...pipeline.plumes.review import ACCEPTED, REJECTED, UNREVIEWED
from ..resources import tr
from .follower import State
from .table import Row

_VERDICTS = {ACCEPTED: ("✓", "#2b8a3e"), REJECTED: ("✗", "#e03131")}
_FIGURES = {"rate_kg_h": "kg/h", "ime_kg": "kg", "confidence": "Confidence"}
_IN_PLACE_OF_FIGURES = {State.WAITING: "…", State.STALE: "?"}


class PlumeList(QTreeWidget):
    def __init__(self) -> None:
        super().__init__()
        self.setHeaderLabels(["#", tr("Review"), *map(tr, _FIGURES.values()), tr("Note")])
        self.setRootIsDecorated(False)
        self.setUniformRowHeights(True)
        self.header().setMinimumSectionSize(24)
        self.header().setSectionResizeMode(QHeaderView.ResizeMode.ResizeToContents)
        self.header().setSectionResizeMode(self.columnCount() - 1, QHeaderView.ResizeMode.Stretch)
        self.header().setStretchLastSection(False)

    def fill(self, rows: Sequence[Row], states: Sequence[State], chosen: int | None) -> None:
        """Sends no signal. Items are reused, so that the list does not scroll."""
        with QSignalBlocker(self):
            while self.topLevelItemCount() > len(rows):
                self.takeTopLevelItem(len(rows))
            self.addTopLevelItems([QTreeWidgetItem() for _ in rows[self.topLevelItemCount() :]])
            for index, (row, state) in enumerate(zip(rows, states)):
                _describe(self.topLevelItem(index), row, state)
            self.setCurrentItem(None if chosen is None else self.topLevelItem(chosen))


def _describe(item: QTreeWidgetItem, row: Row, state: State) -> None:
    review = row.values["review"] or UNREVIEWED
    mark, colour = _VERDICTS.get(review, ("", None))
    figures = [_IN_PLACE_OF_FIGURES.get(state) or figure(row.values[name]) for name in _FIGURES]
    texts = [str(row.number or ""), f"{mark} {tr(review)}".strip(), *figures, row.values["note"] or ""]
    for column, text in enumerate(texts):
        item.setText(column, text)
    item.setData(1, Qt.ItemDataRole.ForegroundRole, colour and QColor(colour))


def progress_text(rows: Sequence[Row], states: Sequence[State]) -> str:
    counts = [sum(row.values["review"] == verdict for row in rows) for verdict in (ACCEPTED, REJECTED)]
    text = tr("{} accepted, {} rejected, {} to go").format(*counts, len(rows) - sum(counts))
    stale = states.count(State.STALE)
    return text + (tr("; {} to measure again").format(stale) if stale else "")
