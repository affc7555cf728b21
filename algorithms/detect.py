"""The whole chain in one step."""

from __future__ import annotations

from typing import Any

from ..core.feedback import inform
from ..pipeline.detect.job import detect_to_files
from ..pipeline.detect.settings import DetectSettings
from .base import Algorithm
from .outputs import ENHANCEMENT, MASK, PLUME_COUNT, PLUMES, Output

_FILES = (
    ENHANCEMENT._replace(name="ENHANCEMENT", optional=True),
    MASK._replace(name="MASK", optional=True),
    Output("REPORT", "Report", "A page with each plume's close-up, figures and spectral fit.", "html", True),
    Output(
        "QUICKLOOK", "Quick-look", "The plumes over true colour.", "picture", optional=True, by_default=False
    ),
    Output(
        "RETRIEVAL",
        "Retrieval behind the masses",
        "The map that masses are summed from. It differs from the enhancement only with one of the paper's "
        "filters.",
        "enhancement",
        optional=True,
        by_default=False,
    ),
    Output(
        "NOISE", "Noise", "One standard deviation of each pixel, in ppm·m.", "noise", True, by_default=False
    ),
)


class Detect(Algorithm):
    ID = "detect"
    GROUP = "detect"
    TITLE = "Detect plumes"
    HELP = (
        "Goes from a radiance scene to a list of methane plumes, with their mass and emission rate.",
        "Choose it first: it needs no threshold, and leaves out clouds, water and flares. Give the wind "
        "speed to get rates in kg/h; without it there is only mass. The report shows each plume's evidence.",
        "To run one of the paper's pipelines, set Filter and Segmenter under Advanced.",
        "No scene at hand? Run Create a demo scene.",
    )
    TAGS = "find,leak,emission rate,super-emitter,emit,aviris,prisma,enmap,tanager"
    SETTINGS = DetectSettings
    MAIN = ("wind", "wind_direction", "wind_file", "wind_source", "pixel_size", "min_confidence")
    OUTPUTS = (PLUMES, *_FILES, PLUME_COUNT)

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        paths = {output.name.lower(): files[output.name] for output in _FILES}
        detection = detect_to_files(files["INPUT"], settings, **paths)
        # The layer takes the place of the table, which is too wide for the log.
        inform(detection.summary().replace(detection.plumes.summary(), detection.plumes.headline()))
        return {"OUTPUT": detection.plumes, "PLUME_COUNT": len(detection.plumes)}


ALGORITHMS = (Detect,)
