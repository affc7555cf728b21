"""What QGIS 4 calls, by its source. These tests run on QGIS 3."""

from types import SimpleNamespace
from unittest.mock import Mock

import pytest
from osgeo import gdal


def test_the_raster_formats_are_gdals_drivers_for_the_same_endings():
    from plumescout.algorithms.provider import Provider

    provider = Provider()
    drivers, endings = zip(*provider.supportedOutputRasterLayerFormatAndExtensions())
    assert list(endings) == provider.supportedOutputRasterLayerExtensions()
    assert all(map(gdal.GetDriverByName, drivers))
    assert provider.defaultRasterFileFormat() == drivers[0] == "GTiff"


@pytest.mark.parametrize("signal", ["update_model", "modelUpdated"])
def test_the_designer_opens_with_either_signal(monkeypatch, signal):
    from processing.modeler.ModelerDialog import ModelerDialog

    from plumescout.algorithms import menu

    designer = SimpleNamespace(show=Mock(), **{signal: Mock()})
    monkeypatch.setattr(ModelerDialog, "create", lambda _: designer)
    menu._open_designer(Mock())
    getattr(designer, signal).connect.assert_called_once()
    designer.show.assert_called_once()
