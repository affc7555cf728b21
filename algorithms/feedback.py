"""Carries a job's progress, warnings and errors to Processing, and Processing's cancel to the job."""

from __future__ import annotations

from collections.abc import Callable, Iterator
from contextlib import contextmanager

from qgis.core import QgsProcessingException, QgsProcessingFeedback

from ..core.errors import PlumeScoutError
from ..core.feedback import Listener, listening
from .resources import tr


class _ProcessingListener(Listener):
    def __init__(self, feedback: QgsProcessingFeedback, reword: Callable[[str], str]) -> None:
        self._feedback, self._reword = feedback, reword

    def progress(self, fraction: float) -> None:
        self._feedback.setProgress(100 * fraction)

    def inform(self, message: str) -> None:
        self._feedback.pushInfo(self._reword(message))

    def warn(self, message: str) -> None:
        self._feedback.pushWarning(self._reword(message))

    def is_cancelled(self) -> bool:
        return self._feedback.isCanceled()


@contextmanager
def reporting_to(
    feedback: QgsProcessingFeedback | None, reword: Callable[[str], str] = str
) -> Iterator[None]:
    """Failures that the user can mend become Processing's own exception, which shows no traceback."""
    try:
        with listening(_ProcessingListener(feedback or QgsProcessingFeedback(), reword)):
            yield
    except PlumeScoutError as error:
        raise QgsProcessingException(reword(str(error))) from None
    except OSError as error:
        remedy = tr("Check the path, its permissions and the free disk space.")
        raise QgsProcessingException(f"{error}. {remedy}") from None
    except MemoryError:
        message = tr("Out of memory. Lower the memory or the threads under Advanced, or use fewer bands.")
        raise QgsProcessingException(message) from None
