"""`detect` for a front end that names each output itself."""

from __future__ import annotations

from pathlib import Path

from ..core import feedback
from ..formats.opening import open_scene
from ..formats.outputs import check_output, check_raster_output
from .detect import Detection, DetectSettings, detect, write_detection
from .retrieval import check_distinct

_SUFFIXES = {"report": (".html", ".htm"), "quicklook": (".png",)}


def detect_to_files(source: str | Path, settings: DetectSettings, **outputs: str | Path | None) -> Detection:
    """`outputs` are the rasters, report and quick-look of `write_detection`; None leaves one out."""
    wanted = {name: path for name, path in outputs.items() if path}
    check_distinct(*wanted.values())
    with feedback.recorded_warnings() as warnings, open_scene(source, settings.wavelengths) as scene:
        inputs = source, scene.path, settings.exclude, settings.target, settings.wavelengths, settings.model
        for name, path in wanted.items():
            if name in _SUFFIXES:
                check_output(path, *inputs, suffixes=_SUFFIXES[name])
            else:
                check_raster_output(path, *inputs)
        with feedback.stage(0, 0.9):
            detection = detect(scene, settings, pictures=any(name in wanted for name in _SUFFIXES))
    detection.warnings = warnings
    with feedback.stage(0.9, 1):
        write_detection(detection, **wanted)
    return detection
