import numpy as np
import pytest

from plumescout.core.errors import PlumeScoutWarning
from plumescout.formats.opening import open_scene
from plumescout.formats.sensors.downloads import Folder
from support.aviris_products import listed, write_envi

FLIGHT = "f201013t01p00r10"
GAINS = np.array([300, 300, 600, 1200, 1200, 1200])
RADIANCE = np.random.default_rng(0).uniform(0.5, 9, (6, 12, 10))
ON_MAP = {"map_info": "{UTM, 1, 1, 500000, 3600000, 15, 15, 11, North, WGS-84, rotation=29}"}


@pytest.fixture
def cube(tmp_path):
    counts = np.rint(RADIANCE * GAINS[:, None, None]).astype(">i2")
    counts[:, :, :2] = -50
    path = tmp_path / f"{FLIGHT}rdn_e_sc01_ort_img"
    write_envi(path, counts, "bip", wavelength=listed(range(2100, 2400, 50)), fwhm=listed([10] * 6), **ON_MAP)
    return path


@pytest.mark.parametrize(
    ("ending", "row"), [(".gain", "{0}.0 {1}\n"), ("_gain", "{1},{0}\r\n"), (".gain", "{0}\n")]
)
def test_gains_fill_angles_and_time(cube, tmp_path, ending, row):
    (tmp_path / f"{FLIGHT}rdn_e{ending}").write_text("".join(map(row.format, GAINS, range(1, 7))))
    obs = np.tile([2e4, 100, 60, 160, 55, 50, 2, 180, 0.57, 19.5], (10, 12, 1)).T
    obs[:, :, :2] = -9999
    write_envi(tmp_path / f"{FLIGHT}rdn_e_obs_ort", obs.astype(">f8"), "bip", **ON_MAP)
    for picked in (cube, tmp_path / f"{FLIGHT}rdn_e_obs_ort"):
        with open_scene(picked) as scene:
            values, found = scene.read(range(6)), scene.acquisition
        assert np.isnan(values[:, :, :2]).all()
        np.testing.assert_allclose(values[:, :, 2:], RADIANCE[:, :, 2:], atol=0.5 / 300)
        assert (found.sensor, found.radiance_scale, found.time) == (
            "AVIRIS classic",
            1,
            "2020-10-13T19:30:00Z",
        )
        assert (found.sun_zenith_deg, found.sensor_height_km) == (55, pytest.approx(10))


@pytest.mark.parametrize(
    ("text", "cause"), [(None, "no .gain file"), ("300 1\n600 2\n", "each of the 6 bands")]
)
def test_without_its_gains_the_unit_is_unknown(cube, tmp_path, text, cause):
    if text:
        (tmp_path / f"{FLIGHT}rdn_e.gain").write_text(text)
    with pytest.warns(PlumeScoutWarning, match=cause), open_scene(cube) as scene:
        assert scene.acquisition.radiance_scale is None
        assert np.isnan(scene.read([0])[0, :, :2]).all()


def test_a_flight_lines_folder_is_one_scene(cube, tmp_path):
    endings = "rdn_e_obs", "rdn_e_obs_ort", "rdn_e_ort_glt", "rdn_e_ort_igm", "_corr_v1_img", "_h2o_v1_img"
    for name in (*endings, *(f"{ending}.hdr" for ending in endings), "rdn_e.gain", "rdn_e.spc"):
        (tmp_path / f"{FLIGHT}{name}").touch()
    folder = Folder(tmp_path)
    assert {folder.scene_of(name) for name in folder.names if folder.looks_like_data(name)} == {cube, None}
    assert set(folder.files_of(cube)) == set(tmp_path.iterdir())
