"""What a scene is, and what a filter would make of it."""

from __future__ import annotations

from dataclasses import asdict
from pathlib import Path
from typing import Any

import numpy as np

from ..core import feedback
from ..core.centres import CentreShift
from ..core.errors import InputError
from ..formats.geo.grid import Grid
from ..formats.opening import open_scene
from ..formats.raster.stored import FLAG_BITS
from ..formats.scene import ALL, Scene
from .inputs.bands import BandSettings, choose_bands
from .inputs.centres import check_centres, warn_of_shift
from .inputs.colours import colour_bands
from .inputs.offset import without_offset
from .inputs.source import SceneSource
from .inputs.survey import good_bands

#: Keys may be added within a version, but none is renamed or changes its meaning.
DESCRIPTION_VERSION = 1
_SAMPLE_ROWS = 16


def describe_scene(source: str | Path, settings: BandSettings) -> dict[str, Any]:
    """A JSON-ready description. A scene that opens but cannot be filtered has its reason in "problem"."""
    with feedback.recorded_warnings() as warnings, open_scene(source, settings.wavelengths) as scene:
        good_bands(scene)
        used, problem = [], None
        try:
            used = choose_bands(scene, settings).indices
        except InputError as error:
            problem = str(error)
            feedback.warn(problem)
        bands, lookup = scene.bands, scene.map_lookup()
        shift = check_centres(without_offset(scene, settings.radiance_offset))
        warn_of_shift(shift)
        return {
            "format_version": DESCRIPTION_VERSION,
            "path": str(scene.path),
            "format": scene.format_name,
            "rows": scene.grid.rows,
            "cols": scene.grid.cols,
            "bands": len(bands),
            **asdict(scene.acquisition),
            "centres_nm": bands.centres_nm.tolist(),
            "fwhm_nm": bands.fwhm_nm.tolist(),
            "centre_shift": shift and _shift(shift),
            "bad_bands": (np.flatnonzero(~bands.good) + 1).tolist(),
            "filter_bands": [index + 1 for index in used],
            "has_rgb": colour_bands(scene) is not None,
            "valid_fraction": _valid_fraction(scene, used or np.flatnonzero(bands.good)[:1].tolist()),
            "geometry": "sensor" if scene.in_sensor_geometry else "map",
            "map": _map(lookup.grid if lookup else scene.grid),
            "detectors_known": scene.in_sensor_geometry or scene.detectors() is not None,
            "provider_masks": [kind for kind in FLAG_BITS if scene.provider_mask(kind) is not None],
            "provenance": scene.provenance,
            "problem": problem,
            "warnings": warnings,
        }


def _valid_fraction(scene: Scene, bands: list[int]) -> float:
    """From a few evenly spread rows, so that describing a flight line takes no time."""
    if not bands:
        return 0.0
    count = min(_SAMPLE_ROWS, scene.grid.rows)
    source, shares = SceneSource(scene, bands), []
    for row in ((np.arange(count) + 0.5) * scene.grid.rows / count).astype(int).tolist():
        line = source.read(slice(row, row + 1), ALL)
        shares.append(np.mean(np.isfinite(line).all(axis=0) & line.any(axis=0)))
    if not any(shares):
        feedback.warn(
            f"The {count} sampled rows of {scene.path.name} hold only no-data. Check its no-data value."
        )
    return float(np.mean(shares))


def _shift(shift: CentreShift) -> dict[str, Any]:
    across = shift.per_detector_nm
    return {**shift._asdict(), "per_detector_nm": None if across is None else across.round(3).tolist()}


def _map(grid: Grid) -> dict[str, Any] | None:
    if grid.transform is None:
        return None
    return {**asdict(grid), "transform": [float(term) for term in grid.transform]}
