"""From paths, folders, patterns and list files to the scenes of a batch."""

from __future__ import annotations

import glob
import os
from collections.abc import Iterable
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from ...core.errors import InputError
from ...formats.sensors.downloads import Folder
from ...formats.text.scene_list import LIST_SUFFIXES, listed_path, read_scene_list
from .state import STATE_FILE

_PACKED = (".zip", ".tar", ".gz", ".tgz", ".7z")


class BatchScene(NamedTuple):
    path: Path
    #: The files whose change makes the result stale.
    files: list[Path]
    wind_m_s: float | None = None


def find_scenes(sources: Iterable[str | Path], output: Path | None = None) -> list[BatchScene]:
    """Each scene once, by path. One that is missing stays in, to be reported with the broken ones."""
    search = _Search(output)
    for source in map(str, sources):
        if source.lower().endswith(LIST_SUFFIXES) and not _is_pattern(source):
            search.add_list(Path(source))
        else:
            search.add(source)
    if search.companions:
        feedback.warn(f"Left out as companions of a scene, or not radiance: {_some(search.companions)}.")
    if search.packed:
        feedback.warn(f"Archives are not opened: {_some(search.packed)}. Unpack them first.")
    scenes = sorted(search.scenes.values())
    if not any(os.path.lexists(scene.path) for scene in scenes):
        missing = f" ('{scenes[0].path}' does not exist)" if scenes else ""
        raise InputError(
            f"No scene was found{missing}. Give radiance files, folders, patterns or a list file."
        )
    return scenes


def _some(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def _is_pattern(text: str) -> bool:
    return any(character in text for character in "*?[") and not os.path.lexists(text)


class _Search:
    def __init__(self, output: Path | None) -> None:
        self.scenes: dict[str, BatchScene] = {}
        self.companions: list[str] = []
        self.packed: list[str] = []
        self._output = output and os.path.realpath(output)
        self._folders: dict[Path, Folder] = {}

    def add_list(self, path: Path) -> None:
        for text, wind in read_scene_list(path):
            source = listed_path(text, path)
            if _is_pattern(text) and not os.path.lexists(source):
                source = os.path.join(glob.escape(str(path.parent)), os.path.expanduser(text))
            self.add(source, wind)

    def add(self, source: str, wind: float | None = None) -> None:
        matches = sorted(glob.glob(source, recursive=True)) if _is_pattern(source) else []
        for match in matches or [source]:
            path = _absolute(match)
            if path.is_dir():
                self._add_tree(path, wind)
            elif not path.exists():
                self._keep(BatchScene(path, [path], wind))
            elif matches:
                self._add_found(path, wind)
            else:
                self._add_file(path, wind)

    def _folder(self, path: Path) -> Folder:
        if path not in self._folders:
            self._folders[path] = Folder(path)
        return self._folders[path]

    def _add_tree(self, root: Path, wind: float | None) -> None:
        def unreadable(error: OSError) -> None:
            self._keep(BatchScene(Path(error.filename), [Path(error.filename)], wind))

        visited = set()
        for path, children, names in os.walk(root, onerror=unreadable, followlinks=True):
            real = os.path.realpath(path)
            if real in visited or STATE_FILE in names or (real == self._output and path != str(root)):
                children.clear()
                continue
            visited.add(real)
            children[:] = [child for child in children if child[0] != "." and child != "__MACOSX"]
            for name in self._folder(Path(real)).names:
                self._add_found(Path(real, name), wind)

    def _add_found(self, path: Path, wind: float | None) -> None:
        if self._folder(path.parent).looks_like_data(path.name):
            self._add_file(path, wind)
        elif path.name.lower().endswith(_PACKED):
            self.packed.append(path.name)

    def _add_file(self, path: Path, wind: float | None) -> None:
        folder = self._folder(path.parent)
        scene = folder.scene_of(path.name)
        if scene is not None:
            self._keep(BatchScene(scene, folder.files_of(scene), wind))
        elif not path.name.lower().endswith(".hdr"):
            self.companions.append(path.name)

    def _keep(self, scene: BatchScene) -> None:
        key = os.path.realpath(scene.path)
        known = self.scenes.setdefault(key, scene)
        if scene.wind_m_s is not None and scene.wind_m_s != known.wind_m_s:
            if known.wind_m_s is not None:
                raise InputError(f"'{scene.path}' is listed with two wind speeds. Keep one.")
            self.scenes[key] = scene


def _absolute(text: str) -> Path:
    """Links to files stay as they are, since a scene's companions lie beside the link."""
    path = Path(text)
    return Path(os.path.realpath(path)) if path.is_dir() else Path(os.path.realpath(path.parent), path.name)
