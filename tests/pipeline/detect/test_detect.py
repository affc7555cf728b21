import json

import numpy as np
import pytest

from plumescout.core import methane_target
from plumescout.core.errors import Cancelled, InputError, PlumeScoutWarning
from plumescout.core.simulation import inject_plume, sensor_bands, simulate_scene
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer, read_mask
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.detect.finding import FindSettings, find_in_files
from plumescout.pipeline.detect.job import detect, detect_scene, write_detection
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.enhance.retrieval import RetrievalSettings, retrieve_scene
from plumescout.pipeline.plumes.job import plumes_from_files
from plumescout.pipeline.plumes.settings import PlumeSettings
from support.detection import CENTRES, FWHM, SHAPE, blob, f1, ground, with_methane
from support.hdf_products import write_emit
from support.rasters import cancelled_after, write_envi

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")

PLUME = blob(8000)
KG_PER_PPM_M = 7.161e-7 * 30**2
UTM = "{UTM, 1, 1, 500000, 3500000, 30, 30, 13, North, WGS-84}"
OUTPUTS = {"enhancement.tif", "mask.tif", "noise.tif", "plumes.geojson", "quicklook.png", "report.html"}


def found(cube, acquisition=None, **settings):
    scene = ArrayScene(
        cube, Bands(CENTRES, FWHM, FWHM > 0), None, acquisition or Acquisition(radiance_scale=1)
    )
    return detect(scene, DetectSettings(pixel_size=30, **settings), pictures=False)


def assert_is_the_plume(detection):
    (plume,), mask = detection.plumes, detection.mask.values == 1
    assert f1(mask, PLUME) > 0.85 and not any("Unusual ground" in each for each in detection.warnings)
    assert plume.ime_kg == pytest.approx(KG_PER_PPM_M * PLUME[mask].sum(), rel=0.08)


def features(folder):
    return [each["properties"] for each in json.loads((folder / "plumes.geojson").read_text())["features"]]


@pytest.fixture
def scene(tmp_path):
    return write_envi(tmp_path / "scene.img", with_methane(ground(), PLUME), CENTRES, FWHM, map_info=UTM)


@pytest.mark.parametrize("screen", [True, False])
def test_dark_water_neither_biases_the_land_nor_becomes_a_plume(screen):
    cube = with_methane(ground(), PLUME)
    noise = np.random.default_rng(0).normal(0, 0.003, cube[:, 65:].shape)
    cube[:, 65:] = 0.004 * cube.mean(axis=(1, 2), keepdims=True) + noise
    detection = found(cube, screen=screen)
    assert_is_the_plume(detection)
    assert np.all(detection.mask.values[65:] == (255 if screen else 0))
    assert np.mean(detection.enhancement.values[:65, :50]) == pytest.approx(0, abs=60)


def test_clouds_flares_and_saturated_pixels_are_left_out():
    cube = with_methane(ground(), PLUME)
    sunlight = np.interp(CENTRES, [460, 640, 2000, 2500], [60, 48, 3.3, 1.4])
    cloud = sunlight * np.where(CENTRES < 1000, 0.8, 0.3)
    # Were they searched, the cloud and the flare would read as strong plumes.
    dimmed = np.exp(0.1 * methane_target(CENTRES, FWHM))
    cube[:, 80:110, 10:40] = (cloud * dimmed)[:, None, None]
    cube[3:, 20:23, 20:23] = (30 * dimmed[3:])[:, None, None]
    cube[3:, 100:103, 80:84] = 40
    detection = found(cube)
    assert_is_the_plume(detection)
    for place in np.s_[80:110, 10:40], np.s_[20:23, 20:23], np.s_[100:103, 80:84]:
        assert np.all(detection.mask.values[place] == 255)
    assert detection.mask.valid.mean() > 0.9


def test_a_low_sun_is_allowed_for():
    cube = with_methane(ground(), PLUME)
    high, low = (found(cube, Acquisition(sun_zenith_deg=each)).enhancement.values for each in (0, 60))
    assert high[PLUME > 2000].sum() / low[PLUME > 2000].sum() == pytest.approx(1.33, rel=0.01)


