"""Write the graphical models in models/. Run it on QGIS 3.22, the oldest version that must read them."""

from __future__ import annotations

import os
import sys
from pathlib import Path
from typing import Any, NamedTuple

from qgis.core import (
    QgsApplication,
    QgsProcessingModelAlgorithm,
    QgsProcessingModelChildAlgorithm,
    QgsProcessingModelChildParameterSource,
    QgsProcessingModelOutput,
    QgsProcessingModelParameter,
)
from qgis.PyQt.QtCore import QPointF, QSizeF

from plumescout.plugin import PlumeScoutPlugin

Source = QgsProcessingModelChildParameterSource


class Input(NamedTuple):
    """An input of the model, declared as the step's own parameter is."""

    name: str


class Result(NamedTuple):
    """The main output of an earlier step."""

    step: str


class Step(NamedTuple):
    id: str
    algorithm: str
    values: dict[str, Any]
    #: The name under which the model hands out this step's main output.
    output: str = ""


class Chain(NamedTuple):
    name: str
    title: str
    help: str
    steps: list[Step]


SCENE = Input("INPUT")
LINKNET = Step("segment", "neuralnetwork", {"INPUT": Result("filter"), "RGB": SCENE}, "Plume mask")
MORPHOLOGY = Step("segment", "morphology", {"INPUT": Result("filter")}, "Plume mask")
PLUMES = Step(
    "plumes",
    "plumes",
    {
        "INPUT": Result("filter"),
        "MASK": Result("segment"),
        "SCENE": SCENE,
        "WIND": Input("WIND"),
        "PIXEL_SIZE": Input("PIXEL_SIZE"),
    },
    "Plumes",
)
OUTLINES = PLUMES._replace(values={name: value for name, value in PLUMES.values.items() if name != "WIND"})
_NETWORK_NOTE = (
    "The network is PlumeScout's own, trained on simulated plumes, and needs onnxruntime. "
    "Choose it to study or adapt the paper's method; for everyday work, use Detect plumes."
)
CHAINS = [
    Chain(
        "accuratepipeline",
        "Accurate: Mag1c-SAS and LinkNet",
        "The paper's accurate pipeline: 50 bands by variance increase, Mag1c-SAS, LinkNet, plumes. "
        "Mag1c shrinks faint enhancements, so the masses are too low. " + _NETWORK_NOTE,
        [
            Step("bands", "varianceincrease", {"INPUT": SCENE, "BANDS": Input("BANDS")}),
            Step("filter", "mag1csas", {"INPUT": Result("bands")}, "Methane enhancement"),
            LINKNET,
            PLUMES,
        ],
    ),
    Chain(
        "fastpipeline",
        "Fast: CEM and LinkNet",
        "The paper's fast pipeline: CEM, LinkNet, plumes. CEM is not in ppm·m, so the plumes have no mass or "
        "rate. " + _NETWORK_NOTE,
        [Step("filter", "cem", {"INPUT": SCENE}, "Methane enhancement"), LINKNET, OUTLINES],
    ),
    Chain(
        "classicpipeline",
        "Classic: Mag1c and morphology",
        "The baseline of the field: Mag1c per detector column, a threshold with a morphological opening, "
        "plumes. Mag1c shrinks faint enhancements, so the masses are too low. Choose it to compare with "
        "published maps, or where no network can run.",
        [Step("filter", "mag1c", {"INPUT": SCENE}, "Methane enhancement"), MORPHOLOGY, PLUMES],
    ),
]

# Three columns: inputs, steps and outputs.
_BOX = QSizeF(240, 34)
_INPUT_X, _STEP_X, _OUTPUT_X = 150, 480, 810
_TOP, _STEP_HEIGHT, _INPUT_HEIGHT = 110, 130, 50


def _place(component: Any, x: float, y: float) -> None:
    component.setSize(_BOX)
    component.setPosition(QPointF(x, y))


def _add_input(model: QgsProcessingModelAlgorithm, definition: Any, y: float) -> None:
    component = QgsProcessingModelParameter(definition.name())
    _place(component, _INPUT_X, y)
    model.addModelParameter(definition.clone(), component)
    model.setParameterOrder([each.name() for each in model.parameterDefinitions()])


def _add_step(model: QgsProcessingModelAlgorithm, step: Step, y: float) -> None:
    child = QgsProcessingModelChildAlgorithm(f"plumescout:{step.algorithm}")
    child.setChildId(step.id)
    child.setDescription(child.algorithm().displayName())
    _place(child, _STEP_X, y)
    # The designer takes a default that is not written down for a missing value.
    for option in child.algorithm().options():
        if option.default is not None:
            child.addParameterSources(option.name.upper(), [Source.fromStaticValue(option.default)])
    inputs = 0
    for name, value in step.values.items():
        if isinstance(value, Result):
            child.addParameterSources(name, [Source.fromChildOutput(value.step, "OUTPUT")])
            continue
        child.addParameterSources(name, [Source.fromModelParameter(value.name)])
        if model.parameterDefinition(value.name) is None:
            _add_input(model, child.algorithm().parameterDefinition(name), y + _INPUT_HEIGHT * (inputs - 1))
            inputs += 1
    if step.output:
        output = QgsProcessingModelOutput(step.output, step.output)
        output.setChildId(step.id)
        output.setChildOutputName("OUTPUT")
        _place(output, _OUTPUT_X, y + 30)
        child.setModelOutputs({step.output: output})
    model.addChildAlgorithm(child)


def build(chain: Chain) -> QgsProcessingModelAlgorithm:
    model = QgsProcessingModelAlgorithm(chain.title, "PlumeScout")
    for row, step in enumerate(chain.steps):
        _add_step(model, step, _TOP + _STEP_HEIGHT * row)
    model.updateDestinationParameters()
    help_texts = {name: model.parameterDefinition(name).help() for name in model.parameterComponents()}
    model.setHelpContent(
        {"ALG_DESC": chain.help, "SHORT_DESCRIPTION": chain.help.partition(". ")[0], **help_texts}
    )
    return model


def main() -> None:
    os.environ.setdefault("QT_QPA_PLATFORM", "offscreen")
    # Qt orders XML attributes by hash; a fixed seed keeps the files' diffs small.
    os.environ["QT_HASH_SEED"] = "0"
    application = QgsApplication([], False)
    application.initQgis()
    plugin = PlumeScoutPlugin(None)
    plugin.initProcessing()
    for chain in CHAINS:
        path = Path(__file__).resolve().parents[1] / "models" / f"{chain.name}.model3"
        if not build(chain).toFile(str(path)):
            sys.exit(f"error: {path} could not be written.")
        print(path)
    plugin.unload()


if __name__ == "__main__":
    main()
