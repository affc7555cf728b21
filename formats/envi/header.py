"""The ENVI header: finding it, reading it and writing it."""

from __future__ import annotations

import re
from collections.abc import Iterable, Mapping
from contextlib import suppress
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from ..raster.stack import plain_key
from ..text.decoding import decode, read_text

DATA_SUFFIXES = (".img", ".dat", ".bsq", ".bil", ".bip", ".raw", ".bin", ".envi", "")
# These may share a name with a header, but are never its raw data.
_OTHER_SUFFIXES = (
    *(".hdr", ".tif", ".tiff", ".vrt", ".nc", ".h5", ".he5", ".jp2", ".png", ".jpg", ".xml", ".ovr"),
    *(".qml", ".txt", ".csv", ".json", ".geojson", ".gpkg", ".html", ".zip", ".sta", ".prj"),
)
#: These decide what the pixels are read as.
_KEYS_OF_VALUES = (
    *("samples", "lines", "bands", "header offset", "data type", "interleave", "byte order", "map info"),
    *("data ignore value", "data gain values", "data offset values", "band names"),
    *("wavelength", "wavelength units", "fwhm", "bbl"),
)
_LINE_WIDTH = 100


class Header(dict[str, str]):
    """Values by lower-case key, without their braces."""

    def __init__(self, path: Path, items: Mapping[str, str]) -> None:
        super().__init__(items)
        self.path = path

    def words(self, key: str) -> list[str]:
        """The items of a list; empty if the key is absent."""
        text = self.get(key, "").strip().rstrip(",")
        return [word.strip() for word in text.split(",")] if text else []

    def numbers(self, key: str, *, decimal_commas: bool = False) -> np.ndarray | None:
        text = re.sub(r"(?<=\d),(?=\d)", ".", self.get(key, "")) if decimal_commas else self.get(key, "")
        try:
            values = [float(word) for word in re.split(r"[\s,;]+", text) if word]
        except ValueError as error:
            word = str(error).partition(": ")[2][:40]
            raise self.error(f"'{key}' holds something that is not a number ({word})") from error
        return np.array(values) if values else None

    def per_band(self, key: str, count: int, *, or_one: bool = False) -> np.ndarray | None:
        """A value per band or, with `or_one`, perhaps one for all."""
        fitting = (count, 1) if or_one else (count,)
        values = self.numbers(key)
        if values is None or len(values) in fitting:
            return values
        # Only the count tells "2100,5, 2105,5" from four numbers.
        with suppress(InputError):
            joined = self.numbers(key, decimal_commas=True)
            if joined is not None and len(joined) in fitting:
                return joined
        raise self.error(f"'{key}' lists {len(values)} values for {count} bands")

    def integer(self, key: str, default: int | None = None) -> int:
        if not self.get(key):
            if default is None:
                raise self.error(f"'{key}' is missing")
            return default
        number = re.fullmatch(r"\+?(\d{1,30})(?:\.0*)?", self[key])
        if number is None:
            raise self.error(f"'{key}' is '{self[key][:40]}', not a whole number from 0 up")
        return int(number[1])

    def error(self, problem: str) -> InputError:
        return InputError(f"In {self.path.name}, {problem}. Mend the header, or download it again.")


def read_header(path: str | Path) -> Header:
    path = Path(path)
    text = read_text(path, "ENVI header").replace("\N{MINUS SIGN}", "-")
    if not _starts_header(text):
        raise InputError(
            f"{path.name} does not start with 'ENVI', so it is not an ENVI header. Choose another file."
        )
    header = Header(path, {})
    # A list may open on the line after its key.
    text = re.sub(r"=[ \t]*\n[ \t]*\{", "= {", text)
    lines = (line for line in text.split("\n") if not line.lstrip().startswith(";"))
    for line in lines:
        name, equals, value = line.partition("=")
        if not equals:
            continue
        key, value = plain_key(name), value.strip()
        if value.startswith("{"):
            parts = [value[1:]]
            while "}" not in parts[-1]:
                part = next(lines, None)
                if part is None or ("{" in part and _are_entries([*parts[1:], part])):
                    raise header.error(
                        f"the list '{key[:40]}' has no closing brace, so the file may be cut short"
                    )
                parts.append(part)
            value = "\n".join(parts).rpartition("}")[0]
        else:
            value = re.sub(r"\s;.*", "", value).strip('"')
        if key in _KEYS_OF_VALUES and header.get(key, value).split() != value.split():
            warn(f"{path.name} gives '{key}' twice, with different values. The last is used.")
        header[key] = value.strip()
    return header