def test_the_command_writes_everything_on_one_grid(run, scene, tmp_path):
    code, stdout, _ = run("detect", scene, "-o", tmp_path / "new" / "out", "--wind", 3)
    out = tmp_path / "new" / "out"
    assert code == 0 and stdout.startswith("1 plume")
    assert {each.name for each in out.iterdir()} == OUTPUTS
    enhancement, mask, (plume,) = (
        read_layer(out / "enhancement.tif"),
        read_mask(out / "mask.tif"),
        features(out),
    )
    assert enhancement.grid.transform == mask.grid.transform == (500000, 30, 0, 3500000, 0, -30)
    assert plume["ime_kg"] == pytest.approx(
        KG_PER_PPM_M * enhancement.values[mask.values == 1].sum(), rel=0.005
    )
    assert abs(plume["ime_kg"] - KG_PER_PPM_M * PLUME[mask.values == 1].sum()) < 2 * plume["ime_sd_kg"]
    assert (
        plume["ime_sd_kg"] < 0.15 * plume["ime_kg"] and plume["rate_kg_h"] > 0 and plume["confidence"] > 0.99
    )


def test_without_georeferencing_there_is_no_mass_and_it_says_so(run, tmp_path):
    scene = write_envi(tmp_path / "scene.img", with_methane(ground(), PLUME), CENTRES, FWHM)
    code, _, stderr = run("detect", scene, "-o", tmp_path)
    (plume,) = features(tmp_path)
    assert code == 0 and "--pixel-size" in stderr and "pixel coordinates" in stderr
    assert plume["ime_kg"] is None and plume["area_m2"] is None


def test_a_plume_free_scene_says_what_could_have_been_seen(run, tmp_path):
    code, stdout, _ = run(
        "detect", write_envi(tmp_path / "scene.img", ground(), CENTRES, FWHM), "-o", tmp_path
    )
    assert code == 0 and "No plume" in stdout and "could have been seen" in stdout and not features(tmp_path)
    limit = found(ground()).limit
    disc = np.pi * np.hypot(*(np.indices(SHAPE) - 60)) ** 2 < limit.pixels
    assert [len(found(with_methane(ground(), disc * limit.ppm_m * each)).plumes) for each in (0.3, 2)] == [
        0,
        1,
    ]


def test_another_gas_is_found_but_not_weighed(tmp_path):
    target = methane_target(CENTRES + 130, FWHM)
    np.savetxt(tmp_path / "gas.txt", np.column_stack([CENTRES, target]))
    detection = found(
        ground() * np.exp(target[:, None, None] * PLUME / 1e5), target=str(tmp_path / "gas.txt")
    )
    (plume,) = detection.plumes
    assert f1(detection.mask.values == 1, PLUME) > 0.8 and plume.ime_kg is None
    assert any("not methane" in each for each in detection.warnings)


@pytest.mark.parametrize(
    ("options", "method"),
    [
        (["--method", "cem"], "cem"),
        (["--segmenter", "morphology"], "mag1c-sas"),
        (["--segmenter", "published-linknet"], "mag1c-sas"),
    ],
)
def test_the_papers_pipelines_take_mass_from_the_retrieval(run, scene, tmp_path, options, method):
    code, stdout, _ = run("detect", scene, "-o", tmp_path, *options)
    assert code == 0 and "unbiased retrieval" in stdout
    assert read_layer(tmp_path / "enhancement.tif").info.kind == method
    mask, total = (
        read_mask(tmp_path / "mask.tif").values == 1,
        sum(each["ime_kg"] for each in features(tmp_path)),
    )
    assert total == pytest.approx(
        KG_PER_PPM_M * read_layer(tmp_path / "retrieval.tif").values[mask].sum(), rel=0.005
    )
    assert total == pytest.approx(KG_PER_PPM_M * PLUME[mask].sum(), rel=0.1)


def test_options_that_do_not_fit_are_refused_or_named():
    with pytest.raises(InputError, match="each pixel's noise"):
        DetectSettings(method="ace", segmenter="significance")
    with pytest.warns(PlumeScoutWarning, match="--iterations"):
        found(ground(), iterations=5)


def test_threshold_moves_the_outline():
    mask = found(with_methane(ground(), PLUME), threshold=4000).mask.values == 1
    assert mask.sum() == pytest.approx(np.sum(PLUME > 4000), rel=0.15)


def test_the_steps_chain_to_the_same_result(scene, tmp_path):
    whole = detect_scene(scene, tmp_path / "whole", DetectSettings(bands=25, wind=3, memory=1))
    enhancement, noise, mask = (tmp_path / f"{name}.tif" for name in ("enhancement", "noise", "mask"))
    retrieve_scene(scene, enhancement, RetrievalSettings(bands=25), noise)
    find_in_files(enhancement, noise, mask, FindSettings(), scene)
    plumes = plumes_from_files(enhancement, mask, None, PlumeSettings(wind=3))
    np.testing.assert_array_equal(read_layer(enhancement).values, whole.enhancement.values)
    np.testing.assert_array_equal(read_mask(mask).values, whole.mask.values)
    assert [each.rate_kg_h for each in plumes] == pytest.approx([whole.plumes.plumes[0].rate_kg_h])
    with pytest.raises(InputError, match="in that order"):
        find_in_files(noise, enhancement, mask, FindSettings())
    with pytest.warns(PlumeScoutWarning, match="not checked"):
        find_in_files(enhancement, noise, mask, FindSettings())


