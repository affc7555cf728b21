"""Names, styles and stacks the results that QGIS is about to add to the project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from pathlib import Path
from typing import Any

from qgis.core import (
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
_LEVEL = "plumescout/level"


class _Finisher(QgsProcessingLayerPostProcessorInterface):
    # QGIS owns and deletes the C++ half; without a reference here the Python half is collected first.
    alive: list[_Finisher] = []  # noqa: RUF012

    def __init__(self, style: Style, level: int) -> None:
        super().__init__()
        self._style = style
        self._level = level
        _Finisher.alive[:] = [*(each for each in _Finisher.alive if not sip.isdeleted(each)), self]

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        self._style(layer)
        layer.triggerRepaint()
        layer.emitStyleChanged()
        if not hasattr(QgsProcessingContext.LayerDetails(), "layerSortKey"):
            self._restack(layer, context)

    def _restack(self, layer: QgsMapLayer, context: QgsProcessingContext) -> None:
        """Before 3.32, QGIS adds results in the order of their paths, each on top of the last."""
        layer.setCustomProperty(_LEVEL, self._level)
        node = context.project().layerTreeRoot().findLayer(layer) if context.project() else None
        if node is None:
            return
        results = context.layersToLoadOnCompletion()
        siblings = node.parent().children()
        above = [
            index
            for index, other in enumerate(
                each.layer() if hasattr(each, "layer") else None for each in siblings
            )
            if other is not None
            and (other.id() in results or other.source() in results)
            and int(other.customProperty(_LEVEL, 0)) > self._level
        ]
        if above and above[-1] > siblings.index(node):
            node.parent().insertChildNode(above[-1] + 1, node.clone())
            node.parent().removeChildNode(node)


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
        level = _STACK.index(output.kind)
        if hasattr(details, "layerSortKey"):
            details.layerSortKey = level
        details.setPostProcessor(_Finisher(style_for(output.kind, result), level))


def _scene_name(source: str | None) -> str:
    """Nothing for a temporary file, whose name is only "OUTPUT"."""
    path = source_file(source) if source else Path()
    return "" if Path(QgsProcessingUtils.tempFolder()) in path.parents else path.stem
