import numpy as np
import pytest
from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsProcessingContext,
    QgsProcessingException,
    QgsProperty,
    QgsRasterLayer,
)
from qgis.gui import QgsGui, QgsProcessingGui

from plumescout.algorithms import parameters
from plumescout.algorithms.provider import ALGORITHMS
from plumescout.pipeline.detect.settings import DetectSettings
from plumescout.pipeline.enhance.settings import FilterSettings
from plumescout.pipeline.plumes.settings import PlumeFileSettings
from plumescout.pipeline.segment.settings import SegmentFileSettings
from plumescout.pipeline.settings import Option
from support.processing import FILTERS, Log, algorithm, pixels, process

COMMAND_SETTINGS = {
    "detect": DetectSettings,
    "morphology": SegmentFileSettings,
    "neuralnetwork": SegmentFileSettings,
    "plumes": PlumeFileSettings,
    **dict.fromkeys(FILTERS, FilterSettings),
}


def from_the_dialog(option, definition):
    """What the job gets if the user leaves QGIS's real widget alone."""
    context = QgsProcessingContext()
    registry = QgsGui.processingGuiRegistry()
    wrapper = registry.createParameterWidgetWrapper(definition, QgsProcessingGui.WidgetType.Standard)
    widget = wrapper.createWrappedWidget(context)
    value = parameters.read(option, definition, {definition.name(): wrapper.parameterValue()}, context)
    del widget
    return value


@pytest.mark.parametrize("name", COMMAND_SETTINGS)
def test_an_untouched_dialog_gives_the_defaults_of_the_command(name):
    each = algorithm(name)
    shown = {o.name: from_the_dialog(o, each.parameterDefinition(o.name.upper())) for o in each.options()}
    command = COMMAND_SETTINGS[name]()
    if name == "neuralnetwork":
        command = command.changed(segmenter="linknet")
    assert shown == {key: getattr(command, key) for key in shown}


def test_the_dialog_keeps_a_tiny_default():
    option = Option(1e-9, "Tiny", "", "float", minimum=0, name="tiny")
    assert from_the_dialog(option, parameters.define(option)) == 1e-9


def test_no_switch_has_a_third_state_that_a_check_box_would_lose():
    options = [option for each in ALGORITHMS for option in each().options()]
    assert [option.name for option in options if option.kind == "bool" and option.default is None] == []


def test_a_choice_is_taken_by_name_or_by_number(demo, tmp_path):
    number = algorithm("cem").parameterDefinition("STRATEGY").options().index("evenly-spaced")
    results = [
        pixels(
            process("cem", INPUT=demo.scene, BANDS=12, STRATEGY=value, OUTPUT=tmp_path / "out.tif")["OUTPUT"]
        )
        for value in (
            "evenly-spaced",
            number,
            str(number),
            QgsProperty.fromExpression("'evenly' || '-spaced'"),
            None,
        )
    ]
    assert [np.array_equal(each, results[0]) for each in results] == [True, True, True, True, False]


@pytest.mark.parametrize(
    ("values", "message"),
    [
        ({"STRATEGY": "best"}, "Choose one of: highest-transmittance"),
        ({"BANDS": 1}, "from 2"),
        ({"BANDS": 12.5}, "whole number"),
        ({"SCREEN": "maybe"}, "Give true or false"),
        ({"BANDS": "many"}, "cannot be"),
        ({"INPUT": "absent.tif"}, "no layer or file 'absent.tif'"),
        ({"INPUT": None}, r"Radiance scene \(INPUT\) is missing"),
    ],
)
def test_a_bad_value_is_refused_with_its_remedy(demo, tmp_path, values, message):
    with pytest.raises(QgsProcessingException, match=message):
        process("cem", **{"INPUT": demo.scene, "OUTPUT": tmp_path / "out.tif", **values})
    assert list(tmp_path.iterdir()) == []


@pytest.mark.parametrize("word", ["no", "Off", "false", 0, False])
def test_a_switch_is_off_however_that_is_spelled(word):
    option = FilterSettings.options()["albedo"]
    assert (
        parameters.read(option, parameters.define(option), {"ALBEDO": word}, QgsProcessingContext()) is False
    )


@pytest.mark.parametrize("name", ["detect", "classicpipeline"])
def test_a_mistyped_name_gives_a_warning(name, demo):
    log = Log()
    process(name, log, INPUT=demo.scene, WINDSPEED=3, OUTPUT="memory:")
    assert sum("has no parameter" in warning for warning in log.warnings) == 1
    assert "WINDSPEED" in log.warnings[0]


def test_a_model_cannot_slip_a_bad_choice_past_the_check(demo, tmp_path):
    values, log = {"INPUT": str(demo.scene), "STRATEGY": "best", "OUTPUT": str(tmp_path / "out.tif")}, Log()
    _, succeeded = algorithm("cem").create().run(values, QgsProcessingContext(), log)
    assert not succeeded
    assert "Choose one of" in log.errors[0]


def test_a_layer_is_taken_as_an_object_by_id_and_by_name(demo, project, tmp_path):
    layer = project.addMapLayer(QgsRasterLayer(str(demo.scene), "my scene"))
    for value in (layer, layer.id(), "my scene"):
        result = process("matchedfilter", INPUT=value, OUTPUT=tmp_path / "out.tif")
        np.testing.assert_array_equal(pixels(result["OUTPUT"]), pixels(demo.product))


def test_what_is_set_only_on_the_layer_is_not_ignored_silently(demo, tmp_path):
    layer, log = QgsRasterLayer(str(demo.scene), "scene"), Log()
    process("cem", log, INPUT=layer, OUTPUT=tmp_path / "out.tif")
    assert log.warnings == []
    layer.setCrs(QgsCoordinateReferenceSystem("EPSG:32614"))
    process("cem", log, INPUT=layer, OUTPUT=tmp_path / "out.tif")
    assert ["CRS set on the layer" in warning for warning in log.warnings] == [True]
