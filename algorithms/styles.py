"""How each kind of result is drawn."""

from __future__ import annotations

from collections.abc import Callable, Sequence
from functools import partial
from typing import Any

from qgis.core import (
    QgsCategorizedSymbolRenderer,
    QgsColorRampShader,
    QgsContrastEnhancement,
    QgsFillSymbol,
    QgsGeometryGeneratorSymbolLayer,
    QgsMarkerSymbol,
    QgsMultiBandColorRenderer,
    QgsPalettedRasterRenderer,
    QgsPalLayerSettings,
    QgsRasterLayer,
    QgsRasterShader,
    QgsRendererCategory,
    QgsSimpleFillSymbolLayer,
    QgsSingleBandGrayRenderer,
    QgsSingleBandPseudoColorRenderer,
    QgsTextBufferSettings,
    QgsTextFormat,
    QgsVectorLayer,
    QgsVectorLayerSimpleLabeling,
)
from qgis.PyQt.QtGui import QColor

from ..pipeline.display import Channel, grey_channel, scene_channels, value_range
from .resources import tr
from .tables import arrange_table

Style = Callable[[Any], None]

#: Matplotlib's perceptually uniform "plasma", which has no black to vanish on a dark scene.
_RAMP = ("#0d0887", "#5302a3", "#8b0aa5", "#b83289", "#db5c68", "#f48849", "#febd2a", "#f0f921")
_OUTLINE = "#35e0ff"
# A Shapefile cuts "coordinates" short. A raster with a transform but no CRS gets no point.
_SOURCE = """if("source_lon" IS NOT NULL,
  transform(make_point("source_lon", "source_lat"), 'EPSG:4326', @layer_crs),
  if(coalesce(attribute('coordinates'), attribute('coordinate')) = 'pixel',
     make_point("source_col" + 0.5, ("source_row" + 0.5) * if(y_min($geometry) < 0, -1, 1)), NULL))"""
_LABEL = """'#' || "plume_id" || coalesce(
  if(attribute('review') = 'rejected', ': rejected', NULL),
  ': ' || format_number("rate_kg_h", if("rate_kg_h" < 10, 1, 0))
       || coalesce(' ± ' || format_number("rate_sd_kg_h", if("rate_kg_h" < 10, 1, 0)), '') || ' kg/h',
  ': outline holds ' || format_number("ime_kg", if("ime_kg" < 10, 2, 0)) || ' kg',
  '')"""
#: A person's verdict comes before the detector's. A file of an earlier version lacks some of the fields.
PLUME_STANDING = """CASE WHEN attribute('review') IN ('accepted', 'rejected') THEN attribute('review')
  WHEN attribute('confidence') < 0.9 OR attribute('checked_by') = 'noise' THEN 'doubtful' ELSE 'likely' END"""
#: Title, colour, line and width. The lines tell them apart without colour too.
_STANDINGS = {
    "likely": ("Likely", _OUTLINE, "solid", 0.35),
    "doubtful": ("Doubtful", "#ffffff", "dash", 0.35),
    "accepted": ("Accepted", "#3ddc5a", "solid", 0.8),
    "rejected": ("Rejected", "#ff4b4b", "dot", 0.35),
}


def style_for(kind: str, source: str) -> Style:
    """Pixels are read now, in the algorithm's thread; the style itself runs in the window's."""
    if kind == "scene":
        return partial(_scene, channels=scene_channels(source))
    if kind == "backdrop":
        return partial(_scene, channels=[Channel(band, 0, 255) for band in (1, 2, 3)])
    if kind == "noise":
        return partial(_scene, channels=[grey_channel(source)])
    if kind == "probability":
        return partial(_ramp, low=0.1, high=1.0, units="")
    if kind == "enhancement":
        return partial(_ramp, **value_range(source)._asdict())
    return {"mask": _mask, "plumes": _plumes}[kind]


def legend_title(layer: Any) -> str:
    """For a layer with our ramp, what to say in place of QGIS's "Band 1"."""
    renderer = layer.renderer()
    if not isinstance(renderer, QgsSingleBandPseudoColorRenderer):
        return ""
    units = renderer.shader().rasterShaderFunction().legendSettings().suffix().strip()
    return tr("Methane ({})").format(units) if units else tr("Score (not ppm·m)")


