"""Keeps a plume layer's figures in step with its edits, whichever tool makes them.

An edit empties the plume's figures at once, and a background job fills them in again.
"""

from __future__ import annotations

from collections import Counter, defaultdict
from enum import Enum, auto
from functools import partial
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QObject, QTimer, pyqtSignal

from ...core.errors import PlumeScoutError
from ...pipeline.plumes.review import BY_HAND, UNREVIEWED, describe
from ..resources import tr
from ..tables import field_index
from .measurer import Measurer, OnMap
from .table import FIGURES, SOURCE, VERDICT, Row, edit_command, read_rows, write_values
from .undo import UndoChain, follow_up_title
from .worker import Outcome

_BLANK = dict.fromkeys(FIGURES)
_MOVED = {**_BLANK, "source_by": BY_HAND, "source_col": None, "source_row": None}
_INPUTS = {"wind_m_s": "wind", "wind_from_deg": "wind", "source_lon": "source", "source_lat": "source"}
_REPAINT_MS = 300
_DEGREES = "EPSG:4326"


class State(Enum):
    CURRENT = auto()
    #: Being measured, or being checked against the outline.
    WAITING = auto()
    #: The figures are missing, or are those of another outline or map.
    STALE = auto()
    #: There are figures, but no map to check them on.
    UNCHECKED = auto()


