"""Any netCDF or HDF5 cube that has a wavelength coordinate, such as one that xarray saved."""

from __future__ import annotations

import re
from collections.abc import Sequence
from contextlib import ExitStack, closing, suppress
from dataclasses import replace
from pathlib import Path

import numpy as np

from ...core.errors import InputError
from ..geo.grid import MapLookup
from ..raster.stack import Raster, StatedBands, plain_key
from ..scene import ALL
from . import common, hdf_location
from .emit_companions import emit_cube
from .emit_converted import ConvertedScene
from .hdf import HdfCube, HdfFile

_WAVELENGTH = (
    r"(?!good_|.*(width|fwhm|bounds|bnds))(.*wave_?lengths?.*|(.*_)?(wl|wvl|wav|lambda)|.*band_?cent.*)"
)
_FWHM = r".*fwhm.*|(spectral_?)?band_?widths?"
_GOOD = "good_wavelengths|bbl"
_SPECTRAL_UNIT = re.compile(r"nm|[uµμ]m|nanomet\w+|micromet\w+|microns?", re.I)
_RADIANCE = re.compile(r"(?<!ir)radiance|(?<![a-z])(rad|rdn|lt)(?![a-z])", re.I)
_REFLECTANCE = re.compile(r"reflectance|(?<![a-z])(rfl|refl|rrs|rho[st]?)(?![a-z])", re.I)
_AUXILIARY = re.compile(r"uncert|(?<![a-z])(unc|error|noise|mask|flags?|quality)(?![a-z])", re.I)
_ANGLES = (
    r"sza|(to_)?(sun|solar)_zenith(_angle)?",
    r"vza|(to_)?(sensor|view|viewing|satellite)_zenith(_angle)?",
    "earth_sun_distance",
    "path_length",
)


def open_cube(path: Path, picked: str | None, wavelengths: str | Path | None) -> NetcdfScene | None:
    """None for a file without such a cube. `picked` is the array that the user named, if any."""
    with ExitStack() as unless_opened:
        file = unless_opened.enter_context(closing(HdfFile(path)))
        cubes = _cubes(file)
        if not cubes:
            return None
        name = _chosen(file, list(cubes), picked)
        scene = NetcdfScene(NetcdfRaster(file, name, *cubes[name]), wavelengths)
        unless_opened.pop_all()
        return scene


def _cubes(file: HdfFile) -> dict[str, tuple[int, str]]:
    """Each cube's axis of bands, and the array of its wavelengths."""
    cubes = {}
    for name in file.arrays():
        shape: tuple[int, ...] = ()
        with suppress(InputError):
            shape = file.shape(name)
        if sum(size > 1 for size in shape) < 3:
            continue
        found = [(axis, vector) for axis in range(len(shape)) for vector in _centres(file, name, axis)[:1]]
        if len(found) == 1:
            cubes[name] = found[0]
    return cubes


def _centres(file: HdfFile, cube: str, axis: int) -> list[str]:
    """Known by name, or as the axis's own coordinate in a unit of wavelength."""
    own = hdf_location.vectors_on(file, cube, axis, re.escape(file.dimensions(cube)[axis] or "/"))
    by_unit = [name for name in own if _SPECTRAL_UNIT.fullmatch(file.text(name, "units"))]
    return by_unit or hdf_location.vectors_on(file, cube, axis, _WAVELENGTH)


def _chosen(file: HdfFile, cubes: list[str], picked: str | None) -> str:
    labels = {
        name: " ".join(
            [name.rpartition("/")[2], *(file.text(name, f"{x}_name") for x in ("standard", "long"))]
        )
        for name in cubes
    }
    named = [name for name in cubes if picked and name.replace(" ", "_").endswith(f"/{picked.lstrip('/')}")]
    measured = [name for name in named or cubes if not _AUXILIARY.search(labels[name])]
    others = [name for name in measured if not _REFLECTANCE.search(labels[name])]
    found = [name for name in measured if _RADIANCE.search(labels[name])] or others
    if len(found) == 1:
        return found[0]
    if measured and not found:
        raise common.reflectance_error(file.path, "level 1 radiance")
    if not found:
        raise InputError(
            f"{file.path.name} holds {(named or cubes)[0]}, which is not radiance. Choose the radiance file."
        )
    raise InputError(
        f"{file.path.name} holds several cubes ({', '.join(found)}). Name one, as in "
        f'NETCDF:"{file.path}":{found[0]}'
    )


