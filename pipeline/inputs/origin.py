"""The way back from a map to the scene that it was made from."""

from __future__ import annotations

import os
import zlib
from pathlib import Path
from typing import Any

from ...core.bands import STRATEGIES
from ...formats.scene import Scene

_MARKED_BYTES = 4096


def origin_facts(scene: Scene) -> dict[str, Any]:
    """For a map's provenance. A scene that is no plain file cannot be found again."""
    mark = _mark(scene.path)
    return {} if mark is None else {"scene_path": os.path.abspath(scene.path), "scene_mark": mark}


def scene_behind(path: str | Path, record: dict) -> Path | None:
    """Where it was, or beside the map at `path`, if it is still the same file.

    Where bands were selected, the whole scene is better than the selection.
    """
    source = record.get("source")
    is_selected = isinstance(source, dict) and source.get("method") in STRATEGIES
    folder = Path(os.path.abspath(path)).parent
    for each in (source, record) if is_selected else (record,):
        if isinstance(each, dict) and isinstance(each.get("scene_path"), str):
            was = Path(each["scene_path"])
            for place in was, folder / was.name, folder.parent / was.name:
                if _mark(place) == each.get("scene_mark", ""):
                    return place
    return None


def _mark(path: Path) -> str | None:
    """The size and a checksum of a few pieces, which survive copying."""
    try:
        if path.is_dir():
            return f"{len(os.listdir(path))} files"
        if not path.is_file():
            return None
        size, checksum = path.stat().st_size, 0
        with path.open("rb") as file:
            for piece in range(8):
                file.seek(size * piece // 8)
                checksum = zlib.crc32(file.read(_MARKED_BYTES), checksum)
        return f"{size}-{checksum:08x}"
    except (OSError, ValueError):
        return None
