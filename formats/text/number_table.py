"""Columns of numbers, from a text file as a person or a spreadsheet saves it."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections import Counter
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from .decoding import read_text

_NUMBER = re.compile(r"[-+]?(?:\d+(?:\.\d*|,\d+)?|\.\d+)(?:[ed][-+]?\d+)?")
# A thousands mark is only certain with a decimal mark after it.
_GROUPED = re.compile(r"([-+]?\d{1,3}(?:([,.' ])\d{3})+)(?!\2)[.,](\d+)")
# A spreadsheet's error values also start with "#".
_COMMENT = re.compile(r'(?:^\s*"?|\s)(?:#(?!n/a|[a-z/0]+[!?])|//).*')
# Commas come last, since they may be decimal marks. None stands for runs of white space.
_SEPARATORS = ("\t", ";", "|", None, ",")
# Between spaces, a title is in quotes or is a word with perhaps a unit.
_TITLE = re.compile(r'"[^"]*"|\S+(?:\s+[(\[][^)\]]*[)\]])?')
_MAX_LINES = 1_000_000


class Table(NamedTuple):
    #: (columns, rows)
    columns: np.ndarray
    #: Lower-case, or all "" if there is no header row.
    titles: list[str]


class _Row(NamedTuple):
    cells: list[str]
    #: By position, for the cells that are numbers.
    numbers: dict[int, float]

    @property
    def words(self) -> list[str]:
        return [cell for at, cell in enumerate(self.cells) if cell and at not in self.numbers]


def read_table(path: Path, what: str) -> Table:
    """Lines above the numbers are titles, and columns of text are labels. A row that differs is an error."""
    lines = (
        unicodedata.normalize("NFKC", read_text(path, what))
        .lower()
        .replace("\N{MINUS SIGN}", "-")
        .split("\n")
    )
    if len(lines) > _MAX_LINES:
        raise InputError(f"{path.name} has too many lines for a {what}. Choose the right file.")
    bare = {at: text for at, line in enumerate(lines) if (text := _COMMENT.sub("", line)).strip(' \t,;|"')}
    separator = _separator(list(bare.values())[-200:])
    rows = {at: _row(text, separator) for at, text in bare.items()}
    usual = _usual(list(rows.values()))
    if usual is None:
        raise InputError(f"The {what} {path.name} holds no rows of numbers. Save it as plain text or CSV.")

    first = next(at for at, row in rows.items() if _is_data(row, usual))
    body = {at: row for at, row in rows.items() if at >= first}
    for at, row in body.items():
        if row.numbers.keys() != usual.numbers.keys():
            raise InputError(
                f"Line {at + 1} of {path.name} ('{lines[at].strip()[:40]}') does not have "
                f"{len(usual.numbers)} numbers in the same columns as the other lines. Mend or remove it."
            )
    if doubtful := next((word for word in usual.words if re.match(r"[-+(]?\d", word)), None):
        warn(f"The column of {path.name} that holds '{doubtful[:20]}' is not plain numbers, and is ignored.")

    header = next((line for line in reversed(lines[:first]) if line.strip(' \t,;|"')), "").lstrip("#/% ")
    columns = np.array([list(row.numbers.values()) for row in body.values()]).T
    titles = (
        _row(header, separator).cells if separator else [each.strip('"') for each in _TITLE.findall(header)]
    )
    # R gives its row numbers no title, and a last column may be empty.
    if (
        len(titles) == len(usual.cells) - 1 > 1
        and header.startswith('"')
        and (np.diff(columns[0]) == 1).all()
    ):
        titles.insert(0, "")
    fits = len(titles) == len(usual.cells) or (separator and len(titles) > len(usual.cells))
    return Table(columns, [titles[at] if fits else "" for at in usual.numbers])


def _row(line: str, separator: str | None) -> _Row:
    try:
        cells = (
            next(csv.reader([line], delimiter=separator, skipinitialspace=True), [])
            if separator
            else line.split()
        )
    except csv.Error:
        cells = [line]
    cells = [cell.strip().strip("\"'").strip() for cell in cells]
    while cells and not cells[-1]:
        cells.pop()
    return _Row(cells, {at: value for at, value in enumerate(map(_number, cells)) if math.isfinite(value)})


def _number(cell: str) -> float:
    if grouped := _GROUPED.fullmatch(cell):
        return float(f"{grouped[1].replace(grouped[2], '')}.{grouped[3]}")
    return float(cell.replace(",", ".").replace("d", "e")) if _NUMBER.fullmatch(cell) else math.nan


def _usual(rows: list[_Row]) -> _Row | None:
    """The last row of those with the commonest pattern of numbers."""
    patterns = Counter(tuple(row.numbers) for row in reversed(rows) if row.numbers).most_common(1)
    return next((row for row in reversed(rows) if patterns and tuple(row.numbers) == patterns[0][0]), None)


def _separator(lines: list[str]) -> str | None:
    """The first that splits the lines into several numbers and nothing else, or else finds the most."""
    if _are_decimals(lines):
        return None
    found = {each: _usual([_row(line, each) for line in lines]) or _Row([], {}) for each in _SEPARATORS}
    for separator, row in found.items():
        if len(row.numbers) > 1 and not row.words:
            return separator
    return max(found, key=lambda each: len(found[each].numbers))


def _are_decimals(lines: list[str]) -> bool:
    """Whether "2100,53" is one centre with a decimal comma: as widths, the second parts would be erratic."""
    pairs = [re.fullmatch(r"\s*(\d{1,9}),(\d{1,20})\s*", line) for line in lines[1:]]
    if not (pairs and all(pairs)):
        return False
    before, after = ([int(pair[side]) for pair in pairs if pair] for side in (1, 2))
    numbered = len(set(before)) == len(before) and min(after) >= 300 and max(before) < 1000
    return not numbered and (max(after) > 3 * min(after) or max(before) < 100)


def _is_data(row: _Row, usual: _Row) -> bool:
    """A first row with a faulty cell must not pass for a title."""
    shared = row.numbers.keys() & usual.numbers.keys()
    if row.numbers.keys() == usual.numbers.keys():
        return True
    only_failed_numbers = all(re.match(r"#|n/?a|inf|.*\d", word) for word in row.words)
    # A title such as "Methane 2024" holds a single whole number.
    is_measured = 0 in shared or len(shared) > 1 or any(row.numbers[at] % 1 for at in shared)
    return bool(shared) and (only_failed_numbers or (is_measured and len(row.cells) == len(usual.cells)))
