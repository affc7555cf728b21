import math
import warnings
from dataclasses import replace

import numpy as np
import pytest
from scipy import ndimage

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.core.network.card import SUN_NORMALISED, NetworkCard
from plumescout.formats.array_scene import ArrayScene
from plumescout.formats.geo.grid import Grid, MapLookup
from plumescout.formats.layer import PPM_M, Layer, LayerInfo
from plumescout.formats.scene import Acquisition, Bands
from plumescout.pipeline.segment.colours import colours_within
from plumescout.pipeline.segment.job import segment
from plumescout.pipeline.segment.settings import SegmentSettings
from support.networks import box_model, save_model

pytestmark = pytest.mark.filterwarnings("ignore:.*does not say which product it was trained on")

SHAPE = (64, 80)
AVIRIS_NG = (247.29259, 280.84561, 299.62350)
STARCOP = Acquisition("AVIRIS-NG", 1.0, sun_normalised=True)
FIXED = NetworkCard(("mag1c-sas",), "divisors", (10, 20, 30, 1000), SUN_NORMALISED)


def product(kind="mag1c-sas", units=PPM_M, sigma=100.0, **parameters):
    values = np.random.default_rng(0).normal(0, sigma, SHAPE).astype(np.float32)
    values[20:32, 30:50] += 12 * sigma
    return Layer(values, Grid(*SHAPE), LayerInfo(kind, units, provenance={"parameters": parameters}))


def scene(acquisition=STARCOP, centres=(640, 550, 460), cube=None):
    cube = np.full((3, *SHAPE), 40, np.float32) if cube is None else cube
    bands = Bands(np.array(centres, float), np.full(3, 6.0), np.ones(3, bool))
    return ArrayScene(cube, bands, acquisition=acquisition)


@pytest.fixture
def model(tmp_path):
    def settings(card=None, weights=(0, 0, 0, 1), **changes):
        path = box_model(tmp_path / "model.onnx", weights, card=card)
        return SegmentSettings(model=str(path), **changes)

    return settings


def divisors(*arguments):
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("always")
        used = segment(*arguments).mask.info.provenance["divisors"]
    return used, " ".join(str(each.message) for each in caught)


def test_morphology_says_which_threshold_it_used():
    result = segment(product(), SegmentSettings(threshold_sigmas=3))
    assert result.threshold == pytest.approx(300, rel=0.1)
    assert result.mask.info.provenance["threshold"] == result.threshold
    assert f"above {result.threshold:.0f} ppm·m, automatic" in result.summary()
    assert result.mask.values.sum() == 12 * 20 - 4
    assert segment(product(), SegmentSettings(threshold=0)).threshold == 0


def test_a_threshold_in_the_wrong_units_warns():
    with pytest.warns(PlumeScoutWarning, match="other units"):
        segment(product("cem", "radiance", 0.002), SegmentSettings(threshold=300))
    with pytest.warns(PlumeScoutWarning, match="Most of the image"):
        segment(product(), SegmentSettings(threshold=-400))


@pytest.mark.parametrize(
    ("acquisition", "kind", "units", "expected"),
    [
        (STARCOP, "mag1c-sas", PPM_M, (*AVIRIS_NG, 1218.28137)),
        (STARCOP, "mag1c-tile", PPM_M, (*AVIRIS_NG, 1142.82263)),
        (STARCOP, "mf", PPM_M, (*AVIRIS_NG, 1218.28137)),
        (STARCOP, None, None, (*AVIRIS_NG, 1218.28137)),
        (STARCOP, None, "ppb", (*AVIRIS_NG, 1218.28137 / 8)),
        (STARCOP, "cem", "radiance", (*AVIRIS_NG, 0.0184879)),
        (STARCOP, "mf", "radiance", (*AVIRIS_NG, 0.0182384)),
        (STARCOP, "ace", "1", (*AVIRIS_NG, 0.0728896)),
        (Acquisition("EMIT", 1.0), "mag1c-sas", PPM_M, (98.91703, 112.33824, 119.84940, 2436.56274)),
        (Acquisition("EMIT", 0.1), "mag1c", PPM_M, (989.1703, 1123.3824, 1198.4940, 2436.56274)),
    ],
)
def test_published_divisors(model, acquisition, kind, units, expected):
    assert divisors(product(kind, units), model(), scene(acquisition))[0] == pytest.approx(expected)