def _are_entries(lines: list[str]) -> bool:
    """Whether the lines after a list's first are other entries, as when it has lost its closing brace."""
    keys = (plain_key(line.partition("=")[0]) for line in lines if "=" in line)
    return any(key in (*_KEYS_OF_VALUES, "description") for key in keys)


def _starts_header(text: str) -> bool:
    return re.match(r"(?:\s*[;#].*\n)*\s*ENVI", text[:4096], re.IGNORECASE) is not None


def _siblings(path: Path, names: Iterable[str]) -> list[Path]:
    """The files beside `path` that have these names in any letter case, best first."""
    names = list(names)
    exact = [path.with_name(name) for name in names if path.with_name(name).is_file()]
    if exact or not path.parent.is_dir():
        return exact
    present = {each.name.lower(): each for each in path.parent.iterdir()}
    return [
        present[name.lower()] for name in names if name.lower() in present and present[name.lower()].is_file()
    ]


def header_beside(data: Path) -> Path | None:
    """The ENVI header that is named after a file, if there is one."""
    for candidate in _siblings(data, (data.name + ".hdr", data.stem + ".hdr")):
        with candidate.open("rb") as file:
            start = decode(file.read(4096))
        # An empty header is reported as such; other formats also use ".hdr".
        if _starts_header(start) or not start.strip():
            return candidate
    return None


def data_beside(header: Path) -> Path | None:
    """The raw data that a header describes."""
    if header.stem and Path(header.stem).suffix.lower() not in _OTHER_SUFFIXES:
        suffixes = ("", *DATA_SUFFIXES[:-1])
        if found := _siblings(header, (header.stem + suffix for suffix in suffixes)):
            return found[0]
    others = (each for each in header.parent.iterdir() if each.stem == header.stem and each.is_file())
    return next((each for each in sorted(others) if each.suffix.lower() not in _OTHER_SUFFIXES), None)


def tiff_beside(header: Path) -> Path | None:
    """ENVI also writes headers for TIFF files."""
    names = (header.stem + suffix for suffix in ("", ".tif", ".tiff"))
    return next(
        iter(_siblings(header, (name for name in names if name.lower().endswith((".tif", ".tiff"))))), None
    )


def find_envi(path: str | Path) -> tuple[Path, Path] | None:
    """(data, header) from either of the two, or None if the file is not raw ENVI."""
    path = Path(path)
    if not path.is_file():
        return None
    if path.suffix.lower() == ".hdr":
        data = data_beside(path)
        return (data, path) if data else None
    header = None if path.suffix.lower() in _OTHER_SUFFIXES else header_beside(path)
    return (path, header) if header else None


def format_header(items: Mapping[str, object]) -> str:
    """Lists go in braces, on lines short enough for GDAL. No value can add a key or end a list."""
    lines = ["ENVI"]
    for key, value in items.items():
        if isinstance(value, (list, tuple)):
            rows = [""]
            for word in map(_plain, value):
                if rows[-1] and len(rows[-1]) + len(word) > _LINE_WIDTH and key != "map info":
                    rows.append("")
                rows[-1] += word + ", "
            value = "{" + "\n ".join(row.rstrip() for row in rows)[:-1] + "}"
        else:
            value = _plain(value)
        lines.append(f"{key} = {value}")
    return "\n".join(lines) + "\n"


def _plain(value: object) -> str:
    return " ".join(str(value).split()).replace("{", "(").replace("}", ")")
