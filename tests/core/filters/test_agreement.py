"""The fast filters against the direct float64 formulas and the published implementations."""

import numpy as np
import pytest

from plumescout.core import ace, mag1c, mag1c_sas, matched_filter
from plumescout.core.filters import iteration
from support import direct
from support.filter_cases import BACKGROUNDS, FILTERS, assert_agrees, real, simulated

on_real_scenes = pytest.mark.parametrize(
    ("scene", "plume"),
    [
        pytest.param(scene, plume, marks=() if plume and scene == "urban-2" else pytest.mark.heavy)
        for scene in BACKGROUNDS
        for plume in (False, True)
    ],
)


@on_real_scenes
@pytest.mark.parametrize("name", FILTERS)
def test_real_scenes_equal_the_formulas(data, scene, plume, name):
    cube, target = real(data, scene, plume)
    fast, formula = FILTERS[name]
    assert_agrees(fast(cube, target), formula(cube, target), name)


@pytest.mark.heavy
@pytest.mark.parametrize("scene", ["airport-2", "beach-2", "urban-2"])
@pytest.mark.parametrize("name", ["mf", "cem", "ace", "mag1c-sas"])
def test_large_real_scenes_survive_float32(data, scene, name):
    # Repeating a scene makes its rounding errors add up instead of averaging out.
    cube, target = real(data, scene, plume=True)
    cube = np.tile(cube, (1, 3, 2))
    fast, formula = FILTERS[name]
    assert_agrees(fast(cube, target), formula(cube, target), name)


@on_real_scenes
def test_additive_filters_equal_spectral_python(data, scene, plume):
    spectral = pytest.importorskip("spectral")
    cube, target = real(data, scene, plume)
    image = cube.transpose(1, 2, 0).astype(np.float64)
    options = {"target_model": "additive"}
    assert_agrees(matched_filter(cube, target, **options), spectral.matched_filter(image, target), "mf")
    assert_agrees(ace(cube, target, **options), spectral.ace(image, target), "ace")


@on_real_scenes
def test_mag1c_forms_equal_the_authors_library(data, scene, plume):
    peer = pytest.importorskip("onboard_methane_detection")
    from onboard_methane_detection.mag1c_sas_base import acrwl1mf

    cube, target = real(data, scene, plume)
    exact = cube.astype(np.float64)
    sas = peer.mag1c_sas(exact.copy(), target).reshape(cube.shape[1:])
    assert_agrees(mag1c_sas(cube, target, sampling="plain"), sas, "mag1c-sas")
    tile = acrwl1mf(direct.pixels_of(exact)[None].copy(), target[None, None], 30)[0]
    assert_agrees(mag1c(cube, target, "tile"), tile.reshape(cube.shape[1:]), "mag1c")
    columns = acrwl1mf(exact.transpose(2, 1, 0).copy(), target[None, None], 30)[0]
    assert_agrees(mag1c(cube, target), columns[:, :, 0].T, "mag1c")


@pytest.mark.heavy
def test_default_sas_is_the_authors_on_the_papers_tile():
    peer = pytest.importorskip("onboard_methane_detection")
    cube, target = simulated(shape=(512, 512), bands=72)
    assert_agrees(mag1c_sas(cube, target), peer.mag1c_sas(cube.astype(np.float64), target)[0], "mag1c-sas")


@pytest.mark.parametrize("name", ["mag1c", "mag1c-tile", "mag1c-sas"])
@pytest.mark.parametrize(
    "options",
    [{"iterations": 0}, {"iterations": 3}, {"albedo": False}, {"sparsity": False}, {"shrinkage": 1e-3}],
    ids=str,
)
def test_mag1c_options_follow_the_formula(name, options):
    cube, target = simulated()
    fast, formula = FILTERS[name]
    result = fast(cube, target, **options)
    assert_agrees(result, formula(cube, target, **options), name)
    assert np.abs(result - fast(cube, target)).max() > 1


@pytest.mark.parametrize("shape", [(90, 24), (240, 220)])
@pytest.mark.parametrize(
    ("name", "options"),
    [
        ("mf", {"target_model": "additive"}),
        ("mf", {"shrinkage": 0.01}),
        ("ace", {"signed": True}),
        ("ace", {"shrinkage": 0.01, "target_model": "additive"}),
        ("mag1c-sas", {"sparsity_iterations": 1}),
    ],
)
def test_other_options_follow_the_formula(name, options, shape):
    cube, target = simulated(shape=shape)
    fast, formula = FILTERS[name]
    assert_agrees(fast(cube, target, **options), formula(cube, target, **options), name)


@pytest.mark.parametrize("name", ["mf-column", "mag1c"])
def test_column_groups_share_statistics(name):
    cube, target = simulated()
    fast, formula = FILTERS[name]
    assert_agrees(fast(cube, target, column_group=5), formula(cube, target, width=5), name)


@pytest.mark.parametrize("name", ["mf", "mag1c-tile", "mag1c-sas"])
def test_tiles_are_filtered_alone_and_absorb_a_small_remainder(name):
    cube, target = simulated(shape=(90, 70))
    fast, formula = FILTERS[name]
    tiles = [
        [formula(cube[:, rows, cols], target) for cols in (slice(0, 40), slice(40, 70))]
        for rows in (slice(0, 40), slice(40, 90))
    ]
    assert_agrees(fast(cube, target, tile_size=40), np.block(tiles), name)


def test_near_noiseless_data_keeps_dead_pixels_in_play(monkeypatch):
    rng = np.random.default_rng(1)
    _, target = simulated()
    cube = 1 + rng.normal(0, 5e-7, (len(target), 260, 260))
    cube[:, 40:50, 40:50] *= 1 + 1e-4 * target[:, None, None]
    runs, iterate = [], iteration.Mag1c._iterate

    def spy(self, region, background, drop_dead):
        runs.append(drop_dead)
        return iterate(self, region, background, drop_dead)

    monkeypatch.setattr(iteration.Mag1c, "_iterate", spy)
    assert_agrees(mag1c(cube, target, "tile"), direct.on_tile(direct.mag1c, cube, target), "mag1c")
    assert runs == [True, False]
