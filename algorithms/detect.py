"""The whole chain in one step."""

from __future__ import annotations

from collections.abc import Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsProcessing,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingUtils,
)

from ..core.feedback import inform, stage
from ..pipeline.detect.job import detect_scene, detect_to_files, write_detection
from ..pipeline.detect.result import Detection
from ..pipeline.detect.settings import DetectSettings
from ..pipeline.display import write_backdrop
from ..pipeline.files import check_output, source_file
from ..pipeline.settings import Option
from .base import Algorithm
from .loading import present
from .manual import manual_url
from .outputs import ENHANCEMENT, MASK, PLUME_COUNT, PLUMES, RASTER_KINDS, Output
from .parameters import SCENE as SCENE_INPUT
from .project import MAP, SCENE, is_temporary
from .resources import tr

_FOLDER = Output(
    "FOLDER",
    "Output folder (keeps all results)",
    "Gets every result, as the command writes them. Use one folder for each scene. The outputs below then "
    "need no file of their own.",
    "folder",
    optional=True,
)
_MAPS = "Or a finished map in ppm·m or ppb, such as EMIT's CH4ENH; its plumes are checked against noise only."
_PLUMES = PLUMES._replace(optional=True)
_NAME = "scene name"
_BACKDROP = Output("BACKDROP", "Backdrop", "", "backdrop")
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

#: The advanced settings, in the order of the work. Any others follow.
_STEPS = {
    "read": "pixel_size units product_band wavelengths correct_centres radiance_offset",
    "place": "scale_for_angles sensor_geometry",
    "exclude": "exclude exclude_polygons",
    "screen": "screen screen_cloud screen_dark screen_flare screen_saturated dark_reflectance",
    "choose bands": "window_min window_max bands strategy variance_start target target_model",
    "filter": "method destripe scope column_group tile_size shrinkage signed",
    "iterate": "albedo iterations sparsity sparsity_iterations sample_fraction sampling",
    "outline": "segmenter min_confidence threshold threshold_sigmas model divisors merge_gap",
    "rate": "wind_file wind_source time wind_sd rate_model wind_slope wind_offset",
}


