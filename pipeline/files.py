"""What a front end needs to write an output of its own, since it may not import `formats`."""

from __future__ import annotations

from pathlib import Path

from ..formats.edits import rewriting
from ..formats.layer_source import source_file
from ..formats.outputs import check_output, staged
from ..formats.text.spreadsheet import table_text
from ..formats.vectors.catalogue import Catalogue
from ..formats.vectors.extent import is_extent
from ..formats.vectors.geopackage import has_other_layers
from ..formats.vectors.records import FIELDS
from ..formats.vectors.summary import figure, with_error
from ..formats.vectors.writer import (
    PLUME_LAYER,
    VECTOR_SUFFIXES,
    check_vector_output,
    outline_wkb,
    write_catalogue,
)

__all__ = [
    "FIELDS",
    "PLUME_LAYER",
    "VECTOR_SUFFIXES",
    "Catalogue",
    "check_output",
    "check_vector_output",
    "figure",
    "has_other_layers",
    "is_extent",
    "outline_wkb",
    "rewriting",
    "source_file",
    "staged",
    "table_text",
    "with_error",
    "write_catalogue",
    "write_text",
]


def write_text(path: Path, text: str) -> None:
    with staged() as outputs:
        outputs.stage(path).write_text(text, encoding="utf-8")
