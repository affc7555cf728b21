"""A print layout of one plume or of a run: map, scale, legend, wind, figures and credit."""

from __future__ import annotations

from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsFeature,
    QgsLayoutFrame,
    QgsLayoutItem,
    QgsLayoutItemLabel,
    QgsLayoutItemLegend,
    QgsLayoutItemManualTable,
    QgsLayoutItemMap,
    QgsLayoutItemPicture,
    QgsLayoutItemScaleBar,
    QgsLayoutPoint,
    QgsLayoutSize,
    QgsLayoutTableColumn,
    QgsLegendRenderer,
    QgsLegendStyle,
    QgsMapLayer,
    QgsMapLayerLegendUtils,
    QgsPrintLayout,
    QgsProject,
    QgsRectangle,
    QgsTableCell,
    QgsTextFormat,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSizeF, Qt
from qgis.PyQt.QtGui import QColor, QFont

from ..core.errors import InputError
from .layout_text import PlumeTexts
from .project import KIND, layers_of, run_name, unused_name
from .resources import ROOT, tr
from .styles import legend_title

#: Left, top, width and height in mm, on A4 landscape.
_TITLE, _SUBTITLE, _CREDIT = (10, 7, 277, 10), (10, 17, 277, 6), (10, 195, 277, 11)
_MAP, _SCALE, _NORTH = (10, 25, 165, 165), (13, 175, 50, 12), (161, 28, 11, 14)
_LEGEND, _ARROW, _WIND = (180, 25, 55, 65), (250, 28, 24, 24), (237, 55, 50, 24)
_TABLE = (181, 98, 106, 94)
_ICONS = ROOT / "resources" / "icons"
_SMALLEST_VIEW_M = 150


def open_layout(iface: Any, layer: QgsVectorLayer | None = None, plume_id: int | None = None) -> Any:
    """Of the active or topmost plume layer, and its one selected plume, unless they are given."""
    candidates = layers_of(QgsProject.instance(), "plumes")
    if layer is None:
        layer = iface.activeLayer() if iface.activeLayer() in candidates else next(iter(candidates), None)
    try:
        if layer is None or (layer.featureCount() and layer.fields().indexOf("plume_id") < 0):
            raise InputError(tr("There is no plume layer to print. Run Detect plumes first."))
        if plume_id is None and layer.selectedFeatureCount() == 1:
            plume_id = layer.selectedFeatures()[0]["plume_id"]
        layout = make_layout(layer, plume_id)
    except InputError as error:
        iface.messageBar().pushWarning("PlumeScout", str(error))
        return None
    iface.openLayoutDesigner(layout)
    return layout


def make_layout(layer: QgsVectorLayer, plume_id: int | None = None) -> QgsPrintLayout:
    """Added to the layer's project. Its figures are those of this moment."""
    plumes = [each for each in layer.getFeatures() if plume_id is None or each["plume_id"] == plume_id]
    if plume_id is not None and not plumes:
        raise InputError(tr("'{}' has no plume {}. Select another.").format(layer.name(), plume_id))
    project = layer.project()
    texts = PlumeTexts(layer, plumes, run_name(layer), is_single=plume_id is not None)

    layout = QgsPrintLayout(project)
    layout.initializeDefaults()
    layout.setName(unused_name(texts.title(), project.layoutManager().layoutByName))
    _label(layout, "title", texts.title(), _TITLE, 17)
    _label(layout, "subtitle", texts.subtitle(), _SUBTITLE, 10)
    _label(layout, "credit", texts.credit(), _CREDIT, 7.5)
    view = _map(layout, layer, plumes if plume_id is not None else [])
    _legend(layout, view)
    _table(layout, *texts.table())
    from_deg, wind = texts.wind()
    _label(layout, "wind", wind, _WIND, 9).setHAlign(Qt.AlignmentFlag.AlignHCenter)
    # Without a CRS there is neither north nor a scale.
    if view.crs().isValid():
        _scale_bar(layout, view)
        _arrow(layout, view, "north", _NORTH, 0)
        if from_deg is not None:
            _arrow(layout, view, "wind", _ARROW, (from_deg + 180) % 360)
    project.layoutManager().addLayout(layout)
    return layout


def _place(layout: QgsPrintLayout, item: QgsLayoutItem, name: str, box: tuple[float, ...]) -> Any:
    item.setId(name)
    layout.addLayoutItem(item)
    item.attemptMove(QgsLayoutPoint(*box[:2]))
    item.attemptResize(QgsLayoutSize(*box[2:]))
    return item


def _font(size: float, bold: bool = False) -> QFont:
    font = QFont()
    font.setPointSizeF(size)
    font.setBold(bold)
    return font


def _format(size: float, bold: bool = False) -> QgsTextFormat:
    return QgsTextFormat.fromQFont(_font(size, bold))


def _label(layout: QgsPrintLayout, name: str, text: str, box: tuple[float, ...], size: float) -> Any:
    label = QgsLayoutItemLabel(layout)
    # A label would run "[% … %]" in a name as an expression.
    label.setText(text.replace("[%", "[\u200b%"))
    if hasattr(label, "setTextFormat"):
        label.setTextFormat(_format(size))
    else:
        label.setFont(_font(size))
    return _place(layout, label, name, box)


