"""XML from files that we cannot trust."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING

from ...core.errors import InputError
from .decoding import MAX_TEXT_BYTES, decode, read_bytes

if TYPE_CHECKING:
    from xml.etree.ElementTree import Element  # nosec B405

MAX_XML_BYTES = MAX_TEXT_BYTES


def parse_xml(path: str | Path) -> Element:
    """The root element of a file. Tags keep their prefix as written."""
    return parse_xml_bytes(read_bytes(Path(path), "XML file"), Path(path).name)


def parse_xml_bytes(content: bytes, name: str) -> Element:
    """Entities can only be declared in a DOCTYPE, which no product has, so refusing it stops them all."""
    from xml.etree.ElementTree import TreeBuilder  # nosec B405
    from xml.parsers import expat

    if len(content) > MAX_XML_BYTES:
        raise InputError(
            f"{name} is over {MAX_XML_BYTES >> 20} MB, too large for metadata. Download it again."
        )

    def refuse(*_declaration: object) -> None:
        raise InputError(
            f"{name} has a DOCTYPE, which can declare XML entities and is not read. "
            "Use the file as its provider made it."
        )

    builder = TreeBuilder()
    parser = expat.ParserCreate()
    parser.buffer_text = True
    parser.StartDoctypeDeclHandler = refuse
    parser.StartElementHandler = builder.start
    parser.EndElementHandler = builder.end
    parser.CharacterDataHandler = builder.data
    try:
        parser.Parse(decode(content).lstrip(), True)
    except expat.ExpatError as error:
        raise InputError(f"{name} is not complete, well-formed XML ({error}). Download it again.") from error
    return builder.close()
