"""Sensor products go in as they are, whether or not QGIS can open them."""

import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsPointXY,
    QgsProject,
    QgsRasterLayer,
)

from support.aviris_products import write_aviris_envi
from support.enmap_products import write_enmap
from support.hdf_products import write_emit, write_prisma, write_tanager
from support.processing import pixels, process
from support.swaths import PLUME_PPM_M

WRITERS = {
    "emit": lambda folder, data: write_emit(folder),
    "aviris": lambda folder, data: write_aviris_envi(folder),
    "tanager": lambda folder, data: write_tanager(folder),
    "prisma": write_prisma,
    "enmap": write_enmap,
}


def value_at(path, lonlat):
    layer = QgsRasterLayer(str(path))
    to_map = QgsCoordinateTransform(
        QgsCoordinateReferenceSystem("EPSG:4326"), layer.crs(), QgsProject.instance()
    )
    return layer.dataProvider().sample(to_map.transform(QgsPointXY(*map(float, lonlat))), 1)[0]


@pytest.mark.parametrize("sensor", WRITERS)
def test_a_product_is_taken_by_path_and_its_plume_lands_on_the_map(sensor, data, tmp_path):
    product = WRITERS[sensor](tmp_path, data)
    path = product.path.with_suffix(".hdr") if sensor == "aviris" else product.path
    result = process("matchedfilter", INPUT=path, OUTPUT=tmp_path / "out.tif")
    assert value_at(result["OUTPUT"], product.plume_lonlat) == pytest.approx(PLUME_PPM_M, rel=0.4)


def test_an_emit_file_dragged_into_qgis_is_read_from_its_source(tmp_path):
    path = write_emit(tmp_path).path
    expected = pixels(process("matchedfilter", INPUT=path, OUTPUT=tmp_path / "path.tif")["OUTPUT"])
    for source in (str(path), f'NETCDF:"{path}":radiance'):
        layer = QgsRasterLayer(source, "side view")
        result = process("matchedfilter", INPUT=layer, OUTPUT=tmp_path / "layer.tif")
        np.testing.assert_array_equal(pixels(result["OUTPUT"]), expected)
    # QGIS has the bare swath, and with GDAL 3.6 shows it from the side.
    assert sorted([layer.width(), layer.height(), layer.bandCount()]) == [64, 72, 285]


def test_a_starcop_tile_is_taken_as_a_folder_or_as_any_of_its_bands(data, tmp_path):
    folder = next((data / "starcop").glob("*153023*"))
    results = [
        pixels(process("matchedfilter", INPUT=source, OUTPUT=tmp_path / "out.tif")["OUTPUT"])
        for source in (folder, next(folder.glob("TOA_AVIRIS_640*.tif")))
    ]
    np.testing.assert_array_equal(*results)
    label = pixels(folder / "labelbinary.tif") > 0
    assert np.nanmean(results[0][label]) > 1000 > 4 * np.nanmean(results[0][~label])


def test_a_model_takes_a_product_that_qgis_cannot_open(data, tmp_path):
    product = write_enmap(tmp_path, data)
    assert not QgsRasterLayer(str(product.path)).isValid()
    result = process("fastpipeline", INPUT=product.path, OUTPUT="memory:", ENHANCEMENT=tmp_path / "out.tif")
    assert value_at(result["ENHANCEMENT"], product.plume_lonlat) > np.nanpercentile(
        pixels(result["ENHANCEMENT"]), 97
    )
