import zipfile

import h5py
import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.opening import open_scene
from support.hdf_products import write_prisma

FIELDS = "HDFEOS/SWATHS/PRS_L1_HCO/Data Fields"
pytestmark = pytest.mark.usefixtures("library")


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
        file[FIELDS]["SWIR_Cube"][:, :, 4] = 0
        file[FIELDS]["SWIR_Cube"][:, 20, 6] = 0
    with open_scene(prisma.path) as scene:
        assert np.flatnonzero(np.isnan(scene.read([63 + 20])[0]).any(axis=1)).tolist() == [4]


def test_the_first_stored_axis_is_the_image_column(prisma):
    with h5py.File(prisma.path, "r+") as file:
        assert file[FIELDS]["SWIR_Cube"].shape == (16, 173, 20)
        file[FIELDS]["SWIR_Cube"][3, 20] = 60000
    with open_scene(prisma.path) as scene:
        assert np.argwhere(scene.read([63 + 20])[0] > 700).tolist() == [[row, 3] for row in range(20)]


def test_each_detector_has_its_own_centres(prisma):
    smile = np.linspace(-2, 2, 16)[:, None] ** 2 - 1
    with open_scene(prisma.path) as scene:
        assert scene.detector_centres_nm() is None
    with h5py.File(prisma.path, "r+") as file:
        # Where ESA's sen2like finds the cubes' slots.
        for name, first in (("Vnir", 96), ("Swir", 81)):
            listed, matrix = file.attrs[f"List_Cw_{name}"], np.zeros((16, 256), "f4")
            matrix[:, first : first + len(listed)] = (listed + smile) * (listed > 0)
            file[f"KDP_AUX/Cw_{name}_Matrix"] = matrix
    with open_scene(prisma.path) as scene:
        np.testing.assert_allclose(scene.detector_centres_nm(), prisma.cube.centres_nm + smile, atol=1e-3)
    with h5py.File(prisma.path, "r+") as file:
        file["KDP_AUX/Cw_Swir_Matrix"][:] = 0
    with open_scene(prisma.path) as scene, pytest.warns(PlumeScoutWarning, match="Cw_Swir_Matrix"):
        assert scene.detector_centres_nm() is None


def test_flags(prisma):
    with h5py.File(prisma.path, "r+") as file:
        fields = file[FIELDS]
        fields["Cloud_Mask"][1, :3] = 1, 10, 255
        fields["LandCover_Mask"][2, :3] = 255, 0, 1
        fields["SWIR_PIXEL_SAT_ERR_MATRIX"][3, 30, :3] = 1, 3, 2
        fields["SWIR_PIXEL_SAT_ERR_MATRIX"][5, 160] = 2
    with open_scene(prisma.path) as scene:
        found = [np.argwhere(scene.provider_mask(kind)).tolist() for kind in ("cloud", "water", "saturated")]
    assert found == [[[0, 1]], [[1, 2]], [[2, 3]]]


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
