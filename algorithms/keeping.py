"""Copies temporary results to a lasting folder, and points the project's layers at the copies."""

from __future__ import annotations

import itertools
import re
import shutil
from contextlib import suppress
from pathlib import Path
from typing import Any

from qgis.core import Qgis, QgsApplication, QgsDataProvider, QgsMapLayer, QgsProject, QgsTask
from qgis.PyQt.QtWidgets import QFileDialog, QPushButton

from ..pipeline.files import source_file
from .project import KIND, MAP, SCENE, desktop, is_temporary, layers_of, run_name, unused_name
from .resources import tr


def temporary_layers(project: QgsProject) -> list[QgsMapLayer]:
    layers = project.mapLayers().values()
    return [each for each in layers if each.customProperty(KIND) and is_temporary(each.source())]


def remind_on_saving(project: QgsProject) -> None:
    with suppress(TypeError):
        project.projectSaved.disconnect(_remind)
    project.projectSaved.connect(_remind)


def _remind() -> None:
    iface = desktop()
    if iface is None or not temporary_layers(QgsProject.instance()):
        return
    item = iface.messageBar().createMessage(
        "PlumeScout", tr("Some results are temporary: the project will reopen without them.")
    )
    button = QPushButton(tr("Keep them…"))
    button.clicked.connect(lambda: keep_results(iface) and iface.messageBar().popWidget(item))
    item.layout().addWidget(button)
    iface.messageBar().pushWidget(item, Qgis.MessageLevel.Warning, 0)


def keep_results(iface: Any, folder: str | Path | None = None) -> bool:
    """Asks for the folder if none is given. Returns whether the copying, a background task, has begun."""
    project, bar = QgsProject.instance(), iface.messageBar()
    layers = temporary_layers(project)
    if not layers:
        bar.pushInfo("PlumeScout", tr("No result is in a temporary file."))
        return False
    if any(layer.isEditable() for layer in layers):
        bar.pushWarning("PlumeScout", tr("Save your edits and stop editing first."))
        return False
    title = tr("Keep the results in")
    folder = folder or QFileDialog.getExistingDirectory(iface.mainWindow(), title, project.homePath())
    if not folder:
        return False
    _copying[:] = [_Copying(_places(layers, Path(folder)), bar)]
    QgsApplication.taskManager().addTask(_copying[0])
    return True


def _places(layers: list[QgsMapLayer], folder: Path) -> dict[Path, Path]:
    """Processing gives each temporary output a folder. Each gets a new one, so nothing is replaced."""
    places: dict[Path, Path] = {}

    def is_taken(name: str) -> bool:
        return (folder / name).exists() or folder / name in places.values()

    for layer in layers:
        name = re.sub(r"[^\w ()-]+", "_", run_name(layer)).strip() or "results"
        places.setdefault(source_file(layer.source()).parent, folder / unused_name(name, is_taken))
    return places


class _Copying(QgsTask):
    def __init__(self, places: dict[Path, Path], bar: Any) -> None:
        super().__init__(tr("Keeping the results"))
        self._places, self._bar, self._failure = places, bar, ""

    def run(self) -> bool:
        try:
            for old, new in self._places.items():
                shutil.copytree(old, new)
        except OSError as error:
            self._failure = str(error)
        return not self._failure

    def finished(self, succeeded: bool) -> None:
        if not succeeded:
            message = tr("The results are still temporary ({}). Try another folder.")
            self._bar.pushCritical("PlumeScout", message.format(self._failure or tr("cancelled")))
            return
        project = QgsProject.instance()
        for layer in temporary_layers(project):
            source = self._moved(layer.source())
            if source != layer.source() and not layer.isEditable():
                options = QgsDataProvider.ProviderOptions()
                layer.setDataSource(source, layer.name(), layer.providerType(), options)
        for layer, key in itertools.product(layers_of(project, "plumes"), (MAP, SCENE)):
            if layer.customProperty(key):
                layer.setCustomProperty(key, self._moved(layer.customProperty(key)))
        project.setDirty(True)
        folder = next(iter(self._places.values())).parent
        self._bar.pushSuccess("PlumeScout", tr("The results are in {}. Now save the project.").format(folder))

    def _moved(self, source: str) -> str:
        path, bar, options = source.partition("|")
        new = self._places.get(Path(path).parent)
        return f"{new / Path(path).name}{bar}{options}" if new else source


# The task manager holds only a task's C++ half.
_copying: list[_Copying] = []
