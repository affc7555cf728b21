"""Tables with named columns, as spreadsheets save them, read a row at a time."""

from __future__ import annotations

import csv
import math
import re
import unicodedata
from collections.abc import Callable, Collection, Iterable, Iterator, Mapping
from itertools import islice
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from .decoding import decode, read_text

#: Spellings of a speed's unit, as `plain_name` gives them, with their size in m/s.
SPEED_UNITS = {
    **dict.fromkeys(("m/s", "ms", "ms1", "m/sec", "mps", "meters/second", "metres/second"), 1.0),
    **dict.fromkeys(("km/h", "kmh", "kmh1", "km/hr", "kph", "kmph"), 1 / 3.6),
    **dict.fromkeys(("knots", "knot", "kn", "kt", "kts"), 1852 / 3600),
    **dict.fromkeys(("mph", "mi/h"), 0.44704),
}

_DELIMITERS = ",;\t|"
_HEAD_LINES = 200
_BLOCK_BYTES = 2**20
_EMPTY = frozenset(
    ("", "nan", "-nan", "na", "n/a", "#n/a", "#nv", "<na>", "null", "none", "-", "--", "–", "—")
)
_BRACKETED = re.compile(r"(.*?)\s*[(\[]([^()\[\]]*)[)\]]\s*", re.DOTALL)
# A thousands mark is only certain with a decimal mark after it, or a second one.
_GROUPED = re.compile(r"([-+]?\d{1,3}([,.' ])\d{3}(?:\2\d{3})*)(?:(?!\2)[.,](\d+))?")
_EITHER = re.compile(r"[-+]?[1-9]\d{0,2}[,.]\d{3}")


class Column(NamedTuple):
    at: int
    #: As the file spells it.
    title: str
    #: The unit that the title states, as `plain_name` gives it, or "".
    unit: str = ""
    #: What `Table.number` multiplies by.
    factor: float = 1.0


class Row(NamedTuple):
    line: int
    #: As they are in the file, and at least as many as there are titles.
    cells: list[str]


class NoHeaderError(InputError):
    """No line names any of the columns that were asked for."""


def plain_name(title: str) -> str:
    """A title or unit without what varies between spellings: "Wind_Speed" is "windspeed"."""
    return re.sub(r"[\s_.,*^·\N{MINUS SIGN}-]+", "", unicodedata.normalize("NFKC", title).casefold())


def is_empty(cell: str) -> bool:
    """Also true of the words that programs write for a missing value."""
    return cell.strip().lower() in _EMPTY


