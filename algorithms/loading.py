"""Names, styles and stacks the results that QGIS is about to add to the project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTree,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)
from qgis.PyQt import sip

from ..pipeline.files import source_file
from .outputs import Output
from .styles import Style, style_for

#: From the bottom up, so that nothing hides the outlines.
_STACK = ("scene", "noise", "probability", "enhancement", "mask", "plumes", "sources")


class Finisher(QgsProcessingLayerPostProcessorInterface):
    def __init__(self, kind: str, style: Style) -> None:
        super().__init__()
        self.kind = kind
        self.layer_id = ""
        self._style = style
        _alive[:] = [*(each for each in _alive if not sip.isdeleted(each)), self]

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        self.layer_id = layer.id()
        self._style(layer)
        layer.triggerRepaint()
        layer.emitStyleChanged()
        node = context.project().layerTreeRoot().findLayer(layer) if context.project() else None
        if node is None:
            return
        processors = (details.postProcessor() for details in context.layersToLoadOnCompletion().values())
        run = [each for each in processors if isinstance(each, Finisher)]
        node.setExpanded(self.kind in ("enhancement", "probability", "sources"))
        if self.kind == "mask" and {"plumes", "enhancement"} <= {each.kind for each in run}:
            # The outlines show the same, without tinting the ramp's colours.
            node.setItemVisibilityChecked(False)
        _stack(node.parent(), {each.layer_id: _STACK.index(each.kind) for each in run})


# QGIS owns and deletes a finisher's C++ half; without a reference, its Python half is collected first.
_alive: list[Finisher] = []


def _stack(group: Any, levels: dict[str, int]) -> None:
    """Sort a run's layers. QGIS's own order differs by version, and with the layer that is selected."""
    nodes = [each for each in group.children() if QgsLayerTree.isLayer(each) and each.layerId() in levels]
    wanted = sorted(nodes, key=lambda each: -levels[each.layerId()])
    if wanted != nodes:
        group.insertChildNodes(group.children().index(nodes[0]), [each.clone() for each in wanted])
        for each in nodes:
            group.removeChildNode(each)


def present(
    outputs: Iterable[Output], results: Mapping[str, Any], source: str | None, context: QgsProcessingContext
) -> None:
    """`source` is the main input, which lends its name to the results."""
    for output in outputs:
        result = results[output.name]
        if output.kind not in _STACK or not result or not context.willLoadLayerOnCompletion(result):
            continue
        details = context.layerToLoadOnCompletionDetails(result)
        details.name = " – ".join(filter(None, [details.name, _scene_name(source)]))
        details.setPostProcessor(Finisher(output.kind, style_for(output.kind, result)))


def _scene_name(source: str | None) -> str:
    """Nothing for a temporary file, whose name is only "OUTPUT"."""
    path = source_file(source) if source else Path()
    return "" if Path(QgsProcessingUtils.tempFolder()) in path.parents else path.stem
