"""The graphical models that come with the plugin."""

from __future__ import annotations

from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsMessageLog,
    QgsProcessingContext,
    QgsProcessingFeedback,
    QgsProcessingModelAlgorithm,
    QgsProcessingParameterDefinition,
)
from qgis.PyQt.QtGui import QIcon

from .base import COMMON_TAGS, GROUPS
from .feedback import reporting_to
from .manual import manual_url
from .parameters import check_values, destination_text, warn_of_unknown
from .resources import ICON, ROOT, tr

#: A model file calls its outputs "step:title". In the toolbox they go by the names that `detect` has.
_OUTPUT_OF_STEP = {"plumes": "OUTPUT", "filter": "ENHANCEMENT", "segment": "MASK"}


class BundledModel(QgsProcessingModelAlgorithm):
    """A model that can stand in for `detect`: it takes the same products, and has the same outputs."""

    def __init__(self, path: Path) -> None:
        super().__init__()
        self.path = path
        self.is_loaded = self.fromFile(str(path))
        for parameter in self.parameterDefinitions():
            parameter.setDescription(tr(parameter.description()))
            parameter.setHelp(tr(parameter.help()))
        self._public_names = {}
        for parameter in self.destinationParameterDefinitions():
            name = _OUTPUT_OF_STEP.get(parameter.name().partition(":")[0], parameter.name())
            self._public_names[parameter.name()] = name
            self.outputDefinition(parameter.name()).setName(name)
            parameter.setName(name)
            if name != "OUTPUT":
                parameter.setFlags(parameter.flags() | QgsProcessingParameterDefinition.Flag.FlagOptional)

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        with reporting_to(feedback):
            warn_of_unknown(self, parameters)
        destinations = {}
        for stored, public in self._public_names.items():
            is_wanted = destination_text(self.parameterDefinition(public), parameters, context)
            destinations[stored] = parameters[public] if is_wanted else "TEMPORARY_OUTPUT"
        results = super().processAlgorithm({**parameters, **destinations}, context, feedback)
        return {self._public_names.get(name, name): value for name, value in results.items()}

    def flags(self) -> Any:
        # Older versions run every model in the window's thread, in case a step needs that. Ours do not.
        no_threading = self.Flag.FlagNoThreading
        return (super().flags() | no_threading) ^ no_threading

    def createInstance(self) -> BundledModel:
        return BundledModel(self.path)

    def checkParameterValues(self, parameters: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        return check_values(self, parameters, context)

    def name(self) -> str:
        return self.path.stem

    def displayName(self) -> str:
        return tr(super().displayName())

    def groupId(self) -> str:
        return "models"

    def group(self) -> str:
        return tr(GROUPS["models"])

    def help_paragraphs(self) -> list[str]:
        editing = tr("To see or change its steps, choose Plugins ▸ PlumeScout ▸ Edit a copy of a model.")
        return [tr(self.helpContent().get("ALG_DESC", "")), editing]

    def shortHelpString(self) -> str:
        return "\n".join(self.help_paragraphs())

    def helpUrl(self) -> str:
        return manual_url("qgis", "models")

    def tags(self) -> list[str]:
        return f"{tr(COMMON_TAGS)},{tr('model,pipeline,chain,paper')}".split(",")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON

    def editable_copy(self) -> QgsProcessingModelAlgorithm:
        """It has no file, so saving it asks for one and never changes the original."""
        copy = QgsProcessingModelAlgorithm()
        copy.fromFile(str(self.path))
        return copy


def bundled_models(folder: Path = ROOT / "models") -> list[BundledModel]:
    """A broken file is logged and left out: it must not take the provider with it."""
    models = [BundledModel(path) for path in sorted(folder.glob("*.model3"))]
    for model in models:
        if not model.is_loaded:
            message = tr("The model {} could not be read. Reinstall PlumeScout.").format(model.path)
            QgsMessageLog.logMessage(message, "PlumeScout", Qgis.MessageLevel.Warning)
    return [model for model in models if model.is_loaded]
