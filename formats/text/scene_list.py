"""A text file that lists scenes: a path a line, or a table with the columns `scene` and `wind`."""

from __future__ import annotations

import csv
import os
import re
from pathlib import Path
from typing import NamedTuple

from ...core.errors import InputError
from .decoding import read_text

LIST_SUFFIXES = (".txt", ".lst", ".list", ".csv", ".tsv")
_SCENE_COLUMNS = {"scene", "scenes", "path", "file"}
_WIND_COLUMNS = {"wind", "windms"}


class Entry(NamedTuple):
    path: str
    wind_m_s: float | None = None


def read_scene_list(path: Path) -> list[Entry]:
    """Blank lines and lines that start with # are passed over."""
    text = read_text(path, "scene list")
    if "\0" in text:
        raise InputError(f"The scene list '{path}' is not plain text. Save it as .txt or .csv.")
    numbered = enumerate(text.split("\n"), 1)
    lines = [(number, line) for number, line in numbered if _has_content(line)]
    for index, (_, line) in enumerate(lines):
        for delimiter in "\t;,":
            header = [re.sub("[^a-z]", "", cell.lower()) for cell in _cells(line, delimiter)]
            if _is_header(line, header) and (len(header) > 1 or delimiter == ","):
                return _table(path, header, lines[index + 1 :], delimiter)
    return [Entry(_unquoted(line.strip())) for _, line in lines]


def _has_content(line: str) -> bool:
    return bool(re.search(r'[^\s,;"]', line)) and not line.lstrip().startswith("#")


def _is_header(line: str, names: list[str]) -> bool:
    # "scene_1" and "./scenes/" are paths.
    words = {word.strip(' "\xa0').lower() for word in re.split("[\t;,]", line)}
    return bool(words & _SCENE_COLUMNS & set(names))


def _cells(line: str, delimiter: str) -> list[str]:
    try:
        return [cell.strip() for cell in next(csv.reader([line], delimiter=delimiter, skipinitialspace=True))]
    except csv.Error:
        return [line]


def _unquoted(text: str) -> str:
    return text[1:-1] if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'" else text


def _table(path: Path, header: list[str], lines: list[tuple[int, str]], delimiter: str) -> list[Entry]:
    if any(name.startswith("wind") and name not in _WIND_COLUMNS for name in header) and not (
        _WIND_COLUMNS & set(header)
    ):
        raise InputError(f"The wind column of '{path}' may not be in m/s. If it is, name it 'wind'.")
    scene_column = next(index for index, name in enumerate(header) if name in _SCENE_COLUMNS)
    entries = []
    for number, line in lines:
        cells = _cells(line, delimiter)
        where = f"Line {number} of the scene list '{path}'"
        if any(cells[len(header) :]):
            raise InputError(
                f"{where} has more cells than the header. Put quotes around text with '{delimiter}'."
            )
        if not any(cells[scene_column : scene_column + 1]):
            raise InputError(f"{where} names no scene. Add its path or remove the line.")
        wind = next((cell for name, cell in zip(header, cells) if name in _WIND_COLUMNS), "")
        try:
            entries.append(Entry(cells[scene_column], float(wind.replace(",", ".")) if wind else None))
        except ValueError:
            raise InputError(f"{where} has the wind '{wind}'. Give a number in m/s, or nothing.") from None
    return entries


def listed_path(text: str, list_file: Path) -> str:
    """A relative path starts at the list's folder or, if nothing is there, at the current one."""
    spellings = [os.path.expanduser(each) for each in (text, text.replace("\\", "/"))]
    candidates = [os.path.join(folder, each) for folder in (list_file.parent, "") for each in spellings]
    return next(filter(os.path.exists, candidates), candidates[0])
