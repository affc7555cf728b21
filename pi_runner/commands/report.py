"""`plumescout report`: make a folder's report again from its reviewed plumes."""

from __future__ import annotations

import argparse
from pathlib import Path

from ...pipeline.plumes.settings import PlumeSettings
from ...pipeline.report.rebuild import REPORT, rebuild_report
from ..arguments import add_settings
from .plumes import add_scene


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("folder", metavar="DIR", help="A folder that detect wrote.")
    parser.add_argument(
        "--plumes", metavar="VECTOR", help="The plumes, if not the folder's plumes.geojson or plumes.gpkg."
    )
    add_scene(parser)
    add_settings(parser, PlumeSettings)


def run(arguments: argparse.Namespace) -> None:
    settings = PlumeSettings.from_mapping(vars(arguments))
    print(
        rebuild_report(arguments.folder, settings, plumes=arguments.plumes, scene=arguments.scene).summary()
    )
    print(f"Report: {Path(arguments.folder, REPORT)}")
