"""Requests through QGIS's own network, so that its proxy and certificate settings hold."""

from __future__ import annotations

from qgis.core import QgsBlockingNetworkRequest, QgsProcessingFeedback
from qgis.PyQt.QtCore import QUrl
from qgis.PyQt.QtNetwork import QNetworkRequest

from ..pipeline.plumes.wind import Reply


def qgis_get(url: str, timeout_s: float, feedback: QgsProcessingFeedback | None = None) -> Reply:
    request, call = QNetworkRequest(QUrl(url)), QgsBlockingNetworkRequest()
    # Before Qt 5.15 there is only QGIS's own time-out.
    if hasattr(request, "setTransferTimeout"):
        request.setTransferTimeout(round(1000 * timeout_s))
    error = call.get(request, True, feedback)
    reply = call.reply()
    status = reply.attribute(QNetworkRequest.Attribute.HttpStatusCodeAttribute)
    if not status or (status == 200 and error != QgsBlockingNetworkRequest.ErrorCode.NoError):
        return Reply(0, (call.errorMessage() or "timed out").encode())
    return Reply(status, bytes(reply.content()), bytes(reply.rawHeader(b"Retry-After")).decode("latin-1"))
