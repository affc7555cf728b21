"""Arrays kept in memory up to a budget, and in a temporary file beyond it."""

from __future__ import annotations

import io
import math
import os
import threading
import weakref
from collections.abc import Iterator
from contextlib import contextmanager
from typing import NamedTuple

import numpy as np

from ..errors import PlumeScoutError

# Fresh memory costs a fault for each page. Pieces of this size get large pages, and so hardly any.
_SLAB_BYTES = 16 * 2**20


class Stash:
    """Safe to use from several threads. `megabytes=None` keeps everything in memory."""

    def __init__(self, megabytes: float | None = None) -> None:
        self._room = np.inf if megabytes is None else megabytes * 2**20
        self._slab = np.empty(0, np.uint8)
        self._file: io.FileIO | None = None
        self._file_bytes = 0
        # Re-entrant, since the collector may hand memory back while the lock is held.
        self._lock = threading.RLock()

    def put(self, array: np.ndarray) -> np.ndarray | Spilled:
        """Something to slice along the first axis: the array itself, or its stand-in on disk."""
        with self._lock:
            if array.nbytes <= self._room:
                return self._charged(array)
            slot = self._on_disk(array.nbytes)
        return slot.store(array)

    def slot(self, nbytes: int) -> MemorySlot | FileSlot:
        """A place for one array after another, none larger than `nbytes`."""
        with self._lock:
            if nbytes > self._room:
                return self._on_disk(nbytes)
            if nbytes > len(self._slab):
                self._slab = np.empty(max(nbytes, int(min(self._room, _SLAB_BYTES))), np.uint8)
            memory, self._slab = self._slab[:nbytes], self._slab[nbytes + -nbytes % 64 :]
            return MemorySlot(self._charged(memory))

    def _charged(self, array: np.ndarray) -> np.ndarray:
        self._adjust_room(-array.nbytes)
        weakref.finalize(array, self._adjust_room, array.nbytes)
        return array

    def _adjust_room(self, nbytes: int) -> None:
        with self._lock:
            self._room += nbytes

    def _on_disk(self, nbytes: int) -> FileSlot:
        if self._file is None:
            import tempfile  # Seldom needed, and slow to import.

            with _explained():
                self._file = tempfile.TemporaryFile(prefix="plumescout-", buffering=0)  # noqa: SIM115
        self._file_bytes += nbytes
        return FileSlot(self._file, self._lock, self._file_bytes - nbytes)

    def __enter__(self) -> Stash:
        return self

    def __exit__(self, *exception: object) -> None:
        if self._file is not None:
            self._file.close()


class MemorySlot(NamedTuple):
    memory: np.ndarray

    def store(self, array: np.ndarray) -> np.ndarray:
        copy = self.memory[: array.nbytes].view(array.dtype).reshape(array.shape)
        # This costs nothing if the array was made in place.
        copy[...] = array
        return copy


class FileSlot(NamedTuple):
    file: io.FileIO
    lock: threading.RLock
    offset: int
    memory: None = None

    def store(self, array: np.ndarray) -> Spilled:
        self.move(np.ascontiguousarray(array), 0, writing=True)
        return Spilled(self.file, self.lock, self.offset, array.shape, array.dtype)

    def move(self, array: np.ndarray, start: int, *, writing: bool) -> None:
        """Write or fill a contiguous array, `start` bytes into the slot."""
        left, position = array.reshape(-1).view(np.uint8).data, self.offset + start
        with _explained():
            while left:
                if hasattr(os, "preadv"):
                    done = (os.pwritev if writing else os.preadv)(self.file.fileno(), [left], position)
                else:
                    with self.lock:
                        self.file.seek(position)
                        done = (self.file.write(left) if writing else self.file.readinto(left)) or 0
                if not done:
                    raise OSError("the file ends early")
                left, position = left[done:], position + done


class Spilled:
    def __init__(
        self, file: io.FileIO, lock: threading.RLock, offset: int, shape: tuple[int, ...], dtype: np.dtype
    ) -> None:
        self._slot, self._shape, self._dtype = FileSlot(file, lock, offset), shape, np.dtype(dtype)
        self._row_bytes = math.prod(shape[1:]) * self._dtype.itemsize

    def __getitem__(self, rows: slice) -> np.ndarray:
        start, stop, _ = rows.indices(self._shape[0])
        array = np.empty((stop - start, *self._shape[1:]), self._dtype)
        self.read_into(array, start)
        return array

    def read_into(self, out: np.ndarray, start: int) -> None:
        """Fill the contiguous `out` with the rows from `start`."""
        self._slot.move(out, start * self._row_bytes, writing=False)


@contextmanager
def _explained() -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise PlumeScoutError(
            f"The temporary folder cannot hold the scene's pixels ({error}). "
            "Free some space, point TMPDIR elsewhere, or raise Memory for pixels (--memory)."
        ) from error
