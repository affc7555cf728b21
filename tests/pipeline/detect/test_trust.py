"""What must hold on ground that the detector has not seen."""

import json

import numpy as np
import pytest

from plumescout.core import methane_target
from plumescout.core.simulation import inject_plume, simulate_scene
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer
from plumescout.formats.scene import Bands
from plumescout.pipeline.detect.job import detect
from plumescout.pipeline.detect.settings import DetectSettings
from support.detection import CENTRES, FWHM, blob, ground, with_methane
from support.rasters import write_envi

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
KG_PER_PPM_M = 7.161e-7 * 5**2
SIDE = 100, 100


def real(data, name):
    with open_scene(data / "full-spectrum" / f"{name}.hdr") as scene:
        return np.array(scene.read(range(len(scene.bands)))), scene.bands.centres_nm


def with_gas(cube, centres, ppm_m):
    return inject_plume(cube, centres, 10.0, ppm_m)


def found(cube, centres, **settings):
    scene = ArrayScene(np.ascontiguousarray(cube), Bands(centres, np.full(len(centres), 10.0), centres > 0))
    return detect(scene, DetectSettings(pixel_size=5, **settings), pictures=False)


def said(detection, words):
    return any(words in each for each in detection.warnings)


@pytest.mark.parametrize(("seed", "name"), list(enumerate(["airport-2", "urban-1", "urban-2", "beach-3"])))
def test_a_view_changes_neither_the_list_nor_the_masses(data, seed, name):
    random, (cube, centres) = np.random.default_rng(seed), real(data, name)
    ppm_m = blob(random.uniform(8000, 14000), *random.uniform(35, 55, 2), random.uniform(2.5, 4), SIDE)
    cube = with_gas(cube, centres, ppm_m)
    (whole,) = found(cube, centres).plumes
    top, bottom, left, right = random.integers(1, 12, 4)
    for view in (
        cube[:, ::-1],
        cube[:, :, ::-1],
        cube.transpose(0, 2, 1),
        cube[:, top:-bottom, left:-right],
        np.pad(cube, ((0, 0), (top, 40), (33, right))),
        np.pad(cube, ((0, 0), (60, 0), (0, 7)), constant_values=np.nan),
        cube * np.float32(random.uniform(1e-4, 1e-3)),
    ):
        (plume,) = found(view, centres).plumes
        assert abs(plume.ime_kg - whole.ime_kg) < whole.ime_sd_kg


@pytest.mark.parametrize("rows", [100, 95, 90, 85])
@pytest.mark.parametrize("colour_only", [False, True])
def test_a_coast_under_thin_cloud_is_no_plume(data, rows, colour_only):
    cube, centres = real(data, "beach-3")
    kept = (centres > 2000) | np.isin(np.arange(156), [4, 13, 22]) | (not colour_only)
    detection = found(cube[kept, -rows:], centres[kept])
    assert not detection.plumes.plumes
    assert said(detection, "thin cloud") == (not colour_only)


def test_a_very_strong_plume_is_found_although_its_spectrum_is_not_quite_ours(data):
    cube, centres = real(data, "urban-2")
    table = np.loadtxt(data / "targets" / "emit20220815t042838_ch4_target")
    slope = np.interp(centres, table[:, -2], table[:, -1]) / 1e5
    (plume,) = found(cube * np.exp(slope[:, None, None] * blob(20000, 40, 60, 3, SIDE)), centres).plumes
    assert plume.confidence > 0.99


@pytest.mark.parametrize(("name", "peak", "width"), [("airport-2", 20000, 7), ("beach-3", 8000, 12)])
def test_a_large_plume_is_not_cancelled_by_what_sets_it_apart_from_the_target(data, name, peak, width):
    (cube, centres), ppm_m = real(data, name), blob(peak, 50, 45, width, SIDE)
    table = np.loadtxt(data / "targets" / "emit20220815t042838_ch4_target")
    slope = np.interp(centres, table[:, -2], table[:, -1]) / 1e5
    detection = found(cube * np.exp(slope[:, None, None] * ppm_m), centres)
    assert np.mean(detection.mask.values[ppm_m > 3000] == 1) > 0.9
    assert np.nansum(detection.retrieval.values[ppm_m > 1000]) > 0.6 * ppm_m[ppm_m > 1000].sum()


def test_the_rest_of_the_spectrum_lowers_the_noise(data):
    cube, centres = real(data, "urban-2")
    wide, narrow = (found(cube, centres, **each).noise.values for each in ({}, {"window_min": 2000}))
    assert np.nanmedian(wide) < 0.8 * np.nanmedian(narrow)


@pytest.mark.parametrize("error_nm", [-3, 2, 10])
def test_wrong_band_centres_are_corrected_and_told(data, error_nm):
    cube, centres = real(data, "airport-2")
    ppm_m = blob(9000, 50, 50, 3, SIDE)
    cube = with_gas(cube, centres, ppm_m)
    mended, left = (found(cube, centres + error_nm, correct_centres=each) for each in (True, False))
    assert mended.retrieval.info.provenance["centre_shift_nm"] == pytest.approx(-error_nm, abs=0.7)
    assert mended.retrieval.values[ppm_m > 1000].sum() == pytest.approx(ppm_m[ppm_m > 1000].sum(), rel=0.1)
    assert said(mended, "measured ones are used") and said(left, "stated ones are used")
    assert "centre_shift_nm" not in left.retrieval.info.provenance


