"""For a front end that writes a text file of its own."""

from __future__ import annotations

from pathlib import Path

from ..formats.outputs import check_output, staged
from ..formats.spreadsheet import table_text

__all__ = ["check_output", "table_text", "write_text"]


def write_text(path: Path, text: str) -> None:
    with staged() as outputs:
        outputs.stage(path).write_text(text, encoding="utf-8")
