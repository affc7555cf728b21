import itertools

import numpy as np
import pytest
from qgis.core import QgsProcessingModelAlgorithm
from qgis.PyQt.QtCore import QRectF

from plumescout.algorithms.models import bundled_models
from support.processing import MODELS, ROOT, Log, algorithm, column, pixels, process, script

BY_HAND = {
    "accuratepipeline": ("varianceincrease", "mag1csas", "neuralnetwork"),
    "fastpipeline": (None, "cem", "neuralnetwork"),
    "classicpipeline": (None, "mag1c", "morphology"),
}


@pytest.mark.parametrize("name", MODELS)
def test_a_model_gives_what_its_steps_give_by_hand(name, demo, tmp_path):
    selector, enhancer, segmenter = BY_HAND[name]
    cube = (
        process(selector, INPUT=demo.scene, BANDS=50, OUTPUT=tmp_path / "b.tif")["OUTPUT"]
        if selector
        else demo.scene
    )
    product = process(enhancer, INPUT=cube, OUTPUT=tmp_path / "p.tif")["OUTPUT"]
    colours = {"RGB": demo.scene} if segmenter == "neuralnetwork" else {}
    mask = process(segmenter, INPUT=product, OUTPUT=tmp_path / "m.tif", **colours)["OUTPUT"]
    wind = {} if enhancer == "cem" else {"WIND": 4}
    plumes = process("plumes", INPUT=product, MASK=mask, **wind, OUTPUT="memory:")["OUTPUT"]

    model = process(
        name,
        INPUT=demo.scene,
        **wind,
        ENHANCEMENT=tmp_path / "e.tif",
        MASK=tmp_path / "k.tif",
        OUTPUT=tmp_path / "o.gpkg",
    )
    np.testing.assert_array_equal(pixels(model["ENHANCEMENT"]), pixels(product))
    np.testing.assert_array_equal(pixels(model["MASK"]), pixels(mask))
    for field in ("area_m2", "ime_kg", "rate_kg_h"):
        assert column(model["OUTPUT"], field) == column(plumes, field)
    marked, truth = pixels(mask) == 1, pixels(demo.truth)
    assert marked[truth > 3000].mean() > 0.8
    assert marked[truth < 10].mean() < 0.02


@pytest.mark.parametrize("name", MODELS)
def test_a_scene_with_few_bands_gives_a_warning_and_a_result(name, data):
    scene, log = next((data / "starcop").glob("*153023*")), Log()
    assert process(name, log, INPUT=scene, OUTPUT="memory:")["OUTPUT"].isValid()
    assert any("bands" in warning for warning in log.warnings)
    assert log.errors == []


@pytest.mark.parametrize("name", MODELS)
def test_the_file_is_an_ordinary_model_with_no_box_on_another(name):
    model = QgsProcessingModelAlgorithm()
    assert model.fromFile(str(ROOT / "models" / f"{name}.model3"))
    assert model.validate() == (True, [])
    children = list(model.childAlgorithms().values())
    outputs = [output for child in children for output in child.modelOutputs().values()]
    boxes = [
        QRectF(each.position(), each.size())
        for each in (*children, *outputs, *model.parameterComponents().values())
    ]
    assert not any(one.intersects(other) for one, other in itertools.combinations(boxes, 2))


def test_the_files_are_what_the_script_builds():
    def described(model):
        stored = model.toVariant()
        steps = {
            name: (step["alg_id"], step["params"], list(step["outputs"]))
            for name, step in stored["children"].items()
        }
        inputs = {
            each.name(): (each.description(), each.help(), each.defaultValue())
            for each in model.parameterDefinitions()
            if not each.isDestination()
        }
        return model.displayName(), stored["help"], steps, inputs

    maker = script("make_models")
    assert sorted(chain.name for chain in maker.CHAINS) == list(MODELS)
    for chain in maker.CHAINS:
        built, stored = maker.build(chain), algorithm(chain.name).editable_copy()
        assert described(built) == described(stored), "Run .venv/bin/python scripts/make_models.py"


def test_a_copy_runs_on_its_own_and_cannot_be_saved_over_the_original(demo):
    import processing

    copy = algorithm("classicpipeline").editable_copy()
    assert copy.sourceFilePath() == ""
    outputs = {each.name(): "TEMPORARY_OUTPUT" for each in copy.destinationParameterDefinitions()}
    results = processing.run(copy, {"INPUT": str(demo.scene), **outputs})
    assert results["plumes:Plumes"].featureCount() > 0


def test_a_broken_file_is_left_out(tmp_path):
    (tmp_path / "broken.model3").write_text("not a model")
    (tmp_path / "good.model3").write_bytes((ROOT / "models" / "fastpipeline.model3").read_bytes())
    assert [model.name() for model in bundled_models(tmp_path)] == ["good"]
