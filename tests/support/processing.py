"""Helpers for the tests that run algorithms through Processing."""

import runpy
from pathlib import Path
from types import SimpleNamespace

from osgeo import gdal
from qgis.core import QgsApplication, QgsProcessingFeedback, QgsVectorLayer
from qgis.PyQt.QtCore import Qt

ROOT = Path(__file__).resolve().parents[2]
MODELS = ("accuratepipeline", "classicpipeline", "fastpipeline")
FILTERS = {
    "matchedfilter": "mf",
    "cem": "cem",
    "ace": "ace",
    "mag1c": "mag1c",
    "mag1ctile": "mag1c-tile",
    "mag1csas": "mag1c-sas",
}
SELECTORS = {
    "highesttransmittance": "highest-transmittance",
    "varianceincrease": "variance-increase",
    "evenlyspaced": "evenly-spaced",
}


class Log(QgsProcessingFeedback):
    """Keeps what an algorithm says. With `cancel_at`, presses Cancel at that percentage."""

    def __init__(self, cancel_at=None):
        super().__init__()
        self.warnings, self.errors, self.percentages = [], [], []
        self.progressChanged.connect(self.percentages.append, Qt.ConnectionType.DirectConnection)
        if cancel_at is not None:
            self.progressChanged.connect(
                lambda done: done >= cancel_at and self.cancel(), Qt.ConnectionType.DirectConnection
            )

    def pushWarning(self, message):
        self.warnings.append(message)

    def reportError(self, message, fatalError=False):
        self.errors.append(message)


def algorithm(name):
    return QgsApplication.processingRegistry().algorithmById(f"plumescout:{name}")


def _plain(parameters):
    return {name: str(value) if isinstance(value, Path) else value for name, value in parameters.items()}


def process(name, log=None, **parameters):
    import processing

    return processing.run(f"plumescout:{name}", _plain(parameters), feedback=log or Log())


def process_and_load(name, **parameters):
    """As the dialog does: the results go into the project."""
    import processing

    return processing.runAndLoadResults(f"plumescout:{name}", _plain(parameters), feedback=Log())


def pixels(path):
    return gdal.Open(str(path)).ReadAsArray()


def as_layer(result):
    return result if isinstance(result, QgsVectorLayer) else QgsVectorLayer(str(result))


def column(result, name):
    return [feature[name] for feature in as_layer(result).getFeatures()]


def script(name):
    """The functions and constants of a file in scripts/."""
    return SimpleNamespace(**runpy.run_path(str(ROOT / "scripts" / f"{name}.py")))
