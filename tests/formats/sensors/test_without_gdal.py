"""With h5py alone, the HDF5 products give the plumes and the maps that they give with GDAL."""

import json
import subprocess
import sys

import numpy as np
import pytest

from plumescout.formats.raster.layer_io import read_layer
from support.hdf_products import write_aviris_netcdf, write_emit, write_prisma, write_tanager

PRODUCTS = {
    "emit": lambda folder, data: write_emit(folder),
    "aviris": lambda folder, data: write_aviris_netcdf(folder),
    "prisma": write_prisma,
    "tanager": lambda folder, data: write_tanager(folder, ortho=True),
}


def run_without(modules, *words):
    script = (
        f"import sys; sys.modules.update(dict.fromkeys({modules}))\n"
        "from plumescout.pi_runner.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    return subprocess.run([sys.executable, "-c", script, *words], capture_output=True, text=True)


@pytest.mark.parametrize("name", PRODUCTS)
def test_detect(name, tmp_path, data, run):
    product, ours, gdals = PRODUCTS[name](tmp_path, data), tmp_path / "h5py", tmp_path / "gdal"
    done = run_without(["osgeo"], "detect", product.path, "-o", ours, "--wind", "3")
    assert done.returncode == 0, done.stderr
    assert run("detect", product.path, "-o", gdals, "--wind", "3")[0] == 0
    found, expected = read_layer(ours / "enhancement.img"), read_layer(gdals / "enhancement.tif")
    assert found.grid.epsg and found.grid.transform and found.grid.overlays(expected.grid)
    np.testing.assert_array_equal(found.values, expected.values)
    plume, same = (json.loads((each / "plumes.geojson").read_text())["features"][0] for each in (ours, gdals))
    assert plume["geometry"] == same["geometry"]
    assert plume["properties"]["rate_kg_h"] == same["properties"]["rate_kg_h"] > 0
    assert (ours / "report.html").is_file()


def test_with_neither_library_the_extra_is_named(tmp_path):
    done = run_without(["osgeo", "h5py"], "info", write_emit(tmp_path, (8, 8)).path)
    assert done.returncode and "plumescout[hdf]" in done.stderr and "Traceback" not in done.stderr
