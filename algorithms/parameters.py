"""Processing parameters made from the jobs' options, and their values read back."""

from __future__ import annotations

import math
import os
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsFeatureRequest,
    QgsMapLayer,
    QgsProcessing,
    QgsProcessingAlgorithm,
    QgsProcessingContext,
    QgsProcessingFeatureSource,
    QgsProcessingFeatureSourceDefinition,
    QgsProcessingOutputLayerDefinition,
    QgsProcessingParameterBoolean,
    QgsProcessingParameterDefinition,
    QgsProcessingParameterEnum,
    QgsProcessingParameterExtent,
    QgsProcessingParameterFeatureSource,
    QgsProcessingParameterFile,
    QgsProcessingParameterNumber,
    QgsProcessingParameterRasterLayer,
    QgsProcessingParameters,
    QgsProcessingParameterString,
    QgsProcessingUtils,
    QgsProperty,
    QgsRasterLayer,
    QgsVectorFileWriter,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QVariant

from ..core.errors import InputError
from ..core.feedback import warn
from ..pipeline.files import is_extent
from ..pipeline.settings import Option
from .resources import tr

LAYER_KINDS = ("scene", "raster")
_SWITCH_WORDS = {
    **dict.fromkeys(["true", "1", "1.0", "yes", "on"], True),
    **dict.fromkeys(["false", "0", "0.0", "no", "off"], False),
}
_Flag = QgsProcessingParameterDefinition.Flag
_Number = QgsProcessingParameterNumber


def layer_input(name: str, label: str, help: str, *, kind: str = "raster", advanced: bool = False) -> Option:
    """Declare a raster that a job takes beside its settings."""
    return Option(None, label, help, kind, advanced=advanced, name=name)


SCENE = layer_input(
    "input",
    "Radiance scene",
    "A layer, or the product as you downloaded it: an EMIT or AVIRIS .nc, a PRISMA .he5, a Tanager .h5, "
    "an EnMAP METADATA.XML, an ENVI file or its .hdr, any band file of a STARCOP tile, or any raster with "
    "wavelengths.",
    kind="scene",
)
PRODUCT = layer_input(
    "input", "Enhancement map", "The output of a filter, or such a map from another program."
)


def define(option: Option, *, required: bool = False) -> QgsProcessingParameterDefinition:
    """The parameter for an option: its name in upper case, its default, limits and help."""
    common = {
        "name": option.name.upper(),
        "description": tr(option.label),
        "defaultValue": option.default,
        "optional": option.default is None and not required,
    }
    if option.kind in LAYER_KINDS:
        parameter = QgsProcessingParameterRasterLayer(**common)
    elif option.kind == "polygons":
        polygons = QgsProcessing.SourceType.TypeVectorPolygon
        parameter = QgsProcessingParameterFeatureSource(types=[polygons], **common)
    elif option.kind == "extent":
        parameter = QgsProcessingParameterExtent(**common)
    elif option.choices:
        parameter = QgsProcessingParameterEnum(options=list(option.choices), usesStaticStrings=True, **common)
    elif option.kind in ("int", "float"):
        parameter = _define_number(option, common)
    elif option.kind == "bool":
        parameter = QgsProcessingParameterBoolean(**common)
    elif option.kind == "file":
        parameter = QgsProcessingParameterFile(**common)
    else:
        parameter = QgsProcessingParameterString(**common)
    parameter.setHelp(tr(option.help))
    if option.advanced:
        parameter.setFlags(parameter.flags() | _Flag.FlagAdvanced)
    return parameter


def _define_number(option: Option, common: dict[str, Any]) -> QgsProcessingParameterNumber:
    parameter = _Number(type=_Number.Type.Integer if option.kind == "int" else _Number.Type.Double, **common)
    if option.minimum is not None:
        parameter.setMinimum(option.minimum)
    if option.maximum is not None:
        parameter.setMaximum(option.maximum)
    if option.kind == "float":
        # The dialog rounds to its decimals, which would turn a default of 1e-9 into 0.
        smallest = min((abs(value) for value in (option.default, option.minimum) if value), default=1.0)
        decimals = max(6, 1 - math.floor(math.log10(smallest)))
        parameter.setMetadata({"widget_wrapper": {"decimals": decimals}})
    return parameter


