"""Small products and masks whose plumes are known by construction."""

import json

import numpy as np
from osgeo import gdal, ogr, osr
from scipy import special, stats

from plumescout.core.simulation import inject_plume, simulate_scene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import PPM_M, Layer, LayerInfo, mask_values
from plumescout.formats.scene import Acquisition
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.settings import PlumeSettings

UTM_60_M = (500_000.0, 60.0, 0.0, 3_500_000.0, 0.0, -60.0)


def square_plume(noise=0.0):
    """The worked example: 100 pixels at 1000 ppm·m, on a 60 × 80 raster."""
    values = np.random.default_rng(0).normal(0, noise, (60, 80)).astype(np.float32)
    mask = np.zeros(values.shape, bool)
    mask[10:20, 30:40] = True
    values[mask] = 1000
    return values, mask


def steady_leak(source=(60, 20), towards=90, rate=5000, length=60, shape=(120, 120)):
    """The textbook Gaussian plume of `rate` kg/h in a wind of 3 m/s, on pixels of 60 m."""
    row, col = np.indices(shape)
    place = (col - source[1] + 1j * (row - source[0])) * np.exp(-1j * np.radians(towards - 90))
    width = np.hypot(1, 0.13 * place.real)
    along = special.ndtr(place.real) * special.ndtr((length - place.real) / width)
    kg_per_m2 = rate / 3600 / (1.15 * 3) * along * stats.norm.pdf(place.imag, scale=width) / 60
    return (kg_per_m2 / 7.161e-7).astype(np.float32)


def leaking(ppm_m, level=400, noise=150):
    """A noisy map of this gas, and its mask."""
    return ppm_m + np.random.default_rng(0).normal(0, noise, ppm_m.shape).astype(np.float32), ppm_m > level


def layers(values, mask, transform=UTM_60_M, epsg=32613, units=PPM_M, provenance=None, **acquisition):
    grid = Grid(*values.shape, transform, epsg=epsg)
    info = LayerInfo("mf", units, Acquisition(**{"sensor": "EMIT", **acquisition}), provenance or {})
    return Layer(values, grid, info), Layer(mask_values(mask, np.isfinite(values)), grid)


def measured(values, mask, settings=None, **details):
    return measure_plumes(*layers(values, mask, **details), PlumeSettings(**settings or {}))


def foreign_raster(path, values, transform=UTM_60_M, epsg=32613):
    """A GeoTIFF as another program writes it, with nothing of PlumeScout's."""
    dataset = gdal.GetDriverByName("GTiff").Create(str(path), *values.shape[::-1], 1, gdal.GDT_Float32)
    dataset.GetRasterBand(1).WriteArray(values.astype(np.float32))
    if transform:
        dataset.SetGeoTransform(transform)
    if epsg:
        crs = osr.SpatialReference()
        crs.ImportFromEPSG(epsg)
        dataset.SetProjection(crs.ExportToWkt())
    dataset.FlushCache()
    return path


def write_plume_scene(path, peak_ppm_m, on_map=True):
    """A small simulated ENVI scene with one plume, or with none."""
    centres = np.arange(2100.0, 2420, 8)
    fwhm, shape = np.full(len(centres), 8.5), (64, 64)
    cube = simulate_scene(centres, fwhm, shape, seed=1)
    if peak_ppm_m:
        row, col = np.ogrid[:64, :64]
        plume = peak_ppm_m * np.exp(-(((row - 30) / 3) ** 2) - ((col - 30) / 7) ** 2)
        cube = inject_plume(cube, centres, fwhm, plume)
    header = [
        "ENVI",
        "samples = 64",
        "lines = 64",
        f"bands = {len(centres)}",
        "data type = 4",
        "byte order = 0",
    ]
    header += ["interleave = bsq", "wavelength units = Nanometers"]
    header += [
        f"{key} = {{{', '.join(map(str, each))}}}" for key, each in (("wavelength", centres), ("fwhm", fwhm))
    ]
    header += ["map info = {UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}"] * on_map
    path.parent.mkdir(parents=True, exist_ok=True)
    cube.astype("<f4").tofile(path)
    path.with_suffix(".hdr").write_text("\n".join(header) + "\n")


def rows_of(path):
    return [feature["properties"] for feature in json.loads(path.read_text())["features"]]


def pixel_box(left, top, right, bottom, transform=(500_000, 30, 0, 3_500_000, 0, -30), epsg=32613, to=4326):
    """An OGR polygon in the CRS `to`, from pixel coordinates; by default those of `write_plume_scene`."""
    corners = [(left, top), (right, top), (right, bottom), (left, bottom), (left, top)]
    ring = [gdal.ApplyGeoTransform(transform, *corner) for corner in corners]
    box = ogr.CreateGeometryFromJson(json.dumps({"type": "Polygon", "coordinates": [ring]}))
    if epsg != to:
        references = osr.SpatialReference(), osr.SpatialReference()
        for reference, code in zip(references, (epsg, to)):
            reference.ImportFromEPSG(code)
            reference.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
        box.Transform(osr.CoordinateTransformation(*references))
    return box


def edit_plume(path, outline=None, *, is_new=False, **values):
    """Change the first plume of a file, or add one, through GDAL as QGIS does."""
    dataset = ogr.Open(str(path), 1)
    layer = dataset.GetLayer(0)
    feature = ogr.Feature(layer.GetLayerDefn()) if is_new else layer.GetNextFeature()
    for name, value in values.items():
        feature.SetField(name, value)
    if outline is not None:
        feature.SetGeometry(ogr.ForceToMultiPolygon(outline))
    assert (layer.CreateFeature if is_new else layer.SetFeature)(feature) == 0
    dataset.FlushCache()
