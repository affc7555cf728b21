"""`plumescout demo`: simulate a scene with plumes and detect them."""

from __future__ import annotations

import argparse

from ...pipeline.simulate.demo import DemoSettings, run_demo
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "-o", "--output", metavar="DIR", default="demo", help="The folder to write. Default: demo."
    )
    add_settings(parser, DemoSettings)


def run(arguments: argparse.Namespace) -> None:
    print(run_demo(arguments.output, DemoSettings.from_mapping(vars(arguments))).summary())