def _given(definition: QgsProcessingParameterDefinition, parameters: dict, context: Any) -> Any:
    """The value as it was passed, with an expression evaluated; None if there is none."""
    value = parameters.get(definition.name())
    if isinstance(value, QgsProperty):
        value, _ = value.value(context.expressionContext())
    is_null = isinstance(value, QVariant) and value.isNull()
    return None if is_null or (isinstance(value, str) and not value) else value


def destination_text(
    definition: QgsProcessingParameterDefinition, parameters: dict, context: QgsProcessingContext
) -> str:
    """Where an output was sent, as typed. Asking Processing would put even an empty one up for loading."""
    value = parameters.get(definition.name())
    target = value.sink if isinstance(value, QgsProcessingOutputLayerDefinition) else value
    return QgsProcessingParameters.parameterAsString(definition, target, context) or ""


def read(
    option: Option,
    definition: QgsProcessingParameterDefinition,
    parameters: dict,
    context: QgsProcessingContext,
) -> Any:
    """The value that the job takes. A model passes values on unchecked, so nothing falls back silently."""
    value = _given(definition, parameters, context)
    if value is None:
        return option.default
    if option.kind in LAYER_KINDS:
        return _source(value, context)
    if option.kind == "polygons":
        return _polygon_file(definition, value, context)
    if option.kind == "extent":
        return _extent(definition, value, context)
    if option.choices:
        return _choice(option.choices, value)
    if option.kind == "bool":
        return _switch(option, value)
    if option.kind in ("int", "float"):
        return _number(option, value)
    return str(value)


def _choice(choices: Any, value: Any) -> str:
    """A choice by its name, as the command takes it, or by its number, as QGIS's own algorithms do."""
    numbered = {str(number): choice for number, choice in enumerate(choices)}
    return str(value) if value in choices else numbered.get(str(value), str(value))


def _switch(option: Option, value: Any) -> bool:
    """QGIS itself takes "no" and "off" for true."""
    if str(value).lower() not in _SWITCH_WORDS:
        raise InputError(tr("{} cannot be '{}'. Give true or false.").format(tr(option.label), value))
    return _SWITCH_WORDS[str(value).lower()]


def _number(option: Option, value: Any) -> Any:
    """What is no such number stays as it is, for `Option.check` to refuse."""
    try:
        number = float(value)
    except (TypeError, ValueError):
        return value
    return int(number) if option.kind == "int" and number.is_integer() else number


def _source(value: Any, context: QgsProcessingContext) -> str:
    """A layer's source, or a path. QGIS is not asked to open it: our readers know more products."""
    layer = value
    if not isinstance(value, QgsMapLayer):
        layer = QgsProcessingUtils.mapLayerFromString(str(value), context, False)
    if layer is None:
        return str(value)
    if not isinstance(layer, QgsRasterLayer) or layer.providerType() != "gdal":
        raise InputError(
            tr("The layer '{}' is not a raster file. Export it as one first.").format(layer.name())
        )
    _warn_of_layer_settings(layer)
    return layer.source()


def _polygon_file(
    definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext
) -> str:
    """A file that holds what the user sees: a copy, for a memory layer, a selection or unsaved edits."""
    layer = value
    if not isinstance(value, (QgsMapLayer, QgsProcessingFeatureSourceDefinition)):
        layer = QgsProcessingUtils.mapLayerFromString(str(value), context, False)
    if layer is None:
        return str(value)
    is_stored = isinstance(layer, QgsVectorLayer) and layer.providerType() == "ogr" and not layer.isModified()
    if is_stored and layer.crs() == layer.dataProvider().crs() and "|layerid=" not in layer.source():
        return layer.source()
    features = QgsProcessingParameters.parameterAsSource(definition, value, context)
    if features is None:
        raise InputError(tr("{} must be a layer of polygons.").format(definition.description()))
    path = QgsProcessingUtils.generateTempFilename(f"{definition.name().lower()}.gpkg")
    options = QgsVectorFileWriter.SaveVectorOptions()
    # An attribute named "fid" need not be unique, as a GeoPackage's key must.
    options.layerOptions = ["FID=plumescout_fid"]
    writer = QgsVectorFileWriter.create(
        path, features.fields(), features.wkbType(), features.sourceCrs(), context.transformContext(), options
    )
    unchecked = QgsProcessingFeatureSource.Flag.FlagSkipGeometryValidityChecks
    if not all(writer.addFeature(each) for each in features.getFeatures(QgsFeatureRequest(), unchecked)):
        message = tr("{} cannot be copied: {} Save the layer as a file first.")
        raise InputError(message.format(definition.description(), writer.errorMessage()))
    return path


