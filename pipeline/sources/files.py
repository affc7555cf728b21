"""The files of a run: the sources, their plumes, their overpasses, and what is asked for besides."""

from __future__ import annotations

from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple

from ...core import feedback
from ...core.errors import InputError
from ...formats.layer_source import source_file
from ...formats.outputs import check_distinct, check_output, staged
from ...formats.vectors.plume_list import SOURCE_PLUME_LAYER
from ...formats.vectors.points import POINT_SUFFIXES, check_points_output, write_points
from ...formats.vectors.source_fields import (
    SOURCE_FIELDS,
    SOURCE_LAYER,
    SOURCE_PLUME_FIELDS,
    write_carbon_mapper,
)
from .inputs import SCENE_LOG
from .job import Sources, find_sources
from .page import source_page
from .settings import SourceSettings

# For the front ends, which may not import `formats`.
__all__ = ["POINT_SUFFIXES", "SOURCE_FIELDS", "SOURCE_LAYER", "SOURCE_PLUME_FIELDS", "SOURCE_PLUME_LAYER"]

PLUMES_ENDING, OVERPASSES_ENDING = "_plumes", "_overpasses.csv"
BATCH_SOURCES = "sources.geojson"


class SourceFiles(NamedTuple):
    """None leaves one out."""

    sources: Path
    plumes: Path | None = None
    overpasses: Path | None = None
    report: Path | None = None
    kml: Path | None = None
    carbon_mapper: Path | None = None

    @classmethod
    def beside(cls, sources: str | Path, **chosen: str | Path | None) -> SourceFiles:
        """The usual files, named after that of the sources unless a name is chosen."""
        path = Path(sources)
        endings = PLUMES_ENDING + path.suffix, OVERPASSES_ENDING, ".html"
        usual = cls(path, *(path.parent / (path.stem + ending) for ending in endings))
        return usual._replace(**{name: Path(each) for name, each in chosen.items() if each})

    def check(self, *inputs: str | Path | None) -> None:
        check_distinct(*self)
        for path, layer in ((self.sources, SOURCE_LAYER), (self.plumes, SOURCE_PLUME_LAYER)):
            if path:
                # A GeoPackage may hold the input as well: only our own layer is replaced.
                check_points_output(path, *(inputs if path.suffix.lower() != ".gpkg" else ()), layer=layer)
        for path, suffixes in zip(self[2:], ([".csv"], [".html", ".htm"], [".kml"], [".csv"])):
            if path:
                check_output(path, *inputs, suffixes=suffixes, make_folder=True)


def write_sources(found: Sources, files: SourceFiles) -> None:
    """All of the files, or after a failure none."""
    tables = found.sources, found.plumes, found.overpasses, found.sources
    with staged() as outputs:
        for index, (path, points) in enumerate(zip((*files[:3], files.kml), tables)):
            if path:
                with feedback.stage(index / 4, (index + 1) / 4):
                    write_points(path, points)
        with feedback.stage(1, 1):
            if files.report:
                outputs.write_sealed(files.report, lambda path: path.write_bytes(source_page(found)))
            if files.carbon_mapper:
                outputs.write_sealed(
                    files.carbon_mapper, lambda path: write_carbon_mapper(path, found.plumes)
                )


def sources_to_files(inputs: Sequence[str | Path], files: SourceFiles, settings: SourceSettings) -> Sources:
    if not inputs:
        raise InputError("There are no plumes to group. Give plume files, or a folder of results.")
    paths = [source_file(each) for each in [*inputs, *filter(None, [settings.facilities])]]
    for path in paths:
        if not path.exists():
            raise InputError(f"{path} does not exist. Check the path.")
    files.check(*filter(Path.is_file, paths))
    with feedback.stage(0, 0.6):
        found = find_sources(inputs, settings)
    # Only now is it known which files of a folder are inputs.
    files.check(*found.inputs, *(path / name for path in paths for name in ("plumes.geojson", SCENE_LOG)))
    with feedback.stage(0.6, 1, "Writing"):
        write_sources(found, files)
    return found
