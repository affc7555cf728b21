"""What a person needs to check and correct the plumes of one map, one plume at a time."""

from __future__ import annotations

import math
from collections.abc import Iterable
from contextlib import suppress
from pathlib import Path
from typing import Any

import numpy as np

from ...core.errors import PlumeScoutError
from ...core.planes import padded
from ...core.plumes.shapes import Region
from ...formats.geo.reprojection import in_pixels, to_pixels
from ...formats.layer_source import source_file
from ...formats.vectors.polygons import parts_of_wkb, read_polygons
from ...formats.vectors.records import ACCEPTED, BY_HAND, REJECTED, UNREVIEWED, SpectralFit
from ..report.pictures import map_backdrop, marked, square_around
from ..report.wording import plume_figures
from .evidence import fit_doubts
from .folder import measured_map, plume_file
from .measure import plume_doubts
from .methane_map import MethaneMap
from .outlines import Outline, measure_outlines, overlap, painted
from .rates import set_wind
from .settings import PlumeFileSettings, PlumeSettings
from .stored import Row, inherited, is_current, stored_plume
from .wind import winds_at

__all__ = ["ACCEPTED", "REJECTED", "UNREVIEWED", "ReviewSession", "SpectralFit", "describe", "with_wind"]

#: Plumes farther apart, in pixels, do not bear on each other's figures.
_REACH = 160
_OWN, _OTHER = 1, 2


def with_wind(
    attributes: Row, speed: float | None, from_deg: float | None, settings: PlumeSettings | None = None
) -> dict[str, Any]:
    """All fields, with the rates that follow from this wind. `settings` have the rate model."""
    plume, settings = stored_plume(attributes), _blowing(settings or PlumeSettings(), speed, from_deg)
    set_wind(plume, winds_at(settings, [None], None)[0], settings)
    return plume.attributes()


def _blowing(settings: PlumeSettings, speed: float | None, from_deg: float | None) -> PlumeSettings:
    return settings.changed(wind=speed, wind_direction=from_deg)


def describe(attributes: Row) -> tuple[list[tuple[str, str]], list[str]]:
    """A plume's figures as names and values, and its warnings. All is plain text."""
    plume = stored_plume(attributes)
    if attributes.get("pixels") is None:
        return [], []
    has_mass = plume.mean_ppm_m is not None and plume.area_m2 is not None and plume.mean_ppm_m < 0
    doubts = plume_doubts([plume], PlumeSettings(), has_mass) + fit_doubts([plume])
    doubts += [f"It touches {' and '.join(plume.flags)}, so it may be cut short."] * plume.cut_off
    return plume_figures(plume), doubts


