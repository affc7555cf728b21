"""The frame of every algorithm: declare the parameters, call one job, hand back styled layers."""

from __future__ import annotations

from collections.abc import Mapping
from functools import partial
from typing import Any, NamedTuple

from qgis.core import QgsProcessingAlgorithm, QgsProcessingContext, QgsProcessingFeedback
from qgis.PyQt.QtGui import QIcon

from ..core.feedback import progress
from ..core.runtime.blas import single_threaded_blas
from ..pipeline.files import Catalogue, staged
from ..pipeline.plumes.wind import fetching_with
from ..pipeline.settings import Option, Settings
from . import parameters as declared
from .feedback import reporting_to
from .loading import present
from .manual import manual_url
from .network import qgis_get
from .outputs import Output
from .project import MAP, SCENE, likely_raster
from .resources import ICON, tr
from .sink import PlumeSink
from .wording import Wording, layer_name

#: In the order of the work.
GROUPS = {
    "detect": "Detect",
    "prepare": "Prepare",
    "selectbands": "Select bands",
    "filter": "Filter",
    "segment": "Segment",
    "measure": "Measure",
    "models": "Models",
}
COMMON_TAGS = "methane,ch4,plume,hyperspectral"


class Fixed(NamedTuple):
    """The choice that makes an algorithm of a job, such as the filter."""

    setting: str
    value: str


class Algorithm(QgsProcessingAlgorithm):
    ID: str
    GROUP: str
    TITLE: str
    #: Paragraphs: one sentence on what it does, then when to choose it.
    HELP: tuple[str, ...]
    TAGS: str
    #: The rasters that the job takes. Those in `OPTIONAL_INPUTS` may be left out.
    INPUTS: tuple[Option, ...] = (declared.SCENE,)
    OPTIONAL_INPUTS: tuple[Option, ...] = ()
    SETTINGS: type[Settings] = Settings
    FIXED: Fixed | None = None
    #: The settings that do nothing in this algorithm.
    HIDDEN: tuple[str, ...] = ()
    #: The settings outside Advanced, in their order, if not those that the command shows first.
    MAIN: tuple[str, ...] | None = None
    OUTPUTS: tuple[Output, ...]

    def run_job(self, files: dict[str, Any], settings: Any) -> Mapping[str, Any] | None:
        """Do the work. `files` has each input's and output's path, or None, by parameter name.

        Returns the outputs that are not files: numbers, and the catalogue for a plume layer.
        """
        raise NotImplementedError

    def _fixed(self) -> dict[str, str]:
        return dict([self.FIXED] if self.FIXED else [])

    def options(self) -> list[Option]:
        """The settings that the user sees, the main ones first."""
        declarations = self.SETTINGS.options()
        shown = [each for name, each in declarations.items() if name not in (*self._fixed(), *self.HIDDEN)]
        main = [each.name for each in shown if not each.advanced] if self.MAIN is None else self.MAIN
        by_name = {each.name: each._replace(advanced=each.name not in main) for each in shown}
        first = [by_name.pop(name) for name in main]
        # What the command shows first leads the advanced ones; time and memory come last.
        rest = sorted(
            by_name, key=lambda name: (declarations[name].advanced, not by_name[name].affects_result)
        )
        return [*first, *(by_name[name] for name in rest)]

    def initAlgorithm(self, config: dict | None = None) -> None:
        for option in (*self.INPUTS, *self.OPTIONAL_INPUTS, *self.options()):
            self.addParameter(declared.define(option, required=option in self.INPUTS))
        for output in self.OUTPUTS:
            output.add_to(self)
        self._preselect()

    def _preselect(self) -> None:
        layer = None
        for option in (each for each in self.INPUTS if each.kind in declared.LAYER_KINDS):
            kind = "mask" if option.name in ("mask", "label") else "enhancement"
            layer = likely_raster("scene" if option.kind == "scene" else kind, other_than=layer)
            if layer:
                self.parameterDefinition(option.name.upper()).setGuiDefaultValueOverride(layer.id())

    def checkParameterValues(self, parameters: dict, context: QgsProcessingContext) -> tuple[bool, str]:
        return declared.check_values(self, parameters, context)

    def processAlgorithm(
        self, parameters: dict, context: QgsProcessingContext, feedback: QgsProcessingFeedback
    ) -> dict[str, Any]:
        def read(option: Option) -> Any:
            return declared.read(option, self.parameterDefinition(option.name.upper()), parameters, context)

        wording = Wording(self)
        with reporting_to(feedback, wording), fetching_with(partial(qgis_get, feedback=feedback)):
            declared.warn_of_unknown(self, parameters)
            settings = self.SETTINGS(
                **{option.name: read(option) for option in self.options()}, **self._fixed()
            )
            inputs = {option.name.upper(): read(option) for option in (*self.INPUTS, *self.OPTIONAL_INPUTS)}
            results = self._destinations(parameters, context)
            layers = {name: layer_name(parameters.get(name), context) for name in inputs}
            wording.name_files({**inputs, **results}, layers)
            sinks = {name: sink for name, sink in results.items() if isinstance(sink, PlumeSink)}
            for sink in sinks.values():
                sink.check(*filter(None, inputs.values()))
            with single_threaded_blas(), staged():
                results.update(self.run_job({**inputs, **results}, settings) or {})
                # The last moment to cancel: QGIS's own sinks cannot be taken back.
                progress(1)
                for name, sink in sinks.items():
                    if isinstance(results[name], Catalogue):
                        results[name] = sink.write(results[name])
            self._present(results, inputs, layers.get("INPUT"), context)
        return {
            each.name: results[each.name]
            for each in self.OUTPUTS
            if results[each.name] is not None or each.kind == "number"
        }

    def _destinations(self, parameters: dict, context: QgsProcessingContext) -> dict[str, Any]:
        return {each.name: each.destination(self, parameters, context) for each in self.OUTPUTS}

    def _present(self, results: dict, inputs: dict, name: str | None, context: QgsProcessingContext) -> None:
        origin = {MAP: inputs.get("INPUT"), SCENE: inputs.get("SCENE")}
        present(self.OUTPUTS, results, inputs.get("INPUT"), context, layer_name=name, origin=origin)

    def createInstance(self) -> Algorithm:
        return type(self)()

    def name(self) -> str:
        return self.ID

    def displayName(self) -> str:
        return tr(self.TITLE)

    def groupId(self) -> str:
        return self.GROUP

    def group(self) -> str:
        return tr(GROUPS[self.GROUP])

    def shortDescription(self) -> str:
        return tr(self.HELP[0])

    def help_paragraphs(self) -> list[str]:
        return [tr(paragraph) for paragraph in self.HELP]

    def shortHelpString(self) -> str:
        # The dialog makes a paragraph of each line.
        return "\n".join(self.help_paragraphs())

    def helpUrl(self) -> str:
        return manual_url("algorithms", self.ID)

    def tags(self) -> list[str]:
        return f"{tr(COMMON_TAGS)},{tr(self.TAGS)}".split(",")

    def icon(self) -> QIcon:
        return QIcon(ICON)

    def svgIconPath(self) -> str:
        return ICON
