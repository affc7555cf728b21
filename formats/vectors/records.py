"""A plume's record, and the fields that every output gives it."""

from __future__ import annotations

from dataclasses import dataclass, field
from typing import Any, NamedTuple

import numpy as np

from ...core.emission import CALM_M_S
from ...core.planes import Window
from ...core.plumes.filling import Part
from ...core.plumes.outlines import Polygon
from ..geo.reprojection import Crs

#: The version of the plume files' layout.
PLUME_FORMAT = 1
#: The values of `rate_method`.
BY_SECTIONS, BY_IME = "cross-sections", "IME"
#: The values of `review`.
UNREVIEWED, ACCEPTED, REJECTED = REVIEWS = "unreviewed", "accepted", "rejected"
#: The values of `source_by`.
BY_SHAPE, BY_HAND = "shape", "hand"
# A plume meanders, and a model's wind is often 30° off.
_AGAINST_WIND_DEG = 60


class Field(NamedTuple):
    name: str
    type: type
    alias: str


FIELDS = (
    Field("plume_id", int, "Plume"),
    Field("rate_kg_h", float, "Emission rate (kg/h)"),
    Field("rate_sd_kg_h", float, "Emission rate, 1σ (kg/h)"),
    Field("ime_kg", float, "Mass inside the outline (kg)"),
    Field("ime_sd_kg", float, "Mass inside the outline, 1σ (kg)"),
    Field("confidence", float, "Confidence (0-1)"),
    Field("significance", float, "Significance (σ)"),
    Field("spectral_fit", float, "Spectral fit (0-1)"),
    Field("max_ppm_m", float, "Peak enhancement (ppm·m)"),
    Field("mean_ppm_m", float, "Mean enhancement (ppm·m)"),
    Field("max_value", float, "Peak (product's units)"),
    Field("area_m2", float, "Area (m²)"),
    Field("pixels", int, "Pixels"),
    Field("length_m", float, "Length for IME (m)"),
    Field("wind_m_s", float, "Wind at 10 m (m/s)"),
    Field("effective_wind_m_s", float, "Effective wind for IME (m/s)"),
    Field("source_lon", float, "Source longitude (°)"),
    Field("source_lat", float, "Source latitude (°)"),
    Field("source_col", int, "Source column"),
    Field("source_row", int, "Source row"),
    Field("touches_edge", bool, "Touches the edge"),
    Field("touches_cloud", bool, "Touches cloud"),
    Field("touches_nodata", bool, "Touches no-data"),
    Field("coordinates", str, "Outline's coordinates"),
    Field("sensor", str, "Sensor"),
    Field("acquired", str, "Acquired (UTC)"),
    Field("simulated", bool, "Simulated"),
    Field("checked_by", str, "Checked by"),
    Field("wind_from_deg", float, "Wind from (° from north)"),
    Field("wind_source", str, "Wind's source"),
    Field("drift_from_deg", float, "Drift from, by its shape (° from north)"),
    Field("rate_method", str, "Rate's method"),
    Field("rate_ime_kg_h", float, "Emission rate by IME (kg/h)"),
    Field("kg_per_m", float, "Mass per metre downwind (kg/m)"),
    Field("kg_per_m_sd", float, "Mass per metre downwind, 1σ (kg/m)"),
    Field("extent_m", float, "Extent (m)"),
    Field("calm", bool, "Calm air"),
    Field("merged", bool, "Merged with another plume"),
    Field("cut_off", bool, "May be cut off"),
    Field("against_wind", bool, "Shape and wind disagree"),
    Field("source_by", str, "Source placed by"),
    Field("review", str, "Review"),
    Field("note", str, "Note"),
)

_OF_PIXELS = ("source_col", "source_row", "source_by", "checked_by")


class SpectralFit(NamedTuple):
    """A plume's radiance over its background's, and methane's curve fitted to that. Arrays are (bands,)."""

    centres_nm: np.ndarray
    observed: np.ndarray
    modelled: np.ndarray
    #: How well they agree, from 0 to 1.
    score: float | None = None


