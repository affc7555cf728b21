"""Detect plumes in many scenes: a folder for each, and one catalogue of them all."""

from __future__ import annotations

import json
import os
import shutil
import time
from collections.abc import Iterable, Iterator
from contextlib import closing
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable, NamedTuple

from ... import __version__
from ...core import feedback
from ...core.errors import InputError, PlumeScoutError
from ...core.runtime.parallel import available_cores
from ...formats.outputs import staged
from ...formats.raster.vrt import vrt_files
from ...formats.sensors.downloads import Folder
from ...formats.text.spreadsheet import write_table
from ...formats.vectors.geojson import write_features
from ...formats.vectors.records import FIELDS
from ..detect.job import detect_scene
from ..detect.settings import DetectSettings
from ..provenance import provenance
from ..settings import option
from . import runners
from .inputs import BatchScene, find_scenes
from .state import STATE_FILE, finished_state, folder_name, recipe, write_state

DONE, UP_TO_DATE, FAILED = "done", "up to date", "failed"
_PLUMES = "plumes.geojson"


@dataclass(frozen=True)
class BatchSettings(DetectSettings):
    scheduler: str | None = option(
        None,
        "Dask scheduler",
        "The address of a Dask scheduler, such as tcp://127.0.0.1:8786. Its workers need this version of "
        "PlumeScout, and the same paths to the scenes and the output. Without it, this machine works alone.",
        kind="text",
        advanced=False,
        affects_result=False,
    )
    workers: int = option(
        0,
        "Workers",
        "Scenes to process at once on this machine; 0 is one a core, as far as the memory goes.",
        minimum=0,
        advanced=False,
        affects_result=False,
    )


class SceneResult(NamedTuple):
    scene: Path
    folder: Path
    #: `DONE`, `UP_TO_DATE` or `FAILED`.
    status: str
    plumes: int | None = None
    seconds: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


@dataclass(frozen=True)
class _Task:
    """All that goes to a worker: paths and settings, never pixels."""

    scene: str
    folder: str
    settings: DetectSettings
    recipe: dict

    def result(self, status: str) -> SceneResult | None:
        state = finished_state(Path(self.folder), self.recipe)
        if state is None:
            return None
        paths = Path(self.scene), Path(self.folder)
        return SceneResult(*paths, status, state["plumes"], state["seconds"], None, tuple(state["warnings"]))


def run_batch(
    sources: Iterable[str | Path],
    output: str | Path,
    settings: BatchSettings,
    report: Callable[[SceneResult, int, int], None] = lambda *_: None,
) -> list[SceneResult]:
    """Process the scenes that are not up to date, then merge the plumes of all that are.

    `report` gets each scene's result, how many scenes have ended, and how many there are.
    """
    output = Path(os.path.realpath(output))
    if output.exists() and not output.is_dir():
        raise InputError(f"The output '{output}' is a file. Name a folder.")
    sources = list(sources)
    merged = [output / name for name in (_PLUMES, "plumes.csv", "scenes.csv")]
    if {Path(os.path.realpath(source)) for source in sources} & set(merged):
        raise InputError(
            f"The scene list would be overwritten by the results in '{output}'. Move or rename it."
        )
    scenes = find_scenes(sources, output)
    settings, named_files = _with_absolute_paths(settings)
    if settings.wind is not None and sum(scene.wind_m_s is None for scene in scenes) > 1:
        feedback.warn("One wind speed is applied to several scenes. A list file can give each its own.")

    results: dict[Path, SceneResult] = {}

    def end(result: SceneResult) -> None:
        results[result.scene] = result
        report(result, len(results), len(scenes))

    tasks = []
    for scene in scenes:
        folder = output / folder_name(scene.path)
        try:
            task = _plan(scene, folder, settings, named_files)
        except (OSError, InputError) as error:
            end(SceneResult(scene.path, folder, FAILED, error=_explained(error)))
            continue
        if finished := task.result(UP_TO_DATE):
            end(finished)
        else:
            tasks.append(task)
    with closing(_run(tasks, settings)) as endings:
        for task, failure in endings:
            unseen = "Its results are not visible from here. Workers must share the output folder's path."
            failed = SceneResult(Path(task.scene), Path(task.folder), FAILED, error=failure or unseen)
            end(task.result(DONE) or failed)
    ordered = [results[scene.path] for scene in scenes]
    _merge(ordered, merged, settings)
    return ordered


def _with_absolute_paths(settings: BatchSettings) -> tuple[BatchSettings, list[Path]]:
    """Workers start in other folders. Also returns the files that the settings name, with their sidecars."""
    paths, files = {}, []
    for name, declared in settings.options().items():
        if declared.kind in ("file", "raster", "scene") and getattr(settings, name) is not None:
            path = Path(os.path.abspath(getattr(settings, name)))
            if not path.exists():
                raise InputError(
                    f"{declared.label} ({declared.flag}) '{path}' does not exist. Check the path."
                )
            paths[name] = str(path)
            files += [path] if declared.kind == "file" else Folder(path.parent).files_of(path)
    return settings.changed(**paths), files


