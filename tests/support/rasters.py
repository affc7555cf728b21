"""Small ENVI and GeoTIFF files, written without PlumeScout's own writers."""

import warnings
from contextlib import contextmanager

import numpy as np

from plumescout.core.errors import PlumeScoutWarning
from plumescout.core.feedback import Listener, listening

#: Blue, green, red, then 10 nm steps through the two methane windows.
CENTRES = np.r_[460.0, 550.0, 640.0, np.arange(1575.25, 1700, 10), np.arange(2005.25, 2490, 10)]
FWHM = np.linspace(9.5, 10.5, len(CENTRES)).round(3)
UTM_MAP_INFO = "{UTM, 1, 1, 581226.666764, 7916192.56364, 5.2, 5.2, 4, North, WGS-84, rotation=42}"
UTM_TRANSFORM = (581226.666764, 3.864353, 3.479479, 7916192.56364, 3.479479, -3.864353)
ENVI_TYPES = {"u1": 1, "i2": 2, "i4": 3, "f4": 4, "f8": 5, "u2": 12, "u4": 13, "i8": 14, "u8": 15}


def radiance(rows=12, cols=9, centres=CENTRES, seed=0):
    """Noisy spectra that fall with wavelength, as sunlight does."""
    rng = np.random.default_rng(seed)
    sunlight = 4000 * (500 / np.asarray(centres))[:, None, None] ** 2
    noise = rng.normal(1, 0.01, (len(centres), rows, cols))
    return (sunlight * rng.uniform(0.5, 1, (rows, cols)) * noise).astype(np.float32)


def envi_list(values):
    return "{" + ", ".join(str(value) for value in np.asarray(values).tolist()) + "}"


def write_envi(path, cube, centres=CENTRES, fwhm=FWHM, interleave="bil", dtype="<f4", offset=0, **items):
    """`items` are header entries, with underscores for spaces; None leaves one out."""
    axes = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]
    path.write_bytes(b"\xff" * offset + cube.transpose(axes).astype(dtype).tobytes())
    header = {
        "samples": cube.shape[2],
        "lines": cube.shape[1],
        "bands": len(cube),
        "header_offset": offset,
        "data_type": ENVI_TYPES[dtype[1:]],
        "interleave": interleave,
        "byte_order": int(dtype[0] == ">"),
        "wavelength": None if centres is None else envi_list(centres),
        "fwhm": None if centres is None or fwhm is None else envi_list(fwhm),
        "wavelength_units": None if centres is None else "Nanometers",
        **items,
    }
    lines = [f"{key.replace('_', ' ')} = {value}" for key, value in header.items() if value is not None]
    path.with_suffix(".hdr").write_text("\n".join(["ENVI", *lines, ""]), encoding="utf-8")
    return path


def write_geotiff(path, cube, centres=CENTRES, fwhm=FWHM, options=(), nodata=None, edit=None):
    """`edit(dataset)` runs before the file is closed."""
    from osgeo import gdal, gdal_array, osr

    data_type = gdal_array.NumericTypeCodeToGDALTypeCode(cube.dtype.type)
    size = cube.shape[2], cube.shape[1], len(cube)
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *size, data_type, list(options))
    crs = osr.SpatialReference()
    crs.ImportFromEPSG(32604)
    dataset.SetSpatialRef(crs)
    dataset.SetGeoTransform(UTM_TRANSFORM)
    for index, plane in enumerate(cube):
        band = dataset.GetRasterBand(index + 1)
        if nodata is not None:
            band.SetNoDataValue(nodata)
        band.WriteArray(plane)
        if centres is not None:
            band.SetMetadata({"wavelength": str(centres[index]), "fwhm": str(fwhm[index])})
    if edit:
        edit(dataset)
    dataset.FlushCache()
    return path


def read_all(scene):
    return scene.read(range(len(scene.bands)))


def files_in(folder):
    """Every file and folder below, with its content."""
    return {str(each.relative_to(folder)): each.is_file() and each.read_bytes() for each in folder.rglob("*")}


@contextmanager
def no_warnings():
    with warnings.catch_warnings():
        warnings.simplefilter("error", PlumeScoutWarning)
        yield


def cancelled_after(fraction):
    """A context in which the user cancels once the progress has passed `fraction`."""

    class Impatient(Listener):
        done = -1.0

        def progress(self, done):
            self.done = done

        def is_cancelled(self):
            return self.done > fraction

    return listening(Impatient())