class NetcdfRaster(Raster):
    """North up if it is on a map, whichever way its axes run."""

    format_name = "netCDF"

    def __init__(self, file: HdfFile, name: str, band_axis: int, centres: str) -> None:
        self.file, self.path, self._name, self._centres = file, file.path, name, centres
        image = [axis for axis, size in enumerate(file.shape(name)) if size > 1 and axis != band_axis]
        if len(image) > 2:
            raise InputError(
                f"{name} in {self.path.name} has the axes {', '.join(file.dimensions(name))}, so it holds "
                "several scenes. Save one of them as a file of its own."
            )
        axes = file.image_axes(name, *image)
        self._cube = HdfCube(file, name, (band_axis, *axes))
        self.grid, self._flips = hdf_location.map_axes(file, name, axes)
        count, self.dtype, self.block_rows = self._cube.shape[0], file.dtype(name), self._cube.block_rows
        self.band_names, self.band_units = [""] * count, [file.text(name, "units")] * count
        self.items = {plain_key(key): text for key, text in file.texts("/").items()}
        scale, offset, fills = file.packing(name)
        self._other_fills = fills[1:]
        self.nodata, self.gains, self.offsets = (
            np.full(count, value, np.float64) for value in (self._cube.fill, scale, offset)
        )

    def stated_bands(self) -> StatedBands:
        file, units = self.file, self.file.text(self._centres, "units")
        found = (
            hdf_location.vectors_on(file, self._name, self._cube.axes[0], each) for each in (_FWHM, _GOOD)
        )
        fwhm, good = (file.unpacked(names[0]) if names else None for names in found)
        return StatedBands(file.unpacked(self._centres), fwhm, good, "metres" if units == "m" else units)

    def read(self, bands: Sequence[int], rows: slice = ALL, cols: slice = ALL) -> np.ndarray:
        if self.offsets.any():
            # Packed with an offset, 0 and -9999 are values like any other.
            return self._cube.packing.unpack(self.read_stored(bands, rows, cols), np.float32)
        return super().read(bands, rows, cols)

    def _read_window(self, bands: list[int], rows: slice, cols: slice) -> np.ndarray:
        stored = (
            slice(size - window.stop, size - window.start) if flip else window
            for window, size, flip in zip((rows, cols), self.grid.shape, self._flips)
        )
        values = self._cube.read(bands, *stored)
        # A raster has one value for no-data, and netCDF may declare several.
        for fill in self._other_fills:
            values[values == fill] = self._cube.fill
        return hdf_location.flipped(values, self._flips)

    def close(self) -> None:
        self.file.close()


class NetcdfScene(ConvertedScene):
    def __init__(self, raster: NetcdfRaster, wavelengths: str | Path | None) -> None:
        super().__init__(raster, wavelengths)
        self._file = raster.file
        angles = common.angles(*map(self._sampled, _ANGLES))
        if self._file.has_array("/obs") and self._file.named("observation_bands"):
            with common.doing_without("sun and view angles"):
                obs = emit_cube(self._file, "/obs")
                angles = common.observed_angles(obs.read_float, *obs.shape[:2])
        self.acquisition = replace(self.acquisition, **{key: x for key, x in angles.items() if x is not None})

    def _sampled(self, pattern: str) -> np.ndarray:
        file = self._file
        for name in file.named(pattern):
            values = file.sampled(name) if len(file.shape(name)) == 2 else file.unpacked(name)
            return np.degrees(values) if file.text(name, "units").lower().startswith("rad") else values
        return np.empty(0)

    def _locate(self) -> MapLookup | None:
        glt = hdf_location.emit_glt(self._file, self.grid.shape)
        if glt is None and not hdf_location.has_positions(self._file, self.grid.shape):
            return super()._locate()
        return hdf_location.swath_lookup(self._file, self.grid.shape, glt, self.path.name)
