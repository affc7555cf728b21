"""A multi-band raster as a scene, with all that PlumeScout stored in it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import warn
from ..geo.grid import MapLookup
from ..scene import ALL, Detectors, Scene
from ..spectral import GIVE_TABLE, centres_in_names, resolve_bands
from ..text.spectra import Target, read_band_table
from .hints import says_reflectance, stated_acquisition
from .stack import Raster, StatedBands
from .stored import DETECTOR_BAND, FLAG_BAND, FLAG_BITS, Stored


def stored_in(raster: Raster) -> Stored:
    return Stored(raster.items, raster.path.name, encoded=raster.has_encoded_items)


class RasterScene(Scene):
    """`wavelengths` is a band table that takes the place of what the file says."""

    #: The target that a band selector was given, for the filter that follows it.
    stored_target: Target | None = None

    def __init__(self, raster: Raster, wavelengths: str | Path | None = None) -> None:
        self.raster = raster
        self.path, self.format_name, self.grid = raster.path, raster.format_name, raster.grid
        self._stored = stored = stored_in(raster)
        self._extra = {
            label: band
            for band, name in enumerate(raster.band_names)
            for label in (DETECTOR_BAND, FLAG_BAND)
            if name.startswith(label)
        }
        self._radiance = [band for band in range(raster.count) if band not in self._extra.values()]
        self._refuse_other_data()
        stated = (
            read_band_table(wavelengths, len(self._radiance), self._stated_if_readable)
            if wavelengths
            else self._stated()
        )
        self.acquisition = (
            stored.acquisition() if "format" in stored else stated_acquisition(raster, stated.centres)
        )
        self.bands = resolve_bands(stated, self.path.name, self.acquisition.sensor)
        self.provenance = stored.record("provenance") or None

        cube = stored.record("cube")
        with stored.reading():
            self.bands_preselected = bool(cube.get("preselected"))
            self._mask_kinds = list(cube.get("masks", ()))
            self._has_flags = bool(cube.get("flagged"))
            if target := cube.get("target"):
                centres, values = np.array([target["centres_nm"], target["values"]], np.float64)
                self.stored_target = Target(centres, values, bool(target["is_methane"]))

    def _refuse_other_data(self) -> None:
        name, kind = self.path.name, self._stored.text("kind")
        wanted = "Choose a radiance cube with bands near 2300 nm."
        if kind not in (None, "radiance"):
            raise InputError(f"{name} is a PlumeScout result ({kind}), not a radiance cube. {wanted}")
        if len(self._radiance) < 2 and not (self._radiance and kind):
            raise InputError(f"{name} has a single band, so it is not a hyperspectral cube. {wanted}")
        if self.raster.count in (3, 4) and self.raster.dtype == np.uint8:
            raise InputError(
                f"{name} looks like an RGB photo, and methane does not show in visible light. {wanted}"
            )
        if kind is None and says_reflectance(self.raster):
            raise InputError(
                f"{name} says that it holds reflectance, but the methane filters need radiance. "
                "Use the level 1 radiance product of the same scene."
            )

    def _stated(self) -> StatedBands:
        stated = self.raster.stated_bands()
        if stated.centres is None:
            stated = stated._replace(centres=centres_in_names(self.raster.band_names), units="nm")
        if stated.centres is None:
            few = (
                f"has only {self.raster.count} bands, like an RGB photo, and"
                if self.raster.count <= 4
                else "has"
            )
            raise InputError(f"{self.path.name} {few} no wavelengths. {GIVE_TABLE}")
        centres, fwhm, good = (None if each is None else each[self._radiance] for each in stated[:3])
        return StatedBands(centres, fwhm, good, stated.units)

    def _stated_if_readable(self) -> StatedBands:
        """What a band table does not say stays as the file has it, as far as the file can be read."""
        try:
            return self._stated()
        except InputError:
            return StatedBands()

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        return self.raster.read([self._radiance[band] for band in bands], rows, cols)

    def _whole_numbers(self, label: str) -> np.ndarray | None:
        if label not in self._extra:
            return None
        values = np.nan_to_num(self.raster.read([self._extra[label]])[0], copy=False)
        if (values != values.round()).any() or np.abs(values).max() > np.iinfo(np.int16).max:
            warn(
                f"The band '{label}' of {self.path.name} has been resampled and is ignored. "
                "Warp with nearest-neighbour resampling to keep it."
            )
            return None
        return values.astype(np.int16)

    def detectors(self) -> Detectors | None:
        signed = self._whole_numbers(DETECTOR_BAND)
        return None if signed is None else Detectors(np.abs(signed) - np.int16(1), signed < 0)

    def map_lookup(self) -> MapLookup | None:
        return self._stored.lookup(self.grid) if self.grid.transform is None else None

    def provider_mask(self, kind: str) -> np.ndarray | None:
        if kind not in self._mask_kinds:
            return None
        if not self._has_flags:
            return np.zeros(self.grid.shape, bool)
        flags = self._whole_numbers(FLAG_BAND)
        return None if flags is None else flags & FLAG_BITS[kind] != 0

    def close(self) -> None:
        self.raster.close()
