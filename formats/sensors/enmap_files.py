"""Find the files of an EnMAP product from any one of them, from its folder or from its ZIP."""

from __future__ import annotations

import re
import zipfile
import zlib
from dataclasses import dataclass
from pathlib import Path, PurePosixPath
from xml.etree.ElementTree import Element  # nosec B405

from ...core.errors import InputError
from ..layer_source import zip_member
from ..text.safe_xml import MAX_XML_BYTES, parse_xml, parse_xml_bytes
from .common import siblings
from .zipped import ZIP_SIGNATURES

_ENDING = r"(?:_COG)?\.(?:TIFF?|BSQ|BIL|BIP|JP2|HDR)"
_PART = re.compile(
    rf"(?P<stem>.*)-(?:METADATA\.XML|(?:SPECTRAL_IMAGE(?:_VNIR|_SWIR)?|QL_[A-Z_]+?){_ENDING})", re.IGNORECASE
)
_METADATA = "-METADATA.XML"


@dataclass(frozen=True)
class EnmapFiles:
    #: The ZIP, or the metadata file.
    path: Path
    metadata: Element
    #: The start that the files' names share.
    stem: str
    #: What GDAL opens, by file name.
    sources: dict[str, str]

    def raster(self, part: str) -> str | None:
        """The source of a part such as "SPECTRAL_IMAGE_SWIR", in whichever format it came."""
        pattern = re.compile(re.escape(f"{self.stem}-{part}") + _ENDING, re.IGNORECASE)
        names = (name for name in self.sources if pattern.fullmatch(name) and name[-4:].upper() != ".HDR")
        return next((self.sources[name] for name in names), None)


def find_files(source: str) -> EnmapFiles | None:
    """None if `source` is no part of an EnMAP product."""
    path, member = zip_member(source) or (Path(source), None)
    if path.is_dir():
        listed = [*path.glob("*"), *path.glob("ENMAP*/*")]
        found = _only([str(each) for each in listed if _is_metadata(each.name)], path)
        return _beside(Path(found)) if found else None
    if not path.is_file():
        return None
    with path.open("rb") as file:
        head = file.read(2048)
    if head.startswith(ZIP_SIGNATURES):
        return _in_archive(path, member)
    part = _PART.fullmatch(path.name)
    if b"<level_X" in head or _is_metadata(path.name):
        return _beside(path)
    if part is None:
        return None
    for other in siblings(path):
        if other.name.upper() == part["stem"].upper() + _METADATA:
            return _beside(other)
    raise InputError(
        f"{path.name} needs its product's METADATA.XML for wavelengths and gains. Put that file beside it."
    )


def _is_metadata(name: str) -> bool:
    return name.upper().startswith("ENMAP") and name.upper().endswith(_METADATA)


def _only(names: list[str], container: Path) -> str | None:
    if len(names) > 1:
        raise InputError(
            f"{container.name} holds {len(names)} EnMAP products. Choose the METADATA.XML of one."
        )
    return names[0] if names else None


def _stem(name: str, metadata: Element) -> str:
    """A renamed metadata file still records the name that it was given."""
    part = _PART.fullmatch(name) or _PART.fullmatch(metadata.findtext("metadata/name", "").strip())
    return part["stem"] if part else name


def _beside(path: Path) -> EnmapFiles:
    metadata = parse_xml(path)
    return EnmapFiles(
        path, metadata, _stem(path.name, metadata), {each.name: str(each) for each in siblings(path)}
    )


def _in_archive(path: Path, picked: str | None) -> EnmapFiles | None:
    part = _PART.fullmatch(PurePosixPath(picked or "").name)
    if picked and part is None:
        return None
    try:
        with zipfile.ZipFile(path) as archive:
            members = [PurePosixPath(name) for name in archive.namelist()]
            listed = [each for each in members if _is_metadata(each.name)]
            found = _only(
                [str(each) for each in listed if not part or each.name.startswith(part["stem"])], path
            )
            if found is None:
                return None
            with archive.open(found) as file:
                content = file.read(MAX_XML_BYTES + 1)
    except (zipfile.BadZipFile, zlib.error, EOFError, KeyError, RuntimeError) as error:
        raise InputError(f"{path.name} cannot be unpacked ({error}). Download it again.") from error
    xml = PurePosixPath(found)
    metadata = parse_xml_bytes(content, xml.name)
    sources = {
        each.name: f"/vsizip/{{{path.absolute()}}}/{each}" for each in members if each.parent == xml.parent
    }
    return EnmapFiles(path, metadata, _stem(xml.name, metadata), sources)
