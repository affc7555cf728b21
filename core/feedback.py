"""Progress, warnings and cancellation, sent to whichever front end runs the job.

The listener lives in a context variable, so jobs that QGIS runs side by side stay apart. With no
listener, warnings are Python warnings and the rest is silent.
"""

from __future__ import annotations

import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from contextvars import ContextVar
from typing import NamedTuple

from .errors import Cancelled, PlumeScoutWarning


class Listener:
    """What a front end overrides. Methods may be called from worker threads."""

    def progress(self, fraction: float) -> None:
        """The share of the whole job that is done."""

    def inform(self, message: str) -> None:
        """A step that starts, or a fact about the run."""

    def warn(self, message: str) -> None:
        warnings.warn(message, PlumeScoutWarning, stacklevel=3)

    def is_cancelled(self) -> bool:
        return False


class _Channel(NamedTuple):
    listener: Listener
    start: float = 0.0
    span: float = 1.0
    logs: tuple[list[str], ...] = ()


_SILENT = _Channel(Listener())
_channel: ContextVar[_Channel] = ContextVar("plumescout_feedback", default=_SILENT)


@contextmanager
def _using(channel: _Channel) -> Iterator[None]:
    token = _channel.set(channel)
    try:
        yield
    finally:
        _channel.reset(token)


@contextmanager
def listening(listener: Listener) -> Iterator[None]:
    """Send the feedback of the enclosed work to `listener`, each distinct warning once."""
    with _using(_Channel(listener, logs=([],))):
        yield


@contextmanager
def stage(start: float, end: float, title: str = "") -> Iterator[None]:
    """Map the enclosed work's progress, 0 to 1, onto `start` to `end` of the work around it."""
    outer = _channel.get()
    progress(start)
    if title:
        inform(title)
    with _using(outer._replace(start=outer.start + start * outer.span, span=(end - start) * outer.span)):
        yield


@contextmanager
def recorded_warnings() -> Iterator[list[str]]:
    """Collect the enclosed work's warnings, for provenance and reports. The listener still gets them."""
    outer = _channel.get()
    log: list[str] = []
    with _using(outer._replace(logs=(*outer.logs, log))):
        yield log


class _Muted(Listener):
    def __init__(self, outer: Listener) -> None:
        self._outer = outer

    def progress(self, fraction: float) -> None:
        self._outer.progress(fraction)

    def warn(self, message: str) -> None:
        pass

    def is_cancelled(self) -> bool:
        return self._outer.is_cancelled()


@contextmanager
def muted() -> Iterator[None]:
    """For trial runs, whose messages are not about the user's data. Progress and cancellation still work."""
    outer = _channel.get()
    with _using(outer._replace(listener=_Muted(outer.listener), logs=())):
        yield


def check_cancelled() -> None:
    if _channel.get().listener.is_cancelled():
        raise Cancelled("Cancelled. Nothing was written.")


def progress(fraction: float) -> None:
    """Report the share of the current stage that is done; raises `Cancelled` if the user said stop."""
    check_cancelled()
    channel = _channel.get()
    channel.listener.progress(channel.start + channel.span * fraction)


def inform(message: str) -> None:
    _channel.get().listener.inform(message)


def warn(message: str) -> None:
    channel = _channel.get()
    if not any(message in log for log in channel.logs):
        channel.listener.warn(message)
    for log in channel.logs:
        if message not in log:
            log.append(message)
