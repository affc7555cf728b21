from pathlib import Path

import pytest

import plumescout

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder that scripts/record_release.py wrote for a version."""
    return request.param


@pytest.fixture
def plugin(qgis_processing, qgis_iface):
    from qgis.core import QgsApplication

    # The algorithms' tests load it for the whole session.
    if QgsApplication.processingRegistry().providerById("plumescout"):
        yield
        return
    loaded = plumescout.classFactory(qgis_iface)
    loaded.initProcessing()
    yield
    loaded.unload()
