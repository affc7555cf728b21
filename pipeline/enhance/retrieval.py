"""From a scene to an unbiased enhancement and its noise: the first step of `detect`."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path
from typing import NamedTuple

import numpy as np

from ...core import feedback
from ...core.bands import select_bands
from ...core.detection import Absorption, retrieve
from ...core.detection.background import Background
from ...core.detection.retrieval import learn_background
from ...formats.layer import PPM_M, Layer
from ...formats.opening import open_scene
from ...formats.outputs import check_distinct, check_raster_output, staged
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Scene
from ..inputs.bands import BandChoice, BandSettings, choose_bands
from ..inputs.placement import output_lookup
from ..inputs.prepared import Conditions, InputSettings, PreparedScene
from ..inputs.screens import ScreenSettings
from ..settings import GeometrySettings, like, option

RETRIEVAL, NOISE = "retrieval", "noise"
#: Wider than the paper's window: the bands below 2122 nm show the ground without methane.
WINDOW_NM = (2000.0, 2450.0)
_PIXELS_PER_BAND, _FEWEST_BANDS = 10, 8


@dataclass(frozen=True)
class RetrievalSettings(InputSettings):
    screen: bool = like(ScreenSettings, "screen", default=True)
    scale_for_angles: bool = like(GeometrySettings, "scale_for_angles", default=True)
    window_min: float | None = like(
        BandSettings,
        "window_min",
        help="Use no band below this. For methane it is 2000 if not given, or 2122 for the paper's filters.",
    )
    window_max: float | None = like(
        BandSettings,
        "window_max",
        help="Use no band above this. For methane it is 2450 if not given, or 2488 for the paper's filters.",
    )
    destripe: bool = option(
        True, "Remove stripes", "Remove each detector's offset from the retrieval, where detectors are known."
    )


class Retrieved(NamedTuple):
    """Both layers are in ppm·m on the scene's own grid."""

    enhancement: Layer
    noise: Layer
    background: Background


class Radiance(PreparedScene):
    """The bands and pixels of a scene that the retrieval works on."""

    settings: RetrievalSettings

    def __init__(
        self, scene: Scene, settings: RetrievalSettings, conditions: Conditions | None = None
    ) -> None:
        settings = settings.group(RetrievalSettings)
        bands = _bands_for(scene, settings)
        # Keeping a small part of a large cube saves little reading, and the planes need the room.
        cube_mb = 4 * len(bands.indices) * scene.grid.rows * scene.grid.cols / 2**20
        super().__init__(
            scene, settings, bands, settings.memory * (cube_mb < 3 * settings.memory), conditions
        )
        if bands.is_custom:
            absorption = Absorption.of_target(bands.target)
        else:
            absorption = Absorption.of_methane(bands.centres_nm, bands.fwhm_nm)
        self.absorption = absorption.along_path(self.scale)

    def background(self) -> Background:
        return learn_background(self.source, self.absorption, self.screening.clear, self.settings.threads)

    def retrieve(self) -> Retrieved:
        scene, settings, bands = self.scene, self.settings, self.bands
        detectors = None if scene.in_sensor_geometry or not settings.destripe else scene.detectors()
        if settings.destripe and detectors is None and not scene.in_sensor_geometry:
            feedback.inform(
                "The scene is on a map and its detectors are unknown: only stripes along columns go."
            )
        if bands.is_custom and bands.is_methane:
            feedback.warn(
                "A Target spectrum (--target) does not say how absorption saturates, so amounts are not "
                "corrected for that. Leave it out to use the built-in methane table."
            )
        result = retrieve(
            self.source,
            self.absorption,
            valid=self.screening.clear,
            detectors=None if detectors is None else detectors.column,
            destripe=settings.destripe,
            threads=settings.threads,
        )
        enhancement = self.layer(result.enhancement, RETRIEVAL, PPM_M)
        noise = self.layer(result.noise, RETRIEVAL, PPM_M, NOISE)
        return Retrieved(enhancement, noise, result.background)


def _bands_for(scene: Scene, settings: RetrievalSettings) -> BandChoice:
    """Fewer bands for a small cut-out, whose pixels could not pin down the covariance of all."""
    bands = choose_bands(scene, settings, WINDOW_NM)
    if len(bands.indices) < _FEWEST_BANDS:
        feedback.warn(
            f"With only {len(bands.indices)} bands, some ground cannot be told from gas, and confidence is "
            "too high. Check each plume against the picture."
        )
    if scene.grid.rows * scene.grid.cols > 10 * _PIXELS_PER_BAND * len(bands.indices):
        return bands
    cube = scene.read(bands.indices)
    pixels = int(np.count_nonzero(np.isfinite(cube).all(axis=0) & cube.any(axis=0)))
    count = max(pixels // _PIXELS_PER_BAND, _FEWEST_BANDS)
    if count >= len(bands.indices):
        return bands
    feedback.warn(
        f"The scene has only {pixels} valid pixels to learn the background from, so {count} of its "
        f"{len(bands.indices)} bands are used. A larger cut-out gives less noise."
    )
    kept = select_bands(
        bands.centres_nm, bands.target, count, "variance-increase", candidates=bands.centres_nm > 0
    )
    return bands._replace(
        indices=[bands.indices[each] for each in kept],
        centres_nm=bands.centres_nm[kept],
        fwhm_nm=bands.fwhm_nm[kept],
        target=bands.target[kept],
    )


def retrieve_scene(
    input: str | Path,
    output: str | Path,
    settings: RetrievalSettings,
    noise_output: str | Path | None = None,
) -> Path:
    """Write the enhancement, and each pixel's noise if asked. `find_plumes` needs both."""
    for path in (output, noise_output) if noise_output else (output,):
        check_raster_output(path, input, *settings.group(RetrievalSettings).files)
    check_distinct(output, noise_output)
    with open_scene(input, settings.wavelengths) as scene:
        with feedback.stage(0, 0.15):
            radiance = Radiance(scene, settings)
        with feedback.stage(0.15, 0.9, "Retrieving the enhancement"):
            result = radiance.retrieve()
        del radiance
        lookup = output_lookup(scene, settings)
    with staged():
        written = write_layer(output, result.enhancement.placed(lookup))
        if noise_output:
            write_layer(noise_output, result.noise.placed(lookup))
        feedback.progress(1)
    return written
