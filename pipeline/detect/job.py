"""`detect` from file to file: the plumes, with their rasters, a picture and a report."""

from __future__ import annotations

from contextlib import AbstractContextManager, nullcontext
from pathlib import Path

from ...core import feedback
from ...core.errors import InputError
from ...formats.opening import open_scene
from ...formats.outputs import RASTER_SUFFIXES, check_distinct, check_output, staged
from ...formats.raster.layer_io import raster_suffix, write_layer
from ...formats.scene import Scene
from ...formats.vectors.writer import write_catalogue
from ..inputs.provider_maps import MapFile, companions, declared_map, map_file
from ..report.page import write_report
from ..report.pictures import write_quicklook
from .map_search import detect_in_map
from .result import Detection
from .search import detect
from .settings import DetectSettings

_SUFFIXES = {
    "plumes": (".geojson", ".json", ".gpkg", ".csv"),
    "quicklook": (".png",),
    "report": (".html", ".htm"),
}


def write_detection(
    detection: Detection,
    *,
    enhancement: str | Path | None = None,
    mask: str | Path | None = None,
    plumes: str | Path | None = None,
    report: str | Path | None = None,
    quicklook: str | Path | None = None,
    retrieval: str | Path | None = None,
    noise: str | Path | None = None,
) -> list[Path]:
    """Write the outputs that are given a path: all of them, or after a failure none."""
    check_distinct(enhancement, mask, plumes, report, quicklook, retrieval, noise)
    backdrop, written = detection.backdrop, []
    if (report or quicklook) and backdrop is None:
        raise ValueError("This detection was made without pictures.")
    with staged():
        layers = (
            (enhancement, detection.enhancement),
            (retrieval, detection.retrieval),
            (mask, detection.mask),
            (noise, detection.noise),
        )
        written += [write_layer(path, layer) for path, layer in layers if path and layer]
        feedback.progress(0.4)
        if plumes:
            written.append(write_catalogue(plumes, detection.plumes))
        if quicklook and backdrop is not None:
            written.append(write_quicklook(quicklook, backdrop, detection.retrieval, detection.plumes))
        feedback.progress(0.6)
        if report and backdrop is not None:
            page = write_report(
                report,
                backdrop,
                detection.retrieval,
                detection.plumes,
                scene_name=detection.scene_name,
                settings=detection.settings,
                warnings=detection.warnings,
                facts=detection.facts,
                detection_limit=detection.limit,
            )
            written.append(page)
        feedback.progress(1)
    detection.paths = written
    return written


def detect_scene(input: str | Path, folder: str | Path, settings: DetectSettings | None = None) -> Detection:
    """Run `detect` on a file and write every output into `folder`, which is made if need be."""
    settings, folder = settings or DetectSettings(), Path(folder)
    outputs = {
        name: folder / f"{name}{raster_suffix()}" for name in ("enhancement", "mask", "noise", "retrieval")
    }
    # The default's enhancement is the retrieval, but one left by an earlier run must not go stale.
    if settings.steps().filter is None and not outputs["retrieval"].exists():
        del outputs["retrieval"]
    outputs.update({name: folder / (name + suffixes[0]) for name, suffixes in _SUFFIXES.items()})
    return _detect_and_write(input, settings, outputs, make_folder=True)


def detect_to_files(input: str | Path, settings: DetectSettings, **outputs: str | Path | None) -> Detection:
    """For a front end that names each of `write_detection`'s outputs itself; None leaves one out."""
    wanted = {name: Path(path) for name, path in outputs.items() if path}
    return _detect_and_write(input, settings, wanted, make_folder=False)


def _detect_and_write(
    input: str | Path, settings: DetectSettings, outputs: dict[str, Path], make_folder: bool
) -> Detection:
    check_distinct(*outputs.values())
    with feedback.recorded_warnings() as warnings, _opened(input, settings) as scene:
        inputs = [input, scene.path, *settings.steps().retrieval.files, settings.model, settings.wind_file]
        inputs += [settings.area, *(companions(scene.path).values() if isinstance(scene, MapFile) else ())]
        for name, path in outputs.items():
            check_output(
                path, *inputs, suffixes=_SUFFIXES.get(name, RASTER_SUFFIXES), make_folder=make_folder
            )
        pictures = "report" in outputs or "quicklook" in outputs
        with feedback.stage(0, 0.9):
            if isinstance(scene, MapFile):
                detection = detect_in_map(scene, settings, pictures=pictures)
            else:
                detection = detect(scene, settings, pictures=pictures)
    detection.warnings = warnings
    with feedback.stage(0.9, 1):
        write_detection(detection, **outputs)
    return detection


def _opened(input: str | Path, settings: DetectSettings) -> AbstractContextManager[Scene | MapFile]:
    """A raster that does not say what it holds is taken for a methane map only if it is no scene."""
    if found := declared_map(input, settings.product_band):
        return nullcontext(found)
    try:
        return open_scene(input, settings.wavelengths)
    except InputError:
        if found := map_file(input, settings.product_band):
            return nullcontext(found)
        raise
