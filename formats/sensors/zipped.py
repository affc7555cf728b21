"""A raster in a ZIP, read in place where nothing is lost by that."""

from __future__ import annotations

import zipfile
from pathlib import Path, PurePosixPath

from ...core.errors import InputError
from ..envi.header import DATA_SUFFIXES, Header
from ..envi.map_info import header_grid
from ..gdal_support import has_gdal
from ..raster.gdal_raster import GdalRaster
from ..raster.slabs import SlabReader
from .aviris_files import CLASSIC_FLIGHT

# The second is that of an empty archive.
ZIP_SIGNATURES = (b"PK\x03\x04", b"PK\x05\x06")
_READ_IN_PLACE = (".tif", ".tiff", ".jp2")
# HDF5 is far too slow to read in place, and the others lead to further files.
_TO_UNPACK = (".he5", ".h5", ".hdf5", ".nc", ".nc4", ".vrt", ".zip")


def rasters_in(archive: Path) -> dict[str, int]:
    """The members that hold rasters, with their sizes in bytes."""
    try:
        with zipfile.ZipFile(archive) as packed:
            sizes = {each.filename: each.file_size for each in packed.infolist() if not each.is_dir()}
    except (zipfile.BadZipFile, OSError, NotImplementedError, ValueError) as error:
        raise InputError(f"{archive.name} cannot be unpacked ({error}). Download it again.") from error
    present = set(map(str.lower, sizes))

    def is_raster(member: PurePosixPath) -> bool:
        headers = {f"{member}.hdr", f"{member.parent / member.stem}.hdr" * (member.suffix in DATA_SUFFIXES)}
        is_known = member.suffix in (*_READ_IN_PLACE, *_TO_UNPACK) or bool(headers & present)
        return is_known and not member.name.startswith(".")

    return {name: size for name, size in sizes.items() if is_raster(PurePosixPath(name.lower()))}


def is_read_in_place(members: list[str]) -> bool:
    """Among several rasters the others may be companions, and a flight line of AVIRIS classic has gains."""
    if len(members) != 1:
        return False
    name = members[0].lower()
    return not (name.endswith(_TO_UNPACK) or CLASSIC_FLIGHT.search(name)) and has_gdal()


def open_zipped(archive: Path, member: str | None = None) -> GdalRaster:
    """The archive's only raster, or the member that the user chose, as QGIS's browser lets them."""
    sizes = rasters_in(archive)
    if member and (member not in sizes or member.lower().endswith(_TO_UNPACK)):
        return GdalRaster(_source(archive, member))
    sizes = {member: sizes[member]} if member else sizes
    if not sizes:
        raise InputError(
            f"{archive.name} is an archive with no GeoTIFF, ENVI, netCDF or HDF5 raster in it. Unpack it "
            "and choose the radiance file."
        )
    if member or is_read_in_place(list(sizes)):
        return _ZippedRaster(archive, *sizes.popitem())
    largest = sorted(sizes, key=lambda name: -sizes[name])
    names = [PurePosixPath(name).name for name in largest]
    if len(names) == 1:
        raise InputError(f"{archive.name} is an archive. Unpack it and choose {names[0]}.")
    raise InputError(
        f"{archive.name} is an archive of {len(names)} rasters ({', '.join(names[:4])}"
        f"{', ...' * (len(names) > 4)}). Unpack it and choose the radiance file, or batch the folder."
    )


def _source(archive: Path, member: str) -> str:
    return f"/vsizip/{{{archive.absolute()}}}/{member}"


class _ZippedRaster(GdalRaster):
    def __init__(self, archive: Path, member: str, size: int) -> None:
        super().__init__(_source(archive, member))
        rows, cols = self.grid.shape
        if not member.lower().endswith(_READ_IN_PLACE):
            header = Header(self.path, {key: text.strip("{} ") for key, text in self.items.items()})
            # GDAL would read what is missing as zeros.
            if size < header.integer("header offset", 0) + self.count * rows * cols * self.dtype.itemsize:
                raise InputError(f"{member} in {archive.name} is truncated. Download it again.")
            # It also finds no EPSG code in `map info`.
            if (stated := header_grid(header)).epsg:
                self.grid = stated
        # Going back in a zipped file means unpacking it again, so each visit to a band takes many rows.
        self.block_rows = rows
        self._slabs = SlabReader(self._decode, self.grid.shape, rows, self.dtype.itemsize)
