"""Measuring plumes, and scoring a mask."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import QgsProcessingParameterFile

from ..core.feedback import inform
from ..pipeline.evaluate import COUNTS, RATIOS, EvaluateSettings, evaluate_prediction
from ..pipeline.plumes.job import plumes_from_files
from ..pipeline.plumes.settings import PlumeFileSettings, PlumeSettings
from ..pipeline.report.rebuild import REPORT, rebuild_report
from .base import Algorithm
from .outputs import PLUME_COUNT, PLUMES, Output, number
from .parameters import PRODUCT, SCENE, layer_input

_SCENE = SCENE._replace(
    name="scene",
    help="The scene that the map was made from, to check each plume's spectrum. If not set, the one "
    "that the map names, if it is still there.",
)
_WIND = ("wind", "wind_direction")


class Plumes(Algorithm):
    ID = "plumes"
    GROUP = "measure"
    TITLE = "Measure plumes"
    HELP = (
        "Turns a mask into a polygon per plume, with its source, area, mass and emission rate.",
        "Choose it when you have your own map and mask: it adds up exactly what the map holds inside the "
        "mask. Mass needs a map in ppm·m, and the rate needs the wind speed too.",
        "Mag1c shrinks faint enhancements, so masses from it are too low. Detect plumes avoids that bias.",
    )
    TAGS = "emission rate,flux,ime,integrated mass enhancement,quantify,polygonize,leak,source"
    INPUTS = (
        PRODUCT,
        layer_input("mask", "Plume mask", "On the map's grid: 0 is clear, other values are plume."),
    )
    OPTIONAL_INPUTS = (_SCENE,)
    SETTINGS = PlumeFileSettings
    MAIN = _WIND
    OUTPUTS = (PLUMES, PLUME_COUNT)

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        outlines = files[self.INPUTS[1].name.upper()]
        catalogue = plumes_from_files(files["INPUT"], outlines, None, settings, files["SCENE"])
        inform(catalogue.headline())
        return {"OUTPUT": catalogue, "PLUME_COUNT": len(catalogue.counted)}


class MeasureOutlines(Plumes):
    ID = "measureoutlines"
    TITLE = "Measure outlines"
    HELP = (
        "Gives each polygon the mass inside it, its source and its emission rate, and keeps its attributes.",
        "Choose it for plumes that you drew or edited, in any CRS, or to add a wind to finished plumes "
        "without searching again.",
        "PlumeScout's own plumes keep their number, review, note and wind, and a source that you moved.",
    )
    TAGS = "emission rate,flux,ime,polygons,draw,digitize,zonal,remeasure,wind,review"
    INPUTS = (
        PRODUCT,
        layer_input("outlines", "Outlines", "Polygons in any CRS. Each one is a plume.", kind="polygons"),
    )
    HIDDEN = ("merge_gap",)


class Report(Algorithm):
    ID = "report"
    GROUP = "measure"
    TITLE = "Rebuild the report"
    HELP = (
        "Makes the report and quick-look of a run again, from its reviewed plumes.",
        "Choose it after you have accepted, rejected, redrawn or added plumes. Outlines are measured again, "
        "and rejected plumes are left out of the totals. The plume layer itself is not changed.",
    )
    TAGS = "report,review,html,quick-look,publish,wind"
    INPUTS = (layer_input("input", "Folder of a run", "The Output folder of Detect plumes.", kind="file"),)
    OPTIONAL_INPUTS = (
        layer_input(
            "plumes",
            "Reviewed plumes",
            "If not set, the folder's plumes.geojson or plumes.gpkg, as it was last saved.",
            kind="polygons",
        ),
        _SCENE._replace(advanced=True),
    )
    SETTINGS = PlumeSettings
    HIDDEN = ("merge_gap",)
    MAIN = _WIND
    OUTPUTS = (
        Output(
            "OUTPUT", "Copy of the report", "The folder's own report is always rebuilt.", "html", True, False
        ),
        PLUME_COUNT,
    )

    def initAlgorithm(self, config: dict | None = None) -> None:
        super().initAlgorithm(config)
        self.parameterDefinition("INPUT").setBehavior(QgsProcessingParameterFile.Behavior.Folder)

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        folder, copy = files["INPUT"], files["OUTPUT"]
        catalogue = rebuild_report(folder, settings, plumes=files["PLUMES"], scene=files["SCENE"], copy=copy)
        inform(catalogue.headline())
        return {"OUTPUT": copy or str(Path(folder, REPORT)), "PLUME_COUNT": len(catalogue.counted)}


class Evaluate(Algorithm):
    ID = "evaluate"
    GROUP = "measure"
    TITLE = "Score against a label"
    HELP = (
        "Compares a predicted mask with a label, pixel by pixel: precision, recall, F1, IoU and AUPRC.",
        "Choose it to compare settings on a scene whose plumes are known, such as one from Inject a plume. "
        "For a whole data set, use the command: plumescout evaluate.",
    )
    TAGS = "evaluate,accuracy,validation,precision,recall,f1,iou,auprc,ground truth"
    INPUTS = (
        layer_input("input", "Prediction", "A mask, a probability, or an enhancement map with a threshold."),
        layer_input("label", "Label", "The true mask, or the true enhancement with a label threshold."),
    )
    OPTIONAL_INPUTS = (
        layer_input(
            "score",
            "Ranking for AUPRC",
            "The probability or map behind a predicted mask. A mask alone has no AUPRC.",
            advanced=True,
        ),
    )
    SETTINGS = EvaluateSettings
    OUTPUTS = (
        Output(
            "OUTPUT",
            "Scores",
            "The scores as one row of CSV. They are also in the log.",
            "csv",
            optional=True,
        ),
        *(number(name.upper(), label) for name, label in RATIOS.items()),
        *(number(name.upper(), name.replace("_", " ").capitalize()) for name in COUNTS),
    )

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        comparison = evaluate_prediction(
            files["INPUT"], files["LABEL"], settings, files["OUTPUT"], files["SCORE"]
        )
        inform(comparison.summary())
        return {name.upper(): value for name, value in comparison.values().items()}


ALGORITHMS = (Plumes, MeasureOutlines, Report, Evaluate)
