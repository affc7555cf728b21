import pytest

from plumescout.formats.opening import open_scene
from plumescout.formats.raster.hints import radiance_scale
from support.rasters import radiance, write_envi


@pytest.mark.parametrize(
    ("text", "scale"),
    [
        ("AVIRIS-NG Measured Radiances in uW nm-1 cm-2 sr-1", 1),
        ("Radiance micro-watts/cm^2/nm/sr", 1),
        ("µW/cm²/sr/nm", 1),
        ("W/(m^2 sr um)", 0.1),
        ("W m-2 sr-1 nm-1", 100),
        ("mW/m2/sr/nm", 0.1),
        ("uW/cm2/sr/nm, scale factor 500", None),
        ("uW/cm2/sr/nm * 100", None),
        ("W/m2/sr/um, wavelengths in nm", None),
        ("W/m2/nm", None),
        ("radiance in counts", None),
    ],
)
def test_units_are_taken_only_where_certain(text, scale):
    assert radiance_scale(text) == scale


def test_a_description_does_not_vouch_for_integers(tmp_path):
    description = "{AVIRIS-NG Measured Radiances in uW nm-1 cm-2 sr-1}"
    for dtype, scale in (("<f4", 1), ("<i2", None)):
        found = open_scene(
            write_envi(tmp_path / "a.img", radiance(), dtype=dtype, description=description)
        ).acquisition
        assert (found.sensor, found.radiance_scale) == ("AVIRIS-NG", scale)
