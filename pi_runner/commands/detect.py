"""`plumescout detect`: go from radiance to a list of plumes."""

from __future__ import annotations

import argparse

from ...pipeline.detect.job import detect_scene
from ...pipeline.detect.settings import DetectSettings
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "scene", metavar="SCENE|MAP", help="The radiance product as downloaded, or a finished methane map."
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", required=True, help="The folder for the rasters, plumes and report."
    )
    add_settings(parser, DetectSettings)


def run(arguments: argparse.Namespace) -> None:
    detection = detect_scene(arguments.scene, arguments.output, DetectSettings.from_mapping(vars(arguments)))
    print(detection.summary())
    print(f"Wrote {', '.join(path.name for path in detection.paths)} in {arguments.output}")
