"""What the training commands share: failures become one line and an exit code."""

from __future__ import annotations

import argparse
import sys
from collections.abc import Callable

from plumescout.core.errors import PlumeScoutError
from plumescout.core.feedback import Listener, listening


class Collector(Listener):
    """Keeps warnings instead of showing them."""

    def __init__(self) -> None:
        self.warnings: list[str] = []

    def warn(self, message: str) -> None:
        self.warnings.append(message)


class _Warnings(Listener):
    def warn(self, message: str) -> None:
        print(f"warning: {message}", file=sys.stderr)


def run_command(job: Callable[[argparse.Namespace], None], options: argparse.Namespace) -> int:
    try:
        with listening(_Warnings()):
            job(options)
    except (PlumeScoutError, OSError) as error:
        print(f"error: {error}", file=sys.stderr)
        return 2
    except KeyboardInterrupt:
        print("Stopped. Run the same command to go on.", file=sys.stderr)
        return 130
    return 0
