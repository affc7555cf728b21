import pytest

from plumescout.formats.sensors import hdf_libraries


@pytest.fixture(params=["gdal", "h5py"])
def library(request, monkeypatch):
    """Runs a test once with each library that reads HDF5."""
    if request.param == "h5py":
        monkeypatch.setattr(hdf_libraries, "has_gdal", lambda: False)
    return request.param
