"""Keep some of a scene's bands."""

from __future__ import annotations

from dataclasses import dataclass
from pathlib import Path

from ...formats.opening import open_scene
from ...formats.outputs import check_raster_output
from ...formats.text.spectra import Target
from ..inputs.bands import DEFAULT_COUNT, DEFAULT_STRATEGY, BandSettings, choose_bands
from ..inputs.offset import without_offset
from ..inputs.origin import origin_facts
from ..provenance import provenance
from ..settings import like
from .saving import save_scene


@dataclass(frozen=True)
class SelectSettings(BandSettings):
    bands: int = like(
        BandSettings, "bands", default=DEFAULT_COUNT, help="How many bands to keep.", advanced=False
    )
    strategy: str = like(BandSettings, "strategy", default=DEFAULT_STRATEGY, help="How the bands are chosen.")


def select_scene_bands(source: str | Path, output: str | Path, settings: SelectSettings) -> Path:
    """Save the chosen bands. A filter gives the same on them as on the scene with the same settings."""
    check_raster_output(output, source, settings.wavelengths, settings.target)
    with open_scene(source, settings.wavelengths) as scene:
        check_raster_output(output, scene.path)
        choice = choose_bands(scene, settings)
        record = provenance(
            settings.strategy,
            settings,
            scene.provenance,
            input=scene.path.name,
            **origin_facts(scene),
            bands_nm=choice.centres_nm.tolist(),
        )
        target = Target(choice.centres_nm, choice.target, choice.is_methane) if choice.is_custom else None
        light = without_offset(scene, settings.radiance_offset)
        return save_scene(light, output, choice.indices, record, preselected=True, target=target)
