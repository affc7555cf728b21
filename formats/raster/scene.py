"""A multi-band raster as a scene, with all that PlumeScout stored in it."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ...core.feedback import inform, warn
from ..geo.grid import MapLookup
from ..scene import ALL, Detectors, Scene
from ..spectral import GIVE_TABLE, centres_in_names, resolve_bands, spectral_count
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
        stated = self._from_table(wavelengths) if wavelengths else self._stated()
        stated = self._without_other_data(stated)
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
        return stated.only(self._radiance)

    def _from_table(self, path: str | Path) -> StatedBands:
        """The table may leave out bands at the end that are not radiance."""
        count = len(self._radiance)
        return read_band_table(path, count, self._stated_if_readable, without_extras=self._spectral_count)

    def _spectral_count(self) -> int:
        count = spectral_count([self.raster.band_names[band] for band in self._radiance])
        # In ENVI, the alpha band that a warp adds has no name.
        middle = slice(self.grid.rows // 2, self.grid.rows // 2 + 1)
        before, last = self.raster.read_stored(self._radiance[:count][-2:], middle)[[0, -1]]
        is_alpha = np.isin(last, (0, 255, 32767, 65535)).all() and last.any() and (before != last).any()
        return count - 1 if is_alpha else count

    def _without_other_data(self, stated: StatedBands) -> StatedBands:
        count = spectral_count([self.raster.band_names[band] for band in self._radiance])
        if count == len(self._radiance):
            return stated
        names = ", ".join(self.raster.band_names[band] for band in self._radiance[count:])
        inform(f"These bands of {self.path.name} are not radiance, and are not used: {names}.")
        return stated.only(range(count)).padded(len(self._radiance))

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
