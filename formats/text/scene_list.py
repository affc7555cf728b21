"""A text file that lists scenes: a path a line, or a table that can give each scene its wind."""

from __future__ import annotations

import math
import os
import re
from pathlib import Path
from typing import Any, NamedTuple

from ...core.errors import InputError
from ...core.feedback import warn
from .decoding import read_text
from .table import SPEED_UNITS, Column, NoHeaderError, Row, Table, plain_name

LIST_SUFFIXES = (".txt", ".lst", ".list", ".csv", ".tsv")
_SCENE = (
    "scene",
    "scenes",
    "path",
    "file",
    "paths",
    "files",
    "filename",
    "filepath",
    "scene path",
    "scene file",
    "scene name",
    "full path",
    "input",
    "input file",
    "radiance",
    "radiance file",
    "granule",
    "image",
)
_SPEED = (
    "wind",
    "wind speed",
    "wind speed 10m",
    "10m wind speed",
    "wind 10m",
    "wind10",
    "ws",
    "ws10",
    "wspd",
    "u10",
    "u10m",
)
_EAST, _NORTH = ("u10", "u10m", "wind u"), ("v10", "v10m", "wind v")
_DIRECTION = ("wind direction", "wind dir", "wind from", "wind direction 10m", "wd", "wdir")
_DEGREES = dict.fromkeys(("degrees", "degree", "deg", "°"), 1.0)
_TIME = ("time", "time utc", "datetime", "datetime utc", "acquired")


class Entry(NamedTuple):
    path: str
    wind_m_s: float | None = None


class Listed(NamedTuple):
    path: str
    #: The scene's own `wind`, `wind_direction` and `time`, as far as they are given.
    options: dict[str, Any]
    #: The start of a message about its line.
    where: str = ""


def read_scene_list(path: Path) -> list[Entry]:
    return [Entry(each.path, each.options.get("wind")) for each in read_listed(path)]


def read_listed(path: Path, with_times: bool = False) -> list[Listed]:
    """A table's rows and columns that are not used are named in a warning."""
    try:
        table = Table(path, "scene list", _SCENE + _SPEED + _NORTH, SPEED_UNITS)
    except NoHeaderError:
        return _plain_list(path)
    # A plain list may name a folder "scenes", though a header of that word alone is as likely.
    first = table.passed_over and _exists(table.passed_over[0][1], path)
    if len(table.titles) == 1 and (first or (_exists(table.titles[0], path) and not any(table))):
        return _plain_list(path)
    return _rows(table, with_times)


def _exists(text: str, list_file: Path) -> bool:
    return bool(text) and os.path.exists(listed_path(text, list_file))


def _is_comment(text: str, list_file: Path) -> bool:
    return text.startswith("#") and not _exists(text, list_file)


def _plain_list(path: Path) -> list[Listed]:
    listed = []
    for number, line in enumerate(read_text(path, "scene list").split("\n"), 1):
        text, where = line.strip(), f"Line {number} of the scene list '{path}'"
        if not _exists(text, path):
            # A spreadsheet adds empty cells and quotes.
            text = _unquoted(text.strip(",;\t "))
        if not text or _is_comment(text, path):
            continue
        cells = [cell.strip(' "') for cell in re.split("[,;\t]", text)]
        if len(cells) > 1 and not _exists(text, path) and any(_exists(cell, path) for cell in cells):
            raise InputError(
                f"{where} has several cells, but no header names the scenes' column. Start the list with a "
                "line such as 'scene,wind'."
            )
        listed.append(Listed(text, {}, where))
    return listed


def _unquoted(text: str) -> str:
    if len(text) > 1 and text[0] == text[-1] and text[0] in "\"'":
        return text[1:-1].replace(text[0] * 2, text[0])
    return text


def _rows(table: Table, with_times: bool) -> list[Listed]:
    rows = list(table)
    candidates = sorted(filter(None, (table.column([name]) for name in _SCENE)))
    if not candidates:
        raise InputError(f"The header of '{table.path}' names no column of scenes. Name it 'scene'.")
    # Beside "path", a column "scene" may hold only labels.
    scene = max(candidates, key=lambda each: sum(_exists(table.text(row, each), table.path) for row in rows))
    north = table.column(_NORTH, SPEED_UNITS)
    east = table.column(_EAST, SPEED_UNITS) if north else None
    speed = table.column([name for name in _SPEED if not (east and name in _EAST)], SPEED_UNITS)
    direction, time = table.column(_DIRECTION, _DEGREES), table.column(_TIME) if with_times else None
    components = (east, north) if east and north and not speed else None
    used = {each.at for each in (scene, speed, direction, time, *(components or ())) if each}
    unused = [
        title or f"number {at + 1}"
        for at, title in enumerate(table.titles)
        if at not in used and (title or any(row.cells[at].strip() for row in rows))
    ]
    doubtful = [title for title in unused if re.match("wind(?!ow|dir|sd|source)", plain_name(title))]
    if doubtful and not (speed or components):
        raise InputError(
            f"The column '{doubtful[0]}' of '{table.path}' may not be a wind speed in m/s. If it is, name it "
            "'wind'; if not, start its title with another word."
        )

    listed, passed_over = [], []
    for line, text in table.passed_over:
        if text.startswith("#") and _exists(text, table.path):
            listed.append(Listed(text, {}, table.where(line)))
        else:
            passed_over.append((line, text))
    for row in rows:
        text = row.cells[scene.at].strip()
        if _is_comment(text, table.path) or (not text and row.cells[0].startswith("#")):
            passed_over.append((row.line, text or row.cells[0]))
            continue
        if not text:
            raise InputError(f"{table.where(row.line)} names no scene. Add its path or remove the line.")
        options = {
            "wind": _speed(table, row, components) if components else table.number(row, speed),
            "wind_direction": table.number(row, direction),
            "time": table.text(row, time) or None,
        }
        given = {name: value for name, value in options.items() if value is not None}
        listed.append(Listed(text, given, table.where(row.line)))
    if unused:
        warn(f"Columns of the scene list '{table.path}' that are not used: {', '.join(unused)}.")
    if passed_over:
        lines = ", ".join(f"{line} ('{text[:40]}')" for line, text in sorted(passed_over))
        warn(f"Lines of the scene list '{table.path}' that are taken for titles or comments: {lines}.")
    return listed


def _speed(table: Table, row: Row, components: tuple[Column, Column]) -> float | None:
    """Beside V10, U10 is the eastward wind, not the speed."""
    east, north = (table.number(row, column) for column in components)
    if (east is None) != (north is None):
        raise InputError(f"{table.where(row.line)} has only one of the wind's two components. Give both.")
    return None if east is None or north is None else math.hypot(east, north)


def listed_path(text: str, list_file: Path) -> str:
    """A relative path starts at the list's folder or, if nothing is there, at the current one."""
    spellings = [os.path.expanduser(each) for each in (text, text.replace("\\", "/"))]
    candidates = [os.path.join(folder, each) for folder in (list_file.parent, "") for each in spellings]
    return next(filter(os.path.exists, candidates), candidates[0])
