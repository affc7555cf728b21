import shutil
import subprocess
import sys
from pathlib import Path

import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.envi.scene import read_envi
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.sensors.aviris_files import companions
from support.aviris_products import write_aviris_envi
from support.hdf_products import write_aviris_netcdf, write_netcdf
from support.swaths import reproject

SHAPE = (30, 24)


def sibling(product, role):
    return product.path.with_name(product.path.name.replace("img", role))


def test_the_real_crop_is_placed_by_its_loc_and_lit_by_its_obs(data):
    stem = f"{data}/aviris-ng/ang20170323t202244_{{}}_7000-7010"
    obs, (lon, lat, _) = read_envi(stem.format("obs"))[0], read_envi(stem.format("loc"))[0]
    with open_scene(stem.format("rdn") + ".hdr") as scene:
        acquisition, lookup = scene.acquisition, scene.map_lookup()
    assert (acquisition.sensor, acquisition.radiance_scale) == ("AVIRIS-NG", 1.0)
    assert acquisition.sun_zenith_deg == pytest.approx(obs[4].mean(), abs=0.01)
    assert acquisition.view_zenith_deg == pytest.approx(obs[2].mean(), abs=0.05)
    height_km = np.mean(obs[0] * np.cos(np.radians(obs[2]))) / 1000
    assert acquisition.sensor_height_km == pytest.approx(height_km, rel=1e-3)
    row, col = np.nonzero(lookup.source >= 0)
    x, y = reproject(lon.ravel(), lat.ravel(), 4326, lookup.grid.epsg)
    east, north = lookup.grid.to_map(col + 0.5, row + 0.5)
    nearest = np.hypot(x - east[:, None], y - north[:, None]).argmin(axis=1)
    np.testing.assert_array_equal(lookup.source[row, col], nearest)
    assert 80 < len(row) < 120


@pytest.mark.parametrize("write", [write_aviris_envi, write_aviris_netcdf])
def test_an_orthorectified_cube_knows_its_detectors(tmp_path, write):
    product = write(tmp_path, SHAPE, ortho=True)
    with open_scene(product.path) as scene:
        (column, is_copy), values = scene.detectors(), scene.read([200])[0]
        assert scene.map_lookup() is None
    assert np.array_equal(column < 0, np.isnan(values))
    raw = product.cube.read()[200]
    assert (raw[:, column[column >= 0]] == values[column >= 0]).any(axis=0).all()
    originals = values[(column >= 0) & ~is_copy]
    assert is_copy.any()
    assert len(set(originals)) == len(originals) == len(set(values[column >= 0]))


def test_column_wise_filter_of_a_rotated_line_equals_that_of_the_raw_line(tmp_path, run):
    results = []
    for ortho in (False, True):
        product = write_aviris_envi(tmp_path, (400, 10), ortho=ortho, sensor="aviris-3")
        words = "--method", "mf", "--scope", "column", "--column-group", "1"
        assert run("filter", product.path, "-o", tmp_path / "out.img", *words)[0] == 0
        results.append(read_layer(tmp_path / "out.img"))
    raw, ortho = results
    assert raw.grid.overlays(ortho.grid)
    assert np.array_equal(raw.valid, ortho.valid)
    # The map skips a few raw pixels, so the statistics are not quite the same.
    assert np.nanstd(raw.values - ortho.values) < 0.15 * np.nanstd(raw.values)


def test_companions_are_matched_by_scene_and_not_by_hash_or_version():
    names = [
        "AV320241005t175313_004_L1B_ORT_3b50f254_OBS.nc",
        "AV320241005t175313_005_L1B_ORT_3b50f254_OBS.nc",
        "ang20190922t192642_rdn_v2x1_obs_ort.hdr",
        "ang20190922t192642_rdn_v2y1_obs.hdr",
        "ang20190922t192642_rdn_v2x1_glt.hdr",
        "ang20190922t200000_rdn_v2x1_obs.hdr",
    ]

    def found(name):
        return [names.index(each.name) for each in companions(Path(name), "obs", map(Path, names))]

    assert found("AV320241005t175313_005_L1B_RDN_f6524bfe_RDN.nc") == [1]
    assert found("ang20190922t192642_rdn_v2y1_img") == [3, 2]
    assert found("ang20190922t192642_rdn_v2y1_img_subset") == []


