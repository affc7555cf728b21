"""`plumescout batch`: run detect on many scenes and merge the plume lists."""

from __future__ import annotations

import argparse
import sys
import time
from collections import Counter
from datetime import timedelta

from ...core import feedback
from ...pipeline.batch.job import DONE, FAILED, UP_TO_DATE, BatchSettings, SceneResult, run_batch
from ..arguments import add_settings
from ..console import one_line

SOME_FAILED = 1
_MOST_WARNINGS = 10


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scenes", metavar="SCENES", nargs="+", help="Scenes, folders, quoted patterns, or .txt or .csv lists."
    )
    parser.add_argument("-o", "--output", metavar="DIR", required=True, help="The folder for all results.")
    add_settings(parser, BatchSettings)


class _Progress:
    """A line for each scene, so that a log file shows progress too."""

    def __init__(self, quiet: bool, verbose: bool) -> None:
        self._shown = {FAILED} if quiet else {FAILED, DONE, UP_TO_DATE} if verbose else {FAILED, DONE}
        self._start, self._processed = time.monotonic(), 0

    def __call__(self, result: SceneResult, ended: int, total: int) -> None:
        outcome = f"failed: {result.error}" if result.error else _count(result.plumes or 0, "plume")
        if result.status == UP_TO_DATE:
            outcome += f", {UP_TO_DATE}"
            self._start = time.monotonic()
        elif result.status == DONE and ended < total:
            self._processed += 1
            left = (time.monotonic() - self._start) / self._processed * (total - ended)
            outcome += f" ({timedelta(seconds=round(left))} left)"
        if result.status in self._shown:
            print(one_line(f"[{ended}/{total}] {result.scene}: {outcome}"), file=sys.stderr, flush=True)


def _count(number: int, noun: str) -> str:
    return f"{number} {noun}{'s' * (number != 1)}"


def run(arguments: argparse.Namespace) -> int:
    settings = BatchSettings.from_mapping(vars(arguments))
    progress = _Progress(arguments.quiet, arguments.verbose)
    results = run_batch(arguments.scenes, arguments.output, settings, progress)
    warnings = Counter(warning for result in results for warning in result.warnings)
    for warning, scenes in warnings.most_common(_MOST_WARNINGS):
        feedback.warn(f"{_count(scenes, 'scene')}: {warning}")
    if len(warnings) > _MOST_WARNINGS:
        feedback.warn(f"{_count(len(warnings) - _MOST_WARNINGS, 'more warning')} can be read in scenes.csv.")
    statuses = Counter(result.status for result in results)
    tally = ", ".join(
        f"{statuses[status]} {status}" for status in (DONE, UP_TO_DATE, FAILED) if statuses[status]
    )
    plumes = _count(sum(result.plumes or 0 for result in results), "plume")
    print(one_line(f"{_count(len(results), 'scene')} ({tally}), {plumes}. Results are in {arguments.output}"))
    return SOME_FAILED if statuses[FAILED] else 0
