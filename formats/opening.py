"""From whatever the user picked to the reader for it."""

from __future__ import annotations

import re
from pathlib import Path

from ..core.errors import DependencyError, InputError
from .envi.header import DATA_SUFFIXES, read_header, tiff_beside
from .envi.scene import EnviRaster, EnviScene, find_envi
from .gdal_support import has_gdal
from .layer_source import gdal_name, named_array, source_file, zip_member
from .raster.gdal_raster import GdalRaster
from .raster.scene import RasterScene
from .raster.stack import Raster, StatedBands
from .raster.vrt import is_vrt
from .raster.vrt_raster import VrtRaster
from .scene import Scene
from .sensors import emit_files, first_bytes, open_sensor_product
from .sensors.hdf import HDF_SIGNATURE, NETCDF3_SIGNATURES
from .sensors.starcop import StarcopScene, band_files
from .sensors.zipped import ZIP_SIGNATURES, open_zipped
from .spectral import resolve_bands
from .text.decoding import read_text
from .text.spectra import read_band_table
from .vectors.polygons import is_vector


def open_scene(source: str | Path, wavelengths: str | Path | None = None) -> Scene:
    """Open a file, a folder or a QGIS layer's source. A band table in `wavelengths` overrides its own."""
    name = _plain_name(source)
    granule = emit_files.granule_of(source_file(name).name)
    if granule and granule.kind in ("obs", "mask", "glt") and source_file(name).is_file():
        name = _plain_name(emit_files.radiance_for(source_file(name)))
    scene = open_sensor_product(name, wavelengths)
    if scene is None and (files := band_files(Path(name))):
        scene = StarcopScene(files)
    if scene is None:
        return _open_plain_cube(name, wavelengths)
    if wavelengths:
        own = scene.bands
        stated = read_band_table(
            wavelengths, len(own), lambda: StatedBands(own.centres_nm, own.fwhm_nm, own.good, "nm")
        )
        scene.bands = resolve_bands(stated, Path(wavelengths).name, scene.acquisition.sensor)
    return scene


def _open_plain_cube(name: str, wavelengths: str | Path | None) -> Scene:
    path = source_file(name)
    if first_bytes(path).startswith((HDF_SIGNATURE, *NETCDF3_SIGNATURES)):
        from .sensors.netcdf_cube import open_cube

        if scene := open_cube(path, named_array(name), wavelengths):
            return scene
    if emit_files.granule_of(path.name):
        from .sensors.emit_converted import ConvertedScene

        return ConvertedScene(open_raster(name), wavelengths)
    return EnviScene(name, wavelengths) if _is_envi(name) else RasterScene(open_raster(name), wavelengths)


def open_raster(source: str | Path) -> Raster:
    """Open any single raster file: ENVI by our own reader, the rest through GDAL."""
    name = _plain_name(source)
    if _is_envi(name):
        return EnviRaster(name)
    name = str(found[0]) if (found := find_envi(name)) else name
    if (packed := zip_member(name)) and packed[0].is_file():
        return open_zipped(*packed)
    path = source_file(name)
    if not (path.exists() or re.match(r"/vsi|\w\w+:", name)):
        raise InputError(f"{path} does not exist. Check the path.")
    if path.exists() and not (path.is_file() or path.is_dir()):
        raise InputError(f"{path} is a pipe or a device. Save the data as a file first.")
    if path.is_file() and path.stat().st_size == 0:
        raise InputError(f"{path.name} is empty. Download or save it again.")
    if first_bytes(path).startswith(ZIP_SIGNATURES) and path.suffix.lower() != ".kmz":
        return open_zipped(path)
    try:
        return VrtRaster(path, open_raster) if is_vrt(path) else GdalRaster(name)
    except (InputError, DependencyError) as error:
        if is_vector(source):
            raise InputError(
                f"{path.name} is a vector file, and a raster is needed here. To measure polygons, use "
                "Measure outlines (plumescout plumes); otherwise rasterise them first."
            ) from error
        if path.is_dir():
            raise InputError(
                f"{path} is a folder, and not a sensor product or a tile of TOA_AVIRIS_<n>nm.tif files. "
                "Choose a file in it."
            ) from error
        if isinstance(error, DependencyError) and path.suffix.lower() in DATA_SUFFIXES:
            return EnviRaster(path)
        raise


def _plain_name(source: str | Path) -> str:
    name = gdal_name(source)
    if not name.strip():
        raise InputError("No input was given. Choose a file.")
    if name.lower().endswith(".hdr") and Path(name).is_file() and not find_envi(name):
        tiff = tiff_beside(Path(name))
        if tiff and read_header(name).get("file type", "").lower() == "tiff":
            return str(tiff)
    return name


def _is_envi(name: str) -> bool:
    found = find_envi(name)
    return name.lower().endswith(".hdr") if found is None else not _described_by_gdal(*found)


def _described_by_gdal(data: Path, header: Path) -> bool:
    """GDAL, saving a GeoTIFF as ENVI, puts the wavelengths and our metadata in a file of its own."""
    notes = Path(f"{data}.aux.xml")
    if not (notes.is_file() and notes.stat().st_size) or {"wavelength", "plumescout format"} & set(
        read_header(header)
    ):
        return False
    if not (
        re.search('key="(wavelength|PLUMESCOUT_FORMAT)"', read_text(notes, "metadata file")) and has_gdal()
    ):
        return False
    EnviRaster(data)  # GDAL would read a truncated file as zeros.
    return True