def test_aviris_5_is_known_by_its_name(tmp_path):
    write_aviris_netcdf(tmp_path, SHAPE, flight="AV520250508t173511")
    picked = tmp_path / "AV520250508t173511_005_L1B_RDN_f6524bfe_BANDMASK.nc"
    with open_scene(write_netcdf(picked, {"band_mask": (("a", "b", "c"), np.zeros((2, 3, 4)))})) as scene:
        found = scene.acquisition
    assert (found.sensor, found.sun_zenith_deg) == ("AVIRIS-5", 30)
    assert found.sensor_height_km == pytest.approx(4 * np.cos(np.radians(8)))


def test_a_companion_leads_to_the_radiance_or_names_it(tmp_path):
    envi, netcdf = write_aviris_envi(tmp_path, SHAPE), write_aviris_netcdf(tmp_path, SHAPE)
    for product, picked in ((envi, sibling(envi, "glt")), (netcdf, next(tmp_path.glob("*OBS.nc")))):
        with open_scene(picked) as scene:
            assert scene.path == product.path
        for path in tmp_path.glob(f"{product.path.name}*"):
            path.unlink()
        with pytest.raises(InputError, match="holds no radiance"):
            open_scene(picked)


@pytest.mark.parametrize("rows", [15, 60])
def test_the_glt_of_a_longer_or_a_binned_line_is_not_trusted(tmp_path, rows):
    write_aviris_envi(tmp_path, SHAPE, companions=("glt",))
    product = write_aviris_envi(tmp_path, (rows, 24), companions=("loc",))
    with open_scene(product.path) as scene, pytest.warns(PlumeScoutWarning, match="glt does not fit"):
        assert scene.map_lookup().source.max() // 24 == rows - 1


def test_a_glt_on_another_grid_gives_no_detectors(tmp_path):
    write_aviris_envi(tmp_path, (20, 24), companions=("glt",))
    product = write_aviris_envi(tmp_path, SHAPE, ortho=True, companions=())
    with open_scene(product.path) as scene, pytest.warns(PlumeScoutWarning, match="same pixels"):
        assert scene.detectors() is None


def test_a_packed_flight_line_is_named_as_such(tmp_path):
    (tmp_path / "line").mkdir()
    write_aviris_envi(tmp_path / "line", (4, 4))
    with pytest.raises(InputError, match="Unpack it"):
        open_scene(shutil.make_archive(str(tmp_path / "ang20190922t192642"), "gztar", tmp_path / "line"))


def test_a_band_table_stands_in_for_lost_wavelengths(tmp_path):
    product = write_aviris_envi(tmp_path, SHAPE)
    header = Path(f"{product.path}.hdr")
    header.write_text(header.read_text().replace("wavelength =", "lost ="))
    np.savetxt(tmp_path / "bands.txt", np.transpose([product.cube.centres_nm, product.cube.fwhm_nm]))
    with open_scene(product.path, tmp_path / "bands.txt") as scene:
        assert scene.map_lookup().grid.epsg == 32613


def test_a_raw_line_is_filtered_onto_the_map_without_gdal_or_scipy(tmp_path):
    product = write_aviris_envi(tmp_path, SHAPE, companions=("loc", "obs"))
    script = (
        "import sys; sys.modules['osgeo'] = sys.modules['scipy'] = None\n"
        "from plumescout.pi_runner.cli import main; sys.exit(main(sys.argv[1:]))"
    )
    words = ["filter", product.path, "-o", tmp_path / "out.img", "--method", "mf", "--screen"]
    subprocess.run([sys.executable, "-c", script, *words], check=True)
    assert read_envi(tmp_path / "out.img")[1].words("map info")[7:9] == ["13", "North"]
