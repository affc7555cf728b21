import sys
from types import ModuleType

import pytest

from plumescout.core.errors import DependencyError
from plumescout.core.network.runtime import load_onnxruntime
from plumescout.core.published import published_linknet


@pytest.fixture
def message_on(monkeypatch):
    def message(platform, in_qgis):
        with monkeypatch.context() as patch, pytest.raises(DependencyError) as caught:
            patch.setattr(sys, "platform", platform)
            patch.setitem(sys.modules, "qgis.core", ModuleType("qgis.core"))
            if not in_qgis:
                patch.delitem(sys.modules, "qgis.core")
            load_onnxruntime()
        assert "\n" not in str(caught.value)
        return str(caught.value)

    return message


@pytest.mark.parametrize(
    ("platform", "place"), [("win32", "OSGeo4W Shell"), ("darwin", "In Terminal"), ("linux", "a terminal")]
)
def test_missing(monkeypatch, message_on, platform, place):
    monkeypatch.setitem(sys.modules, "onnxruntime", None)
    inside, outside = message_on(platform, in_qgis=True), message_on(platform, in_qgis=False)
    assert all(words in inside for words in ("not installed", place, "--no-deps", "numpy"))
    assert "not installed" in outside and "pip install" in outside and "QGIS" not in outside


@pytest.mark.parametrize(
    "failure", ["raise ImportError('DLL load\\nfailed')", "raise OSError('DLL load failed')", "import a_DLL"]
)
def test_installed_but_failing(monkeypatch, tmp_path, message_on, failure):
    (tmp_path / "onnxruntime.py").write_text(failure)
    monkeypatch.syspath_prepend(tmp_path)
    monkeypatch.delitem(sys.modules, "onnxruntime", raising=False)
    windows, linux = message_on("win32", in_qgis=True), message_on("linux", in_qgis=False)
    assert all(words in windows for words in ("installed but does not load", "DLL", "Visual C++", "1.20.1"))
    assert "installed but does not load" in linux and "Visual C++" not in linux


def test_the_published_network_says_which_package_has_it(monkeypatch):
    monkeypatch.setitem(sys.modules, "onboard_methane_detection", None)
    with pytest.raises(DependencyError, match=r"pip install .*onboard-methane-detection"):
        published_linknet()