def test_a_swath_lands_on_the_map_and_still_chains(tmp_path):
    product = write_emit(tmp_path)
    whole = detect_scene(product.path, tmp_path / "whole")
    (plume,) = whole.plumes
    assert (plume.source_lon, plume.source_lat) == pytest.approx(product.plume_lonlat, abs=0.002)
    enhancement, noise, mask = (tmp_path / f"{name}.tif" for name in ("enhancement", "noise", "mask"))
    retrieve_scene(product.path, enhancement, RetrievalSettings(), noise)
    chained = read_mask(find_in_files(enhancement, noise, mask, FindSettings(), product.path))
    assert chained.grid.overlays(whole.mask.grid) and chained.grid.has_crs
    assert np.sum(chained.values != whole.mask.values) < 0.1 * plume.pixels


@pytest.mark.parametrize("fraction", [0.3, 0.95])
def test_a_cancelled_run_leaves_nothing(scene, tmp_path, fraction):
    with pytest.raises(Cancelled), cancelled_after(fraction):
        detect_scene(scene, tmp_path / "out")
    assert not list(tmp_path.glob("out/*"))


def test_a_failed_output_takes_the_others_with_it(tmp_path):
    with pytest.raises(InputError):
        write_detection(found(ground()), mask=tmp_path / "mask.tif", plumes=tmp_path / "plumes.xyz")
    assert not list(tmp_path.iterdir())


def test_accuracy_floor_on_real_backgrounds(data):
    random, hits, total, ratios = np.random.default_rng(0), 0, 0, []
    for name in "airport-1", "airport-2", "beach-2", "urban-1", "urban-2", "urban-4":
        with open_scene(data / "backgrounds" / f"{name}.hdr") as scene:
            cube, bands = scene.read(range(len(scene.bands))), scene.bands
            assert len(detect(scene, pictures=False).plumes) <= 1
        for _ in range(3):
            ppm_m = blob(
                random.uniform(4000, 16000), *random.uniform(15, 85, 2), random.uniform(2, 6), (100, 100)
            )
            injected = inject_plume(cube, bands.centres_nm, bands.fwhm_nm, ppm_m)
            detection = detect(ArrayScene(injected, bands), pictures=False)
            mask, truth = detection.mask.values == 1, ppm_m > 1000
            hits, total = hits + np.sum(mask & truth), total + mask.sum() + truth.sum()
            if np.any(mask & truth):
                ratios.append(detection.retrieval.values[mask].sum() / ppm_m[mask].sum())
    assert 2 * hits / total > 0.7
    assert np.median(ratios) == pytest.approx(1, abs=0.1)


def test_the_real_starcop_plumes_are_found(data):
    tile = data / "starcop" / "ang20190927t153023_r7101_c126_w151_h151"
    with open_scene(tile) as scene:
        mask = detect(scene, pictures=False).mask.values == 1
    assert mask[read_layer(tile / "labelbinary.tif", zero_is_data=True).values > 0].mean() > 0.75
    assert mask.mean() < 0.02


@pytest.mark.parametrize(
    "path",
    [
        "starcop/ang20191019t175004_r8192_c256_w512_h512",
        "emit/emit_radiance_crop",
        "aviris-ng/ang20170323t202244_rdn_7000-7010",
    ],
)
def test_real_plume_free_scenes_are_quiet(data, path):
    with open_scene(data / path) as scene:
        assert not detect(scene, pictures=False).plumes.plumes


def test_a_field_that_mimics_a_plume_is_listed_only_on_request_and_with_a_warning(data):
    with open_scene(data / "backgrounds" / "indian-pines.hdr") as scene:
        assert not detect(scene, pictures=False).plumes.plumes
        doubtful = detect(scene, DetectSettings(min_confidence=0.1), pictures=False)
    assert [plume.confidence < 0.9 for plume in doubtful.plumes] == [True]
    assert any("Unusual ground" in each for each in doubtful.warnings)


def test_most_roofs_that_mimic_methane_are_not_plumes():
    # Without the bands below 2122 nm, 19 roofs of this scene read thousands of ppm·m.
    centres, fwhm = sensor_bands("starcop-72")
    scene = ArrayScene(simulate_scene(centres, fwhm, (512, 512), seed=0), Bands(centres, fwhm, centres > 0))
    assert len(detect(scene, pictures=False).plumes) <= 3
