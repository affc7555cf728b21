"""Detect plumes in many scenes: a folder for each, and one catalogue of them all."""

from __future__ import annotations

import os
import shutil
import time
from collections.abc import Iterable
from contextlib import closing, suppress
from dataclasses import dataclass, replace
from pathlib import Path
from typing import Callable

from ... import __version__
from ...core import feedback
from ...core.errors import InputError, PlumeScoutError
from ...core.runtime.parallel import available_cores
from ...formats.edits import is_sealed
from ...formats.outputs import Outputs, check_folder, check_output, staged
from ..detect.job import detect_scene
from ..detect.settings import DetectSettings
from ..plumes.wind import is_worth_retrying
from ..provenance import provenance
from ..settings import option
from . import runners
from .catalogue import MERGED_FILES, SceneResult, write_batch_sources, write_merged
from .inputs import BatchScene, files_behind, search_scenes, some
from .lock import locked
from .options import checked_options, warn_of_shared
from .state import (
    PLUME_FILE,
    STATE_FILE,
    edited_plumes,
    finished_state,
    folder_name,
    is_as_written,
    read_state,
    recipe,
    write_state,
)

DONE, UP_TO_DATE, FAILED = "done", "up to date", "failed"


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


@dataclass(frozen=True)
class _Task:
    """All that goes to a worker: paths and settings, never pixels."""

    scene: str
    folder: str
    settings: DetectSettings
    recipe: dict

    def result(self, status: str) -> SceneResult | None:
        state = finished_state(Path(self.folder), self.recipe)
        if state is None or (status == UP_TO_DATE and is_worth_retrying(state["warnings"])):
            return None
        paths = Path(self.scene), Path(self.folder)
        # What was kept is told by the run that kept it, and not again.
        warnings = (*state.get("kept", ()), *state["warnings"]) if status == DONE else state["warnings"]
        return SceneResult(*paths, status, state["plumes"], state["seconds"], None, tuple(warnings))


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
    check_folder(output, may_be_new=True)
    sources = list(sources)
    merged = [check_output(output / name, make_folder=True) for name in MERGED_FILES]
    if {Path(os.path.realpath(source)) for source in sources} & set(merged):
        raise InputError(
            f"The scene list would be overwritten by the results in '{output}'. Move or rename it."
        )
    found = search_scenes(sources, output, settings)
    settings, named_files = checked_options(settings, is_local=not settings.scheduler)
    warn_of_shared(settings, [own for _, own in found])

    def plan(scene: BatchScene, own: dict) -> _Task:
        chosen = settings.changed(**own).group(DetectSettings, threads=settings.threads)
        made_by = recipe(chosen.recorded(), [*files_behind(scene.path, scene.files), *named_files])
        return _Task(str(scene.path), str(output / folder_name(scene.path)), chosen, made_by)

    with locked(output):
        results = _process(found, plan, output, settings, report)
        _refuse_to_empty([scene for scene, _ in found], results)
        write_merged(output, results, provenance("batch", settings))
        write_batch_sources(output)
    _warn_of_earlier(output, results)
    return results


def _process(
    scenes: list[tuple[BatchScene, dict]],
    plan: Callable[[BatchScene, dict], _Task],
    output: Path,
    settings: BatchSettings,
    report: Callable[[SceneResult, int, int], None],
) -> list[SceneResult]:
    results: dict[Path, SceneResult] = {}

    def end(result: SceneResult) -> None:
        results[result.scene] = result
        report(result, len(results), len(scenes))

    tasks = []
    for scene, own in scenes:
        try:
            task = plan(scene, own)
        except (OSError, InputError) as error:
            end(SceneResult(scene.path, output / folder_name(scene.path), FAILED, error=_explained(error)))
            continue
        if finished := task.result(UP_TO_DATE):
            end(finished)
        else:
            tasks.append(task)
    with closing(_run(tasks, settings)) as endings:
        for task, failure in endings:
            unseen = "Its results are not visible from here. Workers must share the output folder's path."
            failed = SceneResult(Path(task.scene), Path(task.folder), FAILED, error=failure or unseen)
            end((not failure and task.result(DONE)) or failed)
    return [results[scene.path] for scene, _ in scenes]


def _refuse_to_empty(scenes: list[BatchScene], results: list[SceneResult]) -> None:
    """If all fail, and one has not changed since it was done, the fault is the run's and not the scenes'."""
    if any(result.status != FAILED for result in results):
        return
    for scene, result in zip(scenes, results):
        with suppress(OSError):
            state = read_state(result.folder)
            if state and recipe({}, scene.files)["inputs"].items() <= state["recipe"]["inputs"].items():
                raise InputError(
                    f"No scene could be processed, so the earlier results stay as they are. {result.error}"
                )


def _warn_of_earlier(output: Path, results: list[SceneResult]) -> None:
    folders = {path.parent for path in output.glob(f"*/{STATE_FILE}")} - {each.folder for each in results}
    scenes = {folder: str((read_state(folder) or {}).get("scene", "")) for folder in sorted(folders)}
    gone = [folder.name for folder, scene in scenes.items() if not os.path.exists(scene)]
    if len(gone) < len(folders):
        feedback.warn(
            f"Scenes of earlier runs in the output folder but not in the merged catalogue: "
            f"{len(folders) - len(gone)}. Name them too to include them."
        )
    if gone:
        feedback.warn(
            f"Results of scenes that were moved or deleted since are not in the merged catalogue: "
            f"{some(gone)}. Remove these folders once you need nothing in them."
        )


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
    if task.result(UP_TO_DATE):
        return None
    try:
        _remove_leftovers(folder)
        with feedback.listening(_Quiet()), feedback.recorded_warnings() as warnings, staged() as files:
            detection = detect_scene(task.scene, folder, task.settings)
            headers = [path.with_suffix(".hdr") for path in detection.paths if path.suffix == ".img"]
            outputs, found = detection.paths + headers, len(detection.plumes)
            _spare_edits(files, task, outputs)
            before = len(warnings)
        seconds = round(time.monotonic() - start, 2)
        told = {"warnings": warnings[:before], "kept": warnings[before:]}
        write_state(folder, task.recipe, outputs, scene=task.scene, plumes=found, seconds=seconds, **told)
    except Exception as error:  # noqa: BLE001 - no scene may stop the others
        return _explained(error)
    return None


def _spare_edits(files: Outputs, task: _Task, paths: list[Path]) -> None:
    """The earlier record tells which of the results that are about to be replaced are still ours."""
    folder = Path(task.folder)
    earlier = read_state(folder)
    if earlier is None:
        return
    for path in paths:
        files.guard(path, lambda each: is_as_written(earlier, each) or is_sealed(each))
    is_repair = earlier["recipe"] == task.recipe and not is_worth_retrying(earlier["warnings"])
    if is_repair and edited_plumes(folder, earlier) is not None:
        files.withdraw(folder / PLUME_FILE)


def _explained(error: Exception) -> str:
    if isinstance(error, FileNotFoundError):
        return f"'{error.filename}' does not exist. Check the path."
    if isinstance(error, MemoryError):
        return "Out of memory. Lower --workers or --memory."
    if isinstance(error, (PlumeScoutError, OSError)):
        return str(error)
    return f"Unexpected {error!r}. Run 'plumescout detect' on the scene for the details."