class Evidence(NamedTuple):
    """What a detector knows of a plume beyond the enhancement map. None leaves a figure to the map."""

    significance: float | None = None
    confidence: float | None = None
    #: The noise of the product's sum over the plume's pixels.
    sum_sd: float | None = None
    #: The systematic error, as a share of the mass.
    relative_sd: float = 0.0
    fit: SpectralFit | None = None


class MassCurve(NamedTuple):
    """The mass per metre at distances from the source. Those up to `used_m` make the plume's `kg_per_m`."""

    distances_m: np.ndarray
    kg_per_m: np.ndarray
    used_m: float


class DetectionLimit(NamedTuple):
    """The faintest plume that would be reported: this mean enhancement over this many pixels."""

    ppm_m: float
    pixels: int


class Drawing(NamedTuple):
    """An outline as it was given, which need not follow the pixels or lie on the map."""

    parts: list[Part]
    #: None for pixel coordinates.
    crs: Crs | None


@dataclass(eq=False)
class Plume:
    """An attribute for each of `FIELDS`, None where unknown. A drawn one may have 0 `pixels`."""

    #: The rows and columns that hold the plume.
    window: Window
    #: In pixel coordinates.
    outline: list[Polygon]
    pixels: int
    max_value: float
    source_col: int
    source_row: int
    touches_edge: bool
    touches_cloud: bool | None
    touches_nodata: bool
    coordinates: str
    sensor: str | None
    acquired: str | None
    simulated: bool
    plume_id: int = 0
    rate_kg_h: float | None = None
    rate_sd_kg_h: float | None = None
    ime_kg: float | None = None
    ime_sd_kg: float | None = None
    confidence: float | None = None
    significance: float | None = None
    max_ppm_m: float | None = None
    mean_ppm_m: float | None = None
    area_m2: float | None = None
    length_m: float | None = None
    wind_m_s: float | None = None
    effective_wind_m_s: float | None = None
    source_lon: float | None = None
    source_lat: float | None = None
    fit: SpectralFit | None = None
    wind_from_deg: float | None = None
    wind_source: str | None = None
    drift_from_deg: float | None = None
    rate_method: str | None = None
    rate_ime_kg_h: float | None = None
    kg_per_m: float | None = None
    kg_per_m_sd: float | None = None
    extent_m: float | None = None
    merged: bool = False
    curve: MassCurve | None = None
    source_by: str | None = BY_SHAPE
    review: str = UNREVIEWED
    note: str | None = None
    #: Written in place of `outline`.
    drawing: Drawing | None = None
    #: The user's own attributes.
    extras: dict[str, Any] = field(default_factory=dict)

    @property
    def checked_by(self) -> str:
        """Whether the spectrum says that it is gas, or only its size against the noise of the map."""
        return "noise" if self.fit is None else "spectrum"

    @property
    def spectral_fit(self) -> float | None:
        return None if self.fit is None else self.fit.score

    @property
    def flags(self) -> list[str]:
        touched = {"edge": self.touches_edge, "cloud": self.touches_cloud, "no-data": self.touches_nodata}
        return [name for name, touches in touched.items() if touches]

    @property
    def calm(self) -> bool | None:
        return None if self.wind_m_s is None else self.wind_m_s < CALM_M_S

    @property
    def cut_off(self) -> bool:
        return bool(self.flags)

    @property
    def against_wind(self) -> bool | None:
        if self.drift_from_deg is None or self.wind_from_deg is None:
            return None
        return abs((self.drift_from_deg - self.wind_from_deg + 180) % 360 - 180) > _AGAINST_WIND_DEG

    @property
    def cautions(self) -> list[str]:
        """What a reader should know of its rate and source, besides `flags`."""
        notes = {
            "rate by IME": self.rate_method == BY_IME,
            "calm air": self.calm,
            "merged": self.merged,
            "against the wind": self.against_wind,
        }
        return [name for name, holds in notes.items() if holds]

    def attributes(self) -> dict[str, Any]:
        """Plain Python values in the order of `FIELDS`, never NaN."""
        values = {name: _plain(getattr(self, name), kind) for name, kind, _ in FIELDS}
        return values if self.pixels else {**values, **dict.fromkeys(_OF_PIXELS)}


def _plain(value: Any, kind: type) -> Any:
    if value is None or (kind is float and not np.isfinite(value)):
        return None
    return float(f"{value:.11g}") if kind is float else kind(value)