def test_plain_radiance_gives_what_its_sun_normalised_form_gives(model):
    sun = math.pi * 1.01**2 / math.cos(math.radians(60))
    cube = np.random.default_rng(1).uniform(10, 90, (3, *SHAPE)).astype(np.float32)
    cem, settings = product("cem", "radiance", 0.002), model(weights=(1, -2, 3, 1))
    expected = segment(cem, settings, scene(cube=cube)).probability.values
    watts = Acquisition("AVIRIS-NG", 0.1, sun_zenith_deg=60, earth_sun_au=1.01)
    plain = segment(replace(cem, values=cem.values * 10 / sun), settings, scene(watts, cube=cube * 10 / sun))
    np.testing.assert_allclose(plain.probability.values, expected, atol=1e-5)


@pytest.mark.parametrize(
    ("acquisition", "missing"),
    [(Acquisition(), "radiance units"), (Acquisition("AVIRIS-NG", 1.0), "sun angle")],
)
def test_unknown_units_are_scaled_robustly_and_said_so(model, acquisition, missing):
    used, said = divisors(product("cem", "radiance", 3.0), model(), scene(acquisition))
    counts = scene(acquisition, cube=np.full((3, *SHAPE), 4000, np.float32))
    in_counts, _ = divisors(product("cem", "radiance", 300.0), model(), counts)
    assert in_counts == pytest.approx([100 * each for each in used], rel=1e-4)
    assert missing in said and "its own noise" in said


def test_a_noisy_unknown_sensor_raises_the_products_divisor(model):
    assert divisors(product(), model(), scene(Acquisition()))[0][3] == 1218.28137
    used, said = divisors(product(sigma=2000), model(), scene(Acquisition()))
    assert used[3] > 8000 and "No divisors are published" in said


def test_divisors_come_from_the_user_then_the_card(model):
    assert divisors(product(), model(FIXED), scene()) == ([10, 20, 30, 1000], "")
    assert divisors(product(), model(FIXED, divisors="1, auto,3,4e3"), scene())[0] == [1, 20, 3, 4000]
    assert "unknown" not in divisors(product(), model(divisors="1 2 3 4e3"), scene(Acquisition()))[1]
    with pytest.raises(InputError, match="do not apply"):
        segment(product(), model(NetworkCard(), divisors="1,2,3,4"), scene())


@pytest.mark.parametrize("text", ["1,2,3", "1,2,3,0", "1,2,3,nan", "247,3;280,8;299,6;1218", "a,b,c,d"])
def test_bad_divisors(text):
    with pytest.raises(InputError, match="four positive numbers"):
        SegmentSettings(divisors=text)


def test_the_wrong_product_is_never_silent(model):
    with pytest.raises(InputError, match=r"cem product, but model\.onnx was trained on mag1c-sas"):
        segment(product("cem", "radiance"), model(FIXED), scene())
    additive = NetworkCard(("mf",), target_model="additive")
    for card, layer, message in [
        (FIXED, product("mag1c"), "mag1c product, but"),
        (NetworkCard(("cem",)), product("ace", "1"), "ace product, but"),
        (FIXED, product(None, None), "does not say which filter"),
        (additive, product("mf", target_model="multiplicative"), "multiplicative mf product"),
        (None, product(), "does not say which product"),
    ]:
        with pytest.warns(PlumeScoutWarning, match=message):
            segment(layer, model(card), scene())
    for kind in ("mask", "probability"):
        with pytest.raises(InputError, match="Choose a filter's"):
            segment(product(kind), model(), scene())


@pytest.mark.parametrize(
    ("given", "cause"), [(None, "No RGB scene"), (scene(centres=(2200, 2300, 2400)), "no visible bands")]
)
def test_without_colours(model, given, cause):
    with pytest.raises(InputError, match=f"{cause}.*needs colours"):
        segment(product(), model(FIXED), given)
    with pytest.warns(PlumeScoutWarning, match=f"{cause}.*sees only the product"):
        mask = segment(product(), model(NetworkCard(rgb_optional=True)), given).mask.values
    assert mask[20:32, 30:50].all()


