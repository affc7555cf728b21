"""Runs jobs away from the window's thread, one at a time, since they share open files."""

from __future__ import annotations

import traceback
from collections.abc import Callable, Hashable
from functools import partial
from typing import Any, NamedTuple

from qgis.core import Qgis, QgsApplication, QgsMessageLog, QgsTask
from qgis.PyQt.QtCore import QTimer

from ...core.errors import PlumeScoutError
from ...core.feedback import Listener, listening
from ..resources import CONTEXT, tr


class Outcome(NamedTuple):
    value: Any = None
    error: str = ""
    warnings: tuple[str, ...] = ()


Job = Callable[[], Any]
Done = Callable[[Outcome], None]


class _TaskListener(Listener):
    def __init__(self, task: QgsTask) -> None:
        self._task = task
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)

    def is_cancelled(self) -> bool:
        return self._task.isCanceled()


class _Task(QgsTask):
    def __init__(self, job: Job, done: Done) -> None:
        flags = QgsTask.Flag.CanCancel | QgsTask.Flag.CancelWithoutPrompt
        if hasattr(QgsTask.Flag, "Silent"):
            flags |= QgsTask.Flag.Silent
        super().__init__(tr("Reviewing plumes"), flags)
        self._job, self._done = job, done
        self._outcome = Outcome(error=tr("Cancelled."))

    def run(self) -> bool:
        listener = _TaskListener(self)
        try:
            with listening(listener):
                self._outcome = Outcome(self._job(), warnings=tuple(listener.warnings))
        except (PlumeScoutError, OSError) as error:
            self._outcome = Outcome(error=str(error))
        except Exception as error:  # noqa: BLE001 - one that left this thread would end QGIS
            QgsMessageLog.logMessage(traceback.format_exc(), CONTEXT, Qgis.MessageLevel.Critical)
            self._outcome = Outcome(error=tr("{!r}. The message log has the details.").format(error))
        return True

    def finished(self, result: bool) -> None:
        _running.discard(self)
        # QGIS next takes this task's job off the thread pool by its address, which a new one might reuse.
        QTimer.singleShot(0, partial(self._done, self._outcome))


# QGIS owns a task's C++ half; its Python half must outlive a worker that is closed.
_running: set[_Task] = set()


class Worker:
    def __init__(self) -> None:
        self._waiting: dict[Hashable, tuple[Job, Done]] = {}
        self._task: _Task | None = None
        self._done: Done | None = None

    @property
    def is_busy(self) -> bool:
        return self._task is not None

    def submit(self, topic: Hashable, job: Job, done: Done) -> None:
        """`done` is called in the window's thread. A job that still waits on the same topic is dropped."""
        self._waiting[topic] = job, done
        self._start_next()

    def clear(self) -> None:
        """No `done` of the jobs so far is called."""
        self._waiting.clear()
        self._done = None
        if self._task is not None and self._task in _running:
            self._task.cancel()

    def _start_next(self) -> None:
        if self._task is None and self._waiting:
            job, self._done = self._waiting.pop(next(iter(self._waiting)))
            self._task = _Task(job, self._finish)
            _running.add(self._task)
            QgsApplication.taskManager().addTask(self._task)

    def _finish(self, outcome: Outcome) -> None:
        done, self._task, self._done = self._done, None, None
        self._start_next()
        if done:
            done(outcome)
