"""One plume's evidence: its close-ups, spectrum, figures, warnings and history."""

from __future__ import annotations

from collections.abc import Sequence
from functools import partial
from html import escape
from typing import Any

from qgis.core import QgsPointXY
from qgis.PyQt.QtCore import Qt
from qgis.PyQt.QtWidgets import QGridLayout, QLabel, QPushButton, QVBoxLayout, QWidget

from ...core.errors import InputError
from ...pipeline.files import with_error
from ...pipeline.plumes.review import ReviewSession, describe
from ...pipeline.sources.history import Visit, plume_history
from ..resources import tr
from .follower import Follower, State
from .measurer import OnMap
from .pictures import METHANE_COLOUR, Chart, CloseUp
from .rasters import plume_source
from .table import Row
from .worker import Outcome

_MOST_VISITS = 12
_NOTICES = {
    State.WAITING: "Measuring…",
    State.STALE: "No figures are shown: none are stored for this outline on this map.",
    State.UNCHECKED: "The figures are as stored. Without the map, it is unknown if they fit this outline.",
}
_NO_SCENE = "Needs the radiance scene: choose it under Files."


def _label(alignment: Qt.AlignmentFlag = Qt.AlignmentFlag.AlignLeft) -> QLabel:
    label = QLabel()
    label.setTextFormat(Qt.TextFormat.RichText)
    label.setWordWrap(True)
    label.setAlignment(alignment)
    label.setTextInteractionFlags(Qt.TextInteractionFlag.TextSelectableByMouse)
    label.setFocusPolicy(Qt.FocusPolicy.NoFocus)
    return label


class Details(QWidget):
    def __init__(self) -> None:
        super().__init__()
        self.methane, self.colour, self.chart = CloseUp(), CloseUp(), Chart()
        self.caption = _label(Qt.AlignmentFlag.AlignHCenter)
        self.warnings, self.figures, self.history = _label(), _label(), _label()
        self.measure_again = QPushButton(tr("Measure again"))
        self.methane.setToolTip(tr("Methane"))
        self.colour.setToolTip(tr("True colour"))
        pair = QGridLayout()
        pair.addWidget(self.methane, 0, 0)
        pair.addWidget(self.colour, 0, 1)
        column = QVBoxLayout(self)
        column.setContentsMargins(0, 0, 0, 0)
        column.addWidget(self.warnings)
        column.addWidget(self.measure_again)
        column.addLayout(pair)
        for each in (self.chart, self.caption, self.figures, self.history):
            column.addWidget(each)
        column.addStretch()
        #: What the pictures, and the chart, are wanted for. An answer about anything else is dropped.
        self._subject: Any = None
        self._charted: Any = None
        self.clear()

    def clear(self, message: str = "") -> None:
        self._subject = self._charted = None
        self.methane.show_pixels(None)
        self.colour.show_pixels(None)
        self.chart.show_fit(None, message)
        for label in (self.caption, self.warnings, self.figures, self.history):
            label.clear()
        self.warnings.hide()
        self.measure_again.hide()

    def show_plume(self, follower: Follower, row: Row, rows: list[Row]) -> None:
        state = follower.state(row)
        subject = row.number, bytes(row.outline.asWkb()), row.values["source_col"], row.values["source_row"]
        if subject != self._subject:
            self.clear("…")
            self._subject = self._charted = subject
            self._fetch(follower, row, rows)
        figures, warnings = describe(row.values) if state in (State.CURRENT, State.UNCHECKED) else ([], [])
        warnings = [tr(_NOTICES[state]), *warnings] if state in _NOTICES else warnings
        self.figures.setText(_table(figures))
        self.warnings.setText("<br>".join(f"⚠ {escape(each)}" for each in warnings))
        self.warnings.setVisible(bool(warnings) and state is not State.WAITING)
        if state is State.WAITING:
            self.figures.setText(tr(_NOTICES[state]))
        self.measure_again.setVisible(state is State.STALE)

    @property
    def shows_spot(self) -> bool:
        return self._charted != self._subject

    def show_spot(self, follower: Follower, point: QgsPointXY) -> None:
        """In the place of the plume's spectrum."""
        self._charted = spot = object()
        self.chart.show_fit(None, "…")
        done = partial(self._show_spectrum, spot, tr("The clicked spot over like ground"))
        follower.measurer.ask("spectrum", lambda on: _with_scene(on).spectrum_at(*on.xy(point)), done)

    def show_own_spectrum(self, follower: Follower, row: Row, rows: list[Row]) -> None:
        def question(on: OnMap) -> Any:
            on.set_outlines(rows)
            return _with_scene(on).spectrum(on.wkb(row.outline))

        self._charted = self._subject
        done = partial(self._show_spectrum, self._subject, tr("The plume over like ground"))
        follower.measurer.ask("spectrum", question, done)

    def _fetch(self, follower: Follower, row: Row, rows: list[Row]) -> None:
        follower.measurer.ask(
            "close-up",
            lambda on: on.session.close_up(on.wkb(row.outline), row.values),
            partial(self._show_close_ups, self._subject),
        )
        self.show_own_spectrum(follower, row, rows)
        place = row.values["source_lon"], row.values["source_lat"]
        if None not in place and plume_source(follower.layer):
            job = partial(plume_history, follower.layer.source(), *place)
            follower.measurer.worker.submit("history", job, partial(self._show_history, self._subject))

    def _show_close_ups(self, subject: Any, outcome: Outcome) -> None:
        if subject == self._subject:
            colour, methane = outcome.value or (None, None)
            self.methane.show_pixels(methane, outcome.error)
            self.colour.show_pixels(colour, "" if outcome.error else tr(_NO_SCENE))

    def _show_spectrum(self, subject: Any, title: str, outcome: Outcome) -> None:
        if subject != self._charted:
            return
        reason = tr("No spectrum could be taken here.")
        self.chart.show_fit(outcome.value, outcome.error or " ".join(outcome.warnings) or reason)
        key = f'● {title} &nbsp;<span style="color:{METHANE_COLOUR}">━ {tr("Methane, fitted")}</span>'
        self.caption.setText("" if self.chart.fit is None else f"<small>{key}</small>")

    def _show_history(self, subject: Any, outcome: Outcome) -> None:
        visits = outcome.value or []
        # A single visit is the plume itself.
        if subject == self._subject and len(visits) > 1:
            title = tr("Source {}: seen in {} of {} overpasses, as last saved")
            title = title.format(visits[0].source_id, sum(each.plumes > 0 for each in visits), len(visits))
            latest = [_visit(each) for each in visits[::-1][:_MOST_VISITS]]
            self.history.setText(f"<b>{escape(title)}</b>{_table(latest)}")


def _with_scene(on: OnMap) -> ReviewSession:
    if not on.session.has_scene:
        raise InputError(tr(_NO_SCENE))
    return on.session


def _visit(visit: Visit) -> tuple[str, str]:
    when = " ".join(filter(None, [(visit.time or "")[:16].replace("T", " "), visit.sensor]))
    if visit.rate_kg_h is None:
        return when, tr("a plume, with no rate" if visit.plumes else "no plume")
    return when, f"{with_error(visit.rate_kg_h, visit.rate_sd_kg_h)} kg/h"


def _table(pairs: Sequence[tuple[str, str]]) -> str:
    lines = (
        f"<tr><td>{escape(tr(name))}&nbsp;&nbsp;</td><td>{escape(text)}</td></tr>" for name, text in pairs
    )
    return f"<table>{''.join(lines)}</table>" if pairs else ""
