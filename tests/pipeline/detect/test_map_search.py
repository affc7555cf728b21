import numpy as np
import pytest

from plumescout.core.errors import InputError
from plumescout.formats.raster.layer_io import read_layer
from plumescout.pipeline.batch.job import BatchSettings, run_batch
from plumescout.pipeline.detect.job import detect_scene
from plumescout.pipeline.detect.settings import DetectSettings
from support.detection import CENTRES, FWHM, SHAPE, blob, f1, ground, with_methane
from support.rasters import envi_list, write_envi, write_geotiff

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

PLUME = blob(6000)
NOISE = np.random.default_rng(3).normal(0, 300, SHAPE).astype("f4")
UTM = "{UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}"
EMIT = "EMIT_L2B_CH4{}_002_20220827T060753_2223904_013.tif"


def write_map(path, *planes, **items):
    return write_envi(path, np.stack(planes), None, map_info=UTM, **items)


def write_emit_maps(folder, **planes):
    paths = [folder / EMIT.format(kind) for kind in planes]
    return [
        write_geotiff(path, plane[None], None, nodata=-9999) for path, plane in zip(paths, planes.values())
    ]


def found(path, **settings):
    return detect_scene(path, path.parent / "out", DetectSettings(**settings))


def assert_is_the_plume(detection):
    (plume,), mask = detection.plumes, detection.mask.values == 1
    assert f1(mask, PLUME) > 0.85 and plume.checked_by == "noise" and 0.45 <= plume.confidence <= 0.5
    assert plume.ime_kg == pytest.approx(7.161e-7 * plume.area_m2 * PLUME[mask].mean(), rel=0.05)


@pytest.mark.parametrize(
    ("values", "units", "settings"),
    [
        (PLUME + NOISE, "ppm m", {}),
        (PLUME + NOISE, None, {}),
        ((PLUME + NOISE) / 8, "ppb", {}),
        ((PLUME + NOISE) / 8 + 1900, None, {"units": "ppb"}),
        (np.maximum(PLUME + NOISE, 0), "ppm m", {}),
        (np.where(PLUME + NOISE > 450, PLUME + NOISE, 0), "ppm m", {}),
    ],
    ids=["ppm-m", "undeclared", "ppb", "total column", "clipped", "sparse"],
)
def test_a_map_gives_its_plume_and_every_output(tmp_path, values, units, settings):
    detection = found(write_map(tmp_path / "map.img", values, data_units=units), **settings)
    assert_is_the_plume(detection)
    assert len(detection.paths) == 6 and any("Only the map's noise" in each for each in detection.warnings)
    assert read_layer(tmp_path / "out/enhancement.tif").values.max() == pytest.approx(6000, rel=0.15)


@pytest.mark.parametrize("values", [NOISE, NOISE + 400, NOISE * np.where(np.arange(SHAPE[1]) < 25, 3, 1)])
def test_noise_alone_is_no_plume(tmp_path, values):
    assert not found(write_map(tmp_path / "map.img", values, data_units="ppm m")).plumes.plumes


@pytest.mark.parametrize("outside", [np.nan, 0, None])
def test_a_cut_out_that_is_all_plume_gives_that_plume(tmp_path, outside):
    values = (
        (PLUME + NOISE)[28:53, 64:77] if outside is None else np.where(PLUME > 900, PLUME + NOISE, outside)
    )
    (plume,) = found(write_map(tmp_path / "map.img", values.astype("f4"))).plumes
    assert plume.ime_kg == pytest.approx(7.161e-7 * 900 * PLUME[PLUME > 1000].sum(), rel=0.15)


def test_a_sparse_maps_margin_of_zeros_is_not_called_clear(tmp_path):
    values = np.where(PLUME + NOISE > 450, PLUME + NOISE, 0)
    values[:, 74:] = 0
    detection = found(write_map(tmp_path / "map.img", values, data_ignore_value=0))
    assert not detection.mask.valid[:, 74:].any() and detection.mask.valid[:, :70].all()
    assert detection.plumes.plumes[0].touches_nodata


def test_emits_sensitivity_corrects_the_mass_and_its_uncertainty_explains_a_false_plume(tmp_path):
    sensitivity, noisy = np.full(SHAPE, 0.5, "f4"), blob(1, 95, 25) > 0.05
    uncertainty = np.where(noisy, 30_000, 600).astype("f4")
    seen = PLUME * sensitivity + NOISE + 1500 * noisy.astype("f4")
    path, *beside = write_emit_maps(tmp_path, ENH=seen, SENS=sensitivity, UNCERT=uncertainty)
    detection = found(path)
    assert_is_the_plume(detection)
    assert detection.plumes.plumes[0].sensor == "EMIT" and beside[1].name in detection.facts["Input"]
    with pytest.raises(InputError):
        found(beside[1])
    for each in beside:
        each.unlink()
    assert len(found(path).plumes) == 2


@pytest.mark.parametrize("names", [None, envi_list(["Red", "Green", "Blue", "CH4 (ppm m)"])])
def test_jpls_map_has_three_colours_before_the_methane(tmp_path, names):
    path = tmp_path / "ang20191018t144405_ch4_v2x1_img"
    detection = found(write_map(path, *ground()[:3], PLUME + NOISE, band_names=names))
    assert_is_the_plume(detection)
    assert detection.backdrop.title == "true colour"


def test_our_own_map_is_searched_with_its_own_noise(tmp_path):
    scene = write_envi(tmp_path / "scene.img", with_methane(ground(), PLUME), CENTRES, FWHM, map_info=UTM)
    first, again = found(scene), found(tmp_path / "out/enhancement.tif")
    assert "noise.tif" in again.facts["Input"]
    assert again.plumes.plumes[0].ime_kg == pytest.approx(first.plumes.plumes[0].ime_kg, rel=0.05)
    with pytest.raises(InputError):
        detect_scene(tmp_path / "out/enhancement.tif", tmp_path / "out")


@pytest.mark.parametrize("values", [900 + PLUME / 20, (PLUME + NOISE) / 6000], ids=["heights", "a score"])
def test_what_is_not_methane_is_refused(tmp_path, values):
    with pytest.raises(InputError, match="--units"):
        found(write_map(tmp_path / "map.img", values))


def test_settings_that_need_radiance_are_not_passed_over(tmp_path):
    path = write_map(tmp_path / "map.img", PLUME + NOISE)
    assert any("--window-min) has no effect" in each for each in found(path, window_min=2100).warnings)
    for settings in {"method": "mf"}, {"detection_limit": True, "wind": 3}:
        with pytest.raises(InputError, match="finished map"):
            found(path, **settings)


@pytest.mark.parametrize("by_pattern", [False, True])
def test_batch_takes_a_map_that_is_named(tmp_path, by_pattern):
    paths = write_emit_maps(tmp_path, ENH=PLUME + NOISE, UNCERT=np.full(SHAPE, 300, "f4"))
    sources = [tmp_path / "*CH4ENH*"] if by_pattern else paths
    (result,) = run_batch(sources, tmp_path / "out", BatchSettings(workers=1))
    assert (result.scene.name, result.plumes) == (paths[0].name, 1)
