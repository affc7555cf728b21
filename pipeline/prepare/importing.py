"""Make an ordinary raster of a sensor's product."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ...formats.opening import open_scene
from ...formats.outputs import check_raster_output
from ..inputs.colours import colour_bands
from ..inputs.survey import good_bands
from ..provenance import provenance
from ..settings import SceneSettings, option
from .saving import save_scene

_INFRARED_FROM_NM = 1500


@dataclass(frozen=True)
class ImportSettings(SceneSettings):
    band_set: str = option(
        "all",
        "Bands to keep",
        f"All, or only those for methane: red, green, blue and from {_INFRARED_FROM_NM} nm up, in half the "
        "disk space.",
        choices=("all", "methane"),
        advanced=False,
    )
    sensor_geometry: bool = option(
        False,
        "Keep sensor geometry",
        "Leave a swath as the sensor saw it. The file is smaller, and filters still put their results on "
        "the map.",
    )


def import_scene(source: str | Path, output: str | Path, settings: ImportSettings) -> Path:
    """Save any scene as an ordinary raster on the map, which still knows its detectors and masks."""
    check_raster_output(output, source, settings.wavelengths)
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(output, scene.path)
        keep = scene.bands.centres_nm > 0
        if settings.band_set == "methane":
            keep = scene.bands.centres_nm >= _INFRARED_FROM_NM
            if not keep.any():
                raise InputError(
                    f"{scene.path.name} has no bands near 2300 nm. Keep all bands, or choose another scene."
                )
            keep[colour_bands(scene) or []] = True
        good_bands(scene, np.flatnonzero(keep))
        if scene.grid.transform is None and not settings.sensor_geometry and scene.map_lookup() is None:
            feedback.warn(f"{scene.path.name} has no geolocation, so the imported layer is not on the map.")
        return save_scene(
            scene,
            output,
            np.flatnonzero(keep).tolist(),
            provenance("import", settings, scene.provenance, input=scene.path.name),
            on_map=not settings.sensor_geometry,
        )
