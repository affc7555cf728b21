import math
from dataclasses import dataclass
from types import SimpleNamespace

import numpy as np
import pytest

from plumescout.core.errors import PlumeScoutWarning
from plumescout.core.target import LightPath
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import PPM_M, Layer, LayerInfo
from plumescout.formats.raster.layer_io import read_layer, write_layer
from plumescout.formats.scene import Acquisition
from plumescout.pipeline.inputs.angles import light_path, target_scale
from plumescout.pipeline.inputs.placement import output_lookup
from plumescout.pipeline.settings import GeometrySettings, like

SCALED = GeometrySettings(scale_for_angles=True)


def seen(sun, view=None, **more):
    return SimpleNamespace(acquisition=Acquisition(sun_zenith_deg=sun, view_zenith_deg=view, **more))


# How much deeper than ours a radiative-transfer target is at air masses 2, 2.31, 3 and 3.92.
@pytest.mark.parametrize(
    ("sun", "view", "ratio"), [(0, 0, 1.0), (30, 30, 1.10), (60, None, 1.30), (70, 0, 1.56)]
)
def test_scale_follows_the_air_mass(sun, view, ratio):
    assert target_scale(seen(sun, view), SCALED) == pytest.approx(ratio, rel=0.03)
    assert target_scale(seen(sun, view), GeometrySettings()) == 1


@pytest.mark.parametrize(
    ("facts", "height_km"),
    [
        ({"sensor": "EMIT"}, math.inf),
        ({}, math.inf),
        ({"sensor": "AVIRIS-NG"}, 5),
        ({"sensor": "AVIRIS-NG", "sensor_height_km": 2.5}, 2.5),
        ({"sensor": "AVIRIS-NG", "sensor_height_km": math.nan}, 5),
        ({"sensor_height_km": 8}, 8),
    ],
)
def test_the_height_is_the_scenes_own_or_else_its_sensors(facts, height_km):
    assert light_path(seen(40, -10, **facts), SCALED) == LightPath.of(40, 10, height_km)


def test_the_same_angles_deepen_the_absorption_more_from_an_aircraft():
    # The layered model, line by line, gives 1.06 for an overhead sun and 3 km.
    assert target_scale(seen(0, sensor_height_km=3), SCALED) == pytest.approx(1.06, abs=0.02)


def test_the_height_survives_in_a_raster(tmp_path):
    info = LayerInfo("mf", PPM_M, Acquisition(sensor_height_km=3.25))
    written = write_layer(tmp_path / "map.tif", Layer(np.ones((2, 2), np.float32), Grid(2, 2), info))
    assert read_layer(written).info.acquisition.sensor_height_km == 3.25


def test_a_very_low_sun_is_a_warning():
    with pytest.warns(PlumeScoutWarning, match="rough"):
        assert 1.56 < target_scale(seen(95), SCALED) < 4


def test_unknown_angles_are_a_warning_wherever_the_scaling_is_on():
    @dataclass(frozen=True)
    class OnByDefault(GeometrySettings):
        scale_for_angles: bool = like(GeometrySettings, "scale_for_angles", default=True)

    for settings in SCALED, OnByDefault():
        with pytest.warns(PlumeScoutWarning, match="no sun angle"):
            assert target_scale(seen(None), settings) == 1


def test_a_projected_cube_cannot_go_back_to_sensor_geometry():
    with pytest.warns(PlumeScoutWarning, match="no effect"):
        assert (
            output_lookup(SimpleNamespace(in_sensor_geometry=False), GeometrySettings(sensor_geometry=True))
            is None
        )