def _shown_layers(layer: QgsVectorLayer) -> list[QgsMapLayer]:
    """The run's own layers, over whatever else is ticked but other runs."""
    root = layer.project().layerTreeRoot()
    node = root.findLayer(layer)
    if node is None or not node.parent().customProperty(KIND):
        return [layer, *(each for each in root.checkedLayers() if each.customProperty(KIND) != "plumes")]
    own = [
        each.layer()
        for each in node.parent().findLayers()
        if each.itemVisibilityChecked() or each.layer().customProperty(KIND) in ("plumes", "enhancement")
    ]
    return own + [each for each in root.checkedLayers() if each not in own and not each.customProperty(KIND)]


def _map(layout: QgsPrintLayout, layer: QgsVectorLayer, close_up: list[QgsFeature]) -> QgsLayoutItemMap:
    layers = _shown_layers(layer)
    ground = next((each for each in layers if each.customProperty(KIND) == "enhancement"), layer)
    source, extent = (layer, close_up[0].geometry().boundingBox()) if close_up else (ground, ground.extent())
    crs = ground.crs()
    if crs.isValid():
        # Degrees would stretch the map, so that the scale bar and the arrows held for one direction only.
        crs = _utm_at(extent, source, layout.project()) if crs.isGeographic() else crs
        extent = QgsCoordinateTransform(source.crs(), crs, layout.project()).transformBoundingBox(extent)
    side = max(extent.width(), extent.height())
    side = max(1.8 * side, _SMALLEST_VIEW_M) if close_up else 1.04 * side
    view = _place(layout, QgsLayoutItemMap(layout), "map", _MAP)
    view.setCrs(crs)
    view.setLayers(layers)
    view.setKeepLayerSet(True)
    view.setFrameEnabled(True)
    view.setExtent(QgsRectangle.fromCenterAndSize(extent.center(), side, side))
    return view


def _utm_at(extent: QgsRectangle, layer: QgsMapLayer, project: QgsProject) -> QgsCoordinateReferenceSystem:
    degrees = QgsCoordinateReferenceSystem("EPSG:4326")
    centre = QgsCoordinateTransform(layer.crs(), degrees, project).transform(extent.center())
    zone = int((centre.x() + 180) % 360 // 6) + 1
    return QgsCoordinateReferenceSystem(f"EPSG:{(32600 if centre.y() >= 0 else 32700) + zone}")


def _legend(layout: QgsPrintLayout, view: QgsLayoutItemMap) -> None:
    legend = QgsLayoutItemLegend(layout)
    legend.setLinkedMap(view)
    legend.setAutoUpdateModel(False)
    root = legend.model().rootGroup()
    root.removeAllChildren()
    for layer in view.layers():
        if layer.customProperty(KIND) in ("plumes", "enhancement"):
            node = root.addLayer(layer)
            QgsLegendRenderer.setNodeLegendStyle(node, QgsLegendStyle.Style.Hidden)
            if title := legend_title(layer):
                QgsMapLayerLegendUtils.setLegendNodeUserLabel(node, 0, title)
                QgsMapLayerLegendUtils.setLegendNodeSymbolSize(node, 1, QSizeF(7, 26))
                legend.model().refreshLayerLegend(node)
    style = legend.rstyle(QgsLegendStyle.Style.SymbolLabel)
    if hasattr(style, "setTextFormat"):
        style.setTextFormat(_format(9))
    else:
        style.setFont(_font(9))
    _place(layout, legend, "legend", _LEGEND)


def _scale_bar(layout: QgsPrintLayout, view: QgsLayoutItemMap) -> None:
    bar = QgsLayoutItemScaleBar(layout)
    bar.setLinkedMap(view)
    bar.setTextFormat(_format(9))
    bar.applyDefaultSize(bar.guessUnits())
    bar.setNumberOfSegmentsLeft(0)
    bar.setBackgroundColor(QColor(255, 255, 255, 220))
    bar.setBackgroundEnabled(True)
    _place(layout, bar, "scale", _SCALE).resizeToMinimumWidth()


def _arrow(layout: QgsPrintLayout, view: Any, name: str, box: tuple[float, ...], bearing: float) -> None:
    """`bearing` is clockwise from true north, which need not be up."""
    arrow = _place(layout, QgsLayoutItemPicture(layout), f"{name} arrow", box)
    arrow.setPicturePath(str(_ICONS / f"{name}.svg"))
    arrow.setPictureAnchor(QgsLayoutItem.ReferencePoint.Middle)
    arrow.setLinkedMap(view)
    arrow.setNorthMode(QgsLayoutItemPicture.NorthMode.TrueNorth)
    arrow.setNorthOffset(bearing)


def _table(layout: QgsPrintLayout, headings: list[str], rows: list[list[str]], widths: list[float]) -> None:
    table = QgsLayoutItemManualTable.create(layout)
    layout.addMultiFrame(table)
    table.setTableContents([[QgsTableCell(text) for text in row] for row in rows])
    table.setHeaders([QgsLayoutTableColumn(text) for text in headings])
    table.setIncludeTableHeader(bool(headings))
    table.setColumnWidths(widths)
    table.setWrapBehavior(QgsLayoutItemManualTable.WrapBehavior.WrapText)
    table.setContentTextFormat(_format(8))
    table.setHeaderTextFormat(_format(8, bold=True))
    table.setVerticalGrid(False)
    table.setGridStrokeWidth(0.1)
    frame = QgsLayoutFrame(layout, table)
    frame.setId("table")
    frame.attemptMove(QgsLayoutPoint(*_TABLE[:2]))
    frame.attemptResize(QgsLayoutSize(*_TABLE[2:]))
    table.addFrame(frame)
