"""Made-up land cover: open ground, fields, towns, well pads, roads and water, at their sizes in metres."""

from __future__ import annotations

from typing import NamedTuple

import numpy as np

from ..errors import InputError
from .spectra import MATERIALS
from .texture import Cells, Fractal, strip_cover


class _Mix(NamedTuple):
    #: Log-abundance of each of `_GROUND`.
    ground: tuple[float, ...]
    #: Shares of the grid cells that hold a field or a pad.
    fields: float
    pads: float
    #: Levels, in standard deviations of a random field, above which there is town or water.
    town: float
    water: float


_GROUND = ("sand", "loam", "clay", "carbonate", "dry grass", "leaves")
_CROPS = ("leaves", "dry grass", "loam", "leaves", "sand", "dry grass", "clay", "leaves", "loam")
_ROOFS = ("tile roof", "concrete", "metal roof", "white paint", "blue paint", "plastic", "solar panel")
_MIXES = {
    "mixed": _Mix((0, 0, -1, -1.2, 0, 0), fields=0.35, pads=0.15, town=0.9, water=1.5),
    "desert": _Mix((1, 0, -0.5, -0.5, -0.3, -2.5), fields=0, pads=0.35, town=2.6, water=9),
    "farmland": _Mix((-1, 0.5, -1, -2, 0, 0.5), fields=0.85, pads=0.05, town=1.7, water=2.2),
    "urban": _Mix((-0.5, 0, -1, -1.5, 0, 0.5), fields=0.1, pads=0.1, town=-0.6, water=2),
    "coast": _Mix((0.5, 0, -1, -1, 0, 0.3), fields=0.2, pads=0.1, town=0.9, water=0.3),
}
LAND_COVERS = tuple(_MIXES)