class ReviewSession:
    """Outlines are WKB, and they and all points are in the map's CRS. Use it from one thread at a time.

    `plumes` is the plume file, for the run's pixel size and rate model; by default that beside the map.
    """

    def __init__(
        self, map_path: str | Path, scene: str | Path | None = None, *, plumes: str | Path | None = None
    ) -> None:
        path, record = source_file(map_path), {}
        if path.stem in ("enhancement", "retrieval"):
            with suppress(PlumeScoutError):
                map_path = measured_map(path.parent)
                plumes = plumes or plume_file(path.parent)
        if plumes:
            with suppress(PlumeScoutError):
                record = read_polygons(plumes).provenance
        self._settings = inherited(PlumeFileSettings(), record)
        self._map = MethaneMap(map_path, self._settings, scene)
        self._others: list[Region] = []
        self.grid, self.has_scene = self._map.grid, bool(self._map.scene)

    def close(self) -> None:
        self._map.close()

    def __enter__(self) -> ReviewSession:
        return self

    def __exit__(self, *_: object) -> None:
        self.close()

    def set_outlines(self, outlines: Iterable[bytes]) -> None:
        """Those of all the plumes, so that one's gas is not taken for another's ground."""
        self._others = [each._replace(label=_OTHER) for each in map(self._region, outlines) if each]
        if self._others:
            self._map.settle(painted(self._others, self.grid.shape) > 0)

    def is_current(self, outline: bytes, attributes: Row) -> bool:
        """Whether the stored figures are those of this outline on this map."""
        return is_current(stored_plume(attributes), self._region(outline), self._map.product.values)

    def measure(
        self,
        outline: bytes,
        attributes: Row,
        *,
        source: tuple[float, float] | None = None,
        wind: tuple[float | None, float | None] | None = None,
    ) -> dict[str, Any]:
        """All fields. The number, review, note, time, wind and a source placed by hand are kept.

        `source` is x and y, and `wind` a speed in m/s and where it comes from.
        """
        stored, region, settings = stored_plume(attributes), self._region(outline), self._settings
        if source is not None:
            stored.source_row, stored.source_col = self._pixel(*source)
            stored.source_by, stored.source_lon, stored.source_lat = BY_HAND, None, None
        if wind is not None:
            stored.wind_m_s = stored.wind_from_deg = None
        if stored.area_m2 and stored.pixels and not self.grid.has_crs and settings.pixel_size is None:
            settings = self._settings = settings.changed(pixel_size=math.sqrt(stored.area_m2 / stored.pixels))
        others = [each for each in self._near(region) if not overlap(each, region)] if region else []
        blowing = settings if wind is None else _blowing(settings, *wind)
        (plume,) = measure_outlines(self._map, [Outline(region, stored)], blowing, others)
        return {**plume.attributes(), "plume_id": plume.plume_id or None}

    def with_wind(self, attributes: Row, speed: float | None, from_deg: float | None) -> dict[str, Any]:
        """By the run's own rate model. Nothing is measured again."""
        return with_wind(attributes, speed, from_deg, self._settings)

    def close_up(self, outline: bytes, attributes: Row | None = None) -> tuple[np.ndarray | None, np.ndarray]:
        """The ground, if there is a scene, and the methane: RGB squares with the outline and the source."""
        product, backdrop, plume = self._map.product, self._map.backdrop, stored_plume(attributes or {})
        region = self._region(outline)
        if region is None:
            return None, np.zeros((1, 1, 3), np.uint8)
        view = square_around(backdrop or map_backdrop(product), product, region)
        source = (
            (plume.source_row, plume.source_col) if None not in (plume.source_row, plume.source_col) else None
        )
        ground = marked(view.ground, view, region, source) if backdrop else None
        return ground, marked(view.enhancement, view, region, source)

    def spectrum(self, outline: bytes) -> SpectralFit | None:
        """The radiance inside over that of like ground, and methane's curve. None without a scene."""
        return self._spectrum(self._region(outline))

    def spectrum_at(self, x: float, y: float) -> SpectralFit | None:
        """As `spectrum`, of 3 × 3 pixels: one alone is mostly noise."""
        row, col = self._pixel(x, y)
        square = np.array([(-1, -1), (2, -1), (2, 2), (-1, 2)], float) + np.array([col, row])
        return self._spectrum(self._map.region([[square]]))

    def _spectrum(self, region: Region | None) -> SpectralFit | None:
        if region is None or self._map.check is None:
            return None
        return self._map.check.evidence(painted([*self._near(region), region], self.grid.shape))[_OWN].fit

    def _region(self, outline: bytes) -> Region | None:
        return self._map.region(in_pixels(None, self.grid)(parts_of_wkb(outline)))

    def _pixel(self, x: float, y: float) -> tuple[int, int]:
        col, row = to_pixels(np.array([[x, y]], float), self.grid)[0]
        return math.floor(row), math.floor(col)

    def _near(self, region: Region) -> list[Region]:
        window, _ = padded(region.window, _REACH, self.grid.shape)
        return [
            each
            for each in self._others
            if all(a.start < b.stop and b.start < a.stop for a, b in zip(window, each.window))
        ]
