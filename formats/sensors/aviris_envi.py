"""AVIRIS flight lines in ENVI format, raw or orthorectified, with the files beside them."""

from __future__ import annotations

import re
from contextlib import suppress
from dataclasses import replace
from functools import cached_property
from pathlib import Path

import numpy as np

from ...core import feedback
from ...core.errors import InputError
from ..envi.scene import EnviRaster, EnviScene, find_envi
from ..geo.geolocation import (
    Positions,
    detectors_from_glt,
    lookup_from_glt,
    lookup_from_lonlat,
    lookup_from_positions,
)
from ..geo.glt import is_confirmed
from ..geo.grid import Grid, MapLookup
from ..geo.ground import Ground
from ..scene import Detectors, Scene
from . import aviris_classic, aviris_files, common

_COMPANIONS = ("obs", "glt", "loc", "igm")
# No companion has more bands, so a file with more is a cube whatever its name says.
_MOST_COMPANION_BANDS = 13


def open_product(path: Path, wavelengths: str | Path | None) -> Scene | None:
    """None for a cube without companions, to which this reader has nothing to add."""
    if find_envi(path) is None:
        return None
    headers = [other for other in common.siblings(path) if other.suffix.lower() == ".hdr"]

    def beside(role: str) -> Path | None:
        return next(iter(aviris_files.companions(path, role, headers)), None)

    if aviris_files.role_of(path) != "rdn":
        raster = EnviRaster(path)
        if raster.count > _MOST_COMPANION_BANDS or "wavelength" in raster.header:
            return None
        path = common.instead_of(path, beside("rdn"), "radiance (rdn)")
    found = {role: other for role in _COMPANIONS if (other := beside(role))}
    if not (found or aviris_files.CLASSIC_FLIGHT.search(path.name.lower())):
        return None
    scene = AvirisEnviScene(path, wavelengths, found)
    # A cube that PlumeScout wrote carries its own geometry.
    return None if scene.provenance else scene


class AvirisEnviScene(EnviScene):
    def __init__(self, path: Path, wavelengths: str | Path | None, companions: dict[str, Path]) -> None:
        super().__init__(path, wavelengths)
        self._companions = companions
        if aviris_files.CLASSIC_FLIGHT.search(self.path.name.lower()) and not self.provenance:
            scale = aviris_classic.calibrate(self.raster) or self.acquisition.radiance_scale
            self.acquisition = replace(self.acquisition, sensor=aviris_files.CLASSIC, radiance_scale=scale)
        self.format_name = f"{self.acquisition.sensor or 'AVIRIS'} L1B, {self.format_name}"
        if "obs" in companions:
            with common.doing_without("sun and view angles"):
                obs = EnviRaster(companions["obs"])
                angles = common.observed_angles(obs.read_stored, obs.count, obs.grid.rows)
                time = self.acquisition.time or aviris_classic.flight_time(self.path.name, obs)
                self.acquisition = replace(self.acquisition, time=time, **angles)

    def _open(self, role: str) -> EnviRaster:
        raster = EnviRaster(self._companions[role])
        if raster.count < 2:
            raise InputError(f"{raster.path.name} has one band where two are needed. Download it again.")
        return raster

    def detectors(self) -> Detectors | None:
        if self.in_sensor_geometry or "glt" not in self._companions:
            return None
        with common.doing_without("detector columns"):
            glt = self._open("glt")
            if not glt.grid.overlays(self.grid):
                raise InputError(f"{glt.path.name} does not cover the same pixels. Crop it as the cube was.")
            return detectors_from_glt(*glt.read_stored([0, 1]))
        return None

    def map_lookup(self) -> MapLookup | None:
        return self._lookup if self.in_sensor_geometry else None

    @cached_property
    def _lookup(self) -> MapLookup | None:
        tried = [role for role in ("glt", "loc", "igm") if role in self._companions]
        for role in tried:
            with common.doing_without(role.upper()):
                raster = self._open(role)
                if role != "glt":
                    positions, epsg = self._positions(raster)
                    if epsg:
                        return lookup_from_positions(positions, self.grid.shape, epsg)
                    return lookup_from_lonlat(positions, self.grid.shape)
                lookup, lonlat = self._from_glt(raster), self._lonlat(tried[1:])
                if lonlat is None or is_confirmed(lookup, lonlat, self.grid.shape, raster.path.name):
                    return lookup
        if tried:
            feedback.warn("No file beside the cube places it, so outputs are not on the map.")
        return None

    def _from_glt(self, glt: EnviRaster) -> MapLookup:
        sample, line = glt.read_stored([0, 1])
        lookup = lookup_from_glt(sample, line, glt.grid, self.grid.shape)
        # The table of a line that JPL binned counts a half or less of the raw rows.
        if (
            lookup is None
            or not glt.grid.transform
            or lookup.source.max() // self.grid.cols < 0.6 * (self.grid.rows - 1)
        ):
            raise self._misfit(glt)
        return lookup

    def _lonlat(self, roles: list[str]) -> Positions | None:
        """From the first of these files that fits the cube."""
        for role in roles:
            with suppress(InputError):
                positions, epsg = self._positions(self._open(role))
                # On this grid a position's column and row are its easting and northing.
                utm = Ground(Grid(1, 1, (0, 1, 0, 0, 0, 1), epsg=epsg))
                return lambda rows: utm.lonlat(*positions(rows)) or positions(rows)
        return None

    def _positions(self, raster: EnviRaster) -> tuple[Positions, int | None]:
        """With the code of their UTM zone, or None if they are degrees."""
        if raster.grid.shape != self.grid.shape:
            raise self._misfit(raster)

        def positions(rows: slice) -> tuple[np.ndarray, np.ndarray]:
            x, y = raster.read_stored([0, 1], rows).astype(np.float64)
            return np.where((x == -9999) | ((x == 0) & (y == 0)), np.nan, x), y

        samples = [positions(rows)[0] for rows in common.sampled_rows(self.grid.rows)]
        if not (np.abs(samples) > 360).any():
            return positions, None
        zone = re.search(r"UTM zone (\d+) *([NS])", raster.header.get("description", ""), re.IGNORECASE)
        if zone is None or not 1 <= int(zone[1]) <= 60:
            raise InputError(
                f"{raster.path.name} does not name its UTM zone. Use the line's GLT or LOC file."
            )
        return positions, (32600 if zone[2].upper() == "N" else 32700) + int(zone[1])

    def _misfit(self, raster: EnviRaster) -> InputError:
        return InputError(
            f"{raster.path.name} does not fit the cube. Use the files of one uncropped flight line."
        )
