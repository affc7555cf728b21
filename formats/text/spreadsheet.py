"""Tables: CSV in which a spreadsheet takes no text for a formula, and columns of plain text."""

from __future__ import annotations

import csv
import io
from collections.abc import Iterable, Mapping, Sequence
from pathlib import Path
from typing import Any

Rows = Iterable[Mapping[str, Any]]


def write_table(path: Path, names: Sequence[str], rows: Rows) -> None:
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        _write(csv.writer(file), names, rows)


def table_text(names: Sequence[str], rows: Rows) -> str:
    text = io.StringIO()
    _write(csv.writer(text, lineterminator="\n"), names, rows)
    return text.getvalue()


def _write(writer: Any, names: Sequence[str], rows: Rows) -> None:
    writer.writerow(names)
    writer.writerows([_cell(row.get(name)) for name in names] for row in rows)


def _cell(value: Any) -> Any:
    if isinstance(value, bool):
        return "true" if value else "false"
    if not isinstance(value, str):
        return value
    text = "".join(character if character.isprintable() else " " for character in value)
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    parts = text.split(";")
    return ";".join("'" + part if part.lstrip(' "').startswith(tuple("=+-@")) else part for part in parts)


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 0) -> str:
    """Rows as lines of text, with the columns after `text_columns` set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    layouts = [f"{'<' if at < text_columns else '>'}{width}" for at, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, layouts)).rstrip() for row in rows)
