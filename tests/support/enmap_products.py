"""EnMAP products made of DLR's real metadata and images of a simulated cube."""

from __future__ import annotations

import zipfile
from functools import cache
from pathlib import Path
from xml.etree import ElementTree

import numpy as np
from osgeo import gdal, gdal_array

from .swaths import PlumeCube, Product, Swath, wkt

VNIR_BANDS = 88
# The real RPCs put a spot on the ground this many rows and columns further on in the VNIR than in the SWIR.
VNIR_SHIFT = (20, -1)


def write_raster(path, values, transform=None, epsg=None, options=(), driver="GTiff"):
    values = values.reshape(-1, *values.shape[-2:])
    memory = gdal_array.OpenArray(np.ascontiguousarray(values))
    if transform:
        memory.SetGeoTransform(transform)
        memory.SetProjection(wkt(epsg))
    gdal.GetDriverByName(driver).CreateCopy(str(path), memory, options=list(options)).FlushCache()
    return path


@cache
def real_metadata(data, level):
    """The file's name and its bytes."""
    with zipfile.ZipFile(data / "enmap" / f"enmap_{level}_gtif_qualification.zip") as archive:
        member = next(name for name in archive.namelist() if name.endswith("METADATA.XML"))
        return Path(member).name, archive.read(member)


@cache
def _parsed(content):
    return ElementTree.fromstring(content)


def rpc_lonlat(xml, band, row, col):
    """Where a pixel lies, by the RPC00B formula itself and not by GDAL."""
    from scipy.optimize import fsolve

    terms = {each.tag: float(each.text) for each in xml.findall("product/navigation/RPC/bandID")[band]}
    h = (float(xml.findtext("specific/meanGroundElevation")) - terms["HEIGHT_OFF"]) / terms["HEIGHT_SCALE"]

    def miss(point):
        x, y = point
        powers = [1, x, y, h, x * y, x * h, y * h, x * x, y * y, h * h, x * y * h, x**3]
        powers += [x * y * y, x * h * h, x * x * y, y**3, y * h * h, x * x * h, y * y * h, h**3]

        def polynomial(name):
            return sum(terms[f"{name}_{index:02}"] * power for index, power in enumerate(powers, 1))

        return [
            polynomial(f"{axis}_NUM") / polynomial(f"{axis}_DEN") * terms[f"{axis}_SCALE"]
            + terms[f"{axis}_OFF"]
            - goal
            for axis, goal in (("ROW", row), ("COL", col))
        ]

    x, y = fsolve(miss, [0, 0])
    return x * terms["LONG_SCALE"] + terms["LONG_OFF"], y * terms["LAT_SCALE"] + terms["LAT_OFF"]


def write_enmap(folder, data, shape=(72, 64), *, level="L1B", ending=".TIF", options=("INTERLEAVE=BAND",)):
    """The first rows and columns of the real scene. `Product.path` is the metadata file."""
    name, content = real_metadata(data, level)
    path, xml = Path(folder) / name, _parsed(content)
    path.write_bytes(content)
    centres, fwhm, gains, offsets = np.array(
        [[float(each.text) for each in band] for band in xml.findall("specific/bandCharacterisation/bandID")]
    ).T
    cube = PlumeCube(centres, fwhm, shape)
    counts = (
        np.rint((cube.read() / 100 - offsets[:, None, None]) / gains[:, None, None])
        .clip(1, 65534)
        .astype("u2")
    )
    stem, driver = str(path).removesuffix("METADATA.XML"), "ENVI" if ending == ".BSQ" else "GTiff"
    if level == "L1B":
        images = {"_VNIR": np.roll(counts[:VNIR_BANDS], VNIR_SHIFT, (1, 2)), "_SWIR": counts[VNIR_BANDS:]}
        place, lonlat = {}, rpc_lonlat(xml, int(np.abs(centres - 2300).argmin()), *cube.plume_pixel)
    else:
        swath = Swath(shape, 30.0, heading_deg=180.0, centre_lonlat=(10.9, 47.6))
        x, y = swath.xy(-0.5, -0.5)
        counts[:, -6:, :9] = 0
        images, lonlat = {"": counts}, swath.lonlat(*cube.plume_pixel)
        place = {"transform": (x, 30, 0, y, 0, -30), "epsg": swath.epsg}
    for part, values in images.items():
        write_raster(f"{stem}SPECTRAL_IMAGE{part}{ending}", values, options=options, driver=driver, **place)
    for part, value in (
        ("CLOUD", 0),
        ("CLASSES", 1),
        ("TESTFLAGS_SWIR" if level == "L1B" else "TESTFLAGS", 0),
    ):
        write_raster(f"{stem}QL_QUALITY_{part}.TIF", np.full(shape, value, "u1"), **place)
    return Product(path, cube, lonlat, 30.0)