def _plan(scene: BatchScene, folder: Path, settings: BatchSettings, named_files: list[Path]) -> _Task:
    own = settings.group(DetectSettings, wind=settings.wind if scene.wind_m_s is None else scene.wind_m_s)
    made_by = recipe(own.recorded(), [*scene.files, *vrt_files(scene.path), *named_files])
    return _Task(str(scene.path), str(folder), own, made_by)


def _run(tasks: list[_Task], settings: BatchSettings) -> runners.Endings[_Task]:
    if not tasks:
        return
    workers = min(settings.workers or runners.default_workers(), len(tasks))
    spare = 1 if settings.scheduler else max(1, available_cores() // workers)
    tasks = [
        replace(task, settings=task.settings.changed(threads=settings.threads or spare)) for task in tasks
    ]
    if settings.scheduler:
        yield from runners.run_on_cluster(process_scene, tasks, settings.scheduler)
        # Only once all have ended: after an interruption, a cluster's workers may still be writing.
        for task in tasks:
            _remove_leftovers(Path(task.folder))
        return
    try:
        yield from runners.run_locally(process_scene, tasks, workers)
    finally:
        for task in tasks:
            _remove_leftovers(Path(task.folder))


def _remove_leftovers(folder: Path) -> None:
    """The half-written files of a worker that was killed."""
    for leftover in folder.glob(".plumescout-*"):
        shutil.rmtree(leftover, ignore_errors=True)


class _Quiet(feedback.Listener):
    def warn(self, message: str) -> None:
        """Warnings go into the scene's record."""


def process_scene(task: _Task) -> str | None:
    """A worker's job. Returns why the scene failed, or None. It is safe to run twice."""
    if task.recipe["version"] != __version__:
        return f"The worker has PlumeScout {__version__}. Install {task.recipe['version']} on every worker."
    folder, start = Path(task.folder), time.monotonic()
    if task.result(DONE):
        return None
    try:
        (folder / STATE_FILE).unlink(missing_ok=True)
        _remove_leftovers(folder)
        with feedback.listening(_Quiet()), feedback.recorded_warnings() as warnings:
            detection = detect_scene(task.scene, folder, task.settings)
        headers = [path.with_suffix(".hdr") for path in detection.paths if path.suffix == ".img"]
        outputs, found = detection.paths + headers, len(detection.plumes)
        seconds = round(time.monotonic() - start, 2)
        write_state(
            folder, task.recipe, outputs, scene=task.scene, plumes=found, seconds=seconds, warnings=warnings
        )
    except Exception as error:  # noqa: BLE001 - no scene may stop the others
        return _explained(error)
    return None


def _explained(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return f"'{error.filename}' does not exist. Check the path."
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --workers or --memory."
    if isinstance(error, (PlumeScoutError, OSError)):
        return str(error)
    return f"Unexpected {error!r}. Run 'plumescout detect' on the scene for the details."


def _features(results: list[SceneResult]) -> Iterator[dict]:
    for result in (each for each in results if each.plumes):
        feedback.check_cancelled()
        for feature in json.loads((result.folder / _PLUMES).read_bytes())["features"]:
            origin = {"scene": str(result.scene), "folder": result.folder.name}
            yield {
                "type": "Feature",
                "properties": {**origin, **feature["properties"]},
                # Pixel coordinates would be read as degrees, and land in the Gulf of Guinea.
                "geometry": feature["geometry"] if feature["properties"]["coordinates"] == "earth" else None,
            }


def _merge(results: list[SceneResult], paths: list[Path], settings: BatchSettings) -> None:
    layer, table, log = paths
    names = ["scene", "folder", *(field.name for field in FIELDS)]
    rows = (
        {
            **each._asdict(),
            "scene": str(each.scene),
            "folder": each.folder.name,
            "warnings": " ".join(each.warnings),
        }
        for each in results
    )
    with staged() as outputs:
        write_features(outputs.stage(layer), _features(results), plumescout=provenance("batch", settings))
        write_table(outputs.stage(table), names, (feature["properties"] for feature in _features(results)))
        write_table(outputs.stage(log), SceneResult._fields, rows)
    others = {path.parent for path in layer.parent.glob(f"*/{STATE_FILE}")} - {
        each.folder for each in results
    }
    if others:
        feedback.warn(
            f"{len(others)} scenes of earlier runs are in the output folder but not in the merged catalogue. "
            "Name them too to include them; they are not processed again."
        )
