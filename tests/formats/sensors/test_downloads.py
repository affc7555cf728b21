import pytest

from plumescout.formats.sensors.downloads import Folder


@pytest.mark.parametrize(
    "names",
    [
        "cube.raw cube.hdr cube.raw.aux.xml",
        "cube.radiance cube.hdr",
        "cube.tif cube.tif.msk cube.tif.aux.xml cube.tfw",
        "line_rdn_v2_img line_rdn_v2_img.hdr line_v3_obs.bil line_v3_obs.hdr",
        "AV520250508t173511_000_L1B_RDN_aaaa1111_RDN.nc AV520250508t173511_000_L1B_ORT_bbbb2222_OBS.nc",
        "1_EMIT_L1B_RAD_002_20260921T044051.nc EMIT_L1B_OBS_002_20260921T044051.nc "
        "1_EMIT_L2A_MASK_003_20260921T044051.nc",
    ],
)
def test_a_scene_has_every_file_that_its_reader_may_open(tmp_path, names):
    paths = [tmp_path / name for name in names.split()]
    for path in (*paths, tmp_path / "other.hdr", tmp_path / "EMIT_L1B_OBS_002_20260921T044103.nc"):
        path.write_text("ENVI")
    folder = Folder(tmp_path)
    (scene,) = {folder.scene_of(path.name) for path in paths if folder.looks_like_data(path.name)} - {None}
    assert set(folder.files_of(scene)) == set(paths)