class Table:
    """`names` are the usual names of all the columns wanted: the line that has most of them is the header.

    `what` names the file in errors, as in "scene list". `units` are those that may end a title.
    """

    def __init__(self, path: Path, what: str, names: Iterable[str], units: Collection[str] = ()) -> None:
        self.path, self._what = path, what
        self._found: set[int] = set()
        head = list(islice(self._lines(), _HEAD_LINES))
        stated = re.fullmatch(r'"?sep=(.)"?[,;\s]*', head[0].rstrip("\n"), re.IGNORECASE)
        names = list(names)
        wanted = {plain_name(name) for name in names}

        def is_wanted(title: str) -> bool:
            plain = plain_name(title)
            return any(_unit(title, name, units) is not None for name in wanted if plain.startswith(name))

        best = (0, False, 0)
        for number, line in enumerate(head, 1):
            for delimiter in stated[1] if stated else _DELIMITERS:
                titles = [cell.strip() for cell in _cells(line, delimiter)]
                bare = [title.lstrip("# ") for title in titles]
                known = sum(is_wanted(title) for title in bare)
                score = (known, not line.lstrip().startswith("#"), sum(map(bool, titles)))
                if known and score > best and (score[1] or known > 1):
                    best, self._header_line, self.delimiter, self.titles = score, number, delimiter, bare
        if not best[0]:
            raise NoHeaderError(
                f"The {what} '{path}' has no header row with a column such as '{names[0]}'. Add one."
            )
        #: (line, text) of the titles above the header, and of the comments that were met so far.
        self.passed_over = [
            (number, line.strip())
            for number, line in enumerate(head[: self._header_line - 1], 1)
            if line.strip(_DELIMITERS + ' "\n') and not (stated and number == 1)
        ]
        marks = _decimal_marks(head[self._header_line :], self.delimiter)
        self._has_only_commas = marks == {","}
        self._decimal_mark = marks.pop() if len(marks) == 1 else "," if self.delimiter == ";" else ""

    def column(self, names: Iterable[str], units: Mapping[str, float] | None = None) -> Column | None:
        """The column with the first of `names` that the table has. With `units`, any other is an error."""
        for name in map(plain_name, names):
            stated = {at: _unit(title, name, units or ()) for at, title in enumerate(self.titles)}
            found = [Column(at, self.titles[at], unit) for at, unit in stated.items() if unit is not None]
            if not found:
                continue
            usable = [each for each in found if units is None or not each.unit or each.unit in units]
            if not usable:
                raise InputError(
                    f"The column '{found[0].title}' of '{self.path}' is in a unit that is not known. "
                    f"Convert it to {next(iter(units or ()), 'another')}, and say so in its title."
                )
            column = usable[0]
            if sum(each.unit == column.unit for each in usable) > 1:
                raise InputError(f"'{self.path}' has two columns named '{column.title}'. Rename one.")
            self._found.add(column.at)
            return column._replace(factor=(units or {}).get(column.unit, 1.0))
        return None

    def unused_titles(self) -> list[str]:
        """Of the columns that `column` has not returned."""
        return [title for at, title in enumerate(self.titles) if title and at not in self._found]

    def __iter__(self) -> Iterator[Row]:
        return self.rows()

    def rows(self, skip: Callable[[InputError], None] | None = None) -> Iterator[Row]:
        """Those below the header, but for blanks and comments. `skip` hears of any that is too long."""
        width = len(self.titles)
        raw: list[str] = []

        def remembered() -> Iterator[str]:
            for line in islice(self._lines(), self._header_line, None):
                raw.append(line)
                yield line

        reader = csv.reader(remembered(), delimiter=self.delimiter, skipinitialspace=True)
        line = self._header_line + 1
        try:
            for cells in reader:
                if len(raw) > 1:
                    # A stray quote would swallow the rows after it.
                    list(csv.reader(raw, delimiter=self.delimiter, skipinitialspace=True, strict=True))
                if raw[0].lstrip().startswith("#") and _is_comment(cells, width):
                    self.passed_over.append((line, raw[0].strip()))
                elif len(cells) > width and "".join(cells[width:]).strip():
                    error = InputError(
                        f"{self.where(line)} has more cells than the header. "
                        f"Put quotes around text with '{self.delimiter}'."
                    )
                    if skip is None:
                        raise error
                    skip(error)
                elif "".join(cells).strip():
                    yield Row(line, cells + [""] * (width - len(cells)))
                line += len(raw)
                raw.clear()
        except csv.Error:
            raise InputError(f"{self.where(line)} opens a quote that is not closed. Close it.") from None

    def where(self, line: int) -> str:
        """The start of a message."""
        return f"Line {line} of the {self._what} '{self.path}'"

    def text(self, row: Row, column: Column | None) -> str:
        """The cell, or "" if it is empty or there is no such column."""
        cell = row.cells[column.at].strip() if column else ""
        return "" if cell.lower() in _EMPTY else cell

    def number(self, row: Row, column: Column | None) -> float | None:
        """The cell times its column's factor, or None if it is empty. Anything else is an error."""
        if column is None:
            return None
        cell = row.cells[column.at]
        try:
            # Among decimal commas, 3.132 may be three thousand.
            is_unclear = self._has_only_commas and "." in cell and _EITHER.fullmatch(cell.strip())
            value = math.nan if is_unclear or "_" in cell else float(cell)
        except ValueError:
            value = self._local_number(cell)
        if math.isfinite(value):
            return value * column.factor
        if is_empty(cell):
            return None
        raise InputError(
            f"{self.where(row.line)} has '{cell.strip()[:40]}' under '{column.title}'. "
            "Give a plain number with a decimal point, or nothing."
        )

    def _local_number(self, cell: str) -> float:
        cell = unicodedata.normalize("NFKC", cell).strip().replace("\N{MINUS SIGN}", "-")
        if _EITHER.fullmatch(cell):
            if not self._decimal_mark:
                return math.nan
            cell = cell.replace(",", "." if self._decimal_mark == "," else "")
        elif (grouped := _GROUPED.fullmatch(cell)) and cell.lstrip("+-")[0] != "0":
            cell = f"{grouped[1].replace(grouped[2], '')}.{grouped[3] or 0}"
        try:
            return float(cell.replace(",", "."))
        except ValueError:
            return math.nan

    def _lines(self) -> Iterator[str]:
        for text in self._blocks():
            if "\0" in text:
                raise InputError(f"The {self._what} {self.path.name} is not a text file. Save it as CSV.")
            yield from re.findall(r".*\n|.+", text)

    def _blocks(self) -> Iterator[str]:
        try:
            with self.path.open("rb") as file:
                start = file.read(_BLOCK_BYTES)
                # Only in the one-byte encodings and UTF-8 is a line's end known without decoding.
                if len(start) == _BLOCK_BYTES and b"\0" not in start:
                    while start:
                        yield decode(start + file.readline())
                        start = file.read(_BLOCK_BYTES)
                    return
        except OSError:
            if self.path.is_file() and self.path.stat().st_size >= _BLOCK_BYTES:
                raise
        yield read_text(self.path, self._what) or "\n"


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return next(csv.reader([line], delimiter=delimiter, skipinitialspace=True), [])
    except csv.Error:
        return []


def _unit(title: str, name: str, units: Collection[str]) -> str | None:
    """The unit that `title` states after `name`, which may be "". None if it is another column's title."""
    if plain_name(title) == name:
        return ""
    if (bracketed := _BRACKETED.fullmatch(title)) and plain_name(bracketed[1]) == name:
        return plain_name(bracketed[2])
    rest = re.fullmatch(f"{re.escape(name)}(?:in|/)?(.+)", plain_name(title)) if units else None
    return rest[1] if rest and rest[1] in units else None


def _is_comment(cells: list[str], width: int) -> bool:
    """A cell such as "#2 pad" may start a row."""
    return len(cells) == 1 or (len(cells) != width and cells[0].lstrip()[1:2] in " #")


def _decimal_marks(lines: list[str], delimiter: str) -> set[str]:
    """Of the numbers that can be read one way only."""
    cells = (cell.strip() for line in lines for cell in _cells(line, delimiter))
    numbers = (re.fullmatch(r"[-+]?\d+([,.])\d+", cell) for cell in cells if not _EITHER.fullmatch(cell))
    return {number[1] for number in numbers if number}