class Follower(QObject):
    changed = pyqtSignal()
    warned = pyqtSignal(str)

    def __init__(self, layer: QgsVectorLayer) -> None:
        super().__init__()
        self.layer = layer
        self.measurer = Measurer(layer)
        self._chain = UndoChain(layer)
        #: By feature id: what was edited since the last look.
        self._edits: defaultdict[int, set[str]] = defaultdict(set)
        #: The numbers of the plumes that are to be measured whenever they have no figures.
        self._owed: set[int | None] = set()
        #: By `Row.key`.
        self._states: dict[int, State] = {}
        self._before_wind: dict[int, Row] = {}
        #: By number: sources placed on a map that has no degrees to store them in.
        self._clicks: dict[int | None, QgsPointXY] = {}
        self._is_writing = False
        # A layer must not be edited from inside its own signals.
        self._timer = QTimer(self)
        self._timer.setSingleShot(True)
        self._timer.timeout.connect(self.settle)
        # A drawing that was under way during a change can stay in QGIS's cache, with its old labels.
        self._repaint = QTimer(self)
        self._repaint.setSingleShot(True)
        self._repaint.timeout.connect(layer.triggerRepaint)
        self._connections = [
            (layer.geometryChanged, lambda fid, _: self._note(fid, "outline")),
            (layer.featureAdded, lambda fid: self._note(fid, "new")),
            (layer.attributeValueChanged, self._note_value),
            (layer.undoStack().indexChanged, self._note_undo_stack),
            (layer.beforeCommitChanges, lambda *_: self.settle()),
            (layer.afterCommitChanges, self._forget_edits),
            (layer.afterRollBack, self._forget_edits),
            (layer.dataChanged, self._timer.start),
            (layer.subsetStringChanged, self._timer.start),
        ]
        for signal, slot in self._connections:
            signal.connect(slot)

    def close(self) -> None:
        self._repaint.stop()
        self._timer.stop()
        self.measurer.close()
        for signal, slot in self._connections:
            signal.disconnect(slot)

    @property
    def is_busy(self) -> bool:
        return self._timer.isActive() or self.measurer.worker.is_busy

    def state(self, row: Row) -> State:
        if row.fid in self._edits:
            return State.WAITING
        return self._states.get(row.key, State.WAITING if row.is_measured else State.STALE)

    def reopen(self) -> None:
        """After another map or scene is chosen, no earlier check holds."""
        self.measurer.worker.clear()
        self._states.clear()
        self._timer.start()

    def check(self, rows: list[Row]) -> None:
        """Find out whether figures from the file are those of their outlines."""
        rows = [row for row in rows if row.is_measured and row.key not in self._states]
        if not rows:
            return
        keys = [row.key for row in rows]
        self._states.update(dict.fromkeys(keys, State.WAITING))

        def done(outcome: Outcome) -> None:
            self._states.update(zip(keys, outcome.value or [State.UNCHECKED] * len(keys)))
            self._timer.start()

        self.measurer.ask(("check", *keys), lambda on: [_checked(on, row) for row in rows], done)

    def measure_again(self, row: Row) -> None:
        with edit_command(self.layer, tr("Measure plume {} again").format(row.number)):
            write_values(self.layer, row, _BLANK)
        self._states = {key: state for key, state in self._states.items() if state is not State.STALE}
        self._note(row.fid, "outline")

    def move_source(self, row: Row, point: QgsPointXY) -> None:
        """`point` is in the layer's CRS."""
        values = dict(_MOVED)
        if row.values["source_lon"] is not None:
            values["source_lon"], values["source_lat"] = _carried(
                point, self.layer.crs(), QgsCoordinateReferenceSystem(_DEGREES)
            )
        with edit_command(self.layer, tr("Move the source of plume {}").format(row.number)):
            write_values(self.layer, row, values)
        self._clicks[row.number] = point
        self._note(row.fid, "outline")

    def settle(self) -> None:
        """Follow the edits made since the last call."""
        if self._is_writing:
            return
        self._chain.complete()
        edits, self._edits = self._edits, defaultdict(set)
        # What undo and redo bring back has been followed before.
        if edits and self._chain.is_at_newest and self.layer.isEditable():
            self._write(self._first_answers(edits))
        rows = read_rows(self.layer) if self._owed else []
        for row in rows:
            if row.number in self._owed and not row.is_measured and row.key not in self._states:
                self._measure(row, rows)
        self._timer.stop()
        self.changed.emit()

    def _note(self, fid: int, what: str) -> None:
        if not self._is_writing:
            self._edits[fid].add(what)
        self._timer.start()

    def _note_value(self, fid: int, index: int, _: Any) -> None:
        for name, what in () if self._is_writing else _INPUTS.items():
            if index == field_index(self.layer, name):
                self._note(fid, what)

    def _note_undo_stack(self) -> None:
        self._chain.note_move()
        self.layer.triggerRepaint()
        self._repaint.start(_REPAINT_MS)
        self._timer.start()

    def _forget_edits(self) -> None:
        self._edits.clear()
        self._timer.start()

    def _first_answers(self, edits: dict[int, set[str]]) -> list[tuple[Row, dict]]:
        """What can be written without the map."""
        rows, answers = read_rows(self.layer), []
        numbers = Counter(row.number for row in rows)
        last = max(filter(None, [*numbers, *self._owed]), default=0)
        for row in rows:
            what, is_unnumbered = edits.get(row.fid), row.number is None or numbers[row.number] > 1
            is_new = what and "new" in what and is_unnumbered
            if not what or (self._states.get(row.key) is State.CURRENT and not is_new):
                continue
            values: dict[str, Any] = dict(_BLANK)
            if is_new:
                last += 1
                values.update(dict.fromkeys(SOURCE), plume_id=last, review=UNREVIEWED)
            elif what == {"wind"} and row.is_measured:
                self._before_wind[row._replace(values={**row.values, **values}).key] = row
            elif "source" in what and None not in (row.values["source_lon"], row.values["source_lat"]):
                values = dict(_MOVED)
            self._owed.add(values.get("plume_id", row.number))
            answers.append((row, values))
        return answers

    def _moved_source(self, row: Row) -> QgsPointXY | None:
        """One that has not been given its pixel yet."""
        degrees = row.values["source_lon"], row.values["source_lat"]
        if row.values["source_by"] != BY_HAND or row.values["source_col"] is not None:
            return None
        if None in degrees:
            return self._clicks.get(row.number)
        return _carried(QgsPointXY(*degrees), QgsCoordinateReferenceSystem(_DEGREES), self.layer.crs())

    def _measure(self, row: Row, rows: list[Row]) -> None:
        source, before = self._moved_source(row), self._before_wind.get(row.key)

        def question(on: OnMap) -> dict[str, Any]:
            if before and _checked(on, before) is State.CURRENT:
                return on.session.with_wind(
                    before.values, row.values["wind_m_s"], row.values["wind_from_deg"]
                )
            on.set_outlines(rows)
            xy = None if source is None else on.xy(source)
            return on.session.measure(on.wkb(row.outline), row.values, source=xy)

        self._states[row.key] = State.WAITING
        self.measurer.ask(("measure", row.key), question, partial(self._measured, row))

    def _measured(self, asked: Row, outcome: Outcome) -> None:
        self.settle()
        self._states[asked.key] = State.STALE
        row = next((each for each in read_rows(self.layer) if each.key == asked.key), None)
        if row and outcome.error:
            self.warned.emit(tr("Plume {} has no figures. {}").format(row.number, outcome.error))
        elif self._write([(row, _figures_of(outcome.value))] if row else []):
            del self._states[asked.key]
            # The panel shows a plume's own warnings beside it.
            shown = describe(outcome.value)[1] if row else outcome.warnings
            for warning in (each for each in outcome.warnings if each not in shown):
                self.warned.emit(warning)
        self._timer.start()

    def _write(self, answers: list[tuple[Row, dict]]) -> bool:
        """A layer that was saved while its figures were awaited is saved again."""
        answers = [(row, values) for row, values in answers if {**row.values, **values} != row.values]
        if not answers:
            return True
        was_saved, self._is_writing = not self.layer.isEditable(), True
        try:
            with edit_command(self.layer, follow_up_title()):
                for row, values in answers:
                    write_values(self.layer, row, values)
            if was_saved and not self.layer.commitChanges():
                self.warned.emit(" ".join(self.layer.commitErrors()))
        except PlumeScoutError as error:
            self.warned.emit(str(error))
            return False
        finally:
            self._is_writing = False
        return True


def _checked(on: OnMap, row: Row) -> State:
    is_current = not row.outline.isEmpty() and on.session.is_current(on.wkb(row.outline), row.values)
    return State.CURRENT if is_current else State.STALE


def _figures_of(measured: dict[str, Any]) -> dict[str, Any]:
    """The verdict may have changed while the job ran."""
    return {name: value for name, value in measured.items() if name not in ("plume_id", *VERDICT)}


def _carried(point: QgsPointXY, start: Any, end: Any) -> QgsPointXY:
    """From one CRS to another."""
    return QgsCoordinateTransform(start, end, QgsProject.instance()).transform(point)
