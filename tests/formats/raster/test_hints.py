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


@pytest.mark.parametrize(
    ("description", "sensor"),
    [
        ("Well pads that emit methane", None),
        ("Emit or not: survey of the pads", None),
        ("PADS THAT EMIT METHANE", None),
        ("Flight over Tanager Ridge", None),
        ("Medido con un prisma", None),
        ("EnMAP-like bands from our drone", None),
        ("Finer than PRISMA", None),
        ("Cropped from EMIT by hand", "EMIT"),
        ("emit l1b radiance", "EMIT"),
        ("Tanager-1 over the Permian", "Tanager"),
        ("AVIRIS-NG over pads that emit methane", "AVIRIS-NG"),
    ],
)
def test_an_ordinary_word_names_no_sensor(tmp_path, description, sensor):
    path = write_envi(tmp_path / "a.img", radiance(), description=f"{{{description}}}")
    assert open_scene(path).acquisition.sensor == sensor
