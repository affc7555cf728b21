"""Times each job from file to file in a process that has run it before, and writes the seconds as JSON.

As a script it runs the commands. Copied into a QGIS profile as a plugin, it runs the algorithms.
BENCHMARK_SCENE and BENCHMARK_FOLDER say what to read and where to write.
"""

from __future__ import annotations

import json
import os
import statistics
import time
from pathlib import Path
from typing import Callable

#: Each job's algorithm.
JOBS = {
    "mf": "matchedfilter",
    "cem": "cem",
    "ace": "ace",
    "mag1c": "mag1c",
    "mag1c-tile": "mag1ctile",
    "mag1c-sas": "mag1csas",
    "detect": "detect",
}
PIXEL_SIZE_M = 60


def command_words(job: str, scene: Path, folder: Path) -> list[str]:
    if job == "detect":
        return ["detect", str(scene), "-o", str(folder / "detect"), "--pixel-size", str(PIXEL_SIZE_M), "-q"]
    return ["filter", str(scene), "-o", str(folder / "product.tif"), "--method", job, "-q"]


def run_command(job: str, scene: Path, folder: Path) -> bool:
    from plumescout.pi_runner.cli import main

    return main(command_words(job, scene, folder)) == 0


def run_algorithm(job: str, scene: Path, folder: Path) -> bool:
    from qgis.core import QgsApplication, QgsProcessingContext, QgsProcessingFeedback

    files = {"OUTPUT": "product.tif"}
    parameters: dict[str, object] = {"INPUT": str(scene)}
    if job == "detect":
        files = {"OUTPUT": "p.geojson", "ENHANCEMENT": "e.tif", "MASK": "m.tif", "REPORT": "report.html"}
        parameters["PIXEL_SIZE"] = PIXEL_SIZE_M
    parameters.update({name: str(folder / file) for name, file in files.items()})
    algorithm = QgsApplication.processingRegistry().createAlgorithmById(f"plumescout:{JOBS[job]}")
    return algorithm.run(parameters, QgsProcessingContext(), QgsProcessingFeedback())[1]


def time_jobs(run: Callable[[str, Path, Path], bool]) -> None:
    scene, folder = Path(os.environ["BENCHMARK_SCENE"]), Path(os.environ["BENCHMARK_FOLDER"])

    def seconds(job: str) -> float:
        start = time.perf_counter()
        if not run(job, scene, folder):
            raise RuntimeError(f"{job} failed")
        return time.perf_counter() - start

    rounds = [[seconds(job) for job in JOBS] for _ in range(4)]
    (folder / "seconds.json").write_text(
        json.dumps(dict(zip(JOBS, map(statistics.median, zip(*rounds[1:])))))
    )


class TimerPlugin:
    def initProcessing(self) -> None:
        from plumescout.plugin import PlumeScoutPlugin

        self.plugin = PlumeScoutPlugin(None)
        self.plugin.initProcessing()
        time_jobs(run_algorithm)


def classFactory(iface: object) -> TimerPlugin:
    return TimerPlugin()


if __name__ == "__main__":
    time_jobs(run_command)
