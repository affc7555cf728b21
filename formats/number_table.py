"""Columns of numbers, from a text file as a person or a spreadsheet saves it."""

from __future__ import annotations

import csv
import re
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ..core.errors import InputError
from .text import read_text

_NUMBER = re.compile(r"[-+]?(?:\d+[.,]?\d*|[.,]\d+)(?:[eEdD][-+]?\d+)?")
# A thousands mark is only certain with a decimal mark after it.
_GROUPED = re.compile(r"([-+]?\d{1,3}(?:([,.' \xa0\u202f])\d{3})+)(?!\2)[.,](\d+)")
# Commas come last, since they may be decimal marks. None stands for runs of white space.
_SEPARATORS = ("\t", ";", "|", None, ",")
_MAX_LINES = 1_000_000


class Table(NamedTuple):
    #: (columns, rows)
    columns: np.ndarray
    #: Lower-case, or all "" if there is no header row.
    titles: list[str]


def read_table(path: Path, what: str) -> Table:
    """Text above the numbers is a title or header, and "#" starts a comment. Text among them is an error."""
    lines = [
        (number, line)
        for number, line in enumerate(read_text(path, what).split("\n"), 1)
        if line.strip(' \t\xa0,;|"')
    ]
    if len(lines) > _MAX_LINES:
        raise InputError(
            f"{path.name} has over {_MAX_LINES:,} lines, too many for a {what}. Choose the right file."
        )
    data = [
        (number, line.partition("#")[0]) for number, line in lines if not re.match(r'\s*"?(#|//|%)', line)
    ]
    sample = [line for _, line in data[:100] + data[-100:]]
    separator = max(_SEPARATORS, key=lambda each: _fit(sample, each))
    rows = [(number, line, _numbers(_cells(line, separator))) for number, line in data]
    widths = Counter(len(values) for *_, values in rows if values)
    if not widths:
        raise InputError(f"The {what} {path.name} holds no rows of numbers. Save it as plain text or CSV.")
    width = widths.most_common(1)[0][0]
    first = next(
        at for at, (_, line, values) in enumerate(rows) if values or _starts_like_data(line, separator, width)
    )
    for number, line, values in rows[first:]:
        if values is None or len(values) != width:
            raise InputError(
                f"Line {number} of {path.name} ('{line.strip()[:40]}') is not {width} numbers like the other "
                "lines. Mend or remove it."
            )
    above = [line for number, line in lines if number < rows[first][0]]
    columns = np.array([values for *_, values in rows[first:]]).T
    if not np.isfinite(columns).all():
        raise InputError(f"{path.name} holds a number that is too large. Mend it.")
    return Table(columns, _titles(above[-1] if above else "", separator, width))


def _cells(line: str, separator: str | None) -> list[str]:
    if separator is None:
        cells = line.split()
    else:
        try:
            cells = next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
        except csv.Error:
            return [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    filled = [at for at, cell in enumerate(cells) if cell]
    return cells[filled[0] : filled[-1] + 1] if filled else []


def _number(cell: str) -> float | None:
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}")
    return float(cell.lower().replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(cell) else None


def _numbers(cells: list[str]) -> list[float] | None:
    values = [value for value in map(_number, cells) if value is not None]
    return values if values and len(values) == len(cells) else None


def _fit(lines: list[str], separator: str | None) -> int:
    """How many numbers this separator finds in lines that are all numbers."""
    rows = [_cells(line, separator) for line in lines]
    if separator is None and any(cell.endswith(",") for cells in rows if _numbers(cells) for cell in cells):
        return 0
    if (
        separator == ","
        and all(re.fullmatch(r"\s*\d+,\d+\s*", line) for line in lines[1:])
        and _one_column(lines[1:])
    ):
        return 0
    return sum(len(_numbers(cells) or ()) for cells in rows)


def _one_column(lines: list[str]) -> bool:
    """Whether "2100,53" is a centre with a decimal comma, rather than a centre and a width."""
    before, after = ([int(line.split(",")[side]) for line in lines] for side in (0, 1))
    return bool(lines) and min(after) < 300 and (max(after) > 3 * min(after) or max(before) < 100)


def _starts_like_data(line: str, separator: str | None, width: int) -> bool:
    """A first row with a typing error must not pass for a title."""
    cells = _cells(line, separator)
    return len(cells) == width > 1 and _number(cells[0]) is not None


def _titles(line: str, separator: str | None, width: int) -> list[str]:
    line = line.lstrip("#/% ").lower()
    titles = _cells(line, separator) if separator else re.findall(r"\S+(?:\s+[(\[][^)\]]*[)\]])?", line)
    return titles if len(titles) == width else [""] * width