def _scene(layer: QgsRasterLayer, channels: Sequence[Channel]) -> None:
    provider = layer.dataProvider()
    stretches = []
    for channel in channels:
        stretch = QgsContrastEnhancement(provider.dataType(channel.band))
        stretch.setContrastEnhancementAlgorithm(
            QgsContrastEnhancement.ContrastEnhancementAlgorithm.StretchToMinimumMaximum
        )
        stretch.setMinimumValue(channel.low)
        stretch.setMaximumValue(channel.high)
        stretches.append(stretch)
    if len(channels) == 3:
        renderer = QgsMultiBandColorRenderer(provider, *(channel.band for channel in channels))
        renderer.setRedContrastEnhancement(stretches[0])
        renderer.setGreenContrastEnhancement(stretches[1])
        renderer.setBlueContrastEnhancement(stretches[2])
    else:
        renderer = QgsSingleBandGrayRenderer(provider, channels[0].band)
        renderer.setContrastEnhancement(stretches[0])
    layer.setRenderer(renderer)


def _ramp(layer: QgsRasterLayer, low: float, high: float, units: str) -> None:
    """Transparent up to `low`, so that the ground shows where there is only noise."""
    items = []
    for step, name in enumerate(_RAMP):
        value, colour = low + (high - low) * step / (len(_RAMP) - 1), QColor(name)
        colour.setAlpha(min(255, 200 * step))
        items.append(QgsColorRampShader.ColorRampItem(value, colour, f"{value:.4g} {units}".strip()))
    ramp = QgsColorRampShader(low, high, None, QgsColorRampShader.Type.Interpolated)
    ramp.setColorRampItemList(items)
    ramp.setSourceColorRamp(ramp.createColorRamp())
    legend = type(ramp.legendSettings())(ramp.legendSettings())
    legend.setSuffix(f" {units}".rstrip())
    ramp.setLegendSettings(legend)
    shader = QgsRasterShader(low, high)
    shader.setRasterShaderFunction(ramp)
    renderer = QgsSingleBandPseudoColorRenderer(layer.dataProvider(), 1, shader)
    renderer.setClassificationMin(low)
    renderer.setClassificationMax(high)
    layer.setRenderer(renderer)


def _mask(layer: QgsRasterLayer) -> None:
    plume = QgsPalettedRasterRenderer.Class(1, QColor(_OUTLINE), tr("Plume"))
    renderer = QgsPalettedRasterRenderer(layer.dataProvider(), 1, [plume])
    renderer.setOpacity(0.3)
    layer.setRenderer(renderer)


def _plumes(layer: QgsVectorLayer) -> None:
    arrange_table(layer)
    label = _LABEL if layer.fields().indexOf("rate_sd_kg_h") >= 0 else _LABEL.replace("_sd_kg_h", "_sd_kg")
    layer.setDisplayExpression(label)
    if not layer.isSpatial():
        return
    categories = [
        QgsRendererCategory(standing, _plume_symbol(colour, line, width), tr(title))
        for standing, (title, colour, line, width) in _STANDINGS.items()
    ]
    layer.setRenderer(QgsCategorizedSymbolRenderer(PLUME_STANDING, categories))
    layer.setLabeling(QgsVectorLayerSimpleLabeling(_labels(label)))
    layer.setLabelsEnabled(True)


def _plume_symbol(colour: str, line: str, width: float) -> QgsFillSymbol:
    def outline(colour: str, line: str, width: float) -> dict[str, str]:
        pen = {"outline_color": colour, "outline_style": line, "outline_width": str(width)}
        return {"style": "no", "joinstyle": "round", **pen}

    # A dark edge shows the line on bright ground, and in the legend.
    symbol = QgsFillSymbol.createSimple(outline("16,18,24,170", "solid", width + 0.3))
    symbol.appendSymbolLayer(QgsSimpleFillSymbolLayer.create(outline(colour, line, width)))
    source = QgsGeometryGeneratorSymbolLayer.create({"geometryModifier": _SOURCE, "SymbolType": "Marker"})
    source.setSubSymbol(
        QgsMarkerSymbol.createSimple({"color": colour, "outline_color": "black", "size": "2.2"})
    )
    symbol.appendSymbolLayer(source)
    return symbol


def _labels(expression: str) -> QgsPalLayerSettings:
    halo = QgsTextBufferSettings()
    halo.setEnabled(True)
    halo.setSize(0.8)
    halo.setColor(QColor("black"))
    text = QgsTextFormat()
    text.setSize(11)
    text.setColor(QColor("white"))
    text.setBuffer(halo)
    labels = QgsPalLayerSettings()
    labels.fieldName = expression
    labels.isExpression = True
    labels.placement = QgsPalLayerSettings.Placement.OutsidePolygons
    labels.dist = 1.5
    labels.setFormat(text)
    return labels
