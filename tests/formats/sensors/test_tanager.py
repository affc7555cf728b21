import h5py
import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.formats.opening import open_scene
from support.hdf_products import write_tanager

SHAPE = (20, 16)


def test_the_basic_product_placed_on_the_map_is_the_ortho_product(tmp_path):
    basic, ortho = (write_tanager(tmp_path, SHAPE, ortho=ortho).path for ortho in (False, True))
    with h5py.File(ortho, "r+") as file:
        del file["HDFEOS/GRIDS/HYP"].attrs["epsg_code"]
    with open_scene(basic) as swath, open_scene(ortho) as mapped:
        lookup = swath.map_lookup()
        assert lookup.grid == mapped.grid
        assert (mapped.grid.epsg, mapped.map_lookup()) == (32734, None)
        assert mapped.acquisition.view_zenith_deg == 8
        assert not mapped.provider_mask("cloud").any()
        np.testing.assert_array_equal(lookup.place(swath.read([380])[0], np.nan), mapped.read([380])[0])


def test_flags_and_a_broken_framing(tmp_path):
    path = write_tanager(tmp_path, SHAPE).path
    with h5py.File(path, "r+") as file:
        group = file["HDFEOS/SWATHS/HYP"]
        group["Data Fields/nodata_pixels"][2, 3] = group["Data Fields/beta_cloud_mask"][4, 5] = 1
        group["Geolocation Fields"].attrs["Planet_Ortho_Framing"] = '{"rows": 3'
    with open_scene(path) as scene:
        assert np.argwhere(np.isnan(scene.read([9])[0])).tolist() == [[2, 3]]
        assert np.argwhere(scene.provider_mask("cloud")).tolist() == [[4, 5]]
        assert scene.map_lookup().grid.transform[1] == 33


def test_surface_reflectance_is_refused(tmp_path):
    path = write_tanager(tmp_path, SHAPE).path
    with h5py.File(path, "r+") as file:
        file["HDFEOS/SWATHS/HYP/Data Fields"].move("toa_radiance", "surface_reflectance")
    with pytest.raises(InputError, match="basic_radiance"):
        open_scene(path)
