"""What can be known of a batch's options before any scene, or any earlier result, is touched."""

from __future__ import annotations

import glob
import os
from contextlib import suppress
from pathlib import Path
from typing import TypeVar

from ...core import feedback
from ...core.errors import DependencyError, InputError
from ...formats.edits import parts_of
from ...formats.opening import open_raster
from ...formats.text.spectra import read_band_table, read_target
from ...formats.vectors.extent import is_extent, read_area
from ...formats.vectors.polygons import is_vector, read_polygons
from ...formats.wind.opening import open_wind_file
from ..detect.area_settings import AreaSettings
from ..detect.settings import DetectSettings
from ..segment.job import load_network
from ..segment.settings import SegmentSettings
from .inputs import files_behind

S = TypeVar("S", bound=DetectSettings)

_SHARED = {"wind": "wind speed", "wind_direction": "wind direction", "time": "time"}


def checked_options(settings: S, is_local: bool) -> tuple[S, list[Path]]:
    """The settings with absolute paths, since workers start elsewhere, and all the files behind those."""
    paths, files = {}, []
    for name, declared in settings.options().items():
        source = getattr(settings, name)
        if (
            declared.kind not in ("file", "raster", "scene", "polygons")
            or source is None
            or is_extent(source)
        ):
            continue
        has_polygons = declared.kind == "polygons" or (declared.kind == "raster" and is_vector(source))
        # QGIS's "|layername=" follows the file's name.
        file, bar, layer = (str(source), "", "") if os.path.exists(source) else str(source).partition("|")
        path = Path(os.path.abspath(file))
        if not path.exists():
            raise InputError(f"{declared.label} ({declared.flag}) '{path}' does not exist. Check the path.")
        paths[name] = f"{path}{bar}{layer}"
        files += (
            parts_of(path)
            if has_polygons
            else _with_sidecars(path)
            if declared.kind == "file"
            else files_behind(path)
        )
    settings = settings.changed(**paths)
    if settings.window_min and settings.window_max and settings.window_min >= settings.window_max:
        raise InputError("The wavelength window is empty. Give a --window-min below --window-max.")
    # A cluster's workers may have libraries that this machine lacks.
    with suppress(*() if is_local else (DependencyError,)):
        _open_files(settings)
    return settings, files


def _with_sidecars(path: Path) -> list[Path]:
    """Such as a network's weights, in model.onnx.data or model.data."""
    patterns = f"{glob.escape(path.name)}[._]*", f"{glob.escape(path.stem)}.data"
    return [*parts_of(path), *(each for pattern in patterns for each in sorted(path.parent.glob(pattern)))]


def _open_files(settings: DetectSettings) -> None:
    if settings.wavelengths:
        read_band_table(settings.wavelengths)
    if settings.target:
        read_target(settings.target)
    if settings.wind_file:
        open_wind_file(settings.wind_file)
    if area := settings.group(AreaSettings).area:
        read_area(area)
    if (exclude := settings.steps().retrieval.exclude) and is_vector(exclude):
        read_polygons(exclude)
    elif exclude:
        with open_raster(exclude):
            pass
    if isinstance(outline := settings.steps().outline, SegmentSettings):
        load_network(outline)


def warn_of_shared(settings: DetectSettings, own_options: list[dict]) -> None:
    for name, what in _SHARED.items():
        if getattr(settings, name) is not None and sum(name not in own for own in own_options) > 1:
            feedback.warn(f"One {what} is applied to several scenes. A list file can give each its own.")
