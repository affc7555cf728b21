import numpy as np
import pytest
from scipy import ndimage

from plumescout.core.detection import Significance, find_plumes, painted
from plumescout.core.detection.finding import confidence, score_needed, weigh
from plumescout.core.detection.outline import Candidate, _merged
from plumescout.core.planes import binned, blurred, widened
from plumescout.core.plumes.shapes import Region, label_plumes, regions
from plumescout.core.source import as_source
from support.detection import CENTRES, SHAPE, SWIR, blob, f1, ground, search, with_methane


@pytest.mark.parametrize("shape", [(1, 1), (5, 70), (33, 64), (100, 3)])
def test_plane_helpers_agree_with_scipy(shape):
    plane = np.random.default_rng(0).random(shape, np.float32)
    for sigma in (0.7, 1.5, 6):
        expected = ndimage.gaussian_filter(plane, sigma, mode="constant", truncate=2.7)
        np.testing.assert_allclose(blurred(plane, sigma), expected, rtol=1e-5)
    assert np.array_equal(widened(plane > 0.97, 2), ndimage.maximum_filter(plane > 0.97, 5, mode="constant"))
    assert binned(plane, 4)[0, 0] == pytest.approx(plane[:4, :4].sum())
    assert binned(plane, 4).sum() == pytest.approx(plane.sum())


@pytest.mark.parametrize("correlation", [0, 1.5])
def test_scores_are_in_standard_deviations_even_if_noise_is_correlated(correlation):
    values = ndimage.gaussian_filter(np.random.default_rng(0).normal(size=(400, 400)), correlation)
    maps = Significance.of((500 * values / values.std()).astype("f4"), np.full(values.shape, 500, "f4"))
    for scale in maps.scales:
        assert scale.score.std() == pytest.approx(1, abs=0.1)
    assert not find_plumes(maps)


def test_noisy_pixels_count_for_less():
    noise = np.full(SHAPE, 300, np.float32)
    noise[80:] = 30000
    values = np.random.default_rng(0).normal(0, noise).astype("f4") + blob(3000)
    mask = painted(find_plumes(Significance.of(values, noise)), SHAPE) > 0
    assert f1(mask, blob(3000)) > 0.9 and not mask[80:].any()


def test_two_plumes_are_outlined_at_1000_ppm_m():
    ppm_m = blob(12000) + blob(4000, 90, 25, width=2)
    _, findings, mask = search(with_methane(ground(), ppm_m))
    assert len(findings) == 2 and f1(mask, ppm_m) > 0.9
    assert all(each.confidence > 0.99 and each.verdict.explained > 0.7 for each in findings)


def test_a_plume_that_never_reaches_1000_ppm_m_is_found_on_quiet_ground():
    _, findings, mask = search(with_methane(ground(noise=0.3, stripes=0.3), blob(700)))
    assert len(findings) == 1 and mask[40, 70]


@pytest.mark.parametrize("cover", ["mixed", "desert", "urban"])
def test_plume_free_ground_is_quiet(cover):
    assert not search(ground(1, land_cover=cover))[1]


def test_a_roof_that_reads_as_methane_fails_on_its_spectrum():
    roof = Region(1, np.s_[30:44, 60:74], np.ones((14, 14), bool))
    ppm_m = np.zeros(SHAPE)
    ppm_m[roof.window] = 1500
    plume = with_methane(ground(), ppm_m)
    painted_roof = plume.copy()
    painted_roof[:, ppm_m > 0] *= 1 + 0.02 * np.sin(CENTRES / 7)[:, None]
    result = search(plume)[0]
    maps = Significance.of(result.enhancement, result.noise)
    real, false = (
        weigh([Candidate(roof, 10)], maps, as_source(cube[SWIR]), result.background)[0]
        for cube in (plume, painted_roof)
    )
    assert real.confidence > 0.99 and false.confidence < 0.9
    assert false.relative_sd > 2 * real.relative_sd


def test_a_larger_scene_needs_a_higher_score():
    needed = [score_needed(0.9, pixels) for pixels in (100, 10**4, 10**6)]
    assert needed[0] == needed[1] < needed[2]
    assert confidence(needed[2], 10**6) == pytest.approx(0.9)
    # A hundred scenes are all quiet as often as one that is a hundred times the size.
    assert confidence(7, 10**4) ** 100 == pytest.approx(confidence(7, 10**6))


@pytest.mark.parametrize("gap", [0, 1, 3, 4])
def test_merging_by_runs_of_rows_equals_merging_the_whole_plane(gap):
    mask = np.random.default_rng(gap).random((300, 12)) < 0.03

    def pixels(found):
        return sorted(np.ravel_multi_index(each.pixels(), mask.shape).tolist() for each in found)

    assert pixels(_merged(mask, gap)) == pixels(regions(label_plumes(mask, gap)))