class Detect(Algorithm):
    ID = "detect"
    GROUP = "detect"
    TITLE = "Detect plumes"
    HELP = (
        "Goes from a radiance scene or a methane map to a list of plumes, with their mass and emission rate.",
        "Choose it first: it needs no threshold, and leaves out clouds, water and flares. Give the wind "
        "speed to get rates in kg/h; without it there is only mass. The report shows each plume's evidence.",
        "Give an Output folder to keep the results. Without one they last until QGIS closes.",
        "Advanced follows the steps: reading, screening, bands, filter, outlines, rates. It has the Wind "
        "file, and the Filter and Segmenter of the paper's pipelines.",
        "No scene at hand? Run Create a demo scene.",
    )
    TAGS = "find,leak,emission rate,super-emitter,emit,aviris,prisma,enmap,tanager"
    SETTINGS = DetectSettings
    INPUTS = (SCENE_INPUT._replace(label="Scene or methane map", help=f"{SCENE_INPUT.help} {_MAPS}"),)
    MAIN = ("area", "extent", "wind", "wind_direction")
    OUTPUTS = (_FOLDER, _PLUMES, *_FILES, PLUME_COUNT)
    #: The outputs that the folder's own files stand for, each with the value that it was given.
    _in_folder: Mapping[str, Any] = {}
    _is_shown = False

    def options(self) -> list[Option]:
        order = [*self.MAIN, *" ".join(_STEPS.values()).split()]
        return sorted(
            super().options(), key=lambda each: order.index(each.name) if each.name in order else len(order)
        )

    def helpUrl(self) -> str:
        return manual_url("qgis", "a-first-detection")

    def _destinations(self, parameters: dict, context: QgsProcessingContext) -> dict[str, Any]:
        values = {each.name: parameters.get(each.name) for each in (_PLUMES, *_FILES)}
        folder = _FOLDER.destination(self, parameters, context)
        self._is_shown = bool(
            _project_of(values["OUTPUT"]) and (folder or _project_of(values["ENHANCEMENT"]))
        )
        if folder:
            unnamed = (None, "", QgsProcessing.TEMPORARY_OUTPUT)
            self._in_folder = {name: value for name, value in values.items() if _target(value) in unnamed}
        # The plumes keep their temporary layer, which a scene that is not on the map needs.
        skipped = dict.fromkeys(self._in_folder.keys() - {"OUTPUT"})
        return super()._destinations({**parameters, **skipped}, context)

    def run_job(self, files: dict[str, Any], settings: Any) -> dict[str, Any]:
        paths = {output.name.lower(): files[output.name] for output in _FILES}
        if files.get("FOLDER"):
            detection, results = self._fill_folder(files, settings, paths)
        else:
            if self._is_shown and not (paths["report"] or paths["quicklook"]):
                # Only a run that draws pictures reads the scene's colours.
                paths["quicklook"] = QgsProcessingUtils.generateTempFilename("quicklook.png")
            detection, results = detect_to_files(files["INPUT"], settings, **paths), {}
        if files["OUTPUT"] and "OUTPUT" not in results:
            results["OUTPUT"] = detection.plumes
        results[_NAME] = detection.scene_name
        made = {**files, **results}
        results[MAP] = made["RETRIEVAL"]
        if detection.retrieval is detection.enhancement:
            results[MAP] = made["ENHANCEMENT"] or made["RETRIEVAL"]
        is_map = detection.enhancement.info.provenance.get("method") == "map"
        results[SCENE] = None if is_map else files["INPUT"]
        results[_BACKDROP.name] = (
            _backdrop(detection, is_map, files.get("FOLDER")) if self._is_shown else None
        )
        # The layer takes the place of the table, which is too wide for the log.
        inform(detection.summary().replace(detection.plumes.summary(), detection.plumes.headline()))
        return {**results, "PLUME_COUNT": len(detection.plumes)}

    def _fill_folder(self, files: dict, settings: Any, paths: dict) -> tuple[Detection, dict[str, Any]]:
        for path in filter(None, paths.values()):
            check_output(path, files["INPUT"], settings.exclude, settings.wind_file)
        detection = detect_scene(files["INPUT"], files["FOLDER"], settings)
        written = {path.stem.upper(): str(path) for path in detection.paths}
        if detection.plumes.grid.has_crs or not files["OUTPUT"]:
            written["OUTPUT"] = written["PLUMES"]
        if self._in_folder.get("RETRIEVAL"):
            written.setdefault("RETRIEVAL", written["ENHANCEMENT"])
        with stage(1, 1):
            write_detection(detection, **paths)
        return detection, {name: written[name] for name in self._in_folder if name in written}

    def _present(self, results: dict, inputs: dict, name: str | None, context: QgsProcessingContext) -> None:
        for output in self.OUTPUTS:
            value: Any = self._in_folder.get(output.name)
            if output.kind in ("plumes", *RASTER_KINDS) and results[output.name] and _project_of(value):
                _load(results[output.name], output, value.destinationName, _project_of(value), context)
        if results[_BACKDROP.name]:
            _load(results[_BACKDROP.name], _BACKDROP, "", context.project(), context)
        if self._is_shown and is_temporary(results["ENHANCEMENT"]):
            inform(tr("The results are temporary. Plugins ▸ PlumeScout ▸ Keep temporary results saves them."))
        origin = {key: results[key] for key in (MAP, SCENE)}
        # One band's file, or a companion, stands for the whole product.
        source = str(source_file(inputs["INPUT"]).parent / results[_NAME])
        present((*self.OUTPUTS, _BACKDROP), results, source, context, layer_name=name, origin=origin)


def _target(value: Any) -> Any:
    """As given: Processing would turn "temporary" into a file's name."""
    if isinstance(value, QgsProcessingOutputLayerDefinition):
        return value.sink.staticValue() or value.sink.expressionString()
    return value or None


def _project_of(value: Any) -> Any:
    """The project that an output is to be loaded into, if any."""
    is_wanted = isinstance(value, QgsProcessingOutputLayerDefinition) and _target(value)
    return value.destinationProject if is_wanted else None


def _load(path: str, output: Output, title: str, project: Any, context: QgsProcessingContext) -> None:
    if not context.willLoadLayerOnCompletion(path):
        hints = QgsProcessingUtils.LayerHint
        hint = hints.Vector if output.kind == "plumes" else hints.Raster
        details = QgsProcessingContext.LayerDetails(title or tr(output.label), project, output.name, hint)
        # Else each run's layers are named after the same files.
        details.forceName = True
        context.addLayerToLoadOnCompletion(path, details)


def _backdrop(detection: Detection, is_map: bool, folder: str | None) -> str | None:
    # A map without colours has only its methane to show, which would hide the user's base map.
    if detection.backdrop is None or (is_map and detection.backdrop.title != "true colour"):
        return None
    name = "backdrop.tif"
    path = Path(folder, name) if folder else QgsProcessingUtils.generateTempFilename(name)
    return str(write_backdrop(path, detection.backdrop, detection.enhancement.grid))


ALGORITHMS = (Detect,)
