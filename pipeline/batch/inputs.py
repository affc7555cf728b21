"""From paths, folders, patterns and list files to the scenes of a batch."""

from __future__ import annotations

import glob
import os
import re
from collections.abc import Iterable, Iterator
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from ...core.errors import InputError
from ...formats.envi.header import find_envi
from ...formats.raster.vrt import is_vrt, vrt_files
from ...formats.sensors.downloads import Folder
from ...formats.text.safe_xml import parse_xml
from ...formats.text.scene_list import LIST_SUFFIXES, listed_path, read_listed
from ..detect.settings import DetectSettings
from ..inputs.provider_maps import companions, declared_map
from ..plumes.settings import PlumeSettings
from .state import STATE_FILE

_PACKED = (".zip", ".tar", ".gz", ".tgz", ".7z")


class BatchScene(NamedTuple):
    path: Path
    #: The files whose change makes the result stale.
    files: list[Path]
    wind_m_s: float | None = None


def find_scenes(sources: Iterable[str | Path], output: Path | None = None) -> list[BatchScene]:
    """Each scene once, by path. One that is missing stays in, to be reported with the broken ones."""
    return [scene for scene, _ in search_scenes(sources, output, DetectSettings())]


def search_scenes(
    sources: Iterable[str | Path], output: Path | None, settings: DetectSettings
) -> list[tuple[BatchScene, dict]]:
    """As `find_scenes`, with the options that a list gives to each."""
    search = _Search(output, settings)
    for source in map(str, sources):
        if source.lower().endswith(LIST_SUFFIXES) and not _is_pattern(source):
            search.add_list(Path(source))
        else:
            search.add(source, {})
    search.add_maps()
    if search.companions:
        feedback.warn(f"Left out as companions of a scene, or not radiance: {some(search.companions)}.")
    if search.packed:
        feedback.warn(f"Archives are not opened: {some(search.packed)}. Unpack them first.")
    scenes = sorted(search.scenes.values(), key=lambda each: each[0].path)
    if not any(os.path.lexists(scene.path) for scene, _ in scenes):
        cause = f" in {some(search.barren)}" if search.barren else ""
        cause += f" ('{scenes[0][0].path}' does not exist)" if scenes else ""
        raise InputError(f"No scene was found{cause}. Give radiance files, folders, patterns or a list file.")
    if search.barren:
        feedback.warn(f"No scene was found in {', '.join(search.barren)}.")
    return scenes


def files_behind(path: Path, family: Iterable[Path] = ()) -> list[Path]:
    """Every file that reading a raster may involve: its `family`, and what its links and VRTs lead to."""
    sources = {path.resolve(), *vrt_files(path)}
    sources |= {archive for each in filter(is_vrt, list(sources)) for archive in _archives(each)}
    files = set(family)
    folders = {parent: Folder(parent) for parent in {_home(each) for each in sources - files}}
    for source in sources - files:
        files.update(folders[_home(source)].files_of(source))
    return sorted(files)


def _home(source: Path) -> Path:
    return source if source.is_dir() else source.parent


def _archives(vrt: Path) -> Iterator[Path]:
    """The files that hold a VRT's sources such as /vsizip/a.zip/b.tif."""
    for element in parse_xml(vrt).iter():
        if packed := re.match(r"\s*(?:/vsi(?:zip|gzip|tar)/\{?)+(.*)", element.text or ""):
            inner = Path(packed[1].replace("}", "").strip()).absolute()
            yield from filter(Path.is_file, (inner, *inner.parents))


def some(names: list[str]) -> str:
    return ", ".join(names[:3]) + f" and {len(names) - 3} more" * (len(names) > 3)


def _is_pattern(text: str) -> bool:
    return any(character in text for character in "*?[") and not os.path.lexists(text)


