"""Run blocks on all cores. numpy releases the interpreter lock, so threads are enough."""

from __future__ import annotations

import contextvars
import os
from collections.abc import Iterable, Iterator
from concurrent.futures import ThreadPoolExecutor, wait
from contextlib import contextmanager
from typing import Any, Callable, TypeVar

from .. import feedback
from .blas import single_threaded_blas

Item = TypeVar("Item")
Result = TypeVar("Result")


def available_cores() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


class Pool:
    """Without an executor it works in the calling thread and reports no progress, for nested work."""

    def __init__(self, executor: ThreadPoolExecutor | None = None, threads: int = 1) -> None:
        self._executor = executor
        self._threads = threads

    def map(
        self,
        function: Callable[[Item], Result],
        items: Iterable[Item],
        span: tuple[float, float] = (0.0, 1.0),
    ) -> list[Result]:
        """Results in the items' order. Progress moves over `span` of the current stage."""
        waiting = list(enumerate(items))[::-1]
        results: list[Any] = [None] * len(waiting)

        def work(reports: bool) -> None:
            try:
                while True:
                    try:
                        index, item = waiting.pop()
                    except IndexError:
                        return
                    feedback.check_cancelled()
                    results[index] = function(item)
                    if reports:
                        share = (index + 1) / len(results)
                        feedback.progress(span[1] - (span[1] - span[0]) * (1 - share))
            finally:
                # After a failure, the other threads stop too.
                waiting.clear()

        if self._executor is None:
            work(reports=False)
            return results
        # One task per thread, not per item: Mag1c maps 30 times over items that take microseconds.
        others = [
            self._executor.submit(contextvars.copy_context().run, work, False)
            for _ in range(min(self._threads, len(results)) - 1)
        ]
        try:
            work(reports=True)
        finally:
            wait(others)
        for other in others:
            other.result()
        return results


@contextmanager
def workers(threads: int | None = 0) -> Iterator[Pool]:
    """A pool of `threads` threads, the caller's included; 0 means one per core."""
    count = threads or available_cores()
    with single_threaded_blas(), ThreadPoolExecutor(max(count - 1, 1), "plumescout") as executor:
        yield Pool(executor, count)
