"""Write the target spectrum for a set of bands."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...formats.opening import open_scene
from ...formats.outputs import check_output
from ...formats.spectral import resolve_bands
from ...formats.text.spectra import TARGET_SUFFIXES, read_band_table, write_target
from ..inputs.bands import BandSettings
from ..inputs.target import scene_methane_target, user_target
from ..settings import SceneSettings, like


@dataclass(frozen=True)
class TargetSettings(SceneSettings):
    target: str | None = like(
        BandSettings,
        "target",
        help="Another gas's spectrum, to resample to the bands. If not given, methane's is computed.",
    )


def write_target_spectrum(source: str | Path | None, output: str | Path, settings: TargetSettings) -> Path:
    """Write the target for each band of a scene or, with no scene, of the band table."""
    check_output(output, source, settings.wavelengths, settings.target, suffixes=TARGET_SUFFIXES)
    if source:
        with open_scene(source, settings.wavelengths) as scene:
            bands = scene.bands
    elif settings.wavelengths:
        bands = resolve_bands(read_band_table(settings.wavelengths), Path(settings.wavelengths).name)
    else:
        raise InputError(
            "A target spectrum is made for a set of bands. Give a scene or a Band table (--wavelengths)."
        )
    values = (
        np.nan_to_num(user_target(settings.target, bands).values)
        if settings.target
        else scene_methane_target(bands)
    )
    if not values.any():
        raise InputError(
            "There are no bands near 2300 nm, where methane absorbs. Choose a scene with short-wave "
            "infrared bands."
        )
    return write_target(output, bands.centres_nm, values)
