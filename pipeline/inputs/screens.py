"""Decide which pixels of a scene to leave out: the user's mask, the provider's flags and our own rules."""

from __future__ import annotations

import math
from collections.abc import Iterator
from dataclasses import dataclass, field
from functools import cached_property

import numpy as np

from ...core import feedback
from ...core import screening as rules
from ...core.errors import InputError
from ...core.planes import widened
from ...core.sensors import SENSORS
from ...core.source import row_blocks
from ...formats.scene import ALL, Scene
from ..settings import Settings, option
from .source import SceneSource

# The band wanted, then the lowest and highest centre that will do, in nm.
_BLUE = (460.0, 430.0, 560.0)
_SWIR = (2140.0, 2080.0, 2260.0)
_LONG_SWIR = (2400.0, 2330.0, 2460.0)

_ASSUMED_SUN_ZENITH_DEG = 40.0
# No matt surface outshines a white one that faces the sun.
_FLARE_REFLECTANCE = 1.2
_CLOUD_WIDTH_M = 300.0
_MOST_OF_THE_SCENE = 0.5
_SMALL_CUBE_VALUES = 24 << 20


@dataclass(frozen=True)
class ScreenSettings(Settings):
    exclude: str | None = option(
        None,
        "Exclusion mask",
        "A raster that is not 0 where pixels are to be left out. Any grid or CRS will do.",
        kind="raster",
    )
    screen: bool = option(
        False, "Screen pixels", "Leave out clouds, water and dark ground, flares and saturated pixels."
    )
    screen_cloud: bool = option(True, "Screen clouds", "When screening, leave out clouds.")
    screen_dark: bool = option(True, "Screen water", "When screening, leave out water and dark ground.")
    screen_flare: bool = option(True, "Screen flares", "When screening, leave out flares and strong glints.")
    screen_saturated: bool = option(True, "Screen saturation", "When screening, leave out saturated pixels.")
    dark_reflectance: float = option(
        0.02,
        "Dark reflectance",
        "Pixels that reflect less than this near 2140 nm count as dark.",
        minimum=0,
        maximum=1,
    )


@dataclass(frozen=True, eq=False)
class Screening:
    """The planes are (rows, cols) bool on the scene's grid, or None where nothing was left out."""

    #: False where a pixel is left out. It says nothing about no-data.
    clear: np.ndarray | None = None
    cloud: np.ndarray | None = None
    #: Valid pixels left out by each screen that ran. A pixel counts once, for the first that caught it.
    counts: dict[str, int] = field(default_factory=dict)


def screen_scene(scene: Scene, settings: ScreenSettings, source: SceneSource) -> Screening:
    """Run the screens that `settings` turn on. `source` holds the bands that the filter will use."""
    if not settings.screen and settings.exclude is None:
        return Screening()
    screens = _Screens(scene, settings, source)
    clear, cloud, counts = np.ones(scene.grid.shape, bool), None, {}
    for name, flagged in screens.run():
        flagged = flagged & screens.valid
        counts[name] = int(np.count_nonzero(flagged & clear))
        clear &= ~flagged
        if name == "cloud" and flagged.any():
            cloud = flagged
    _report(counts, int(np.count_nonzero(screens.valid)))
    return Screening(None if clear.all() else clear, cloud, counts)


def _report(counts: dict[str, int], valid: int) -> None:
    removed = sum(counts.values())
    detail = ", ".join(f"{name} {count:,}" for name, count in counts.items()) or "no screen ran"
    remedies = ["check the Exclusion mask (--exclude)"] if counts.get("excluded") else []
    if removed > counts.get("excluded", 0):
        remedies.append("turn off Screen pixels (--no-screen)")
    remedy = f"If that is wrong, {' or '.join(remedies)}."
    if valid and removed == valid:
        raise InputError(f"Screening left no pixel to search ({detail}). {remedy}")
    summary = f"Screening left out {removed:,} of {valid:,} valid pixels ({detail})."
    if removed > _MOST_OF_THE_SCENE * valid:
        feedback.warn(f"{summary} That is most of the scene, and no plume can be found there. {remedy}")
    else:
        feedback.inform(summary)


def _read_planes(scene: Scene, source: SceneSource, bands: list[int]) -> tuple[np.ndarray, np.ndarray]:
    """Whole bands with NaN for no-data, and the valid pixels."""
    held, planes = list(source.band_indices), np.empty((len(bands), *scene.grid.shape), np.float32)
    # A small cube stays in the source for the filter. Of a large one, it is quicker to read just these bands.
    is_kept = set(bands) <= set(held) and math.prod(source.shape) <= _SMALL_CUBE_VALUES
    blocks, few = row_blocks(*scene.grid.shape, len(held)), None if is_kept else SceneSource(scene, bands)
    for rows in blocks:
        feedback.progress(rows.start / scene.grid.rows)
        if few is None:
            planes[:, rows] = source.read(rows, ALL)[[held.index(band) for band in bands]]
        else:
            planes[:, rows] = few.read(rows, ALL)
    valid, blank = np.isfinite(planes).all(axis=0), ~planes.any(axis=0)
    for rows in blocks:
        # Dark water can read zero in these bands; fill is zero in all.
        if blank[rows].any():
            feedback.check_cancelled()
            valid[rows] &= source.read(rows, ALL).any(axis=0)
    planes[:, ~valid] = np.nan
    return planes, valid


