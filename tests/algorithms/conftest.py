from types import SimpleNamespace

import pytest
from qgis.core import QgsProject

import plumescout
from support.processing import process


@pytest.fixture(scope="session", autouse=True)
def plugin(qgis_processing, qgis_iface):
    plugin = plumescout.classFactory(qgis_iface)
    plugin.initProcessing()
    yield plugin
    plugin.unload()


@pytest.fixture
def project():
    yield QgsProject.instance()
    QgsProject.instance().clear()


@pytest.fixture(scope="session")
def demo(plugin, tmp_path_factory):
    """A simulated scene with one plume, its truth, and a map and a mask made from it."""
    folder = tmp_path_factory.mktemp("qgis demo é")
    scene, truth, product, mask = (folder / f"{name}.tif" for name in ("scene", "truth", "product", "mask"))
    process("demoscene", ROWS=160, COLUMNS=96, PLUME_COUNT=1, LAND_COVER="desert", OUTPUT=scene, TRUTH=truth)
    process("matchedfilter", INPUT=scene, OUTPUT=product)
    process("morphology", INPUT=product, OUTPUT=mask)
    return SimpleNamespace(scene=scene, truth=truth, product=product, mask=mask)