class Landscape:
    """An endless map of what lies on the ground."""

    def __init__(self, rng: np.random.Generator, land_cover: str, pixel_size_m: float) -> None:
        if land_cover not in _MIXES:
            raise InputError(f"There is no land cover '{land_cover}'. Choose one of: {', '.join(_MIXES)}.")
        self._mix, self._pixel = _MIXES[land_cover], pixel_size_m
        # Coarse pixels see a wider land, whose regions and buildings of note are larger too.
        self._zoom = zoom = max(pixel_size_m / 5, 1) ** 0.6
        self._bias = np.add(self._mix.ground, rng.normal(0, 0.5, len(_GROUND))).tolist()
        self._ground = [Fractal(rng, rng.uniform(25, 70) * pixel_size_m, 0.7) for _ in _GROUND]
        self._grain = Fractal(rng, 24 * pixel_size_m, 1.0)
        self._relief = Fractal(rng, 60 * pixel_size_m, 0.6)
        self._contrast = rng.uniform(0.04, 0.14, 2).tolist()
        self._towns = Fractal(rng, 1100 * zoom, 0.3)
        self._lakes = Fractal(rng, 1500 * zoom, 0.35)
        self._bends = Fractal(rng, 2500 * zoom, 0.0)
        angle, town_angle, road_angle = rng.uniform(0, np.pi, 3)
        self._fields = Cells(rng, rng.uniform(180, 420) * zoom, rng.uniform(180, 420) * zoom, angle)
        self._pads = Cells(rng, 310 * zoom, 270 * zoom, angle)
        self._lots = Cells(rng, rng.uniform(35, 75) * zoom, rng.uniform(35, 75) * zoom, town_angle)
        self._streets = Cells(rng, 170 * zoom, 240 * zoom, town_angle)
        self._roads = Cells(rng, 1300 * zoom, 1900 * zoom, road_angle)

    def cover(self, x: np.ndarray, y: np.ndarray) -> np.ndarray:
        """Each material's share of the pixels at `x`, `y` (metres), times how brightly they are lit."""
        shares = np.zeros((len(MATERIALS), *x.shape), np.float32)
        for name, field, bias in zip(_GROUND, self._ground, self._bias):
            shares[MATERIALS.index(name)] = np.exp(bias + 0.9 * field(x, y))
        shares /= shares.sum(axis=0)
        grain = self._grain(x, y)
        self._add_fields(shares, x, y, grain)
        self._add_pads(shares, x, y)
        shares *= np.exp(self._contrast[0] * grain)
        self._add_towns(shares, x, y)
        self._add_roads(shares, x, y)
        shares *= np.exp(self._contrast[1] * self._relief(x, y))
        _paint(shares, "water", np.clip((self._lakes(x, y) - self._mix.water) * 25, 0, 1))
        return shares

    def _box(self, u: np.ndarray, v: np.ndarray, width: np.ndarray, height: np.ndarray) -> np.ndarray:
        return strip_cover(u, width, self._pixel) * strip_cover(v, height, self._pixel)

    def _add_fields(self, shares: np.ndarray, x: np.ndarray, y: np.ndarray, grain: np.ndarray) -> None:
        cells = self._fields
        u, v, (used, crop, form, density, tone, _) = cells(x, y)
        margin = 4 + 20 * form
        square = self._box(u, v, cells.width - margin, cells.height - margin)
        pivot = strip_cover(np.hypot(u, v), 0.96 * min(cells.width, cells.height), self._pixel)
        field = np.where(form < 0.15, pivot, square) * (used < self._mix.fields)
        _paint(
            shares, _CROPS, field * np.clip(0.6 + 0.4 * density + 0.05 * grain, 0, 1), crop, 0.75 + tone / 2
        )

    def _add_pads(self, shares: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        u, v, (used, width, height, du, dv, roof) = self._pads(x, y)
        zoom, present = self._zoom, used < self._mix.pads
        u, v = u + (du - 0.5) * 150 * zoom, v + (dv - 0.5) * 130 * zoom
        pad = self._box(u, v, (35 + 70 * width) * zoom, (35 + 60 * height) * zoom)
        track = strip_cover(v, 6 * zoom, self._pixel) * (u > 0)
        _paint(shares, "carbonate", np.maximum(pad, track) * present * (0.5 + dv / 2))
        shed = self._box(u - 8 * zoom, v + 6 * zoom, (6 + 20 * height) * zoom, (6 + 14 * width) * zoom)
        _paint(shares, _ROOFS, shed * present, roof)

    def _add_towns(self, shares: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        cells = self._lots
        u, v, (used, width, height, roof, tone, yard) = cells(x, y)
        # Asked at each lot's centre, so that no building is cut in half at the edge of town.
        town = self._towns(*cells.centres(x, y, u, v)) > self._mix.town
        _paint(shares, ("asphalt", "concrete", "leaves"), town * np.float32(0.6), yard)
        built = town & (used < 0.75)
        width, height = (0.25 + 0.6 * width) * cells.width, (0.25 + 0.6 * height) * cells.height
        shares *= 1 - 0.8 * built * self._box(u - 3, v - 4, width, height)
        # Squaring makes the plain roofs, which come first, the common ones.
        _paint(shares, _ROOFS, built * self._box(u, v, width, height), roof**2, 0.6 + 0.6 * tone)
        _paint(shares, "asphalt", town * self._lines(self._streets, x, y, 10 * self._zoom))

    def _add_roads(self, shares: np.ndarray, x: np.ndarray, y: np.ndarray) -> None:
        bend = 60 * self._zoom * self._bends(x, y)
        _paint(shares, "concrete", 0.7 * self._lines(self._roads, x + bend, y - bend, 22 * self._zoom))
        _paint(shares, "asphalt", self._lines(self._roads, x + bend, y - bend, 12 * self._zoom))

    def _lines(self, cells: Cells, x: np.ndarray, y: np.ndarray, width: float) -> np.ndarray:
        u, v, _ = cells(x, y)
        return np.maximum(strip_cover(u, width, self._pixel), strip_cover(v, width, self._pixel))


def _paint(
    shares: np.ndarray,
    materials: str | tuple[str, ...],
    cover: np.ndarray,
    choice: np.ndarray | None = None,
    tone: np.ndarray | None = None,
) -> None:
    """Lay a material over `cover` of each pixel. `choice`, in [0, 1), picks among several."""
    shares *= 1 - cover
    laid = cover if tone is None else cover * tone
    if choice is None:
        shares[MATERIALS.index(materials)] += laid
        return
    picked = (choice * len(materials)).astype(np.int8)
    for number, name in enumerate(materials):
        shares[MATERIALS.index(name)] += laid * (picked == number)
