import numpy as np

from plumescout.core import drawing


def test_the_ramp_gets_lighter_all_the_way():
    lightness = drawing.colourise(np.linspace(0, 1, 32)) @ [0.2126, 0.7152, 0.0722]
    assert (np.diff(lightness) > 0).all()


def test_stretch_does_not_depend_on_units_and_survives_flat_or_empty_planes():
    plane = np.random.default_rng(0).random((30, 30)).astype(np.float32)
    assert np.array_equal(drawing.stretch(plane), drawing.stretch(plane * 1024))
    assert not drawing.stretch(np.ones((3, 3), np.float32)).any()
    assert not drawing.stretch(np.full((3, 3), np.nan, np.float32)).any()


def test_shrinking_keeps_a_single_pixel():
    plane = np.full((10, 11), np.nan)
    plane[9, 10] = 7
    assert drawing.shrink_peaks(plane, 4)[2, 2] == 7


def test_paint_cuts_off_what_lies_outside():
    image = np.zeros((4, 4, 3), np.uint8)
    drawing.paint(image, -1, 3, np.ones((3, 3)), (9, 9, 9))
    assert np.argwhere(image[..., 0]).tolist() == [[0, 3], [1, 3]]


def test_every_character_in_use_has_a_glyph_of_its_own():
    characters = set("0123456789 PPM·M PLUMES SIMULATED 1.5E-3 1E+6")
    assert len({drawing.lettering(each, 16).tobytes() for each in characters}) == len(characters)
