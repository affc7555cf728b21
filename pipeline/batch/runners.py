"""Run tasks in worker processes, here or on a Dask cluster, so that a worker's death loses none.

Both runners yield (task, failure) as tasks end. The failure is None, or one line of text.
"""

from __future__ import annotations

import logging
import multiprocessing
import os
import queue
import signal
import threading
import time
from collections import deque
from collections.abc import Generator, Sequence
from contextlib import suppress
from multiprocessing.connection import Connection, wait
from typing import Any, Callable, Optional, TypeVar

from ...core import feedback
from ...core.errors import InputError, require
from ...core.runtime.parallel import available_cores

T = TypeVar("T")
Work = Callable[[T], Optional[str]]
Endings = Generator[tuple[T, Optional[str]], None, None]

_ATTEMPTS = 3
_POLL_S = 0.5
_CONNECT_S = 30
#: Long enough for Dask to restart a worker.
_NO_WORKER_S = 30
_WORKER_BYTES = 500 * 2**20
_DIED = "Its worker died each time it was tried. Run it alone with 'plumescout detect', and watch the memory."
_LOST = "The connection to the scheduler was lost. Run the same command again to resume."
_DESERTED = "The scheduler has no worker left. Start one, and run the same command again to resume."


def default_workers() -> int:
    """One a core, as far as the memory goes."""
    try:
        fit = os.sysconf("SC_PHYS_PAGES") * os.sysconf("SC_PAGE_SIZE") // _WORKER_BYTES
    except (AttributeError, ValueError, OSError):
        return available_cores()
    return max(1, min(available_cores(), fit))


def _serve(connection: Connection, work: Work) -> None:
    # Ctrl-C reaches the whole process group, but the parent decides. Its SIGTERM unwinds and cleans up.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    signal.signal(signal.SIGTERM, signal.default_int_handler)
    threading.Thread(target=_end_with_parent, daemon=True).start()
    with suppress(EOFError, OSError, KeyboardInterrupt):
        while True:
            connection.send(work(connection.recv()))


def _end_with_parent() -> None:
    """A killed batch frees its lock, so its workers must not go on writing."""
    if parent := multiprocessing.parent_process():
        parent.join()
        signal.raise_signal(signal.SIGTERM)


class _Worker:
    """A process with a pipe of its own. In a shared pool one death would break every running task."""

    def __init__(self, work: Work) -> None:
        context = multiprocessing.get_context("spawn")
        self.connection, far_end = context.Pipe()
        self._process = context.Process(target=_serve, args=(far_end, work), daemon=True)
        self._process.start()
        far_end.close()

    def stop(self, busy: bool = False) -> None:
        self.connection.close()
        if busy:
            self._process.terminate()
        self._process.join(5)
        self._process.kill()
        self._process.join()


def run_locally(work: Work[T], tasks: Sequence[T], workers: int) -> Endings[T]:
    waiting = deque((task, 1) for task in tasks)
    idle: list[_Worker] = []
    busy: dict[Any, tuple[_Worker, T, int]] = {}
    try:
        while waiting or busy:
            feedback.check_cancelled()
            while waiting and len(busy) < workers:
                # A last attempt runs alone, in case the others took the memory that it needed.
                if busy and _ATTEMPTS in (waiting[0][1], *(attempt for _, _, attempt in busy.values())):
                    break
                worker = idle.pop() if idle else _Worker(work)
                task, attempt = waiting.popleft()
                busy[worker.connection] = worker, task, attempt
                with suppress(OSError):  # A dead worker shows below, as a closed pipe.
                    worker.connection.send(task)
            for connection in wait(list(busy), _POLL_S):
                worker, task, attempt = busy.pop(connection)
                try:
                    failure = worker.connection.recv()
                    idle.append(worker)
                except (EOFError, OSError):
                    worker.stop()
                    if attempt < _ATTEMPTS:
                        waiting.append((task, attempt + 1))
                        continue
                    failure = _DIED
                yield task, failure
    finally:
        for worker, _, _ in busy.values():
            worker.stop(busy=True)
        for worker in idle:
            worker.stop()


def run_on_cluster(work: Work[T], tasks: Sequence[T], address: str) -> Endings[T]:
    distributed = require("distributed", "A scheduler (--scheduler)")
    try:
        client = distributed.Client(address, timeout=_CONNECT_S, set_as_default=False)
    except (OSError, ValueError) as error:
        raise InputError(
            f"No Dask scheduler answers at '{address}' ({error}). Start one, or leave out --scheduler."
        ) from error
    try:
        crew = _Crew(client)
        suspects = []
        for task, failure in _submit(client, crew, work, tasks):
            if failure == _DIED:
                suspects.append(task)
            else:
                yield task, failure
        # Dask also blames the tasks that merely shared a worker with a fatal one.
        for task in suspects:
            yield from _submit(client, crew, work, [task])
    finally:
        # A client that is closed while it tries to reconnect logs a traceback of its own.
        log = logging.getLogger("distributed.client")
        was_disabled, log.disabled = log.disabled, True
        client.close()
        log.disabled = was_disabled


class _Crew:
    """Watches a scheduler's workers. The first may wait in a job queue, so only their loss has a limit."""

    def __init__(self, client: Any) -> None:
        self._client = client
        self._last_seen = time.monotonic() if client.nthreads() else None
        if self._last_seen is None:
            feedback.warn("The scheduler has no worker yet. Waiting for one.")

    def seen(self) -> None:
        self._last_seen = time.monotonic()

    def is_gone(self) -> bool:
        try:
            workers = self._client.nthreads()
        except Exception as error:
            raise InputError(_LOST) from error
        if workers:
            self.seen()
        if workers or self._last_seen is None:
            return False
        feedback.warn(f"The scheduler has lost its last worker. Waiting {_NO_WORKER_S} s for another.")
        return time.monotonic() - self._last_seen > _NO_WORKER_S


def _submit(client: Any, crew: _Crew, work: Work[T], tasks: Sequence[T]) -> Endings[T]:
    ended: queue.SimpleQueue = queue.SimpleQueue()
    pending = {}
    for task in tasks:
        future = client.submit(work, task, pure=False)
        pending[future.key] = future, task
        future.add_done_callback(lambda done: ended.put(done.key))
    while pending:
        feedback.check_cancelled()
        if client.status != "running":
            raise InputError(_LOST)
        if ended.empty() and crew.is_gone():
            yield from ((task, _DESERTED) for _, task in pending.values())
            return
        with suppress(queue.Empty):
            future, task = pending.pop(ended.get(timeout=_POLL_S))
            crew.seen()
            if future.cancelled():
                raise InputError(_LOST)
            try:
                failure = future.result()
            except Exception as error:  # noqa: BLE001 - whatever a remote worker raised
                failure = (
                    _DIED if type(error).__name__ == "KilledWorker" else f"The cluster failed: {error!r}"
                )
            yield task, failure
