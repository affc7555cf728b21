import pytest

from plumescout.core.errors import InputError
from plumescout.pipeline.batch.inputs import find_scenes

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

EMIT = "EMIT_{}_001_20220827T060753_2223904_{}.nc"
ENMAP = "ENMAP01-____L1B-DT0000074101_20240511T080843Z_001_V010402_20240514T093550Z"
NG = "ang20190922t192642_rdn_v2x1"
AV3 = "AV320241005t175313_005_L1B"
#: Each scene, and the other files that belong to it.
DOWNLOADS = {
    EMIT.format("L1B_RAD", "013"): [EMIT.format("L1B_OBS", "013"), EMIT.format("L2A_MASK", "013")],
    EMIT.format("L1B_RAD", "014").replace("T060753", "T060805"): [],
    f"{NG}_img": [f"{NG}_{part}" for part in ("img.hdr", "glt", "glt.hdr", "obs_ort", "obs_ort.hdr", "loc")],
    f"{AV3}_RDN_f6524bfe_RDN.nc": [f"{AV3}_ORT_0123abcd_OBS.nc"],
    f"{ENMAP}-METADATA.xml": [
        f"{ENMAP}-{part}" for part in ("SPECTRAL_IMAGE_SWIR.TIF", "SPECTRAL_IMAGE_VNIR.TIF", "QL_VNIR.TIF")
    ],
    "PRS_L1_STD_OFFL_20241109073054_20241109073059_0001.he5": [],
    "site.v2.img": ["site.v2.img.hdr"],
    "line_rdn_7-9.img": ["line_rdn_7-9.hdr", "line_obs_7-9.img", "line_obs_7-9.hdr"],
    "my_loc_3.tif": [],
    "bare": ["bare.hdr"],
    "clip [1].tif": ["clip [1].tif.aux.xml"],
}


def make(folder, *names):
    for name in names:
        (folder / name).parent.mkdir(parents=True, exist_ok=True)
        (folder / name).touch()


def names(scenes, root):
    return [scene.path.relative_to(root).as_posix() for scene in scenes]


@pytest.mark.parametrize("given", ["folder", "pattern", "expanded by the shell"])
def test_companions_are_no_scenes_but_count_as_their_inputs(tmp_path, given):
    make(tmp_path, *DOWNLOADS, *(name for others in DOWNLOADS.values() for name in others), "browse.png")
    sources = {"folder": [tmp_path], "pattern": [tmp_path / "*"]}.get(given, list(tmp_path.iterdir()))
    found = {scene.path.name: {path.name for path in scene.files} for scene in find_scenes(sources)}
    assert found == {scene: {scene, *others} for scene, others in DOWNLOADS.items()}


def test_folders_are_searched_in_depth_but_not_for_results(tmp_path):
    make(tmp_path, "a/x.nc", "b/c/x.nc", "b/._x.nc", "notes.txt", "out/y.tif", "old/enhancement.tif")
    make(tmp_path, "tile/TOA_AVIRIS_460nm.tif", "tile/TOA_AVIRIS_2350nm.tif", "tile/mag1c.tif")
    (tmp_path / "a" / "loop").symlink_to(tmp_path)
    assert names(find_scenes([tmp_path], tmp_path / "out"), tmp_path) == ["a/x.nc", "b/c/x.nc", "tile"]


def test_a_list_takes_paths_folders_and_patterns_from_its_own_folder(tmp_path):
    make(tmp_path, "a/x.nc", "b/y.nc", "c/z.nc", "c/w.tif")
    (tmp_path / "list.csv").write_text("scene,wind\na\\x.nc,1\nb,2\nc/*.nc,\ngone.nc,4\n")
    scenes = find_scenes([tmp_path / "list.csv", tmp_path / "b" / ".." / "a" / "x.nc"])
    assert names(scenes, tmp_path) == ["a/x.nc", "b/y.nc", "c/z.nc", "gone.nc"]
    assert [scene.wind_m_s for scene in scenes] == [1, 2, None, 4]


def test_real_aviris_angles_and_locations_are_no_scenes(data):
    (scene,) = find_scenes([data / "aviris-ng"])
    assert "_rdn_" in scene.path.name
    assert len(scene.files) == 6


@pytest.mark.parametrize("source", ["", "*.nc", "gone.nc", "gone.txt"])
def test_nothing_to_do_is_bad_input(tmp_path, source):
    with pytest.raises(InputError):
        find_scenes([tmp_path / source])
