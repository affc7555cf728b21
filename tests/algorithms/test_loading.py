import numpy as np
import pytest
from qgis.core import (
    QgsApplication,
    QgsExpression,
    QgsExpressionContext,
    QgsMapRendererSequentialJob,
    QgsMapSettings,
    QgsProcessingContext,
    QgsProcessingOutputLayerDefinition,
    QgsRasterLayer,
    QgsRenderContext,
    QgsVectorLayer,
)
from qgis.PyQt.QtCore import QSize, Qt

from plumescout.algorithms.project import MAP, SCENE
from support.hdf_products import write_emit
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
    assert list(layers) == ["Plumes", "Plume mask", "Methane enhancement", *["Backdrop"] * (name == "detect")]
    plumes, mask, enhancement, *_ = layers.values()
    (group,) = project.layerTreeRoot().children()
    assert group.name() == "scene"
    assert [node.isVisible() for node in group.findLayers()][:3] == [True, False, True]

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
    assert label(stack(project)[0]).startswith("#1: outline holds ")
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


def detect_and_load(scene, folder=TEMPORARY, **more):
    """With the outputs of an untouched dialog."""
    outputs = dict.fromkeys(["OUTPUT", "ENHANCEMENT", "MASK", "REPORT"], TEMPORARY)
    return process_and_load("detect", INPUT=scene, FOLDER=folder, **outputs, **more)


def test_a_project_reopens_whole_from_the_output_folder(demo, project, tmp_path):
    detect_and_load(demo.scene, tmp_path / "run")
    project.write(str(tmp_path / "project.qgs"))
    project.clear()
    project.read(str(tmp_path / "project.qgs"))
    names = ["plumes.geojson", "mask.tif", "enhancement.tif", "backdrop.tif"]
    assert [layer.source() for layer in stack(project)] == [str(tmp_path / "run" / name) for name in names]
    plumes = stack(project)[0]
    assert plumes.featureCount() == 1
    assert plumes.customProperty(MAP) == str(tmp_path / "run" / "enhancement.tif")
    assert plumes.customProperty(SCENE) == str(demo.scene)


def test_with_a_papers_filter_the_plumes_name_the_map_of_their_masses(demo, project, tmp_path):
    detect_and_load(demo.scene, tmp_path, METHOD="mf")
    assert stack(project)[0].customProperty(MAP) == str(tmp_path / "retrieval.tif")


def test_runs_stay_apart_and_above_an_imported_scene(demo, project, tmp_path):
    base_map = project.addMapLayer(QgsRasterLayer(str(demo.truth), "base map"))
    for folder, wind in (("one", 3), ("two", 3), ("two", 6)):
        detect_and_load(demo.scene, tmp_path / folder, WIND=wind)
    process_and_load("importscene", INPUT=demo.scene, OUTPUT=TEMPORARY)
    top = project.layerTreeRoot().children()
    assert [node.name() for node in top] == ["scene (2)", "scene", "Scene – scene", base_map.name()]
    assert [len(group.findLayers()) for group in top[:2]] == [4, 4]
    assert len({layer.name() for layer in stack(project)}) == len(project.mapLayers()) == 10
    assert [next(group.findLayers()[0].layer().getFeatures())["wind_m_s"] for group in top[:2]] == [6, 3]


def test_a_swath_gets_a_backdrop_on_the_map(project, tmp_path):
    detect_and_load(write_emit(tmp_path).path)
    *_, enhancement, backdrop = stack(project)
    assert backdrop.crs().isValid()
    assert backdrop.extent() == enhancement.extent()
    is_drawn = drawn(backdrop)[..., 3] > 0
    assert is_drawn[pixels(enhancement.source()) != -9999].all()
    assert not is_drawn.all()


def test_saved_results_look_the_same_when_added_again(project, tmp_path):
    scene = tmp_path / "demo.tif"
    process_and_load("demoscene", ROWS=96, COLUMNS=64, PLUME_COUNT=1, OUTPUT=scene)
    detect_and_load(scene, tmp_path / "run", WIND=3)
    plumes, *rasters = stack(project)
    for layer in rasters:
        np.testing.assert_array_equal(drawn(QgsRasterLayer(layer.source())), drawn(layer))
    again = QgsVectorLayer(plumes.source())
    assert label(again) == label(plumes)
    assert again.attributeAliases()["rate_kg_h"] == "Emission rate (kg/h)"
    assert not again.customProperty(MAP)


def test_a_users_own_style_file_is_kept(demo, project, tmp_path):
    (tmp_path / "out.qml").write_text("<qgis/>")
    process_and_load("cem", INPUT=demo.scene, OUTPUT=tmp_path / "out.tif")
    assert sorted(path.read_text() == "<qgis/>" for path in tmp_path.glob("*.qml")) == [False, True]


def test_each_standing_has_its_own_line(demo, project):
    process_and_load("detect", INPUT=demo.scene, OUTPUT=TEMPORARY)
    (layer,) = stack(project)

    def line(**changes):
        plume, context, renderer = next(layer.getFeatures()), QgsRenderContext(), layer.renderer().clone()
        for name, value in changes.items():
            plume[name] = value
        context.expressionContext().setFeature(plume)
        renderer.startRender(context, layer.fields())
        pen = renderer.symbolForFeature(plume, context).symbolLayer(1)
        looks = int(pen.strokeStyle() == Qt.PenStyle.SolidLine), pen.strokeWidth(), pen.strokeColor().name()
        renderer.stopRender(context)
        return looks

    assert len({line(), line(confidence=0.89), line(review="accepted"), line(review="rejected")}) == 4
    assert line(checked_by="noise") == line(confidence=0.89)
    assert line(confidence=0.9) == line(confidence=None) == line()
    assert line(confidence=0.5, review="accepted") == line(review="accepted")


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_the_table_is_easy_to_read(demo, project, tmp_path, ending):
    process_and_load("detect", INPUT=demo.scene, WIND=3, OUTPUT=tmp_path / f"leaks.{ending}")
    (layer,) = stack(project)

    def shown(name, value):
        index = layer.fields().indexOf(name)
        setup = layer.editorWidgetSetup(index)
        formatter = QgsApplication.fieldFormatterRegistry().fieldFormatter(setup.type())
        return formatter.representValue(layer, index, setup.config(), None, value)

    assert [each.name for each in layer.attributeTableConfig().columns()][:3] == [
        "plume_id",
        "review",
        "rate_kg_h",
    ]
    assert shown("rate_kg_h", 123.456789) == "123.5"
    assert shown("source_lat", 32.123456789) == "32.12346"
    assert shown("acquired", "2024-06-01T18:30:00Z") == "2024-06-01 18:30:00"


def test_a_finished_map_is_taken_for_neither_ground_nor_scene(demo, project):
    detect_and_load(demo.product)
    plumes, _, enhancement = stack(project)
    assert plumes.customProperty(MAP) == enhancement.source()
    assert not plumes.customProperty(SCENE)