def _extent(definition: QgsProcessingParameterDefinition, value: Any, context: QgsProcessingContext) -> str:
    """As QGIS writes one. With no CRS of its own it has the project's, or else the raster's."""
    given = {definition.name(): value}
    box = QgsProcessingParameters.parameterAsExtent(definition, given, context)
    crs = QgsProcessingParameters.parameterAsExtentCrs(definition, given, context)
    if crs.isValid() and not crs.authid().startswith("EPSG:"):
        crs = QgsCoordinateReferenceSystem("EPSG:4326")
        box = QgsProcessingParameters.parameterAsExtent(definition, given, context, crs)
    return f"{box.xMinimum()!r},{box.xMaximum()!r},{box.yMinimum()!r},{box.yMaximum()!r} [{crs.authid()}]"


def _warn_of_layer_settings(layer: QgsRasterLayer) -> None:
    provider = layer.dataProvider()
    if not layer.isValid():
        return
    if provider.crs().isValid() and layer.crs() != provider.crs():
        message = tr(
            "The CRS set on the layer '{}' is not the file's, which is used. Export the layer to apply it."
        )
        warn(message.format(layer.name()))
    if provider.userNoDataValues(1):
        message = tr(
            "The no-data value set on the layer '{}' is not in the file. Export the layer to apply it."
        )
        warn(message.format(layer.name()))


def warn_of_unknown(algorithm: QgsProcessingAlgorithm, parameters: dict) -> None:
    """Processing passes over a mistyped name in silence, and the default is used."""
    known = {each.name() for each in (*algorithm.parameterDefinitions(), *algorithm.outputDefinitions())}
    unknown = ", ".join(sorted(set(parameters) - known))
    if unknown:
        warn(tr("{} has no parameter {}, so that has no effect.").format(algorithm.displayName(), unknown))


def check_values(
    algorithm: QgsProcessingAlgorithm, parameters: dict, context: QgsProcessingContext
) -> tuple[bool, str]:
    """Processing's check before a run, widened to products that QGIS cannot open and to numbered choices."""
    for definition in algorithm.parameterDefinitions():
        value = _given(definition, parameters, context)
        is_raster = isinstance(definition, QgsProcessingParameterRasterLayer)
        is_choice = isinstance(definition, QgsProcessingParameterEnum)
        is_vector = isinstance(definition, QgsProcessingParameterFeatureSource)
        if is_raster and isinstance(value, str) and os.path.exists(value):
            continue
        if is_vector and isinstance(value, str) and is_extent(value):
            continue
        if is_choice and _choice(definition.options(), value) in definition.options():
            continue
        if definition.checkValueIsAcceptable(parameters.get(definition.name()), context):
            continue
        name = f"{definition.description()} ({definition.name()})"
        if value is None:
            return False, tr("{} is missing. Give it a value.").format(name)
        if is_raster or is_vector:
            return False, tr("{}: there is no layer or file '{}'. Check the path.").format(name, value)
        return False, tr("{} cannot be '{}'. {}").format(name, value, _allowed(definition)).strip()
    return True, ""


def _allowed(definition: QgsProcessingParameterDefinition) -> str:
    if isinstance(definition, QgsProcessingParameterEnum):
        return tr("Choose one of: {}.").format(", ".join(definition.options()))
    if isinstance(definition, _Number):
        # QGIS marks "no limit" with the largest float.
        low, high = definition.minimum(), definition.maximum()
        limits = [tr("from {:g}").format(low)] * (low > -1e300) + [tr("up to {:g}").format(high)] * (
            high < 1e300
        )
        return " ".join([tr("Give a number"), *limits]) + "."
    return ""
