"""A scene made ready for a filter or the retrieval: its bands, its screens and its light path."""

from __future__ import annotations

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from ...core.target import LightPath
from ...formats.layer import Layer, LayerInfo
from ...formats.scene import Scene
from ..provenance import provenance
from ..settings import GeometrySettings, ResourceSettings, like, option
from .angles import light_path
from .bands import BandChoice, BandSettings
from .offset import without_offset
from .origin import origin_facts
from .screens import Screening, ScreenSettings, screen_scene
from .source import SceneSource


@dataclass(frozen=True)
class InputSettings(ResourceSettings, GeometrySettings, ScreenSettings, BandSettings):
    exclude: str | None = like(
        ScreenSettings,
        "exclude",
        help="A raster that is not 0 where pixels are to be left out, or a file of polygons. Any grid or CRS "
        "will do.",
    )
    exclude_polygons: str | None = option(
        None,
        "Polygons to exclude",
        "Polygons in any CRS whose pixels are to be left out, in place of an Exclusion mask.",
        kind="polygons",
        later=True,
    )

    def __post_init__(self) -> None:
        super().__post_init__()
        self._stand_in("exclude_polygons", "exclude")

    @property
    def files(self) -> tuple[str | None, ...]:
        """What is read beside the scene, and so must not be written over."""
        return self.exclude, self.target, self.wavelengths


class Conditions(NamedTuple):
    """What holds for a scene whichever of its bands are used."""

    screening: Screening
    path: LightPath

    @property
    def scale(self) -> float:
        """What the light path multiplies the target by."""
        return self.path.scale


class PreparedScene:
    """`conditions` from an earlier step on the same scene spare a second screening."""

    def __init__(
        self,
        scene: Scene,
        settings: InputSettings,
        bands: BandChoice,
        cache_mb: float,
        conditions: Conditions | None = None,
    ) -> None:
        scene = without_offset(scene, settings.radiance_offset)
        self.scene, self.settings, self.bands = scene, settings, bands
        self.source = SceneSource(scene, bands.indices, cache_mb)
        self.conditions = conditions or Conditions(
            screen_scene(scene, settings, self.source), light_path(scene, settings)
        )
        self.screening, self.path = self.conditions
        self.scale = self.conditions.scale

    def layer(self, values: np.ndarray, method: str, units: str, kind: str | None = None) -> Layer:
        """A result on the scene's own grid, with the record of how it was made."""
        record = provenance(
            method,
            self.settings,
            self.scene.provenance,
            scene=self.scene.path.name,
            **origin_facts(self.scene),
            bands_nm=np.round(self.bands.centres_nm, 3).tolist(),
            is_methane=self.bands.is_methane,
            target_scale=self.scale,
            screened=self.screening.counts,
        )
        return Layer(
            values, self.scene.grid, LayerInfo(kind or method, units, self.scene.acquisition, record)
        )
