"""`plumescout evaluate`"""

from __future__ import annotations

import argparse

from ...core.errors import InputError
from ...pipeline.evaluate import EvaluateSettings, evaluate_prediction
from ...pipeline.sweep.job import evaluate_dataset
from ...pipeline.sweep.plan import SweepSettings
from ..arguments import add_settings


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument(
        "dataset",
        metavar="DATASET",
        help="A folder in STARCOP's layout or a CSV list of its tiles; or, with --label, one prediction.",
    )
    parser.add_argument(
        "-o", "--output", metavar="DIR", help="A folder for tables and plots; with --label, a CSV file."
    )
    single = parser.add_argument_group("one prediction")
    single.add_argument("--label", metavar="RASTER", help="The label to compare one prediction with.")
    single.add_argument(
        "--score", metavar="RASTER", help="A probability or product that ranks a mask's pixels."
    )
    single.add_argument(
        "--label-threshold", metavar="X", type=float, help=EvaluateSettings.options()["label_threshold"].help
    )
    add_settings(parser, SweepSettings)


def run(arguments: argparse.Namespace) -> None:
    given = vars(arguments)
    if arguments.label:
        for name in sorted((SweepSettings.options().keys() - EvaluateSettings.options()) & given.keys()):
            raise InputError(
                f"{SweepSettings.options()[name].flag} is for a data set. Leave it or --label out."
            )
        settings = EvaluateSettings.from_mapping(given)
        result = evaluate_prediction(
            arguments.dataset, arguments.label, settings, arguments.output, arguments.score
        )
        print(result.summary())
    elif arguments.score or arguments.label_threshold is not None:
        raise InputError("--score and --label-threshold are for one prediction. Give its --label too.")
    else:
        print(
            evaluate_dataset(arguments.dataset, arguments.output, SweepSettings.from_mapping(given)).summary()
        )
    if arguments.output:
        print(f"Wrote {arguments.output}")
