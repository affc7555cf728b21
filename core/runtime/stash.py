"""Arrays kept in memory up to a budget, and in a temporary file beyond it."""

from __future__ import annotations

import io
import threading
import weakref

import numpy as np

from ..errors import PlumeScoutError


class Stash:
    """Safe to use from several threads. `megabytes=None` keeps everything in memory."""

    def __init__(self, megabytes: float | None = None) -> None:
        self._room = np.inf if megabytes is None else megabytes * 2**20
        self._file: io.BufferedRandom | None = None
        # Re-entrant, since the collector may hand memory back while the lock is held.
        self._lock = threading.RLock()

    def put(self, array: np.ndarray) -> np.ndarray | Spilled:
        """Something to slice along the first axis: the array itself, or its stand-in on disk."""
        with self._lock:
            if array.nbytes <= self._room:
                self._adjust_room(-array.nbytes)
                weakref.finalize(array, self._adjust_room, array.nbytes)
                return array
            try:
                if self._file is None:
                    import tempfile  # Seldom needed, and slow to import.

                    self._file = tempfile.TemporaryFile(prefix="plumescout-")  # noqa: SIM115
                offset = self._file.seek(0, io.SEEK_END)
                self._file.write(np.ascontiguousarray(array).data)
                self._file.flush()
            except OSError as error:
                raise PlumeScoutError(
                    f"The temporary folder cannot hold the scene's pixels ({error}). "
                    "Free some space, point TMPDIR elsewhere, or raise Memory for pixels (--memory)."
                ) from error
            return Spilled(self._file, self._lock, offset, array.shape, array.dtype)

    def _adjust_room(self, nbytes: int) -> None:
        with self._lock:
            self._room += nbytes

    def __enter__(self) -> Stash:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._file is not None:
            # Nothing is worth flushing, and on a full disk that would fail again.
            self._file.raw.close()


class Spilled:
    def __init__(
        self,
        file: io.BufferedRandom,
        lock: threading.RLock,
        offset: int,
        shape: tuple[int, ...],
        dtype: np.dtype,
    ) -> None:
        self._file, self._lock, self._offset, self._shape, self._dtype = file, lock, offset, shape, dtype

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._shape[0])
        array = np.empty((stop - start, *self._shape[1:]), self._dtype)
        if array.size:
            with self._lock:
                self._file.seek(self._offset + start * array.strides[0])
                self._file.readinto(array.data)
        return array
