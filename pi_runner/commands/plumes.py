"""`plumescout plumes`: measure the plumes in an enhancement map, inside a mask or polygons."""

from __future__ import annotations

import argparse

from ...pipeline.plumes.job import plumes_from_files
from ...pipeline.plumes.settings import PlumeFileSettings
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("product", metavar="PRODUCT", help="The enhancement map, in ppm·m for mass and rate.")
    parser.add_argument(
        "mask",
        metavar="MASK|POLYGONS",
        help="A raster on the same grid, 1 on plumes and 0 elsewhere; or polygons in any CRS, such as a "
        "plume file that was edited or needs a wind.",
    )
    parser.add_argument(
        "-o", "--output", metavar="VECTOR", required=True, help="A .gpkg, .geojson or .csv file to write."
    )
    add_scene(parser)
    add_settings(parser, PlumeFileSettings)


def add_scene(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "--scene",
        metavar="SCENE",
        help="The radiance that the map was made from, to check each plume's spectrum. "
        "By default, the scene that the map names, if it is still there.",
    )


def run(arguments: argparse.Namespace) -> None:
    settings = PlumeFileSettings.from_mapping(vars(arguments))
    print(
        plumes_from_files(
            arguments.product, arguments.mask, arguments.output, settings, arguments.scene
        ).summary()
    )
