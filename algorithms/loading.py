"""Names, styles and arranges the results that QGIS is about to add to the project."""

from __future__ import annotations

from collections.abc import Iterable, Mapping
from functools import partial
from pathlib import Path
from typing import Any

from qgis.core import (
    QgsLayerTree,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsProcessingContext,
    QgsProcessingLayerPostProcessorInterface,
    QgsProject,
)
from qgis.PyQt import sip
from qgis.PyQt.QtCore import QTimer

from ..core.errors import PlumeScoutError
from ..core.feedback import warn
from ..pipeline.files import source_file, staged
from .feedback import reporting_to
from .keeping import remind_on_saving
from .outputs import Output
from .project import KIND, MAP, SCENE, desktop, is_temporary, layers_of, unused_name
from .resources import tr
from .styles import Style, legend_title, style_for

#: From the bottom up, so that nothing hides the outlines.
_STACK = ("scene", "backdrop", "noise", "probability", "enhancement", "mask", "plumes", "sources")
_DASH = " – "


class Finisher(QgsProcessingLayerPostProcessorInterface):
    """`scene` names the run's group, and `properties` are set on the layer."""

    def __init__(
        self, kind: str, style: Style, scene: str = "", properties: Mapping[str, str] | None = None
    ) -> None:
        super().__init__()
        self.kind, self.scene, self.layer_id = kind, scene, ""
        self._style, self._properties = style, properties or {}
        _alive[:] = [*(each for each in _alive if not sip.isdeleted(each)), self]

    def postProcessLayer(self, layer: QgsMapLayer, context: QgsProcessingContext, feedback: Any) -> None:
        self.layer_id = layer.id()
        # After a second run into the same file, QGIS hands over the layer that it already has.
        layer.reload()
        self._style(layer)
        layer.setCustomProperty(KIND, self.kind)
        _save_style(layer, feedback)
        for key, value in self._properties.items():
            layer.setCustomProperty(key, value)
        layer.triggerRepaint()
        layer.emitStyleChanged()
        processors = (details.postProcessor() for details in context.layersToLoadOnCompletion().values())
        run = [each for each in processors if isinstance(each, Finisher)]
        if context.project() and all(each.layer_id for each in run):
            _arrange(context.project(), run)


# QGIS owns and deletes a finisher's C++ half; without a reference, its Python half is collected first.
_alive: list[Finisher] = []


def _save_style(layer: QgsMapLayer, feedback: Any) -> None:
    """QGIS applies NAME.qml when the file is added again, and to each layer of a file that has several."""
    # A copy of the folder must not lead back to this one.
    for key in (MAP, SCENE):
        layer.removeCustomProperty(key)
    path = Path(layer.source())
    if layer.providerType() in ("gdal", "ogr") and path.is_file():
        with reporting_to(feedback):
            try:
                with staged() as outputs:
                    outputs.write_sealed(
                        path.with_suffix(".qml"), lambda made: layer.saveNamedStyle(str(made))
                    )
            except PlumeScoutError as error:
                warn(tr("The style of '{}' was not saved. {}").format(layer.name(), error))


def _arrange(project: QgsProject, run: list[Finisher]) -> None:
    root = project.layerTreeRoot()
    from_top = sorted(run, key=lambda each: -_STACK.index(each.kind))
    nodes = list(filter(None, (root.findLayer(each.layer_id) for each in from_top)))
    if not nodes:
        return
    layers, kinds = [node.layer() for node in nodes], {each.kind for each in run}
    for node in nodes:
        tidy(node, kinds)
    is_scene_run = "plumes" in kinds and "sources" not in kinds and len(nodes) > 1
    if is_scene_run:
        _group(project, nodes, next((each.scene for each in run if each.scene), tr("Plumes")))
    elif kinds == {"scene"}:
        _put_under_results(root, nodes)
    else:
        _move(nodes, nodes[0].parent(), nodes[0].parent().children().index(nodes[0]))
    if desktop() is None:
        return
    remind_on_saving(project)
    if is_scene_run or "scene" in kinds:
        # QGIS sets its own view for a project's first layers, once they have all arrived.
        QTimer.singleShot(0, partial(_show, project, [layer.id() for layer in layers]))


