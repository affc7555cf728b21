import h5py
import numpy as np
import pytest

from plumescout.formats.raster import slabs
from plumescout.formats.sensors import hdf, open_sensor_product

CUBE = np.arange(20 * 50 * 30, dtype=np.float32).reshape(20, 50, 30)
STORED_AXES = {"bsq": (0, 1, 2), "bil": (1, 0, 2), "bip": (1, 2, 0), (1, 2, 0): (2, 0, 1)}


def opened(path, interleave, chunks):
    """The cube, and a list that gets the (bands, rows, cols) of everything asked of the library."""
    axes = STORED_AXES[interleave]
    with h5py.File(path, "w") as file:
        storage = {"chunks": tuple(chunks[axis] for axis in axes), "compression": "gzip"} if chunks else {}
        file.create_dataset("cube", data=CUBE.transpose(axes), **storage)
    cube, requests = hdf.HdfCube(hdf.HdfFile(path), "/cube", interleave), []
    box = cube._box
    cube._box = lambda *window: requests.append(window) or box(*window)
    return cube, requests


@pytest.mark.parametrize("suffix", [".nc", ".h5"])
@pytest.mark.parametrize("interleave", STORED_AXES)
@pytest.mark.parametrize("chunks", [None, (6, 16, 8), (1, 50, 30)])
def test_any_window_is_right_however_little_may_be_held(
    library, tmp_path, monkeypatch, suffix, interleave, chunks
):
    monkeypatch.setattr(slabs, "SLAB_BYTES", 6000)
    monkeypatch.setattr(hdf, "_PIECE_BYTES", 500)
    cube, _ = opened(tmp_path / f"cube{suffix}", interleave, chunks)
    rng = np.random.default_rng(1)
    for _ in range(12):
        bands = rng.choice(20, rng.integers(1, 9)).tolist()
        top, cols = rng.integers(50), slice(*sorted(rng.choice(31, 2, replace=False)))
        for rows in (slice(top, top + 3), slice(top + 1, top + 5), slice(top, None)):
            window = cube.read(bands, rows, cols)
            np.testing.assert_array_equal(window, CUBE[bands, rows, cols])
            window[:] = -1


@pytest.mark.parametrize("interleave", STORED_AXES)
def test_reading_a_few_rows_at_a_time_unpacks_each_chunk_once(library, tmp_path, interleave):
    cube, requests = opened(tmp_path / "cube.nc", interleave, (6, 16, 8))
    for start in range(0, 50, 3):
        cube.read([1, 4, 13, 14], slice(start, start + 3))
    unpacked = np.zeros((4, 4, 4), int)
    for window in requests:
        unpacked[
            tuple(slice(axis.start // size, -(-axis.stop // size)) for axis, size in zip(window, (6, 16, 8)))
        ] += 1
    assert [np.unique(band_chunks).tolist() for band_chunks in unpacked] == [[1], [0], [1], [0]]


def test_chunks_that_gdal_does_not_tell_of_are_unpacked_once_too(tmp_path):
    cube, requests = opened(tmp_path / "cube.h5", "bsq", (6, 50, 30))
    for start in range(0, 50, 3):
        cube.read([1, 4], slice(start, start + 3))
    assert requests == [(slice(1, 5), slice(0, 50), slice(0, 30))]


def test_an_unpacked_file_is_read_in_runs_of_the_chosen_bands_only(tmp_path):
    cube, requests = opened(tmp_path / "cube.nc", "bil", None)
    cube.read([12, 3, 4, 5, 13], slice(8, 10))
    assert [window[:2] for window in requests] == [(slice(3, 6), slice(8, 10)), (slice(12, 14), slice(8, 10))]


def test_a_cube_stored_column_by_column_is_not_read_anew_for_every_few_rows(library, tmp_path):
    cube, requests = opened(tmp_path / "cube.nc", (1, 2, 0), None)
    for start in range(0, 50, 3):
        cube.read([3, 4], slice(start, start + 3))
    assert requests == [(slice(3, 5), slice(0, 50), slice(0, 30))]


@pytest.mark.parametrize("suffix", [".nc", ".h5"])
def test_packed_values_are_unpacked(library, tmp_path, suffix):
    with h5py.File(tmp_path / f"packed{suffix}", "w") as file:
        file["group/counts"] = np.array([-1, -2, 4, 7], ">i2")
        file["group/counts"].attrs.update(
            _FillValue=np.int16([-1]), missing_value=np.int16(7), _Unsigned=np.bytes_("true"),
            scale_factor=0.5, add_offset=10.0, units="m",
        )  # fmt: skip
    file = hdf.HdfFile(tmp_path / f"packed{suffix}")
    assert (file.arrays(), file.text("/group/counts", "units")) == (["/group/counts"], "m")
    np.testing.assert_array_equal(file.unpacked("/group/counts"), [np.nan, 65534 / 2 + 10, 12, np.nan])


def test_a_real_file_names_its_axes_and_bands(library, data):
    file = hdf.HdfFile(next((data / "emit").glob("*MASK*")))
    assert file.dimensions("/mask") == ["downtrack", "crosstrack", "bands"]
    assert file.strings("/sensor_band_parameters/mask_bands")[2] == "Water flag"
    assert file.named("l(on|at)") in (["/location/lon", "/location/lat"], ["/location/lat", "/location/lon"])
    assert not file.has("/_band_mask_last")


def test_other_files_are_left_to_the_generic_readers(tmp_path):
    opened(tmp_path / "cube.h5", "bsq", None)
    (tmp_path / "notes.xml").write_text("<notes/>")
    for name in ("cube.h5", "notes.xml", "absent.nc", "", "a\0b"):
        assert open_sensor_product(f"{tmp_path}/{name}") is None
