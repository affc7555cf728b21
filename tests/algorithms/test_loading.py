import numpy as np
import pytest
from qgis.core import (
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
)
from qgis.PyQt.QtCore import QSize

from support.processing import Log, algorithm, pixels, process, process_and_load

TEMPORARY = "TEMPORARY_OUTPUT"


def drawn(layer):
    """The layer as QGIS draws it: (rows, cols, 4) blue, green, red and alpha."""
    block = layer.renderer().block(1, layer.extent(), layer.width(), layer.height())
    return np.frombuffer(bytes(block.data()), np.uint8).reshape(layer.height(), layer.width(), 4)


def stack(project):
    return [node.layer() for node in project.layerTreeRoot().findLayers()]


def label(layer):
    context = QgsExpressionContext()
    context.setFeature(next(layer.getFeatures()))
    return QgsExpression(layer.labeling().settings().fieldName).evaluate(context)


@pytest.mark.parametrize("name", ["detect", "classicpipeline"])
def test_results_arrive_named_and_styled(name, demo, project):
    process_and_load(name, INPUT=demo.scene, WIND=3, OUTPUT=TEMPORARY, ENHANCEMENT=TEMPORARY, MASK=TEMPORARY)
    layers = {layer.name().partition(" – ")[0]: layer for layer in stack(project)}
    assert list(layers) == ["Plumes", "Plume mask", "Methane enhancement"]
    plumes, mask, enhancement = layers.values()
    assert [node.isVisible() for node in project.layerTreeRoot().findLayers()] == [True, False, True]

    truth, alpha = pixels(demo.truth), drawn(enhancement)[..., 3]
    assert np.mean(alpha[truth == 0] == 0) > 0.9
    assert alpha[pixels(enhancement.source()) > 5000].mean() > 250
    np.testing.assert_array_equal(drawn(mask)[..., 3] > 0, pixels(mask.source()) == 1)
    assert drawn(mask)[..., 3].max() < 128

    rate = next(plumes.getFeatures())["rate_kg_h"]
    assert label(plumes).replace(",", "").startswith(f"#1: {rate:.0f} ± ")
    assert label(plumes).endswith(" kg/h")
    assert "kg/h" in plumes.attributeDisplayName(plumes.fields().indexOf("rate_kg_h"))


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp"])
def test_a_dot_is_drawn_on_the_source(demo, project, tmp_path, ending):
    process_and_load("plumes", INPUT=demo.product, MASK=demo.mask, OUTPUT=tmp_path / f"leaks.{ending}")
    (plumes,), raster = stack(project), QgsRasterLayer(str(demo.mask))
    plumes.setLabelsEnabled(False)
    view = QgsMapSettings()
    view.setLayers([plumes])
    view.setDestinationCrs(raster.crs())
    view.setOutputSize(QSize(8 * raster.width(), 8 * raster.height()))
    view.setExtent(raster.extent())
    job = QgsMapRendererSequentialJob(view)
    job.start()
    job.waitForFinished()
    plume, image = next(plumes.getFeatures()), job.renderedImage()
    assert image.pixelColor(8 * plume["source_col"] + 4, 8 * plume["source_row"] + 4).name() == "#35e0ff"


@pytest.mark.parametrize("ending", ["gpkg", "geojson", "shp"])
def test_a_plume_with_no_wind_is_labelled_with_its_mass(demo, project, tmp_path, ending):
    process_and_load("plumes", INPUT=demo.product, MASK=demo.mask, OUTPUT=tmp_path / f"leaks.{ending}")
    assert label(stack(project)[0]).endswith(" kg")


def test_a_scene_arrives_in_true_colour(demo, project):
    process_and_load("importscene", INPUT=demo.scene, OUTPUT=TEMPORARY)
    (layer,) = stack(project)
    assert layer.name() == "Scene – scene"
    renderer = layer.renderer()
    names = [layer.bandName(band) for band in (renderer.redBand(), renderer.greenBand(), renderer.blueBand())]
    assert [wanted in name for wanted, name in zip(("640", "550", "460"), names)] == [True] * 3
    assert drawn(layer)[..., :3].std() > 20


def test_selected_bands_arrive_in_grey_and_stay_readable(demo, project):
    process_and_load("evenlyspaced", INPUT=demo.scene, BANDS=10, OUTPUT=TEMPORARY)
    assert stack(project)[0].renderer().type() == "singlebandgray"


@pytest.mark.parametrize("name", ["cem", "ace", "mag1csas"])
def test_the_ramp_fits_each_filters_own_scale(name, demo, project):
    process_and_load(name, INPUT=demo.scene, OUTPUT=TEMPORARY)
    truth, alpha = pixels(demo.truth), drawn(stack(project)[0])[..., 3]
    assert alpha[truth == 0].mean() < 15
    assert alpha[truth > 5000].mean() > 200


@pytest.mark.parametrize("name", ["detect", "classicpipeline"])
def test_an_output_left_empty_in_batch_mode_is_not_loaded(name, demo, project, tmp_path):
    def cell(text):
        return QgsProcessingOutputLayerDefinition(text, project)

    context, plumes = QgsProcessingContext(), str(tmp_path / "plumes.gpkg")
    context.setProject(project)
    values = {"INPUT": str(demo.scene), "OUTPUT": cell(plumes), "ENHANCEMENT": cell(""), "MASK": cell("")}
    assert algorithm(name).create().run(values, context, Log())[1]
    assert list(context.layersToLoadOnCompletion()) == [plumes]


def test_a_result_that_is_not_loaded_gets_no_side_files(demo, tmp_path):
    process("cem", INPUT=demo.scene, OUTPUT=tmp_path / "out.tif")
    assert [path.name for path in tmp_path.iterdir()] == ["out.tif"]
    assert QgsRasterLayer(str(tmp_path / "out.tif")).crs().authid() == "EPSG:32613"
