"""The review panel: joins the widgets, the map and the chosen plume layer."""

from __future__ import annotations

from collections.abc import Callable
from functools import partial
from typing import Any

from qgis.core import QgsGeometry, QgsPointXY, QgsVectorLayer
from qgis.gui import QgsDockWidget
from qgis.PyQt.QtCore import QSignalBlocker, Qt

from ...core.errors import InputError, PlumeScoutError
from ...pipeline.plumes.review import ACCEPTED, REJECTED
from ..resources import tr
from ..styles import style_for
from . import edits
from .files_menu import fill_files_menu
from .flip import flip
from .follower import Follower
from .followers import Followers
from .form import TOOLS, Form
from .keys import Keys
from .listing import progress_text
from .rasters import full_name
from .table import Row, read_rows, start_editing
from .tools import MapTools
from .wind import WindDialog

_NEED_A_PLUME = ("accept", "reject", "redraw", "source", "wind")
_VIEW_PER_PLUME = 2.5


class ReviewPanel(QgsDockWidget):
    def __init__(self, iface: Any, followers: Followers) -> None:
        super().__init__(tr("Review plumes"), iface.mainWindow())
        self.setObjectName("PlumeScoutReview")
        self._canvas, self._followers = iface.mapCanvas(), followers
        self.follower: Follower | None = None
        self.rows: list[Row] = []
        self.row: Row | None = None
        self.form, self.tools = Form(), MapTools(iface, self)
        self.setWidget(self.form)
        self._connect()
        self.list_layers()

    def _connect(self) -> None:
        form = self.form
        actions: dict[str, Callable[[], None]] = {
            "accept": partial(self._judge, ACCEPTED, tr("Accept plume {}")),
            "reject": partial(self._judge, REJECTED, tr("Reject plume {}")),
            "flip": lambda: flip(self._followed),
            "wind": self._ask_for_wind,
            "undo": lambda: self._layer.undoStack().undo(),
            "redo": lambda: self._layer.undoStack().redo(),
            "save": self._save,
            **{name: partial(self._toggle_tool, name) for name in TOOLS},
        }
        for name, action in actions.items():
            form.buttons[name].clicked.connect(lambda _, action=action: self._do(action))
        keys = {Qt.Key.Key_A: "accept", Qt.Key.Key_R: "reject", Qt.Key.Key_F: "flip"}
        presses = {key: form.buttons[name].click for key, name in keys.items()}
        self._keys = Keys(self, {**presses, Qt.Key.Key_N: self._start_note})
        form.plumes.installEventFilter(self._keys)
        self._canvas.installEventFilter(self._keys)
        form.plumes.currentItemChanged.connect(
            lambda item, _: self._go_to(form.plumes.indexOfTopLevelItem(item))
        )
        form.plumes.itemClicked.connect(self.zoom)
        form.layers.activated.connect(lambda _: self.choose_layer(form.layers.currentData()))
        form.layers.activated.connect(self.zoom)
        form.note.editingFinished.connect(self._store_note)
        form.note.returnPressed.connect(lambda: self._do(self._finish_note))
        form.files.aboutToShow.connect(
            lambda: fill_files_menu(form.files, self._followed, form.details.clear)
        )
        form.details.measure_again.clicked.connect(
            lambda: self._do(lambda: self._followed.measure_again(self._plume))
        )
        self.tools.drawn.connect(lambda *drawn: self._do(partial(self._take_outline, *drawn)))
        self.tools.clicked.connect(lambda *clicked: self._do(partial(self._take_click, *clicked)))
        self.tools.switched.connect(self._show_tool)
        self._followers.changed.connect(self.list_layers)
        self.closed.connect(self._rest)
        self.opened.connect(self.refresh)

    def dispose(self) -> None:
        self._followers.changed.disconnect(self.list_layers)
        self._canvas.removeEventFilter(self._keys)
        self.choose_layer(None)
        self.tools.close()

    @property
    def _followed(self) -> Follower:
        if self.follower is None:
            raise InputError(tr("The plume layer is gone. Add it to the project again."))
        return self.follower

    @property
    def _plume(self) -> Row:
        if self.row is None:
            raise InputError(tr("The plume is gone. Choose another in the list."))
        return self.row

    @property
    def _layer(self) -> QgsVectorLayer:
        return self._followed.layer

    def choose_layer(self, layer_id: str | None) -> None:
        follower = self._followers.by_layer_id.get(layer_id or "")
        if follower is self.follower:
            return
        self._rest()
        if self.follower:
            self.follower.changed.disconnect(self.refresh)
        self.follower, self.row = follower, None
        self.form.layers.setCurrentIndex(self.form.layers.findData(layer_id))
        if follower:
            follower.changed.connect(self.refresh)
            _show_verdicts(follower.layer)
        self.refresh()

    def refresh(self) -> None:
        if self.isHidden():
            return
        before, self.rows = self.row, read_rows(self._layer) if self.follower else []
        # Saving gives features new ids.
        same = [row for row in self.rows if before and row.number == before.number]
        same = [row for row in same if before and row.fid == before.fid] or same
        self.row = next(iter(same or self._unreviewed(self.rows) or self.rows), None)
        if self.follower:
            self.follower.check(self.rows)
        self._show()

    def _show(self) -> None:
        form, follower, row = self.form, self.follower, self.row
        states = [follower.state(each) for each in self.rows] if follower else []
        form.plumes.fill(self.rows, states, self._position() if row else None)
        if follower and row:
            form.details.show_plume(follower, row, self.rows)
        else:
            form.details.clear(tr("No plumes." if follower else "Run Detect plumes, or add a plume file."))
        if not form.note.isModified():
            form.note.setText(row and row.values["note"])
        form.note.setEnabled(row is not None)
        form.status.setText(progress_text(self.rows, states) if follower else "")
        for name, button in form.buttons.items():
            button.setEnabled((row if name in _NEED_A_PLUME else follower) is not None)
        if follower:
            form.buttons["undo"].setEnabled(self._layer.undoStack().canUndo())
            form.buttons["redo"].setEnabled(self._layer.undoStack().canRedo())
            form.buttons["save"].setEnabled(self._layer.isModified())

    def list_layers(self) -> None:
        box, followers = self.form.layers, self._followers.by_layer_id
        chosen = box.currentData()
        with QSignalBlocker(box):
            box.clear()
            for layer_id, follower in followers.items():
                box.addItem(full_name(follower.layer), layer_id)
            box.setCurrentIndex(max(box.findData(chosen), 0))
        self.choose_layer(box.currentData())

    def _rest(self) -> None:
        self.tools.stop()
        if self.follower:
            self.follower.measurer.release()
        self.form.note.setModified(False)
        self.form.details.clear()

    def _do(self, action: Callable[[], None]) -> None:
        self._store_note()
        self._edit(action)
        if self.tools.purpose not in ("redraw", "add"):
            self.form.plumes.setFocus()

    def _edit(self, action: Callable[[], None]) -> None:
        try:
            action()
        except PlumeScoutError as error:
            self._followers.warned.emit(str(error))
        if self.follower:
            self.follower.settle()

    def _position(self) -> int:
        return [row.fid for row in self.rows].index(self._plume.fid)

    @staticmethod
    def _unreviewed(rows: list[Row]) -> list[Row]:
        return [row for row in rows if row.values["review"] not in (ACCEPTED, REJECTED)]

    def _go_to(self, position: int) -> None:
        self._store_note()
        if position >= 0:
            self.tools.stop()
            self.row = self.rows[position]
            self._show()
            self.zoom()

    def zoom(self, *_: Any) -> None:
        if self.row and not self.row.outline.isEmpty():
            box = self._canvas.mapSettings().layerExtentToOutputExtent(
                self._layer, self.row.outline.boundingBox()
            )
            box.scale(_VIEW_PER_PLUME)
            self._canvas.setExtent(box)
            self._canvas.refresh()

    def _judge(self, verdict: str, title: str) -> None:
        edits.set_values(self._layer, [self._plume], title.format(self._plume.number), review=verdict)
        self._go_on()

    def _go_on(self) -> None:
        position = self._position()
        later = self.rows[position + 1 :]
        following = self._unreviewed(later + self.rows[:position]) or later
        if following:
            self._go_to([row.fid for row in self.rows].index(following[0].fid))

    def _start_note(self) -> None:
        self.form.note.setFocus()
        self.form.note.end(False)

    def _finish_note(self) -> None:
        """A plume that has no verdict yet stays."""
        if not self._unreviewed([self._plume]):
            self._go_on()

    def _store_note(self) -> None:
        if self.row and self.form.note.isModified():
            self.form.note.setModified(False)
            title, note = (
                tr("Note on plume {}").format(self.row.number),
                self.form.note.text().strip() or None,
            )
            self._edit(partial(edits.set_values, self._layer, [self.row], title, note=note))

    def _save(self) -> None:
        self.tools.stop()
        edits.save(self._layer)

    def _ask_for_wind(self) -> None:
        dialog = WindDialog(self._plume, self)

        def change() -> None:
            wind = {"wind_m_s": dialog.speed.amount(), "wind_from_deg": dialog.direction.amount()}
            rows = self.rows if dialog.for_all.isChecked() else [self._plume]
            edits.set_values(self._layer, rows, tr("Change the wind"), **wind)

        dialog.accepted.connect(lambda: self._do(change))
        dialog.finished.connect(dialog.deleteLater)
        dialog.open()

    def _toggle_tool(self, purpose: str) -> None:
        is_on = self.tools.purpose == purpose
        self.tools.stop()
        if is_on:
            return
        if purpose in ("redraw", "add"):
            start_editing(self._layer)
            self.tools.draw(purpose, self._layer)
        else:
            self.tools.point(purpose, self._layer)

    def _show_tool(self, purpose: str) -> None:
        for name in TOOLS:
            self.form.buttons[name].setChecked(name == purpose)
        if self.row and purpose != "spot" and self.form.details.shows_spot:
            self.form.details.show_own_spectrum(self._followed, self.row, self.rows)

    def _take_outline(self, purpose: str, outline: QgsGeometry) -> None:
        self.tools.stop()
        if purpose == "add":
            edits.add(self._layer, outline, self.rows)
            self._followed.settle()
            self.row = self.rows[-1]
        elif self.row:
            edits.redraw(self._layer, self.row, outline)

    def _take_click(self, purpose: str, point: QgsPointXY) -> None:
        if purpose == "spot":
            self.form.details.show_spot(self._followed, point)
            self.form.scroll.ensureWidgetVisible(self.form.details.caption)
        elif self.row:
            self.tools.stop()
            self._followed.move_source(self.row, point)


def _show_verdicts(layer: QgsVectorLayer) -> None:
    """One symbol for all plumes, as QGIS or an earlier version gave them, cannot show a review."""
    if layer.renderer() is not None and layer.renderer().type() == "singleSymbol":
        style_for("plumes", layer.source())(layer)
        layer.triggerRepaint()
