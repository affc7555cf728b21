"""Times each case in a process of its own, so that its peak memory is its own and its death is survived."""

from __future__ import annotations

import multiprocessing
import signal
import statistics
import sys
import time
from contextlib import suppress
from dataclasses import dataclass, replace
from multiprocessing.connection import Connection
from pathlib import Path
from typing import Any

from ...core import feedback
from ...core.errors import DependencyError
from . import machine
from .cases import Case, prepare, product_path
from .paper import paper_seconds
from .settings import BenchSettings

OK, OUT_OF_MEMORY = "ok", "out of memory"


@dataclass(frozen=True)
class Timing:
    stage: str
    method: str
    segmenter: str
    bands: int | None
    #: "ok", "out of memory", or "skipped: " or "failed: " and the cause.
    status: str = OK
    median_s: float | None = None
    min_s: float | None = None
    max_s: float | None = None
    peak_memory_mb: float | None = None
    temperature_c: float | None = None
    throttling: str | None = None
    #: The paper's time for the same case on its Raspberry Pi 3 B+, where it gives one.
    paper_pi3_s: float | None = None


def time_case(case: Case, tile: Path, shape: tuple[int, int], settings: BenchSettings) -> Timing:
    if case.stage == "segmentation" and not product_path(tile).exists():
        # In a process of its own, or the filter's memory would count as the segmenter's.
        _in_process(Case("product"), tile, settings.changed(repeats=1, memory_limit=None))
    timing = Timing(
        case.stage, case.method, Path(case.segmenter).name, case.bands, **_in_process(case, tile, settings)
    )
    return replace(
        timing,
        temperature_c=machine.temperature_c(),
        throttling=machine.throttling(),
        paper_pi3_s=paper_seconds(case, shape),
    )


def _in_process(case: Case, tile: Path, settings: BenchSettings) -> dict[str, Any]:
    context = multiprocessing.get_context("spawn")
    receiver, sender = context.Pipe(duplex=False)
    process = context.Process(target=_measure, args=(case, tile, settings, sender), daemon=True)
    process.start()
    sender.close()
    try:
        outcome = receiver.recv()
    except EOFError:
        process.join()
        # The kernel's answer to a lack of memory is SIGKILL; under a limit, native code just gives up.
        starved = process.exitcode == -9 or settings.memory_limit is not None
        outcome = {"status": OUT_OF_MEMORY if starved else f"failed: exit code {process.exitcode}"}
    finally:
        process.kill()
        process.join()
        receiver.close()
    return outcome


class _Silent(feedback.Listener):
    def warn(self, message: str) -> None:
        """The harness times the work; its results are thrown away."""


def _measure(case: Case, tile: Path, settings: BenchSettings, sender: Connection) -> None:
    # The harness handles Ctrl-C, and should outlive this process when the kernel must pick one.
    signal.signal(signal.SIGINT, signal.SIG_IGN)
    with suppress(OSError):
        Path("/proc/self/oom_score_adj").write_text("1000")
    if settings.memory_limit is not None and sys.platform == "linux":
        import resource

        resource.setrlimit(resource.RLIMIT_DATA, (settings.memory_limit * 2**20,) * 2)
    outcome: dict[str, Any]
    try:
        with feedback.listening(_Silent()):
            work = prepare(case, tile, settings.threads)
            seconds = []
            for _ in range(1 + settings.repeats):
                start = time.perf_counter()
                work()
                seconds.append(time.perf_counter() - start)
        del seconds[0]
        outcome = {"median_s": statistics.median(seconds), "min_s": min(seconds), "max_s": max(seconds)}
    except MemoryError:
        outcome = {"status": OUT_OF_MEMORY}
    except DependencyError as error:
        outcome = {"status": f"skipped: {error}"}
    except Exception as error:  # noqa: BLE001 - no case may stop the others
        outcome = {"status": f"failed: {error}"}
    sender.send({**outcome, "peak_memory_mb": machine.peak_memory_mb()})
