"""Standard output and error that a job outlives, as after `| head -1` or `2>&-`."""

from __future__ import annotations

import errno
import io
import os
import sys
from collections.abc import Callable, Iterator
from contextlib import contextmanager, redirect_stderr, redirect_stdout, suppress
from typing import Any

# A closed pipe is EINVAL on Windows, and a terminal that has gone is EIO.
_NO_READER = (errno.EPIPE, errno.EINVAL, errno.EIO, errno.EBADF, errno.ECONNRESET)


class _Lasting:
    """Drops what nobody reads. For `results`, other failures, such as a full disk, stay errors."""

    def __init__(self, stream: Any, results: bool) -> None:
        self._stream, self._results = stream or io.StringIO(), results

    def __getattr__(self, name: str) -> Any:
        return getattr(self._stream, name)

    def write(self, text: str) -> int:
        self._attempt(self._stream.write, text)
        return len(text)

    def flush(self) -> None:
        self._attempt(self._stream.flush)

    def _attempt(self, action: Callable, *arguments: str) -> None:
        try:
            action(*arguments)
        except OSError as error:
            # Worker processes and Python's own flush at exit use the descriptor too.
            with suppress(OSError):
                _silence(self._stream.fileno())
            if self._results and error.errno not in _NO_READER and not isinstance(error, BrokenPipeError):
                raise


def _silence(descriptor: int) -> None:
    null = os.open(os.devnull, os.O_RDWR)
    if null != descriptor:
        os.dup2(null, descriptor)
        os.close(null)
    os.set_inheritable(descriptor, True)


@contextmanager
def lasting_streams() -> Iterator[None]:
    for descriptor in (1, 2):
        try:
            os.fstat(descriptor)
        except OSError:
            # The next file to be opened would get this number, and a library's messages with it.
            _silence(descriptor)
    output: Any = _Lasting(sys.stdout, results=True)
    errors: Any = _Lasting(sys.stderr, results=False)
    with redirect_stdout(output), redirect_stderr(errors):
        try:
            yield
        finally:
            with suppress(OSError):
                output.flush()
