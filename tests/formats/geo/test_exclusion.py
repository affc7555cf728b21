import numpy as np
import pytest

from plumescout.core.errors import InputError, PlumeScoutWarning
from plumescout.formats.geo.exclusion import read_exclusion
from plumescout.formats.geo.grid import Grid
from plumescout.formats.layer import Layer
from plumescout.formats.opening import open_scene
from plumescout.formats.raster.layer_io import read_layer, write_layer
from support.aviris_products import write_aviris_envi
from support.enmap_products import write_raster
from support.hdf_products import write_emit, write_prisma
from support.swaths import Swath, reproject

SHAPE = (40, 36)
SWATH = Swath(SHAPE, 60.0, heading_deg=125.0)


@pytest.fixture(scope="module")
def emit(tmp_path_factory):
    with open_scene(write_emit(tmp_path_factory.mktemp("emit"), SHAPE).path) as scene:
        yield scene


def box_mask(path, transform, shape, epsg, swath=SWATH):
    """Marks the ground under rows 5 to 14 and columns 20 to 29 of the swath."""
    row, col = np.indices(shape) + 0.5
    row, col = swath.pixel_at(*reproject(*Grid(*shape, transform).to_map(col, row), epsg, swath.epsg))
    return write_raster(path, ((abs(row - 9.5) < 5) & (abs(col - 24.5) < 5)).astype("u1"), transform, epsg)


def assert_is_the_box(excluded, margin):
    assert excluded[5 + margin : 15 - margin, 20 + margin : 30 - margin].all()
    assert excluded.sum() == excluded[5 - margin : 15 + margin, 20 - margin : 30 + margin].sum()
    assert np.argwhere(excluded).mean(axis=0) == pytest.approx((9.5, 24.5), abs=0.25)


def test_a_mask_in_sensor_geometry_is_taken_as_it_is(emit, tmp_path):
    values = np.zeros(SHAPE, np.float32)
    values[0, :4] = 1, -2, 0.5, np.nan
    write_layer(tmp_path / "mask.img", Layer(values, Grid(*SHAPE)))
    assert np.argwhere(read_exclusion(tmp_path / "mask.img", emit)).tolist() == [[0, 0], [0, 1], [0, 2]]


def test_a_mask_drawn_on_an_output_reaches_the_swath(emit, tmp_path):
    grid = emit.map_lookup().grid
    assert_is_the_box(
        read_exclusion(box_mask(tmp_path / "mask.tif", grid.transform, grid.shape, 4326), emit), 1
    )


@pytest.mark.parametrize(
    ("size", "epsg", "rotation"), [(10, 32613, 0), (20, 3857, 0), (15, 32614, 30), (2e-4, 4326, 0)]
)
def test_a_mask_on_any_grid_and_crs(emit, tmp_path, size, epsg, rotation):
    mask = box_mask(tmp_path / "mask.tif", *SWATH.frame(size, epsg, rotation), epsg)
    assert_is_the_box(read_exclusion(mask, emit), 1)


def test_a_north_up_mask_on_a_rotated_scene(tmp_path):
    swath = Swath(SHAPE, 5.0, heading_deg=125.0)
    mask = box_mask(tmp_path / "mask.tif", *swath.frame(1e-5, 4326), 4326, swath)
    with open_scene(write_aviris_envi(tmp_path, SHAPE, ortho=True).path) as scene:
        row, col = np.nonzero(read_exclusion(mask, scene))
        found = np.array(swath.pixel_at(*scene.grid.to_map(col + 0.5, row + 0.5)))
    assert np.abs(found.T - (9.5, 24.5)).max() < 5.2
    assert len(row) * 4.5**2 == pytest.approx(100 * 5**2, rel=0.05)


def test_a_mask_in_degrees_on_the_antimeridian(tmp_path, data):
    swath = Swath(SHAPE, 30.0, heading_deg=180.0, centre_lonlat=(179.9999, -16.8))
    mask = write_raster(tmp_path / "mask.tif", np.ones((1, 1), "u1"), (-180, 1, 0, -16, 0, -1), 4326)
    with open_scene(write_prisma(tmp_path, data, SHAPE, swath=swath).path) as scene:
        excluded = read_exclusion(mask, scene)
    assert np.mean(excluded == (swath.lonlat()[0] < 0)) > 0.97


def test_a_mask_that_misses_the_scene_or_cannot_be_placed_is_named(emit, tmp_path):
    far = write_raster(tmp_path / "far.tif", np.ones((5, 5), "u1"), (10, 1, 0, 50, 0, -1), 4326)
    with pytest.warns(PlumeScoutWarning, match="marks no pixel"):
        assert not read_exclusion(far, emit).any()
    with pytest.raises(InputError, match="the mask has no CRS"):
        read_exclusion(write_raster(tmp_path / "small.tif", np.ones((5, 5), "u1")), emit)


def test_excluded_pixels_are_no_data_in_the_output(emit, run, tmp_path):
    mask = box_mask(tmp_path / "mask.tif", *SWATH.frame(10), SWATH.epsg)
    words = "--method", "mf", "--exclude", mask, "--sensor-geometry"
    assert run("filter", emit.path, "-o", tmp_path / "out.tif", *words)[0] == 0
    assert_is_the_box(~read_layer(tmp_path / "out.tif").valid, 1)
