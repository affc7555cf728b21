"""Timing that holds up on a machine whose cores are shared."""

from __future__ import annotations

import statistics
import time
from itertools import chain
from typing import Callable

Work = Callable[[], object]


def timings(work: Work, budget_s: float) -> list[float]:
    """Repeat for `budget_s`, at least once, after the last case's idle BLAS threads have stopped spinning."""
    time.sleep(0.2)
    times: list[float] = []
    while sum(times) < budget_s:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times


def side_by_side(*works: Work, rounds: int = 5) -> list[float]:
    """Median seconds after a warm-up. They take turns, so that a shared machine's moods hit them alike."""
    for work in works:
        work()
    turns = [[timings(work, 0.25) for work in works] for _ in range(rounds)]
    return [statistics.median(chain(*each)) for each in zip(*turns)]
