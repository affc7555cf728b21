"""Puts a layer's questions to its map and scene, in the background."""

from __future__ import annotations

from collections.abc import Callable, Hashable
from threading import RLock
from typing import Any

from qgis.core import (
    QgsCoordinateReferenceSystem,
    QgsCoordinateTransform,
    QgsCsException,
    QgsGeometry,
    QgsPointXY,
    QgsProject,
    QgsVectorLayer,
)

from ...core.errors import InputError
from ...core.feedback import check_cancelled
from ...pipeline.files import source_file
from ...pipeline.plumes.review import ReviewSession
from ..resources import tr
from ..sink import grid_crs
from .rasters import NO_MAP, find_map, find_scene, plume_source
from .table import Row
from .worker import Done, Outcome, Worker


class OnMap:
    """For a job: the open map, and the way from the layer's coordinates to the map's."""

    def __init__(self, session: ReviewSession, crs: QgsCoordinateReferenceSystem, context: Any) -> None:
        self.session = session
        self._transform = QgsCoordinateTransform(crs, grid_crs(session.grid), context)

    def wkb(self, outline: QgsGeometry) -> bytes:
        if outline.isEmpty():
            raise InputError(tr("This plume has no outline. Redraw it."))
        return bytes(self._placed(outline).asWkb())

    def set_outlines(self, rows: list[Row]) -> None:
        """So that a neighbour's gas is not taken for ground."""
        self.session.set_outlines([self.wkb(row.outline) for row in rows if not row.outline.isEmpty()])

    def xy(self, point: QgsPointXY) -> tuple[float, float]:
        placed = self._placed(QgsGeometry.fromPointXY(point)).asPoint()
        return placed.x(), placed.y()

    def _placed(self, geometry: QgsGeometry) -> QgsGeometry:
        placed = QgsGeometry(geometry)
        placed.convertToStraightSegment()
        try:
            placed.transform(self._transform)
        except QgsCsException:
            raise InputError(tr("That place is far from the methane map. Check the layer's CRS.")) from None
        return placed


class Measurer:
    def __init__(self, layer: QgsVectorLayer) -> None:
        self._layer = layer
        self.worker = Worker()
        self._session: ReviewSession | None = None
        self._files: tuple = ()
        self._in_use = RLock()

    def release(self) -> None:
        """Close the files after the jobs so far. The next question opens them again."""
        if self._session is not None or self.worker.is_busy:
            self.worker.submit("release", self._close_files, lambda _: None)

    def close(self) -> None:
        """Waits for a job to notice: a file that is still open when QGIS ends would crash it."""
        self.worker.clear()
        self._close_files()

    def ask(self, topic: Hashable, question: Callable[[OnMap], Any], done: Done) -> None:
        path, scene, plumes = find_map(self._layer), find_scene(self._layer), plume_source(self._layer)
        if path is None:
            done(Outcome(error=tr(NO_MAP)))
            return
        # Detect may have written the map again.
        files = path, scene, source_file(path).stat().st_mtime_ns
        crs, context = self._layer.crs(), QgsProject.instance().transformContext()

        def job() -> Any:
            with self._in_use:
                check_cancelled()
                if self._session is None or files != self._files:
                    self._close_files()
                    self._session, self._files = ReviewSession(path, scene, plumes=plumes), files
                return question(OnMap(self._session, crs, context))

        self.worker.submit(topic, job, done)

    def _close_files(self) -> None:
        with self._in_use:
            if self._session is not None:
                self._session.close()
            self._session = None
