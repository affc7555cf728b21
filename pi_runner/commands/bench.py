from __future__ import annotations

import argparse
import tempfile
from pathlib import Path

from ...core import feedback
from ...core.errors import InputError
from ...pipeline import timing_tile
from ...pipeline.files import check_output, write_text
from ..arguments import add_settings
from ..bench.harness import time_case
from ..bench.machine import describe_machine
from ..bench.report import Report
from ..bench.settings import BenchSettings

_FORMS = {".txt": Report.as_table, ".csv": Report.as_csv, ".json": Report.as_json}


def configure(parser: argparse.ArgumentParser) -> None:
    parser.add_argument("scene", nargs="?", metavar="SCENE", help="Time its middle, not a simulated tile.")
    parser.add_argument("-o", "--output", metavar="FILE", help="Also write a .txt, .csv or .json file.")
    form = parser.add_mutually_exclusive_group()
    for name in ("json", "csv"):
        form.add_argument(
            f"--{name}", dest="form", action="store_const", const=f".{name}", help=f"Print {name.upper()}."
        )
    add_settings(parser, BenchSettings)


def run(arguments: argparse.Namespace) -> None:
    settings = BenchSettings.from_mapping(vars(arguments))
    output = arguments.output and check_output(arguments.output, arguments.scene, settings.wavelengths)
    if output and output.suffix.lower() not in _FORMS:
        raise InputError(f"{output.name} has an unknown ending. Use one of: {', '.join(_FORMS)}.")
    report = _measure(arguments.scene, settings)
    print(_FORMS[arguments.form or ".txt"](report), end="")
    if output:
        write_text(output, _FORMS[output.suffix.lower()](report))


def _measure(scene: str | None, settings: BenchSettings) -> Report:
    with tempfile.TemporaryDirectory(prefix="plumescout-") as folder:
        tile = Path(folder, "tile.img")
        with feedback.stage(0, 0.02, "Preparing the tile"):
            if scene:
                facts = timing_tile.write_centre_of(scene, settings.wavelengths, tile, settings.size)
            else:
                facts = timing_tile.write_simulated(tile, (settings.size, settings.size))
        cases, timings = settings.cases(facts.good_bands), []
        for index, case in enumerate(cases):
            feedback.inform(" ".join(str(part) for part in case if part))
            feedback.progress(0.02 + 0.98 * index / len(cases))
            timings.append(time_case(case, tile, (facts.rows, facts.cols), settings))
    return Report(describe_machine(settings.threads), facts._asdict(), settings.repeats, timings)
