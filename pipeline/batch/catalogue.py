"""A batch's merged plumes, as the scenes' own plume files have them now, and its list of scenes."""

from __future__ import annotations

from collections.abc import Iterator, Sequence
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from ...core.errors import PlumeScoutError
from ...formats.outputs import staged
from ...formats.text.spreadsheet import write_table
from ...formats.vectors.geojson import read_features, write_features
from ...formats.vectors.records import FIELDS
from ..sources.files import BATCH_SOURCES, SourceFiles, write_sources
from ..sources.inputs import SCENE_LOG
from ..sources.job import find_sources
from .state import PLUME_FILE

MERGED_FILES = (PLUME_FILE, "plumes.csv", SCENE_LOG)


class SceneResult(NamedTuple):
    scene: Path
    folder: Path
    #: `DONE`, `UP_TO_DATE` or `FAILED`.
    status: str
    plumes: int | None = None
    seconds: float | None = None
    error: str | None = None
    warnings: tuple[str, ...] = ()


def write_merged(output: Path, results: Sequence[SceneResult], provenance: dict) -> None:
    # Users add fields of their own, which are all known once the layer is written.
    names = dict.fromkeys(["scene", "folder", *(field.name for field in FIELDS)])

    def features() -> Iterator[dict]:
        for result in (each for each in results if each.error is None):
            feedback.check_cancelled()
            origin = {"scene": str(result.scene), "folder": result.folder.name}
            for feature in read_features(result.folder / PLUME_FILE):
                if feature["geometry"] is None and feature["properties"].get("coordinates") == "earth":
                    feedback.warn(
                        f"Outlines of {result.folder / PLUME_FILE} are left out of the catalogue. Save the "
                        "file in WGS 84 (EPSG:4326)."
                    )
                names.update(dict.fromkeys(feature["properties"]))
                yield {**feature, "properties": {**origin, **feature["properties"], **origin}}

    plumes = ({**each["properties"], "scene": Path(each["properties"]["scene"])} for each in features())
    scenes = (
        {**each._asdict(), "folder": each.folder.name, "warnings": " ".join(each.warnings)}
        for each in results
    )
    layer, table, log = (output / name for name in MERGED_FILES)
    with staged() as outputs:
        outputs.write_sealed(layer, lambda path: write_features(path, features(), plumescout=provenance))
        outputs.write_sealed(table, lambda path: write_table(path, list(names), plumes))
        outputs.write_sealed(log, lambda path: write_table(path, SceneResult._fields, scenes))


def write_batch_sources(output: Path) -> None:
    """After `write_merged`. The scenes' results are whole without it, so a failure only warns."""
    try:
        write_sources(find_sources([output]), SourceFiles.beside(output / BATCH_SOURCES))
    except PlumeScoutError as error:
        feedback.check_cancelled()
        feedback.warn(f"{BATCH_SOURCES} was not brought up to date. {error}")
