from dataclasses import dataclass, replace

import numpy as np
import pytest

from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer, LayerInfo
from plumescout.formats.raster.layer_io import read_mask, write_layer
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.detect.finding import FindSettings, find_in_files
from plumescout.pipeline.detect.job import detect
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.enhance.job import enhance
from plumescout.pipeline.inputs import prepared
from plumescout.pipeline.segment.settings import SegmentSettings
from plumescout.pipeline.settings import Settings, option
from plumescout.pipeline.sweep.plan import Product, SweepSettings, detecting, filtering
from support.detection import CENTRES, FWHM, ground


@pytest.fixture
def scene():
    return ArrayScene(ground(), Bands(CENTRES, FWHM, FWHM > 0), None, Acquisition(radiance_scale=1))


def test_the_threshold_goes_to_one_step():
    assert DetectSettings(threshold=800).steps().outline == FindSettings(threshold=800)
    assert DetectSettings(method="cem", threshold=-1).steps().outline == SegmentSettings(threshold=-1)


def test_the_flat_form_is_still_a_dataclass():
    settings = replace(DetectSettings(3.0, bands=20), screen=False)
    assert (settings.wind, settings.bands, settings.screen) == (3.0, 20, False)
    assert DetectSettings(**vars(settings)) == settings == DetectSettings.from_mapping(vars(settings))


def test_a_filter_records_its_own_settings_only(scene):
    settings = DetectSettings(method="cem", wind=3, pixel_size=5, shrinkage=1e-4)
    for product in enhance(scene, settings), detect(scene, settings, pictures=False).enhancement:
        recorded = product.info.provenance["parameters"]
        assert recorded["shrinkage"] == 1e-4 and not {"wind", "threshold", "destripe"} & recorded.keys()


def test_a_scene_is_screened_once_for_filter_and_retrieval(scene, monkeypatch):
    calls, screen = [], prepared.screen_scene
    monkeypatch.setattr(prepared, "screen_scene", lambda *given: calls.append(1) or screen(*given))
    detect(scene, DetectSettings(method="cem", pixel_size=5), pictures=False)
    assert len(calls) == 1


@pytest.mark.parametrize("name", ["screen", "scale_for_angles"])
@pytest.mark.parametrize(("given", "filters", "detector"), [(None, 0, 1), (False, 0, 0), (True, 1, 1)])
def test_a_sweep_passes_on_what_was_given(scene, name, given, filters, detector):
    settings = SweepSettings(**{name: given})
    assert getattr(filtering(settings, Product("mf")), name) == filters
    assert getattr(detecting(settings, Product("detect"), scene), name) == detector


def test_a_later_option_moves_no_released_argument():
    @dataclass(frozen=True)
    class Base(Settings):
        new: int = option(0, "New", "", later=True)

    @dataclass(frozen=True)
    class Released(Base):
        old: int = option(0, "Old", "")

    assert vars(Released(7)) == {"new": 0, "old": 7}


def test_a_map_in_ppb_is_outlined_like_the_same_in_ppm_m(tmp_path):
    rows, cols = np.indices((80, 80))
    ppm_m = 6000 * np.exp(-((rows - 40) ** 2 + (cols - 40) ** 2) / 50)
    ppm_m += np.random.default_rng(0).normal(0, 100, ppm_m.shape)
    areas = []
    for units, size in ("ppm m", 1), ("ppb", 8):
        paths = [tmp_path / f"{name} {units}.img" for name in ("map", "noise", "mask")]
        for path, values in zip(paths, (ppm_m, np.full(ppm_m.shape, 100))):
            write_layer(path, Layer(np.float32(values / size), Grid(80, 80), LayerInfo(units=units)))
        with pytest.warns(UserWarning, match="not checked"):
            areas.append(np.sum(read_mask(find_in_files(*paths, FindSettings())).values == 1))
    assert areas[0] == areas[1] == pytest.approx(np.pi * 50 * np.log(6), rel=0.05)
