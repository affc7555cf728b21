"""Progress and warnings on standard error."""

from __future__ import annotations

import sys

from ..core.feedback import Listener


def one_line(text: str) -> str:
    """Text with no line breaks or terminal codes, whatever a file name or header held."""
    return "".join(character if character.isprintable() else " " for character in text)


class Console(Listener):
    """On a terminal, one line that shows the current step; in a pipe or log, only the warnings."""

    def __init__(self, quiet: bool = False, verbose: bool = False) -> None:
        self._animated = sys.stderr.isatty() and not quiet
        self._verbose = verbose
        self._step = ""
        self._shown = ""

    def progress(self, fraction: float) -> None:
        line = f"{fraction:4.0%} {self._step}"[:79]
        if self._animated and line != self._shown:
            print(f"\r{line:{len(self._shown)}}", end="", file=sys.stderr, flush=True)
            self._shown = line

    def inform(self, message: str) -> None:
        self._step = one_line(message)
        if self._verbose:
            self.say(message)

    def warn(self, message: str) -> None:
        self.say(f"warning: {message}")

    def say(self, message: str) -> None:
        self.clear()
        print(one_line(message), file=sys.stderr, flush=True)

    def clear(self) -> None:
        if self._shown:
            print("\r" + " " * len(self._shown) + "\r", end="", file=sys.stderr, flush=True)
            self._shown = ""
