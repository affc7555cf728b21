import subprocess
import sys

import pytest
from qgis.core import QgsApplication, QgsProcessingParameterDefinition
from qgis.PyQt.QtCore import QCoreApplication, QEvent, QTranslator
from qgis.PyQt.QtWidgets import QMenu

import plumescout
from support.desktop import Interface
from support.processing import FILTERS, MODELS, ROOT, SELECTORS, algorithm, script

GROUPS = {
    "Detect": ["detect", "detectionlimit"],
    "Prepare": ["importscene", "targetspectrum", "demoscene", "injectplume"],
    "Select bands": list(SELECTORS),
    "Filter": [*FILTERS, "retrieval"],
    "Segment": ["morphology", "neuralnetwork", "significance"],
    "Measure": ["plumes", "measureoutlines", "report", "evaluate", "sources"],
    "Models": list(MODELS),
}
IDS = [name for names in GROUPS.values() for name in names]
ADVANCED = QgsProcessingParameterDefinition.Flag.FlagAdvanced


def provider():
    return QgsApplication.processingRegistry().providerById("plumescout")


def test_the_public_ids_are_all_there_in_their_groups():
    found = {each.name(): each.group() for each in provider().algorithms()}
    assert found == {name: group for group, names in GROUPS.items() for name in names}


@pytest.mark.parametrize("name", IDS)
def test_a_dialog_is_short_and_explains_itself(name):
    each = algorithm(name)
    inputs = [parameter for parameter in each.parameterDefinitions() if not parameter.isDestination()]
    assert 1 <= sum(not parameter.flags() & ADVANCED for parameter in inputs) <= 5
    assert [parameter.name() for parameter in inputs if len(parameter.help()) < 15] == []
    assert each.parameterDefinition("OUTPUT").isDestination()
    assert (each.parameterDefinition("INPUT") is None) == (name == "demoscene")
    assert "hoose it" in each.shortHelpString()
    assert "methane" in each.tags()
    assert not each.icon().pixmap(16).isNull()
    assert each.flags() & each.Flag.FlagCanCancel
    assert not each.flags() & each.Flag.FlagNoThreading


def test_every_text_can_be_translated(plugin):
    class Marking(QTranslator):
        def isEmpty(self):
            return False

        def translate(self, context, text, disambiguation=None, n=-1):
            return f"«{text}»" if context == "PlumeScout" else text

    translator = Marking()
    QCoreApplication.installTranslator(translator)
    try:
        texts = []
        for each in (algorithm(name).create() for name in IDS):
            texts += [each.displayName(), each.group(), *each.shortHelpString().splitlines()]
            texts += [parameter.description() for parameter in each.parameterDefinitions()]
            texts += [parameter.help() for parameter in each.parameterDefinitions()]
    finally:
        QCoreApplication.removeTranslator(translator)
    assert [text for text in texts if text and not text.startswith("«")] == []
    template = script("make_translation").texts()
    assert [text for text in texts if text and text.strip("«»") not in template] == []
    assert "Peak enhancement (ppm·m)" in template
    assert "Edit a copy of a model" in template


def test_unloading_leaves_nothing_and_reloading_brings_all_back(plugin):
    iface = Interface()
    menus = iface.window.findChildren(QMenu)
    plugin.unload()
    for _ in range(2):
        assert provider() is None
        desktop = plumescout.classFactory(iface)
        desktop.initProcessing()
        desktop.initGui()
        assert len(provider().algorithms()) == len(IDS)
        assert [action.text() for action in iface.menu.actions()] == ["&PlumeScout"]
        desktop.unload()
        QCoreApplication.sendPostedEvents(None, QEvent.Type.DeferredDelete)
        assert iface.window.findChildren(QMenu) == menus and not iface.toolbar.actions()
    iface.close()
    plugin.initProcessing()


def test_the_provider_loads_with_numpy_and_gdal_alone():
    code = """
import sys
sys.modules.update(dict.fromkeys(["scipy", "onnxruntime", "h5py", "netCDF4", "matplotlib", "distributed"]))
from qgis.core import QgsApplication
import plumescout
application = QgsApplication([], False)
plugin = plumescout.classFactory(None)
plugin.initProcessing()
print(len(application.processingRegistry().algorithms()))
plugin.unload()
"""
    done = subprocess.run([sys.executable, "-c", code], capture_output=True, text=True, timeout=120)
    assert done.stdout.split() == [str(len(IDS))], done.stderr


def test_the_reference_is_current():
    page = (ROOT / "docs" / "algorithms.md").read_text(encoding="utf-8")
    assert page == script("make_reference").reference(), "Run .venv/bin/python scripts/make_reference.py"