class _Screens:
    """The screens of one scene, and the three bands that they share."""

    def __init__(self, scene: Scene, settings: ScreenSettings, source: SceneSource) -> None:
        self.scene, self.settings = scene, settings
        self.has_units = scene.acquisition.radiance_scale is not None
        held = [int(band) for band in source.band_indices]
        self.swir_band = self._band(_SWIR, held)
        self.long_band = self._band(_LONG_SWIR, held)
        wanted = [band for band in (self.swir_band, self.long_band) if band is not None]
        planes, self.valid = _read_planes(scene, source, wanted or held[:1])
        self.planes = dict(zip(wanted, planes))

    def run(self) -> Iterator[tuple[str, np.ndarray]]:
        settings = self.settings
        if settings.exclude is not None:
            from ...formats.geo.exclusion import read_exclusion

            yield "excluded", read_exclusion(settings.exclude, self.scene)
        if not settings.screen:
            return
        for name, is_on, find in (
            ("saturated", settings.screen_saturated, self._saturated),
            ("flare", settings.screen_flare, self._flares),
            ("cloud", settings.screen_cloud, self._clouds),
            ("dark", settings.screen_dark, self._dark),
        ):
            flagged = find() if is_on else None
            if flagged is not None:
                yield name, flagged
            elif is_on:
                feedback.inform(f"No {name} screen: the scene lacks the bands or radiance units for it.")

    def _band(self, choice: tuple[float, float, float], preferred: list[int]) -> int | None:
        wanted, low, high = choice
        centres = self.scene.bands.centres_nm
        usable = np.flatnonzero(self.scene.bands.good & (centres >= low) & (centres <= high)).tolist()
        # A band that is already in memory spares a pass over the file.
        near = [band for band in usable if band in preferred and abs(centres[band] - wanted) <= 40]
        return min(near or usable, key=lambda band: abs(centres[band] - wanted), default=None)

    @cached_property
    def _sun_zenith_deg(self) -> float:
        zenith = self.scene.acquisition.sun_zenith_deg
        return _ASSUMED_SUN_ZENITH_DEG if zenith is None else min(zenith, 85.0)

    def _to_reflectance(self, band: int) -> float:
        acquisition = self.scene.acquisition
        centre, scale = self.scene.bands.centres_nm[band], acquisition.radiance_scale or 1.0
        if acquisition.sun_normalised:
            return scale * rules.reflectance_per_radiance(centre) / np.pi
        return scale * rules.reflectance_per_radiance(centre, self._sun_zenith_deg)

    def _saturated(self) -> np.ndarray | None:
        found = [rules.saturated_pixels(plane) for plane in self.planes.values()]
        return _either(self.scene.provider_mask("saturated"), *found)

    def _flares(self) -> np.ndarray | None:
        if self.swir_band is not None and self.has_units:
            limit = _FLARE_REFLECTANCE / np.cos(np.radians(self._sun_zenith_deg))
            hot = _either(
                *(plane > limit / self._to_reflectance(band) for band, plane in self.planes.items())
            )
        elif self.swir_band is not None and self.long_band is not None:
            hot = rules.hot_pixels(self.planes[self.swir_band], self.planes[self.long_band])
        else:
            hot = None
        return None if hot is None else widened(hot)

    def _dark(self) -> np.ndarray | None:
        water = self.scene.provider_mask("water")
        if self.swir_band is None:
            return water
        swir = self.planes[self.swir_band]
        white = 1 / self._to_reflectance(self.swir_band) if self.has_units else rules.white_level(swir)
        return _either(water, swir < self.settings.dark_reflectance * white)

    def _clouds(self) -> np.ndarray | None:
        flagged, blue_band = self.scene.provider_mask("cloud"), self._band(_BLUE, [])
        if blue_band is None or self.swir_band is None or not self.has_units:
            return flagged
        swir = self.planes[self.swir_band] * np.float32(self._to_reflectance(self.swir_band))
        blocks = row_blocks(*self.scene.grid.shape, bands=16)
        if flagged is not None:
            blue = self._reflectance(blue_band, [rows for rows in blocks if flagged[rows].any()])
            # Providers' brightness thresholds take sand and well pads for cloud.
            return flagged & ~rules.bright_ground(blue, swir)
        width = int(np.clip(round(_CLOUD_WIDTH_M / self._pixel_size_m()), 5, 60))
        # No cloud fits between these rows, so a clear scene needs no others.
        probes = [slice(row, row + 1) for row in range(width - 1, len(swir), width)]
        white = rules.cloud_coloured(self._reflectance(blue_band, probes), swir)
        if white.sum(axis=1).max() < width:
            return np.zeros(swir.shape, bool)
        return widened(rules.cloudy_pixels(self._reflectance(blue_band, blocks), swir, width))

    def _reflectance(self, band: int, blocks: list[slice]) -> np.ndarray:
        """Some rows of a band, in a plane that is NaN elsewhere."""
        plane, factor = np.full(self.scene.grid.shape, np.nan, np.float32), self._to_reflectance(band)
        for rows in blocks:
            feedback.check_cancelled()
            plane[rows] = self.scene.read([band], rows)[0] * factor
        return plane

    def _pixel_size_m(self) -> float:
        """Roughly; only the least width of a cloud depends on it."""
        from ...formats.geo.ground import Ground, pixel_area

        steps = Ground(self.scene.grid, None).central_steps()
        if steps is None:
            sensor = SENSORS.get(self.scene.acquisition.sensor or "")
            return sensor.pixel_m if sensor else 20
        return float(np.sqrt(pixel_area(steps)))


def _either(*masks: np.ndarray | None) -> np.ndarray | None:
    known = [mask for mask in masks if mask is not None]
    return np.logical_or.reduce(known) if known else None
