from dataclasses import dataclass
from types import SimpleNamespace

import pytest

from plumescout.core import feedback
from plumescout.core.errors import PlumeScoutWarning
from plumescout.formats.scene import Acquisition
from plumescout.pipeline.inputs.angles import target_scale
from plumescout.pipeline.inputs.placement import output_lookup
from plumescout.pipeline.settings import GeometrySettings, like

SCALED = GeometrySettings(scale_for_angles=True)


def seen(sun, view=None):
    return SimpleNamespace(acquisition=Acquisition(sun_zenith_deg=sun, view_zenith_deg=view))


# How much deeper than ours a radiative-transfer target is at air masses 2, 2.31, 3 and 3.92.
@pytest.mark.parametrize(
    ("sun", "view", "ratio"), [(0, 0, 1.0), (30, 30, 1.10), (60, None, 1.30), (70, 0, 1.56)]
)
def test_scale_follows_the_air_mass(sun, view, ratio):
    assert target_scale(seen(sun, view), SCALED) == pytest.approx(ratio, abs=0.015)
    assert target_scale(seen(sun, view), GeometrySettings()) == 1


def test_a_very_low_sun_is_a_warning():
    with pytest.warns(PlumeScoutWarning, match="rough"):
        assert 1.56 < target_scale(seen(95), SCALED) < 4


def test_unknown_angles_warn_only_those_who_asked():
    @dataclass(frozen=True)
    class OnByDefault(GeometrySettings):
        scale_for_angles: bool = like(GeometrySettings, "scale_for_angles", default=True)

    with pytest.warns(PlumeScoutWarning, match="no sun angle"):
        assert target_scale(seen(None), SCALED) == 1
    listener, told = feedback.Listener(), []
    listener.inform, listener.warn = told.append, pytest.fail
    with feedback.listening(listener):
        assert target_scale(seen(None), OnByDefault()) == 1
    assert "no sun angle" in told[0]


def test_a_projected_cube_cannot_go_back_to_sensor_geometry():
    with pytest.warns(PlumeScoutWarning, match="no effect"):
        assert (
            output_lookup(SimpleNamespace(in_sensor_geometry=False), GeometrySettings(sensor_geometry=True))
            is None
        )
