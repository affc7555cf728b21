"""A look inside a VRT before GDAL follows it."""

from __future__ import annotations

import os
import re
from pathlib import Path

from ..core.errors import InputError
from .safe_xml import parse_xml
from .sources import source_file

_MAX_DEPTH = 16
_REMOTE = re.compile(r"/vsi(?!zip/|gzip/|tar/|mem/|subfile/)\w+[/?]|\b(?:https?|ftp)://", re.IGNORECASE)


def refuse_remote(name: str) -> None:
    if _REMOTE.search(name) and not os.path.exists(name):
        raise InputError(f"{name[:200]} is on a network, and only local files are read. Download it first.")


def vrt_files(path: Path) -> list[Path]:
    """The files that a VRT draws on, through other VRTs too; none for any other file.

    Refuses a VRT with entities, code, a loop, or a source that is missing or remote.
    """
    found: dict[Path, None] = {}
    _collect(path, (), found)
    return list(found)


def _collect(path: Path, parents: tuple[Path, ...], found: dict[Path, None]) -> None:
    if not path.is_file():
        return
    with path.open("rb") as file:
        if b"<VRTDataset" not in file.read(1024) and path.suffix.lower() != ".vrt":
            return
    parents = (*parents, path.resolve())
    for element in parse_xml(path).iter():
        tag, text = element.tag.lower(), (element.text or "").strip()
        if tag == "pixelfunctionlanguage" and text.lower() == "python":
            raise InputError(f"{path.name} holds Python code, which is not run. Save the layer as a GeoTIFF.")
        if tag not in ("sourcefilename", "sourcedataset"):
            continue
        refuse_remote(text)
        if text.startswith("/vsi"):
            continue
        relative = any(
            key.lower() == "relativetovrt" and value != "0" for key, value in element.attrib.items()
        )
        source = (parents[-1].parent / source_file(text) if relative else source_file(text)).resolve()
        if source in parents or len(parents) > _MAX_DEPTH:
            raise InputError(f"{path.name} refers to itself, or to too long a chain of VRTs. Build it again.")
        if not source.exists():
            raise InputError(
                f"{path.name} needs {source}, which is missing. Put it back, or build the VRT again."
            )
        if source not in found:
            found[source] = None
            _collect(source, parents, found)
