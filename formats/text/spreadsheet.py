"""Tables: CSV in which a spreadsheet takes no text for a formula, and columns of plain text."""

from __future__ import annotations

import re
from collections.abc import Iterable, Iterator, Mapping, Sequence
from numbers import Number
from pathlib import Path
from typing import Any

Rows = Iterable[Mapping[str, Any]]

_FORMULA = re.compile(r'[\s"\u200b-\u200f\u2060\ufeff]*[=+@-]')
_HARMLESS = re.compile(r"[\w .:/+-]*", re.ASCII)


def write_table(path: Path, names: Sequence[str], rows: Rows) -> None:
    """An absolute `Path` in the first column is written exactly as it is."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.writelines(f"{line}\r\n" for line in _lines(names, rows))


def write_columns(path: Path, names: Sequence[str], blocks: Iterable[Sequence[list]]) -> None:
    """As `write_table`, and quick for long tables. A block holds some rows as a list for each column."""
    with open(path, "w", encoding="utf-8", errors="backslashreplace", newline="") as file:
        file.write(",".join(map(_cell, names)) + "\r\n")
        for block in blocks:
            file.writelines(",".join(row) + "\r\n" for row in zip(*map(_cells, block)))


def _cells(column: list) -> list[str]:
    kinds = set(map(type, column)) - {type(None)}
    if kinds <= {int, float}:
        return ["" if value is None else repr(value) for value in column]
    if kinds == {str} and _HARMLESS.fullmatch("".join(texts := [value or "" for value in column])):
        return [_cell(text) if text[:1] in " +-" and text else text for text in texts]
    cells = {value: _cell(value) for value in set(column)}
    return [cells[value] for value in column]


def table_text(names: Sequence[str], rows: Rows) -> str:
    return "".join(f"{line}\n" for line in _lines(names, rows))


def _lines(names: Sequence[str], rows: Rows) -> Iterator[str]:
    yield ",".join(map(_cell, names))
    for row in rows:
        cells = [_cell(row.get(name)) for name in names]
        if isinstance(first := row.get(names[0]), Path) and first.is_absolute():
            # It starts like no formula, and quotes that open a line hold with any list separator.
            cells[0] = _quoted(str(first), r'[",;\s]')
        yield ",".join(cells) or '""'


def _cell(value: Any) -> str:
    if isinstance(value, bool):
        return "true" if value else "false"
    if value is None or isinstance(value, Number):
        return "" if value is None else str(value)
    text = re.sub("[\0-\x1f\x7f-\x9f\u2028\u2029]", " ", str(value))
    # Where the list separator is a semicolon, a spreadsheet starts a new cell after each one.
    parts = ("'" + part if _FORMULA.match(part) else part for part in text.split(";"))
    return _quoted(";".join(parts), '[",]')


def _quoted(text: str, if_it_has: str) -> str:
    return '"' + text.replace('"', '""') + '"' if re.search(if_it_has, text) else text


def aligned(rows: Sequence[Sequence[str]], text_columns: int = 0) -> str:
    """Rows as lines of text, with the columns after `text_columns` set flush right."""
    widths = [max(map(len, column)) for column in zip(*rows)]
    layouts = [f"{'<' if at < text_columns else '>'}{width}" for at, width in enumerate(widths)]
    return "\n".join("  ".join(map(format, row, layouts)).rstrip() for row in rows)
