"""One batch at a time in a folder."""

from __future__ import annotations

import errno
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path

from ...core import feedback
from ...core.errors import InputError

LOCK_FILE = ".batch-lock"
_HELD = (errno.EAGAIN, errno.EACCES, errno.EDEADLK)


@contextmanager
def locked(folder: Path) -> Iterator[None]:
    """The system holds the lock, and frees it however the process ends. The file itself means nothing."""
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / LOCK_FILE).open("ab") as file:
        try:
            _lock(file.fileno())
        except OSError as error:
            if error.errno in _HELD:
                raise InputError(
                    f"Another batch is running in '{folder}'. Wait for it to end, or name another folder."
                ) from None
            feedback.warn(f"'{folder}' cannot be locked ({error.strerror}). Run one batch at a time in it.")
        yield


def _lock(descriptor: int) -> None:
    if sys.platform == "win32":
        import msvcrt

        msvcrt.locking(descriptor, msvcrt.LK_NBLCK, 1)
    else:
        import fcntl

        fcntl.flock(descriptor, fcntl.LOCK_EX | fcntl.LOCK_NB)
