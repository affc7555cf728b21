"""From a scene to an unbiased enhancement and its noise: the first step of `detect`."""

from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, NamedTuple

import numpy as np

from ...core import feedback
from ...core.centres import CentreShift
from ...core.detection import Absorption, retrieve
from ...core.detection.background import Background
from ...core.detection.retrieval import learn_background
from ...formats.layer import PPM_M, Layer
from ...formats.opening import open_scene
from ...formats.outputs import check_distinct, check_raster_output, staged
from ...formats.raster.layer_io import write_layer
from ...formats.scene import Scene
from ..inputs.bands import BandSettings
from ..inputs.centres import check_centres
from ..inputs.placement import output_lookup
from ..inputs.prepared import Conditions, InputSettings, PreparedScene
from ..inputs.retrieval_bands import retrieval_bands
from ..inputs.screens import ScreenSettings
from ..settings import GeometrySettings, like, option

RETRIEVAL, NOISE = "retrieval", "noise"


@dataclass(frozen=True)
class RetrievalSettings(InputSettings):
    screen: bool = like(ScreenSettings, "screen", default=True)
    scale_for_angles: bool = like(GeometrySettings, "scale_for_angles", default=True)
    window_min: float | None = like(
        BandSettings,
        "window_min",
        help="Use no band below this. If not given, the retrieval uses the whole spectrum, and the paper's "
        "filters start at 2122.",
    )
    window_max: float | None = like(
        BandSettings,
        "window_max",
        help="Use no band above this. For methane it is 2450 if not given, or 2488 for the paper's filters.",
    )
    destripe: bool = option(
        True, "Remove stripes", "Remove each detector's offset from the retrieval, where detectors are known."
    )
    correct_centres: bool = option(
        True,
        "Correct band centres",
        "Measure the bands' true centres from the air's own absorptions, and use those if the stated ones "
        "are off.",
        later=True,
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
        bands = retrieval_bands(scene, settings)
        # Keeping a small part of a large cube saves little reading, and the planes need the room.
        cube_mb = 4 * len(bands.indices) * scene.grid.rows * scene.grid.cols / 2**20
        super().__init__(
            scene, settings, bands, settings.memory * (cube_mb < 3 * settings.memory), conditions
        )
        #: What was corrected, if anything.
        self.shift = self._shift_to_correct()
        if bands.is_custom:
            self.absorption = Absorption.of_target(bands.target).along_path(self.scale)
        else:
            self.absorption = self._methane(0)

    def _shift_to_correct(self) -> CentreShift | None:
        shift = check_centres(self.scene, clear=self.screening.clear)
        if shift is None or not shift.matters:
            return None
        if self.settings.correct_centres and not self.bands.is_custom:
            feedback.warn(f"{shift.message} The measured ones are used; --no-correct-centres turns that off.")
            return shift
        feedback.warn(f"{shift.message} The stated ones are used, so gas may be understated or missed.")
        return None

    def _methane(self, detector_nm: float) -> Absorption:
        shift_nm = self.shift.shift_nm + detector_nm if self.shift else 0
        return Absorption.of_methane(self.bands.centres_nm + shift_nm, self.bands.fwhm_nm, self.path)

    def _detector_slopes(self) -> np.ndarray | None:
        if self.shift is None or self.shift.per_detector_nm is None:
            return None
        own = self.shift.per_detector_nm
        steps = np.linspace(own.min(), own.max(), 9)
        slopes = np.array([self._methane(step).slope for step in steps])
        return np.array([np.interp(own, steps, band) for band in slopes.T]).T

    def background(self) -> Background:
        return learn_background(self.source, self.absorption, self.screening.clear, self.settings.threads)

    def retrieve(self) -> Retrieved:
        scene, settings, bands = self.scene, self.settings, self.bands
        detectors = None if scene.in_sensor_geometry else scene.detectors()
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
            detector_slopes=self._detector_slopes(),
        )
        enhancement = self.layer(result.enhancement, RETRIEVAL, PPM_M)
        noise = self.layer(result.noise, RETRIEVAL, PPM_M, NOISE)
        if self.shift:
            for layer in enhancement, noise:
                layer.info.provenance["centre_shift_nm"] = round(self.shift.shift_nm, 2)
        return Retrieved(enhancement, noise, result.background)


def recorded_settings(record: Mapping[str, Any], **instead: Any) -> RetrievalSettings:
    """To retrieve again from the scene behind a map. Of a filter's settings, those that describe it count."""
    given = record.get("parameters", {})
    if record.get("method") != RETRIEVAL:
        given = {name: given.get(name) for name in ("wavelengths", "target", "exclude", "radiance_offset")}
    known = {name: value for name, value in {**given, **instead}.items() if value is not None}
    return RetrievalSettings.from_mapping(known)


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
