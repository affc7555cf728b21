import tarfile
from pathlib import Path

import pytest

import plumescout

RELEASES = sorted(path.parent for path in Path(__file__).parent.glob("*/names.txt"))


@pytest.fixture(params=RELEASES, ids=lambda path: path.name)
def release(request):
    """The folder that scripts/record_release.py wrote for a version."""
    return request.param


@pytest.fixture
def files(release, tmp_path):
    """A copy of the files that the release wrote; scripts/release_files.py says what they hold."""
    folder = tmp_path.resolve() / "stored"
    with tarfile.open(release / "files.tar.xz") as archive:
        for entry in archive:
            (folder / entry.name).parent.mkdir(parents=True, exist_ok=True)
            (folder / entry.name).write_bytes(archive.extractfile(entry).read())
    return folder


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
