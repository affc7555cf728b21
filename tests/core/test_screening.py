import numpy as np
import pytest

from plumescout.core import screening
from plumescout.core.planes import widened


def ground(shape=(60, 60)):
    return np.random.default_rng(0).uniform(0.2, 0.4, shape).astype(np.float32)


def test_reflectance_of_a_white_surface_follows_a_5778_k_sun():
    for centre_nm in (550, 2140, 2400):
        metres = centre_nm * 1e-9
        radiance = 1.191e-16 / metres**5 / np.expm1(1.4388e-2 / (metres * 5778))
        irradiance = np.pi * radiance * (6.957e8 / 1.496e11) ** 2 * 1e-7
        white = irradiance * np.cos(np.radians(60)) / np.pi
        assert white * screening.reflectance_per_radiance(centre_nm, 60) == pytest.approx(1, rel=0.1)


def test_a_ceiling_is_saturation_and_fill_is_not():
    band = ground()
    band[:30] = np.nan
    assert not screening.saturated_pixels(band).any()
    clipped = band > 0.39
    assert np.array_equal(screening.saturated_pixels(np.minimum(band, 0.39)), clipped)
    band[40, 40] = 65535
    assert np.argwhere(screening.saturated_pixels(band)).tolist() == [[40, 40]]


@pytest.mark.parametrize(
    "band",
    [np.ones((9, 9)), np.full((9, 9), np.nan), np.rint(20 * ground()), np.kron(ground(), np.ones((4, 4)))],
)
def test_repeated_values_alone_are_not_saturation(band):
    assert not screening.saturated_pixels(band).any()


def test_a_flare_is_hot_and_a_platform_at_sea_is_only_bright():
    swir = ground() / 100
    swir[10:14, 10:14] = 0.5
    long_swir = 0.35 * swir
    swir[40, 40], long_swir[40, 40] = 2.0, 1.4
    assert np.argwhere(screening.hot_pixels(swir, long_swir)).tolist() == [[40, 40]]


def test_cloud_differs_from_a_roof_by_size_and_from_sand_and_snow_by_spectrum():
    blue, swir = ground() / 2, ground()
    blue[:12, :12], swir[:12, :12] = 0.7, 0.35
    blue[12:20, 3], swir[12:20, 3] = 0.5, 0.3
    cloud = blue > 0.4
    blue[30:36, :25], swir[30:36, :25] = 0.7, 0.35
    blue[:20, 30:], swir[:20, 30:] = 0.45, 0.7
    blue[40:, 30:], swir[40:, 30:] = 0.9, 0.05
    assert np.array_equal(screening.cloudy_pixels(blue, swir, 9), cloud)


def test_grown_is_a_dilation():
    from scipy import ndimage

    mask = ground() > 0.39
    assert np.array_equal(widened(mask), ndimage.binary_dilation(mask, np.ones((3, 3))))


@pytest.mark.parametrize(("count", "clipped"), [(32767, True), (65535, True), (32766, False)])
def test_one_pixel_at_the_end_of_a_16_bit_range_is_saturated(count, clipped):
    band = ground()
    band[5, 5] = count
    assert screening.saturated_pixels(band).sum() == clipped


def test_a_flare_is_8_times_as_bright_as_the_ground_and_a_fifth_redder():
    swir = np.ones((200, 200))
    swir[0, :3] = 8.1, 8.1, 7.9
    long_swir = 0.5 * swir
    long_swir[0, :3] *= 1.21, 1.19, 1.21
    assert np.argwhere(screening.hot_pixels(swir, long_swir)).tolist() == [[0, 0]]


@pytest.mark.parametrize(
    ("cloud", "other"), [((0.41, 0.3), (0.39, 0.3)), ((0.8, 0.11), (0.8, 0.09)), ((0.8, 0.71), (0.8, 0.73))]
)
def test_the_limits_of_a_clouds_colour(cloud, other):
    assert screening.cloud_coloured(*np.transpose([cloud, other])).tolist() == [True, False]
