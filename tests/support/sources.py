"""Plume lists and result folders for the tests of sources, and a slow grouping to check against."""

import csv
import json

import numpy as np
from osgeo import osr
from scipy.sparse.csgraph import connected_components

from plumescout.formats.raster.layer_io import write_layer
from plumescout.formats.vectors.writer import write_catalogue
from plumescout.pipeline.plumes.measure import measure_plumes
from plumescout.pipeline.plumes.settings import PlumeSettings
from support.plumes import layers


def transformed(x, y, source, target):
    """By PROJ."""
    systems = [osr.SpatialReference(), osr.SpatialReference()]
    for system, text in zip(systems, (source, target)):
        system.SetFromUserInput(text)
        system.SetAxisMappingStrategy(osr.OAMS_TRADITIONAL_GIS_ORDER)
    points = np.column_stack([x, y, np.zeros(np.size(x))]).tolist()
    return np.array(osr.CoordinateTransformation(*systems).TransformPoints(points))


def moved(lon, lat, east, north):
    """Degrees of the points that lie so many metres away along geodesics."""
    return transformed(east, north, f"+proj=aeqd +lon_0={lon} +lat_0={lat} +datum=WGS84", "EPSG:4326")[:, :2]


def partition(labels, names=None):
    groups = {}
    for name, label in zip(range(len(labels)) if names is None else names, labels):
        groups.setdefault(label, set()).add(name)
    return set(map(frozenset, groups.values()))


def all_pairs(lon, lat, radius):
    """Group numbers from every distance, by the ellipsoid's radii of curvature at the mean latitude."""
    lon, lat, flat = np.radians(lon), np.radians(lat), 0.00669437999014
    near = np.empty((len(lon), len(lon)), bool)
    for row, (x, y) in enumerate(zip(lon, lat)):
        middle = (lat + y) / 2
        scale = np.sqrt(1 - flat * np.sin(middle) ** 2)
        east = ((lon - x + np.pi) % (2 * np.pi) - np.pi) * np.cos(middle) / scale
        near[row] = 6378137 * np.hypot(east, (lat - y) * (1 - flat) / scale**3) <= radius
    return connected_components(near, directed=False)[1]


def write_list(path, rows, header="lon,lat,datetime,rate_kg_h,rate_sd_kg_h"):
    path.write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n", "utf-8")
    return path


def read_rows(path):
    if path.suffix == ".csv":
        return list(csv.DictReader(path.read_text("utf-8").splitlines()))
    return [each["properties"] for each in json.loads(path.read_text())["features"]]


def write_result(folder, time, *, plume=True, hidden=None, wind_from=None, **place):
    """What `detect` leaves of a 60 × 80 scene, with a patch of gas around row 12, column 32."""
    values = np.random.default_rng(0).normal(0, 20, (60, 80)).astype(np.float32)
    row, col = np.ogrid[:60, :80]
    values += plume * 4000 * np.exp(-((row - 12) ** 2 + (col - 32) ** 2) / 9)
    if hidden:
        values[hidden] = np.nan
    product, mask = layers(values, values > 500, time=time, **place)
    mask = type(mask)(mask.values, mask.grid, type(product.info)("mask", "1", product.info.acquisition))
    write_layer(folder / "mask.tif", mask)
    catalogue = measure_plumes(product, mask, PlumeSettings(wind=3, wind_direction=wind_from))
    write_catalogue(folder / "plumes.geojson", catalogue)
    return catalogue


def reject(path, which=lambda properties: True):
    collection = json.loads(path.read_text())
    for feature in collection["features"]:
        feature["properties"]["review"] = "rejected" if which(feature["properties"]) else "accepted"
    path.write_text(json.dumps(collection))
