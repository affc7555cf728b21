"""`plumescout sources`: group plumes into the sources that they come from."""

from __future__ import annotations

import argparse

from ...pipeline.sources.files import SourceFiles, sources_to_files
from ...pipeline.sources.settings import SourceSettings
from ..arguments import add_settings
from ..console import one_line

_FILES = {
    "plumes": "Each plume with its source_id. Default: NAME_plumes, beside the sources and in their format.",
    "report": "A page that ranks the sources. Default: NAME.html.",
    "kml": "Also write the sources as KML, for a phone or Google Earth.",
    "carbon_mapper": "Also write the plumes as CSV in Carbon Mapper's columns.",
}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "inputs",
        metavar="PLUMES",
        nargs="+",
        help="Folders of detect or batch, plume files, or tables such as Carbon Mapper's and UNEP MARS's.",
    )
    parser.add_argument(
        "-o",
        "--output",
        metavar="VECTOR",
        required=True,
        help="A .gpkg, .geojson, .csv or .kml file to write.",
    )
    for name, text in _FILES.items():
        parser.add_argument(f"--{name.replace('_', '-')}", metavar="FILE", help=text)
    add_settings(parser, SourceSettings)


def run(arguments: argparse.Namespace) -> None:
    files = SourceFiles.beside(arguments.output, **{name: getattr(arguments, name) for name in _FILES})
    print(sources_to_files(arguments.inputs, files, SourceSettings.from_mapping(vars(arguments))).summary())
    print(one_line(f"Wrote {', '.join(str(path) for path in files if path)}"))