class _Search:
    def __init__(self, output: Path | None, settings: DetectSettings) -> None:
        self.scenes: dict[str, tuple[BatchScene, dict]] = {}
        #: The folders, patterns and lists that gave no scene.
        self.barren: list[str] = []
        self._settings, self._met = settings, 0
        self.companions: list[str] = []
        self.packed: list[str] = []
        self._maps: list[tuple[Path, dict]] = []
        self._output = output and os.path.realpath(output)
        self._folders: dict[Path, Folder] = {}

    def add_list(self, path: Path) -> None:
        listed = read_listed(path, with_times=self._settings.group(PlumeSettings).looks_up_wind)
        if not listed:
            self.barren.append(f"'{path}'")
        for text, own, where in listed:
            try:
                if own:
                    self._settings.changed(**own)
            except InputError as error:
                raise InputError(f"{where}: {error}") from None
            source = listed_path(text, path)
            if _is_pattern(text) and not os.path.lexists(source):
                source = os.path.join(glob.escape(str(path.parent)), os.path.expanduser(text))
            self.add(source, own)

    def add(self, source: str, own: dict) -> None:
        met = self._met
        matches = sorted(glob.glob(source, recursive=True)) if _is_pattern(source) else []
        for match in matches or [source]:
            path = _absolute(match)
            if path.is_dir():
                self._add_tree(path, own)
            elif not path.exists():
                self._keep(path, [path], own)
            elif matches:
                self._add_found(path, own)
            elif declared_map(path):
                self._maps.append((path, own))
            else:
                self._add_file(path, own)
        if self._met == met and (matches or os.path.isdir(source)):
            maps = [(_absolute(match), own) for match in matches if declared_map(match)]
            self._maps += maps
            self.barren += [] if maps else [f"'{source}'"]

    def add_maps(self) -> None:
        """Finished maps that were named. Beside its own scene, a map's plumes would be counted twice."""
        taken = {file for scene, _ in self.scenes.values() for file in scene.files}
        for path, own in self._maps:
            self.companions = [name for name in self.companions if name != path.name]
            # An ENVI map may be named by its header too.
            path = (find_envi(path) or (path,))[0]
            if path in taken and os.path.realpath(path) not in self.scenes:
                self.companions.append(path.name)
                continue
            beside = list(companions(path).values())
            self._keep(path, sorted({path, *self._folder(path.parent).files_of(path), *beside}), own)
            self.companions = [name for name in self.companions if path.with_name(name) not in beside]

    def _folder(self, path: Path) -> Folder:
        if path not in self._folders:
            self._folders[path] = Folder(path)
        return self._folders[path]

    def _add_tree(self, root: Path, own: dict) -> None:
        def unreadable(error: OSError) -> None:
            self._keep(Path(error.filename), [Path(error.filename)], own)

        visited = set()
        for path, children, names in os.walk(root, onerror=unreadable, followlinks=True):
            real = os.path.realpath(path)
            if real in visited or STATE_FILE in names or (real == self._output and path != str(root)):
                children.clear()
                continue
            visited.add(real)
            children[:] = [child for child in children if child[0] != "." and child != "__MACOSX"]
            for name in self._folder(Path(real)).names:
                self._add_found(Path(real, name), own)

    def _add_found(self, path: Path, own: dict) -> None:
        if self._folder(path.parent).looks_like_data(path.name):
            self._add_file(path, own)
        elif path.name.lower().endswith(_PACKED):
            self.packed.append(path.name)

    def _add_file(self, path: Path, own: dict) -> None:
        folder = self._folder(path.parent)
        scene = folder.scene_of(path.name)
        if scene is not None:
            self._keep(scene, folder.files_of(scene), own)
        elif not path.name.lower().endswith(".hdr"):
            self.companions.append(path.name)

    def _keep(self, path: Path, files: list[Path], own: dict) -> None:
        self._met += 1
        key = os.path.realpath(path)
        first, known = self.scenes.get(key, (BatchScene(path, files), {}))
        for name in own.keys() & known.keys():
            if own[name] != known[name]:
                what = {"wind": "wind speed"}.get(name, name.replace("_", " "))
                raise InputError(f"'{path}' is listed with two {what}s. Keep one.")
        own = {**known, **own}
        self.scenes[key] = first._replace(wind_m_s=own.get("wind")), own


def _absolute(text: str) -> Path:
    """Links to files stay as they are, since a scene's companions lie beside the link."""
    path = Path(text)
    return Path(os.path.realpath(path)) if path.is_dir() else Path(os.path.realpath(path.parent), path.name)
