"""An off-centre plume in each sensor's own layout comes out at its place and with its strength."""

import numpy as np
import pytest
from osgeo import gdal
from scipy import ndimage

from plumescout.formats.opening import open_scene
from support.aviris_products import write_aviris_envi
from support.enmap_products import write_enmap
from support.hdf_products import write_aviris_netcdf, write_emit, write_prisma, write_tanager
from support.swaths import PLUME_PPM_M, PLUME_RADIUS, Swath, reproject

PRODUCTS = {
    "emit": lambda folder, data: write_emit(folder),
    "emit-real-crops": lambda folder, data: write_emit(folder, crops=data / "emit"),
    "aviris-ng-raw-glt": lambda folder, data: write_aviris_envi(folder),
    "aviris-ng-raw-loc": lambda folder, data: write_aviris_envi(folder, companions=("loc", "obs")),
    "aviris-ng-raw-igm": lambda folder, data: write_aviris_envi(folder, companions=("igm", "obs")),
    "aviris-ng-ortho": lambda folder, data: write_aviris_envi(folder, ortho=True),
    "aviris-3-ortho": lambda folder, data: write_aviris_envi(folder, ortho=True, sensor="aviris-3"),
    "aviris-netcdf": lambda folder, data: write_aviris_netcdf(folder),
    "aviris-netcdf-glt-in-obs": lambda folder, data: write_aviris_netcdf(folder, glt_in=("OBS",)),
    "aviris-netcdf-no-glt": lambda folder, data: write_aviris_netcdf(folder, glt_in=()),
    "aviris-netcdf-ortho": lambda folder, data: write_aviris_netcdf(folder, ortho=True),
    "prisma": write_prisma,
    "prisma-antimeridian": lambda folder, data: write_prisma(
        folder, data, swath=Swath((72, 64), 30.0, centre_lonlat=(179.999, -16.8))
    ),
    "enmap-l1b": write_enmap,
    "enmap-l1c": lambda folder, data: write_enmap(folder, data, level="L1C"),
    "tanager-basic": lambda folder, data: write_tanager(folder),
    "tanager-ortho": lambda folder, data: write_tanager(folder, ortho=True),
}
# NASA's own GLT shows a pixel 0.4 cells east of its latitude and longitude, and outputs follow the GLT.
TOLERANCE_PIXELS = {"emit-real-crops": 0.5}


@pytest.fixture(scope="module", params=PRODUCTS)
def product(request, tmp_path_factory, data):
    return request.param, PRODUCTS[request.param](tmp_path_factory.mktemp("año 1"), data)


def test_plume_lands_at_its_place_with_its_strength(product, run, tmp_path):
    name, product = product
    code, _, errors = run("filter", product.path, "-o", tmp_path / "out.tif", "--method", "mag1c-tile")
    assert code == 0, errors
    assert "warning" not in errors.lower()

    output = gdal.Open(str(tmp_path / "out.tif"))
    ppm_m, transform = output.ReadAsArray(), output.GetGeoTransform()
    # Mag1c also lights up a few scattered dark pixels.
    patches, _ = ndimage.label(ppm_m > PLUME_PPM_M / 2)
    row, col = np.nonzero(patches == np.bincount(patches[patches > 0]).argmax())
    assert np.median(ppm_m[row, col]) == pytest.approx(PLUME_PPM_M, rel=0.1)

    x, y = gdal.ApplyGeoTransform(transform, col.mean() + 0.5, row.mean() + 0.5)
    local = "+proj=aeqd +lon_0={} +lat_0={} +datum=WGS84".format(*map(float, product.plume_lonlat))
    east, north = reproject([x, x + transform[1], x + transform[2]], [y, y + transform[4], y + transform[5]],
                            output.GetProjection(), local)  # fmt: skip
    assert np.hypot(east[0], north[0]) / product.pixel_m < TOLERANCE_PIXELS.get(name, 0.25)
    cell_m2 = abs(np.linalg.det([east[1:] - east[0], north[1:] - north[0]]))
    assert len(row) * cell_m2 == pytest.approx(np.pi * (PLUME_RADIUS * product.pixel_m) ** 2, rel=0.4)


def test_radiance_bands_and_angles_are_the_products_own(product):
    name, product = product
    with open_scene(product.path) as scene:
        np.testing.assert_allclose(scene.bands.centres_nm, product.cube.centres_nm, atol=1e-3)
        np.testing.assert_allclose(scene.bands.fwhm_nm, product.cube.fwhm_nm, atol=1e-3)
        acquisition = scene.acquisition
        assert acquisition.sensor.lower().startswith(name.split("-")[0])
        expected_sun = {"emit-real-crops": 35.673, "enmap-l1b": 26.962, "enmap-l1c": 26.962}.get(name, 30)
        assert acquisition.sun_zenith_deg == pytest.approx(expected_sun, abs=0.002)
        assert acquisition.time.endswith("Z")
        bands = [int(np.abs(product.cube.centres_nm - centre).argmin()) for centre in (2300, 640, 2140)]
        found, expected = scene.read(bands) * acquisition.radiance_scale, product.cube.read()[bands]
        assert found.dtype == np.float32
        if scene.in_sensor_geometry:
            np.testing.assert_allclose(found[:, :50, 1:], expected[:, :50, 1:], atol=6e-4)
        else:
            assert np.isnan(found).any()
            np.testing.assert_allclose(np.nanmean(found, (1, 2)), expected.mean((1, 2)), rtol=0.01)


def test_windows_equal_the_whole(product):
    rng = np.random.default_rng(0)
    with open_scene(product[1].path) as scene:
        count, rows = len(scene.bands), scene.grid.rows
        for bands in (list(range(count - 30, count - 5)), rng.choice(count, 12).tolist(), [7]):
            whole = scene.read(bands)
            np.testing.assert_array_equal(whole[-1], scene.read(bands[-1:])[0])
            pieces = [scene.read(bands, slice(start, start + 7)) for start in range(0, rows, 7)]
            np.testing.assert_array_equal(np.concatenate(pieces, axis=1), whole)
            np.testing.assert_array_equal(
                scene.read(bands, slice(29, 35), slice(5, 41)), whole[:, 29:35, 5:41]
            )
