"""The smallest leak that a scene would have shown."""

from __future__ import annotations

from typing import Any

from ..core.errors import InputError
from ..core.feedback import inform
from ..pipeline.detect.job import detect_to_files
from ..pipeline.detect.limit import RECORD
from ..pipeline.detect.settings import DetectSettings
from .base import Algorithm
from .outputs import PLUME_COUNT, Output, number

#: Named as in the limit's record.
_FIGURES = (
    *(
        number(f"RATE_{percent}{end}_KG_H", f"Rate found {how_often}{part} (kg/h)")
        for percent, how_often in ((50, "half the time"), (90, "nine times in ten"))
        for end, part in (("", ""), ("_LOW", ", lower bound"), ("_HIGH", ", upper bound"))
    ),
    number("WIND_M_S", "Wind speed used (m/s)"),
    number("SEARCHED_PERCENT", "Share of the scene searched (%)"),
)


class DetectionLimit(Algorithm):
    ID = "detectionlimit"
    GROUP = "detect"
    TITLE = "Measure the detection limit"
    HELP = (
        "Gives the leak rates that would be found in this scene half the time and nine times in ten.",
        "Choose it when Detect plumes finds nothing, to say how large a leak could have been missed. It puts "
        "simulated leaks into the scene and searches it again, so it takes several times as long.",
        "It needs the wind. Give the same settings as to Detect plumes. A rate that is never reached is "
        "left empty.",
    )
    TAGS = "detection limit,sensitivity,probability of detection,pod,minimum,nothing found,leak"
    SETTINGS = DetectSettings
    HIDDEN = ("detection_limit", "units", "product_band")
    MAIN = ("wind", "wind_file", "wind_source", "pixel_size")
    OUTPUTS = (
        Output(
            "OUTPUT", "Report", "The scene's report, with the limit. It is also in the log.", "html", True
        ),
        *_FIGURES,
        PLUME_COUNT,
    )

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        settings = settings.changed(detection_limit=True)
        plumes = detect_to_files(files["INPUT"], settings, report=files["OUTPUT"]).plumes
        if (limit := plumes.provenance.get(RECORD)) is None:
            raise InputError("No detection limit could be measured. The warning above says why.")
        inform(f"{plumes.headline()}. Detection limit: {limit['summary']}.")
        return {**{each.name: limit[each.name.lower()] for each in _FIGURES}, "PLUME_COUNT": len(plumes)}


ALGORITHMS = (DetectionLimit,)
