"""`plumescout segment`"""

from __future__ import annotations

import argparse

from ...pipeline.segment.job import segment_product
from ...pipeline.segment.settings import SegmentFileSettings
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("product", metavar="PRODUCT", help="A filter's output, from here or another program.")
    parser.add_argument(
        "-o", "--output", metavar="MASK", required=True, help="The mask: 1 plume, 0 clear, 255 no-data."
    )
    parser.add_argument(
        "--rgb", metavar="SCENE", help="The scene that the product was made from; a network sees its colours."
    )
    parser.add_argument(
        "--probability", metavar="RASTER", help="Also write a network's probability of plume."
    )
    add_settings(parser, SegmentFileSettings)


def run(arguments: argparse.Namespace) -> None:
    settings = SegmentFileSettings.from_mapping(vars(arguments))
    result = segment_product(
        arguments.product, arguments.output, settings, arguments.rgb, arguments.probability
    )
    print(result.summary())
    print(f"Wrote {', '.join(filter(None, (arguments.output, arguments.probability)))}")
