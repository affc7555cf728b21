import zipfile

import h5py
import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.formats.opening import open_scene
from support.hdf_products import write_prisma

FIELDS = "HDFEOS/SWATHS/PRS_L1_HCO/Data Fields"


@pytest.fixture
def prisma(tmp_path, data):
    return write_prisma(tmp_path, data, (20, 16), scale=80.0, offset=0.5)


def test_real_band_table_scale_and_offset(prisma):
    with open_scene(prisma.path) as scene:
        centres = scene.bands.centres_nm
        assert len(centres) == 63 + 171
        np.testing.assert_allclose(centres[[0, 63, -1]], [977.3654, 2497.1155, 943.3579], atol=1e-3)
        np.testing.assert_allclose(scene.read([0, 90]), 10 * prisma.cube.read()[[0, 90]], atol=0.007)


def test_a_lost_frame_is_no_data_but_one_dark_band_is_not(prisma):
    with h5py.File(prisma.path, "r+") as file:
        file[FIELDS]["SWIR_Cube"][4] = 0
        file[FIELDS]["SWIR_Cube"][6, 20] = 0
    with open_scene(prisma.path) as scene:
        assert np.flatnonzero(np.isnan(scene.read([63 + 20])[0]).any(axis=1)).tolist() == [4]


def test_flags(prisma):
    with h5py.File(prisma.path, "r+") as file:
        fields = file[FIELDS]
        fields["Cloud_Mask"][1, :3] = 1, 10, 255
        fields["LandCover_Mask"][2, :3] = 255, 0, 1
        fields["SWIR_PIXEL_SAT_ERR_MATRIX"][3, 30, :3] = 1, 3, 2
        fields["SWIR_PIXEL_SAT_ERR_MATRIX"][5, 160] = 2
    with open_scene(prisma.path) as scene:
        found = [np.argwhere(scene.provider_mask(kind)).tolist() for kind in ("cloud", "water", "saturated")]
    assert found == [[[1, 0]], [[2, 1]], [[3, 2]]]


def test_a_zip_level_2_and_a_lost_attribute_are_named(prisma, tmp_path):
    with zipfile.ZipFile(tmp_path / "order.zip", "w") as archive:
        archive.write(prisma.path, prisma.path.name)
    with pytest.raises(InputError, match="Unpack it and choose PRS_L1"):
        open_scene(tmp_path / "order.zip")
    with h5py.File(prisma.path, "r+") as file:
        del file.attrs["ScaleFactor_Swir"]
    with pytest.raises(InputError, match="ScaleFactor_Swir"):
        open_scene(prisma.path)
    with h5py.File(prisma.path, "r+") as file:
        file["HDFEOS/SWATHS"].move("PRS_L1_HCO", "PRS_L2D_HCO")
    with pytest.raises(InputError, match="PRS_L1_STD"):
        open_scene(prisma.path)
