"""What lets a batch resume: a record, in each finished scene's folder, of how its results were made."""

from __future__ import annotations

import hashlib
import json
import os
import re
from collections.abc import Iterable
from pathlib import Path

from ... import __version__
from ...formats.outputs import staged

STATE_FILE = "batch-state.json"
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


def finished_state(folder: Path, wanted: dict) -> dict | None:
    """The folder's record, if its results are whole and were made by the recipe `wanted`."""
    try:
        state = json.loads((folder / STATE_FILE).read_bytes())
        current = state["format"] == STATE_FORMAT and state["recipe"] == wanted
        whole = all((folder / name).stat().st_size == size for name, size in state["outputs"].items())
        return state if current and whole and {"plumes", "warnings", "seconds"} <= state.keys() else None
    except (OSError, ValueError, LookupError, TypeError, AttributeError):
        return None


def write_state(folder: Path, made_by: dict, outputs: Iterable[Path], **facts: object) -> None:
    sizes = {path.name: path.stat().st_size for path in outputs}
    state = {"format": STATE_FORMAT, "recipe": made_by, "outputs": sizes, **facts}
    with staged() as files:
        files.stage(folder / STATE_FILE).write_text(json.dumps(state, indent=1), encoding="ascii")
