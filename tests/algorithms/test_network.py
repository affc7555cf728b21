from concurrent.futures import ThreadPoolExecutor

import pytest
from qgis.core import QgsNetworkAccessManager, QgsSettings

from plumescout.algorithms.network import qgis_get
from support.processing import Log, column, process
from support.winds import open_meteo

TIME = "2021-07-25T10:30Z"


@pytest.fixture
def service(monkeypatch, tmp_path):
    with open_meteo(monkeypatch, tmp_path / "cache") as server:
        yield server


@pytest.fixture
def proxy(service):
    """The stand-in is its own proxy, and sees by the request's whole address that it was used as one."""
    settings = QgsSettings()
    values = {"Enabled": True, "Type": "HttpProxy", "Host": "127.0.0.1", "Port": service.server_port}
    for name, value in values.items():
        settings.setValue(f"proxy/proxy{name}", value)
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()
    yield
    settings.remove("proxy")
    QgsNetworkAccessManager.instance().setupDefaultProxyAndCache()


def test_refusals_and_silence_come_back_as_replies_in_a_worker_thread(service):
    service.script = [(429, b"busy", {"Retry-After": 7}), (None, b"", {})]
    with ThreadPoolExecutor(1) as worker:
        assert worker.submit(qgis_get, service.url, 5).result() == (429, b"busy", "7")
        assert worker.submit(qgis_get, service.url, 0.2).result(timeout=4).status == 0


def test_the_wind_is_fetched_through_qgiss_proxy(demo, service, proxy):
    given = {"WIND_SOURCE": "open-meteo", "TIME": TIME, "OUTPUT": "memory:"}
    plumes = process("plumes", INPUT=demo.product, MASK=demo.mask, **given)["OUTPUT"]
    assert column(plumes, "wind_m_s")[0] == pytest.approx(3.05)
    assert "Open-Meteo" in column(plumes, "wind_source")[0]
    assert [request.split("?")[0] for request in service.requests] == [service.url]


def test_a_failure_costs_only_the_rate(demo, service):
    service.script, log = [(503, b"", {})] * 3, Log()
    plumes = process("detect", log, INPUT=demo.scene, WIND_SOURCE="open-meteo", TIME=TIME, OUTPUT="memory:")
    assert column(plumes["OUTPUT"], "ime_kg")[0] > 0 and not column(plumes["OUTPUT"], "rate_kg_h")[0]
    assert any("HTTP 503" in warning for warning in log.warnings)
