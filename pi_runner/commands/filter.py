from __future__ import annotations

import argparse

from ...pipeline.enhance.job import filter_scene
from ...pipeline.enhance.settings import FilterSettings
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", metavar="SCENE", help="A radiance product, raster or STARCOP folder.")
    parser.add_argument("-o", "--output", required=True, metavar="RASTER", help="A .tif, or .img for ENVI.")
    add_settings(parser, FilterSettings)


def run(arguments: argparse.Namespace) -> None:
    print(filter_scene(arguments.scene, arguments.output, FilterSettings.from_mapping(vars(arguments))))
