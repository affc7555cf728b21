import pytest
from qgis.core import (
    QgsDateTimeRange,
    QgsExpressionContext,
    QgsFeatureRequest,
    QgsProcessingException,
    QgsVectorLayer,
    QgsVectorLayerTemporalContext,
)
from qgis.PyQt.QtCore import QDateTime, Qt

from support.processing import column, process, process_and_load
from support.sources import read_rows, write_list, write_result

pytestmark = pytest.mark.filterwarnings("ignore::plumescout.core.errors.PlumeScoutWarning")
ROWS = [
    (5, 50, "2024-06-01T10:00Z", 100, 1),
    (5, 50, "2024-06-09T10:00Z", 300, 1),
    (6, 50, "2024-06-09", 9e3, 1),
]


def test_the_algorithm_equals_the_command(run, tmp_path):
    for number in (1, 2):
        write_result(tmp_path / "in" / str(number), f"2024-06-0{number}T18:00:00Z", plume=number == 1)
    plumes = write_list(tmp_path / "list.csv", ROWS)
    assert run("sources", plumes, tmp_path / "in", "-o", tmp_path / "command.geojson")[0] == 0
    for inputs in (
        {"INPUT": plumes, "FOLDER": tmp_path / "in"},
        {"INPUT": [str(plumes), str(tmp_path / "in")]},
    ):
        result = process("sources", **inputs, OUTPUT=tmp_path / "qgis.geojson", KML=tmp_path / "s.kml")
        assert (result["SOURCE_COUNT"], "PLUMES" in result) == (3, False)
        assert read_rows(tmp_path / "qgis.geojson") == read_rows(tmp_path / "command.geojson")
    with pytest.raises(QgsProcessingException, match="no plumes to group"):
        process("sources", OUTPUT="TEMPORARY_OUTPUT")


def test_temporary_and_filtered_layers_are_read_as_they_show(demo, tmp_path):
    layer = process("plumes", INPUT=demo.product, MASK=demo.mask, OUTPUT="memory:")["OUTPUT"]
    result = process("sources", INPUT=[layer], FACILITIES=layer, OUTPUT="memory:")
    assert sum(column(result["OUTPUT"], "detections")) == layer.featureCount() > 0
    assert max(column(result["OUTPUT"], "candidate_distance_m")) < 100
    table = QgsVectorLayer(str(write_list(tmp_path / "list.csv", ROWS)))
    table.setSubsetString("lon = '5'")
    assert process("sources", INPUT=[table], OUTPUT="TEMPORARY_OUTPUT")["SOURCE_COUNT"] == 1


@pytest.mark.parametrize("ending", ["gpkg", "geojson"])
def test_sources_are_sized_by_rate_and_plumes_follow_the_clock(project, tmp_path, ending):
    outputs = {"OUTPUT": tmp_path / f"s.{ending}", "PLUMES": tmp_path / f"p.{ending}"}
    process_and_load("sources", INPUT=[str(write_list(tmp_path / "list.csv", ROWS))], **outputs)
    sources, plumes = (node.layer() for node in project.layerTreeRoot().children())
    size, context, sizes = sources.renderer().categories(), QgsExpressionContext(), []
    for feature in sources.getFeatures():
        context.setFields(sources.fields())
        context.setFeature(feature)
        sizes.append(size[0].symbol().dataDefinedSize().valueAsDouble(context)[0])
    assert sizes[0] > 2 * sizes[1] > 4
    ends = (QDateTime.fromString(f"2024-06-{day}T00:00:00Z", Qt.DateFormat.ISODate) for day in ("01", "05"))
    clock = QgsVectorLayerTemporalContext()
    clock.setLayer(plumes)
    shown = plumes.temporalProperties().createFilterString(clock, QgsDateTimeRange(*ends))
    assert [
        each["rate_kg_h"] for each in plumes.getFeatures(QgsFeatureRequest().setFilterExpression(shown))
    ] == [100]
