"""Import and band selection on each sensor's own layout."""

import numpy as np
import pytest
from numpy.testing import assert_allclose, assert_array_equal

from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.pipeline.enhance.job import filter_scene
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.prepare.importing import ImportSettings, import_scene
from plumescout.pipeline.prepare.selecting import SelectSettings, select_scene_bands
from support.aviris_products import write_aviris_envi
from support.enmap_products import write_enmap
from support.hdf_products import write_emit, write_prisma, write_tanager
from support.rounding import assert_equal_to_rounding

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

PRODUCTS = {
    "emit": lambda folder, _data: write_emit(folder),
    "aviris-ortho": lambda folder, _data: write_aviris_envi(folder, ortho=True),
    "prisma": write_prisma,
    "enmap": write_enmap,
    "tanager": lambda folder, _data: write_tanager(folder),
}


@pytest.mark.parametrize("sensor", PRODUCTS)
def test_later_steps_give_what_the_product_itself_gives(tmp_path, data, sensor):
    source = PRODUCTS[sensor](tmp_path, data).path

    def product(scene, **settings):
        return read_layer(
            filter_scene(scene, tmp_path / "product.tif", FilterSettings(method="mf", **settings))
        )

    direct = product(source, bands=12)
    chained = product(select_scene_bands(source, tmp_path / "bands.tif", SelectSettings(bands=12)))
    assert chained.grid.has_crs and chained.grid.overlays(direct.grid)
    assert_equal_to_rounding(chained.values, direct.values)

    imported = import_scene(source, tmp_path / "imported.tif", ImportSettings(band_set="methane"))
    with open_scene(imported) as scene:
        assert scene.grid.overlays(direct.grid)
        assert_array_equal(scene.detectors().column[direct.valid] >= 0, True)
    from_import = product(imported, bands=12)
    assert_array_equal(from_import.valid, direct.valid)
    # The map leaves a few pixels out of the statistics.
    assert_allclose(from_import.values, direct.values, atol=0.25 * np.nanstd(direct.values))
