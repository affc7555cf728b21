"""A look inside a VRT before GDAL follows it."""

from __future__ import annotations

import os
import re
from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from ..layer_source import source_file
from ..text.safe_xml import parse_xml

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element  # nosec B405

_MAX_DEPTH = 16
_REMOTE = re.compile(r"/vsi(?!zip/|gzip/|tar/|mem/|subfile/)\w+[/?]|\b(?:https?|ftp)://", re.IGNORECASE)


def is_vrt(path: Path) -> bool:
    if not path.is_file():
        return False
    with path.open("rb") as file:
        return path.suffix.lower() == ".vrt" or b"<VRTDataset" in file.read(1024)


def vrt_files(path: Path) -> list[Path]:
    """The files that a VRT draws on, through other VRTs too; none for any other file.

    Refuses a VRT with entities, code, a loop, or a source that is missing or on a network.
    """
    found: dict[Path, None] = {}
    _collect(path, (), found)
    return list(found)


def _collect(path: Path, parents: tuple[Path, ...], found: dict[Path, None]) -> None:
    if not is_vrt(path):
        return
    parents = (*parents, path.resolve())
    for element in parse_xml(path).iter():
        tag, text = element.tag.lower(), (element.text or "").strip()
        if tag == "pixelfunctionlanguage" and text.lower() == "python":
            raise InputError(f"{path.name} holds Python code, which is not run. Save the layer as a GeoTIFF.")
        if tag not in ("sourcefilename", "sourcedataset"):
            continue
        if _REMOTE.search(text) and not os.path.exists(text):
            raise InputError(
                f"{path.name} points to {text[:200]}, on a network. Download it first, or give that address "
                "itself."
            )
        if text.startswith("/vsi"):
            continue
        source = _located(element, path)
        if source in parents or len(parents) > _MAX_DEPTH:
            raise InputError(f"{path.name} refers to itself, or to too long a chain of VRTs. Build it again.")
        if not source.exists():
            raise InputError(
                f"{path.name} needs {source}, which is missing. Put it back, or build the VRT again."
            )
        if source not in found:
            found[source] = None
            _collect(source, parents, found)


def _located(element: Element, vrt: Path) -> Path:
    file = source_file((element.text or "").strip())
    relative = any(key.lower() == "relativetovrt" and value != "0" for key, value in element.attrib.items())
    return (vrt.resolve().parent / file if relative else file).resolve()


def band_sources(path: Path) -> list[tuple[Path, int] | None]:
    """For each band, the file and band number (from 1) of its first source, if that is a plain raster."""
    root = parse_xml(path)
    warped = root.find("GDALWarpOptions/SourceDataset")
    mapping = {each.get("dst"): each.get("src", "") for each in root.iterfind("GDALWarpOptions/BandList/*")}
    sources: list[tuple[Path, int] | None] = []
    for band in root.iterfind("VRTRasterBand"):
        name, number = band.find("*/SourceFilename"), band.findtext("*/SourceBand", "1").strip()
        if warped is not None:
            name, number = warped, mapping.get(band.get("band"), "")
        if name is None or not number.isdecimal() or re.match(r"\s*(/vsi|\w\w+:)", name.text or ""):
            sources.append(None)
        else:
            sources.append((_located(name, path), int(number)))
    return sources
