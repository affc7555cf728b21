"""The files of a folder that `detect` wrote."""

from __future__ import annotations

from pathlib import Path

from ...core import feedback
from ...core.errors import InputError
from ...formats.outputs import RASTER_SUFFIXES


def measured_map(folder: Path) -> Path:
    """The raster that the plumes' masses are sums of."""
    paths = (folder / (name + suffix) for name in ("retrieval", "enhancement") for suffix in RASTER_SUFFIXES)
    if found := next(filter(Path.is_file, paths), None):
        return found
    raise InputError(
        f"{folder} has no enhancement.tif. Give the folder that Detect plumes wrote for one scene."
    )


def plume_file(folder: Path) -> Path:
    """The one that was saved last."""
    found = [path for path in (folder / "plumes.gpkg", folder / "plumes.geojson") if path.is_file()]
    if not found:
        raise InputError(
            f"{folder} has no plumes.geojson or plumes.gpkg. Save the plumes there by that name."
        )
    newest = max(found, key=_saved)
    if len(found) > 1:
        feedback.warn(f"The folder has plumes.geojson and plumes.gpkg. The newer, {newest.name}, is used.")
    return newest


def _saved(path: Path) -> float:
    # While QGIS has a GeoPackage open, saved edits lie in its journal.
    files = (each for each in (path, Path(f"{path}-wal")) if each.is_file() and each.stat().st_size)
    return max((each.stat().st_mtime for each in files), default=0.0)