def test_a_networks_threshold_is_a_probability(model):
    card = replace(FIXED, threshold=0.7)
    expected = 1 / (1 + np.exp(0.5 - np.clip(product().values / 1000, 0, 2)))
    for settings, threshold in [(model(card), 0.7), (model(card, threshold=0.6), 0.6)]:
        result = segment(product(), settings, scene())
        np.testing.assert_allclose(result.probability.values, expected, atol=1e-6)
        np.testing.assert_array_equal(result.mask.values, expected > threshold)
    with pytest.raises(InputError, match="probability from 0 to 1"):
        segment(product(), model(card, threshold=300), scene())


def test_a_model_that_ends_in_a_sigmoid_is_not_squashed_twice(tmp_path, model):
    nodes = [("Conv", ["x", "w", "b"], "logits", {}), ("Sigmoid", ["logits"], "y", {})]
    path = save_model(tmp_path / "s.onnx", nodes, {"w": np.reshape([0, 0, 0, 1], (1, 4, 1, 1)), "b": [-0.5]})
    with pytest.warns(PlumeScoutWarning, match="read as probabilities"):
        result = segment(product(), SegmentSettings(model=str(path)), scene())
    np.testing.assert_array_equal(result.mask.values, segment(product(), model(), scene()).mask.values)


def test_a_swaths_colours_follow_its_product_onto_the_map(model):
    cube = np.zeros((3, *SHAPE), np.float32)
    cube[0, 5:9, 60:70] = 10
    swath = scene(cube=cube)
    source = np.pad(np.rot90(np.arange(64 * 80).reshape(SHAPE)), 6, constant_values=-1)
    lookup = MapLookup(Grid(*source.shape, (5e5, 30, 0, 4e6, 0, -30), epsg=32613), source)
    swath.map_lookup = lambda: lookup
    settings = model(FIXED, weights=(1, 0, 0, 0))
    np.testing.assert_array_equal(segment(product(), settings, swath).mask.values, cube[0] > 0)
    placed = segment(product().placed(lookup), settings, swath).mask.values
    np.testing.assert_array_equal(placed, np.pad(np.rot90(cube[0] > 0) * 1, 6, constant_values=255))
    with pytest.raises(InputError, match="does not lie on the pixels"):
        segment(product().placed(lookup), settings, scene())


@pytest.mark.filterwarnings("ignore:Most of the image")
@pytest.mark.parametrize("is_placed", [False, True])
def test_colours_beyond_the_memory_wait_on_disk_and_change_no_bit(model, is_placed):
    shape = (1500, 400)
    cube = np.random.default_rng(0).uniform(1, 50, (3, *shape)).astype(np.float32)
    swath, layer = scene(cube=cube), replace(product(), values=cube[0] - 20, grid=Grid(*shape))
    if is_placed:
        source = np.arange(cube[0].size).reshape(shape)[::-1]
        lookup = MapLookup(Grid(*shape, (5e5, 30, 0, 4e6, 0, -30), epsg=32613), source)
        swath.map_lookup, layer = lambda: lookup, layer.placed(lookup)
    with colours_within(3, swath, layer.grid) as rgb:
        assert [isinstance(band, np.ndarray) for band in rgb] == [True, False, False]
    card = NetworkCard(("mag1c-sas",), "noise")
    little, much = (segment(layer, model(card, (1, -2, 3, 1), memory=each), swath) for each in (3, 128))
    np.testing.assert_array_equal(little.probability.values, much.probability.values)


@pytest.mark.filterwarnings("ignore:No RGB scene")
@pytest.mark.parametrize("segmenter", ["morphology", "linknet"])
def test_an_obvious_plume_is_found_through_stripes_of_no_data(segmenter):
    rows, cols = np.mgrid[:150, :700]
    plume = 20 * np.exp(-(((rows - 70) / 12) ** 2) - ((cols - 400) / 40) ** 2)
    values = (plume + np.random.default_rng(2).normal(size=plume.shape)).astype(np.float32) * 0.003
    values[:, ::25] = values[68:70] = np.nan
    layer = Layer(values, Grid(*values.shape), LayerInfo("cem", "radiance"))
    mask = segment(layer, SegmentSettings(segmenter=segmenter)).mask.values
    np.testing.assert_array_equal(mask == 255, np.isnan(values))
    assert (mask[(plume > 8) & layer.valid] == 1).mean() > 0.95
    assert (mask[~ndimage.binary_dilation(plume > 0.5, iterations=8)] == 1).mean() < 0.002
