"""What lets a batch resume: a record, in each finished scene's folder, of how its results were made."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ... import __version__
from ...core.errors import InputError
from ...formats.edits import checksum, is_sealed
from ...formats.outputs import staged
from ...formats.vectors.geojson import read_features
from ...formats.vectors.plume_list import is_rejected

STATE_FILE = "batch-state.json"
PLUME_FILE = "plumes.geojson"
#: Raise it when a key changes its meaning. A record of another format counts as no record.
STATE_FORMAT = 1


def folder_name(scene: Path) -> str:
    """The scene's name and a digest of its path: the same in every run, whatever else is in the batch."""
    readable = re.sub(r"[^A-Za-z0-9_.-]+", "_", scene.stem)[:80].strip("._-") or "scene"
    return f"{readable}-{hashlib.sha256(os.fsencode(scene)).hexdigest()[:10]}"


def recipe(settings: dict, inputs: Iterable[Path]) -> dict:
    """All that decides a scene's results. Raises OSError if an input is missing."""
    stamps = {str(path): path.stat() for path in inputs}
    files = {path: [stamp.st_size, stamp.st_mtime_ns] for path, stamp in stamps.items()}
    return {"version": __version__, "settings": settings, "inputs": files}


def read_state(folder: Path) -> dict | None:
    """The folder's record, whatever became of its results. None if it has none that can be read."""
    try:
        state = json.loads((folder / STATE_FILE).read_bytes())
        tables = state["outputs"], state["recipe"]["inputs"], state.get("checksums", {})
        is_whole = all(isinstance(each, dict) for each in tables) and {"plumes", "seconds"} <= state.keys()
        is_whole = is_whole and all(isinstance(each, str) for each in state["warnings"])
        return state if is_whole and state["format"] == STATE_FORMAT else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def is_as_written(state: dict, path: Path) -> bool:
    try:
        if path.stat().st_size != state["outputs"].get(path.name):
            return False
        if "checksums" in state:
            return state["checksums"].get(path.name) == checksum(path)
        # Version 1 recorded only sizes, but it wrote the record last.
        return path.stat().st_mtime_ns <= path.with_name(STATE_FILE).stat().st_mtime_ns
    except OSError:
        return False


def edited_plumes(folder: Path, state: dict) -> int | None:
    """How many plumes in the plume file are not rejected, if a user has changed it and left it readable."""
    path = folder / PLUME_FILE
    # One that is sealed but not in the record is from another run.
    if is_as_written(state, path) or is_sealed(path):
        return None
    try:
        return sum(not is_rejected(each["properties"].get("review")) for each in read_features(path))
    except (OSError, InputError):
        return None


def finished_state(folder: Path, wanted: dict) -> dict | None:
    """The folder's record, if its results are whole and were made by the recipe `wanted`."""
    state = read_state(folder)
    if state is None or state["recipe"] != wanted:
        return None
    changed = {name for name in state["outputs"] if not is_as_written(state, folder / name)}
    if changed == {PLUME_FILE} and (count := edited_plumes(folder, state)) is not None:
        edited = f"Its {PLUME_FILE} was edited, and is merged as it is now."
        return {**state, "plumes": count, "warnings": [*state["warnings"], edited]}
    return None if changed else state


def write_state(folder: Path, made_by: dict, outputs: Iterable[Path], **facts: object) -> None:
    paths = list(outputs)
    sizes = {path.name: path.stat().st_size for path in paths}
    # An edited plume file gets no checksum, so that it is never taken for ours.
    checksums = {path.name: checksum(path) for path in paths if path.name != PLUME_FILE or is_sealed(path)}
    state = {"format": STATE_FORMAT, "recipe": made_by, "outputs": sizes, "checksums": checksums, **facts}
    with staged() as files:
        files.stage(folder / STATE_FILE).write_text(json.dumps(state, indent=1), encoding="ascii")