def test_smile_is_corrected_for_each_detector():
    shifts = 4 * np.linspace(-1, 1, 12) ** 2
    ppm_m = np.zeros((120, 120), np.float32)
    ppm_m[20:40, :10] = ppm_m[70:90, 55:65] = 5000
    strips = [np.s_[..., 10 * number : 10 * number + 10] for number in range(12)]
    cube = np.concatenate(
        [
            with_gas(
                simulate_scene(CENTRES + nm, FWHM, ppm_m.shape, seed=0)[strip], CENTRES + nm, ppm_m[strip]
            )
            for nm, strip in zip(shifts, strips)
        ],
        axis=2,
    )
    mended, left = (found(cube, CENTRES, correct_centres=each).retrieval.values for each in (True, False))
    assert mended[20:40, :10].mean() == pytest.approx(5000, rel=0.07) != left[20:40, :10].mean()
    assert mended[70:90, 55:65].mean() == pytest.approx(5000, rel=0.15)


def test_black_pixels_in_a_plume_set_neither_its_peak_nor_its_mass():
    random, ppm_m = np.random.default_rng(0), blob(5000)
    cube = with_methane(ground(), ppm_m)
    black = random.random(ppm_m.shape) < 0.05
    cube[:, black] = 0.01 * cube[:, black] + random.normal(0, 0.002, cube[:, black].shape)
    detection = found(cube, CENTRES, screen=False)
    (plume,) = detection.plumes
    assert plume.max_ppm_m < 7500
    assert plume.ime_kg == pytest.approx(KG_PER_PPM_M * ppm_m[detection.mask.values == 1].sum(), rel=0.1)


def test_a_road_that_reads_as_gas_does_not_join_the_plume_that_it_touches():
    shape = 300, 300
    ppm_m, cube = blob(8000, 150, 100, 3, shape), ground(shape=shape)
    road = np.s_[149:152, 105:150]
    colours = np.where(CENTRES < 1000, [[0.5, 0.8, 1.6][min(band, 2)] for band in range(len(CENTRES))], 0.7)
    cube[(slice(None), *road)] *= (colours * np.exp(0.12 * methane_target(CENTRES, FWHM)))[:, None, None]
    detection = found(with_methane(cube, ppm_m), CENTRES)
    mask = detection.mask.values == 1
    assert detection.retrieval.values[road].mean() > 1500
    assert mask[ppm_m > 2000].mean() > 0.95 and not mask[:, 120:].any()


@pytest.mark.parametrize(
    ("settings", "named"),
    [
        ({"threshold": 12000}, "(--threshold) 12000 hides 1 candidate"),
        ({"method": "mf", "threshold": 1e5}, "Threshold (--threshold) hides 1 candidate"),
        ({"min_confidence": 1}, "(--min-confidence) 1 hides 1 candidate"),
    ],
)
def test_an_all_clear_names_the_setting_that_hid_a_plume(settings, named):
    detection = found(with_methane(ground(), blob(2000, width=2)), CENTRES, **settings)
    assert not detection.plumes.plumes and said(detection, named)


def test_an_all_clear_says_how_much_was_searched():
    cube = ground()
    cube[:, :30] *= 0.001
    assert (
        "Searched: 75 % of the scene; left out: dark 25 % (--no-screen-dark)"
        in found(cube, CENTRES).summary()
    )


def test_one_rule_for_confidence_wherever_the_scene_is_at_hand(run, tmp_path):
    scene = write_envi(tmp_path / "scene.img", with_methane(ground(), blob(1800, width=2)), CENTRES, FWHM)
    out, listed = tmp_path / "out", tmp_path / "listed.geojson"

    def measured(*options):
        _, _, stderr = run(
            "plumes", out / "enhancement.tif", out / "mask.tif", "-o", listed, "--pixel-size", 5, *options
        )
        return json.loads(listed.read_text())["features"][0]["properties"], stderr

    run("detect", scene, "-o", out, "--pixel-size", 5)
    assert read_layer(out / "noise.tif").info.kind == "noise"
    (own,) = (each["properties"] for each in json.loads((out / "plumes.geojson").read_text())["features"])
    by_provenance = measured()[0]
    moved = tmp_path / "moved.img"
    scene.rename(moved), scene.with_suffix(".hdr").rename(moved.with_suffix(".hdr"))
    for plume in by_provenance, measured("--scene", moved)[0]:
        assert plume["checked_by"] == "spectrum"
        for name in "confidence", "significance", "ime_sd_kg":
            assert plume[name] == pytest.approx(own[name], rel=1e-3)
    # Another scene under the old name must not be taken for it.
    write_envi(scene, ground(1), CENTRES, FWHM)
    plume, stderr = measured()
    assert (plume["checked_by"], own["checked_by"]) == ("noise", "spectrum")
    assert plume["confidence"] <= 0.5 and "--scene" in stderr


def test_the_papers_chain_is_sure_of_the_plumes_and_not_of_the_roofs(run, tmp_path):
    run("demo", "-o", tmp_path)
    product, mask, listed = (tmp_path / name for name in ("sas.tif", "sas-mask.tif", "sas.geojson"))
    run("filter", tmp_path / "scene.tif", "-o", product, "--bands", 50)
    run("segment", product, "-o", mask)
    run("plumes", product, mask, "-o", listed)
    plumes = [each["properties"] for each in json.loads(listed.read_text())["features"]]
    assert len(plumes) > 10 and sum(each["confidence"] >= 0.9 for each in plumes) == 3
