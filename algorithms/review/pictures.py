"""Widgets that show a close-up or a spectrum, at whatever size the panel has."""

from __future__ import annotations

from html import escape
from typing import Any

import numpy as np
from qgis.PyQt.QtCore import QRectF, QSize, Qt
from qgis.PyQt.QtGui import QImage, QPainter
from qgis.PyQt.QtSvg import QSvgRenderer
from qgis.PyQt.QtWidgets import QSizePolicy, QWidget

from ...pipeline.report.figures import fit_chart

METHANE_COLOUR = "#e8590c"
_CHART_STYLE = """<style type="text/css">text {{fill:{ink}}}
.grid {{stroke:{ink};stroke-opacity:0.15}} .modelled {{fill:none;stroke:{methane};stroke-width:2}}
.observed {{stroke:{ink};stroke-width:5;stroke-linecap:round}}</style>"""


class _Figure(QWidget):
    """Shows a message where it has nothing to draw."""

    def __init__(self, shape: QSize) -> None:
        super().__init__()
        self.message = ""
        self._shape = shape
        self.setSizePolicy(QSizePolicy.Policy.Expanding, QSizePolicy.Policy.Fixed)
        self.setFixedHeight(shape.height())

    def sizeHint(self) -> QSize:
        return self._shape

    def paintEvent(self, event: Any) -> None:
        painter = QPainter(self)
        if self.message:
            painter.drawText(
                self.rect(), Qt.AlignmentFlag.AlignCenter | Qt.TextFlag.TextWordWrap, self.message
            )
        else:
            self.draw(painter)
        painter.end()

    def draw(self, painter: QPainter) -> None:
        raise NotImplementedError

    def fitted(self, size: QSize) -> QRectF:
        size = size.scaled(self.size(), Qt.AspectRatioMode.KeepAspectRatio)
        return QRectF((self.width() - size.width()) / 2, 0, size.width(), size.height())


class CloseUp(_Figure):
    def __init__(self) -> None:
        super().__init__(QSize(160, 160))
        self.image = QImage()

    def show_pixels(self, rgb: np.ndarray | None, otherwise: str = "") -> None:
        self.image, self.message = QImage(), otherwise if rgb is None else ""
        if rgb is not None:
            (rows, cols, _), data = rgb.shape, rgb.tobytes()
            self.image = QImage(data, cols, rows, 3 * cols, QImage.Format.Format_RGB888).copy()
        self.update()

    def draw(self, painter: QPainter) -> None:
        if not self.image.isNull():
            box = self.fitted(self.image.size())
            # The painter's own scaling would break the outline into dashes.
            side = round(box.height() * self.devicePixelRatioF())
            painter.drawImage(
                box, self.image.scaledToHeight(side, Qt.TransformationMode.SmoothTransformation)
            )


class Chart(_Figure):
    """The report's chart of a spectrum."""

    def __init__(self) -> None:
        super().__init__(QSize(280, 168))
        self.fit: Any = None
        self._svg = QSvgRenderer(self)

    def show_fit(self, fit: Any, otherwise: str = "") -> None:
        svg = fit and fit_chart(fit)
        self.fit, self.message = (fit, "") if svg else (None, otherwise)
        if svg:
            ink, font = self.palette().windowText().color().name(), self.font().family()
            style = _CHART_STYLE.format(ink=ink, methane=METHANE_COLOUR)
            # Qt leaves out a line of no length, which is how the dots are drawn.
            self._svg.load(
                svg.replace(">", f' font-size="15" font-family="{escape(font)}">{style}', 1)
                .replace("h0", "h0.1")
                .encode()
            )
            # Room for lettering that is larger than the report's.
            self._svg.setViewBox(self._svg.viewBox().adjusted(-14, -4, 4, 6))
        self.update()

    def draw(self, painter: QPainter) -> None:
        if self.fit is not None:
            painter.setRenderHint(QPainter.RenderHint.Antialiasing)
            self._svg.render(painter, self.fitted(self._svg.viewBox().size()))