def tidy(node: Any, kinds: set[str]) -> None:
    """Set up a layer's entry in the legend. `kinds` are those of its run."""
    kind = node.layer().customProperty(KIND)
    node.setExpanded(kind in ("enhancement", "probability", "plumes", "sources"))
    if kind == "mask" and {"plumes", "enhancement"} <= kinds:
        # The outlines show the same, without tinting the ramp's colours.
        node.setItemVisibilityChecked(False)
    if title := legend_title(node.layer()):
        QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, title)


def _move(nodes: list, parent: Any, index: int) -> None:
    """The copies come first: a layer that has no node leaves the project."""
    parent.insertChildNodes(index, [each.clone() for each in nodes])
    for each in nodes:
        old = each.parent()
        old.removeChildNode(each)
        if old.customProperty(KIND) and not old.children():
            old.parent().removeChildNode(old)


def _group(project: QgsProject, nodes: list, scene: str) -> None:
    """QGIS puts new layers beside the selected one, which may be in another run's group."""
    ids, parent = {node.layerId() for node in nodes}, nodes[0].parent()
    parent = parent.parent() if parent.customProperty(KIND) else parent
    groups = [each for each in parent.children() if QgsLayerTree.isGroup(each)]
    taken = {each.name() for each in groups if not set(each.findLayerIds()) <= ids}
    group = parent.insertGroup(0, unused_name(scene, lambda name: name in taken))
    group.setCustomProperty(KIND, "run")
    for node in nodes:
        title, dash, _ = node.layer().name().partition(_DASH)
        node.layer().setName(title + dash + group.name() * bool(dash))
    _move(nodes, group, 0)


def _put_under_results(root: Any, nodes: list) -> None:
    """Just under the lowest result, which leaves it above a base map."""
    results = {each.id() for each in layers_of(nodes[0].layer().project(), *_STACK[1:])}
    holders = [
        index
        for index, each in enumerate(root.children())
        if results & set(each.findLayerIds() if QgsLayerTree.isGroup(each) else [each.layerId()])
    ]
    if holders:
        _move(nodes, root, holders[-1] + 1)


def _show(project: QgsProject, layer_ids: list[str]) -> None:
    layers, iface = list(filter(None, map(project.mapLayer, layer_ids))), desktop()
    if not layers:
        return
    ground, canvas = layers[-1], iface.mapCanvas()
    # A plume file is in degrees, and a dragged-in swath has no CRS at all.
    has_own_crs = any(each.crs().isValid() for each in project.mapLayers().values() if each not in layers)
    if ground.crs().isValid() and not (has_own_crs and project.crs().isValid()):
        project.setCrs(ground.crs())
    if not ground.extent().isEmpty():
        canvas.setExtent(canvas.mapSettings().layerExtentToOutputExtent(ground, ground.extent()).scaled(1.05))
        canvas.refresh()
    iface.setActiveLayer(layers[0])
    # Its widgets are of no use to qgis_process.
    from .review.launcher import offer_review

    offer_review(layers[0])


def present(
    outputs: Iterable[Output],
    results: Mapping[str, Any],
    source: str | None,
    context: QgsProcessingContext,
    *,
    layer_name: str | None = None,
    origin: Mapping[str, str | None] | None = None,
) -> None:
    """`source` is the main input, which lends its name to the results, or if it is temporary its layer's.

    `origin` has the paths `MAP` and `SCENE`, for a plume layer.
    """
    is_named = source and not is_temporary(source)
    scene = source_file(source or "").stem if is_named else (layer_name or "").rpartition(_DASH)[2]
    paths = {key: path for key, path in (origin or {}).items() if path}
    for output in outputs:
        result = results[output.name]
        if output.kind not in _STACK or not result or not context.willLoadLayerOnCompletion(result):
            continue
        details = context.layerToLoadOnCompletionDetails(result)
        details.name = _DASH.join(filter(None, [details.name, scene]))
        style = style_for(output.kind, result)
        details.setPostProcessor(
            Finisher(output.kind, style, scene, paths if output.kind == "plumes" else {})
        )
