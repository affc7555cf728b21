"""Timing that holds up on a machine whose cores are shared."""

from __future__ import annotations

import importlib
import os
import statistics
import sys
import time
from itertools import chain
from types import ModuleType
from typing import Callable

Work = Callable[[], object]


def with_kernels(kernels: str, *modules: str) -> list[ModuleType]:
    """Modules of a fresh copy of the package, so that one run can time both paths. "" is the default."""
    os.environ["PLUMESCOUT_KERNELS"] = kernels
    for name in [name for name in sys.modules if name.partition(".")[0] == "plumescout"]:
        del sys.modules[name]
    print(f"Kernels: {importlib.import_module('plumescout.native').in_use()}")
    return [importlib.import_module(f"plumescout.{name}") for name in modules]


def print_head(*titles: str) -> None:
    print()
    print_row(*titles)
    print("|---" * len(titles) + "|")


def print_row(*cells: str) -> None:
    print(f"| {' | '.join(cells)} |", flush=True)


def timings(work: Work, budget_s: float) -> list[float]:
    """Repeat for `budget_s`, at least once, after the last case's idle BLAS threads have stopped spinning."""
    used = -1.0
    while time.process_time() - used > 0.002:
        used = time.process_time()
        time.sleep(0.02)
    times: list[float] = []
    while sum(times) < budget_s:
        start = time.perf_counter()
        work()
        times.append(time.perf_counter() - start)
    return times


def side_by_side(*works: Work, rounds: int = 5, warm_up: bool = True) -> list[float]:
    """Median seconds. They take turns, so that a shared machine's moods hit them alike."""
    for work in works if warm_up else ():
        work()
    turns = [[timings(work, 0.15) for work in works] for _ in range(rounds)]
    return [statistics.median(chain(*each)) for each in zip(*turns)]
