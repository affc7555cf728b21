"""Names, styles and stacks the results that QGIS is about to add to the project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
    Qgis,
    QgsLayerTree,
    QgsMapLayer,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProcessingUtils,
)
from qgis.PyQt import sip

from ..pipeline.display import source_file
from .outputs import Output
from .styles import Style, style_for

#: From the bottom up, so that nothing hides the outlines.
_STACK = ("scene", "noise", "probability", "enhancement", "mask", "plumes")
#: Before 3.32, QGIS adds results in the order of their paths, each on top of the last.
_QGIS_STACKS = Qgis.QGIS_VERSION_INT >= 33200


class _Finisher(QgsProcessingLayerPostProcessorInterface):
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
        run = [each for each in processors if isinstance(each, _Finisher)]
        node.setExpanded(self.kind in ("enhancement", "probability"))
        if self.kind == "mask" and {"plumes", "enhancement"} <= {each.kind for each in run}:
            # The outlines show the same, without tinting the ramp's colours.
            node.setItemVisibilityChecked(False)
        if not _QGIS_STACKS:
            level = _STACK.index(self.kind)
            _move_below(node, {each.layer_id for each in run if _STACK.index(each.kind) > level})


# QGIS owns and deletes a finisher's C++ half; without a reference, its Python half is collected first.
_alive: list[_Finisher] = []


def _move_below(node: Any, layer_ids: set[str]) -> None:
    group = node.parent()
    siblings = [each.layerId() if QgsLayerTree.isLayer(each) else None for each in group.children()]
    last = max((index for index, each in enumerate(siblings) if each in layer_ids), default=0)
    if last > siblings.index(node.layerId()):
        group.insertChildNode(last + 1, node.clone())
        group.removeChildNode(node)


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
        if _QGIS_STACKS:
            details.layerSortKey = _STACK.index(output.kind)
        details.setPostProcessor(_Finisher(output.kind, style_for(output.kind, result)))


def _scene_name(source: str | None) -> str:
    """Nothing for a temporary file, whose name is only "OUTPUT"."""
    path = source_file(source) if source else Path()
    return "" if Path(QgsProcessingUtils.tempFolder()) in path.parents else path.stem
