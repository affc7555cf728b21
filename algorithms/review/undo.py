"""Makes an edit and the figures that follow it, which come later, one step to undo and redo."""

from __future__ import annotations

from qgis.core import QgsVectorLayer

from ..resources import tr


def follow_up_title() -> str:
    """An edit command with this title belongs to the one before it."""
    return tr("Update the plume's figures")


class UndoChain:
    def __init__(self, layer: QgsVectorLayer) -> None:
        self._stack = layer.undoStack()
        self._index = self._stack.index()
        self._went_back = False

    @property
    def is_at_newest(self) -> bool:
        return self._stack.index() == self._stack.count()

    def note_move(self) -> None:
        """Call whenever the stack's index changes."""
        if self._stack.index() != self._index:
            self._went_back, self._index = self._stack.index() < self._index, self._stack.index()

    def complete(self) -> None:
        """Go on in the same direction while the stack stands between an edit and its follow-up."""
        stack, back = self._stack, self._went_back
        while 0 < stack.index() < stack.count() and stack.text(stack.index()) == follow_up_title():
            stack.setIndex(stack.index() + (-1 if back else 1))
