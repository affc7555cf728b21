"""Tell a file that is still as we wrote it from one that somebody has changed, or made.

A GeoJSON file ends with the checksum of what comes before. Formats that have no room for one get a
hidden file beside them. Any program that saves the file again breaks the match.
"""

from __future__ import annotations

import hashlib
import itertools
import shutil
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from pathlib import Path

from ..core.feedback import warn

_JSON_SEAL = ', "plumescout_checksum": "{}"}}\n'
_JSON_SEAL_BYTES = len(_JSON_SEAL.format("0" * 64))
_JSON_SUFFIXES = (".geojson", ".json")
_SHAPEFILE_PARTS = (".shp", ".dbf", ".shx", ".prj", ".cpg")


def checksum(*paths: Path, but_last: int = 0) -> str:
    digest = hashlib.sha256()
    for path in paths:
        left = path.stat().st_size - but_last
        with path.open("rb") as file:
            while left > 0 and (block := file.read(min(left, 2**20))):
                digest.update(block)
                left -= len(block)
    return digest.hexdigest()


def parts_of(path: Path) -> list[Path]:
    """The files that one vector file consists of."""
    if path.suffix.lower() != ".shp":
        return [path]
    endings = _SHAPEFILE_PARTS if path.suffix.islower() else map(str.upper, _SHAPEFILE_PARTS)
    return [part for part in map(path.with_suffix, endings) if part.exists()]


def _seal_file(path: Path) -> Path:
    return path.with_name(f".{path.name}.sha256")


def seal(path: Path) -> None:
    """Mark a file that was just written as ours. A JSON object must end in a brace and a line feed."""
    if path.suffix.lower() not in _JSON_SUFFIXES:
        _seal_file(path).write_text(checksum(*parts_of(path)), encoding="ascii")
        return
    ending = _JSON_SEAL.format(checksum(path, but_last=2))
    with path.open("r+b") as file:
        file.seek(-2, 2)
        file.write(ending.encode())


def is_sealed(path: Path) -> bool:
    """Whether the file is as it was when `seal` marked it."""
    try:
        if path.suffix.lower() not in _JSON_SUFFIXES:
            return _seal_file(path).read_bytes() == checksum(*parts_of(path)).encode()
        with path.open("rb") as file:
            file.seek(-_JSON_SEAL_BYTES, 2)
            return file.read() == _JSON_SEAL.format(checksum(path, but_last=_JSON_SEAL_BYTES)).encode()
    except OSError:
        return False


def kept_name(stem: str, is_taken: Callable[[str], bool]) -> str:
    return next(name for n in itertools.count(1) if not is_taken(name := f"{stem}_kept_{n}"))


def keep_copy(*parts: Path) -> list[Path]:
    """Copy the files of one result to a name that is free, with their dates."""

    def named(stem: str) -> list[Path]:
        return [part.with_name(stem + part.suffix) for part in parts]

    copies = named(kept_name(parts[0].stem, lambda stem: any(map(Path.exists, named(stem)))))
    for part, copy in zip(parts, copies):
        shutil.copy2(part, copy)
    return copies


def warn_of_kept(what: str | Path, name: str) -> None:
    warn(f"{what} was changed, or not written by this version of PlumeScout. It is kept as {name}.")


@contextmanager
def rewriting(path: Path, *, is_sealed_after: bool = True) -> Iterator[None]:
    """Around another program's writer, which cannot be staged. It must close the file in the block."""
    if path.is_file() and path.stat().st_size and not is_sealed(path):
        warn_of_kept(path, keep_copy(*parts_of(path))[0].name)
    yield
    if path.is_file() and is_sealed_after:
        seal(path)
