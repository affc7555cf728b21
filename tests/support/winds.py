"""Wind files as their providers lay them out, and a stand-in for Open-Meteo on loopback."""

import json
import math
import threading
from contextlib import contextmanager
from datetime import date, datetime, timedelta, timezone
from http.server import BaseHTTPRequestHandler, ThreadingHTTPServer
from urllib.parse import parse_qsl, urlsplit

import h5py
import numpy as np
from osgeo import gdal, osr

from plumescout.formats.wind import web

ERA5 = "wind/era5-single-levels-20210725.nc"


def at_hour(hours):
    """Seconds since 1970, for hours of 25 July 2021 in UTC."""
    return datetime(2021, 7, 25, tzinfo=timezone.utc).timestamp() + 3600 * hours


def components(speed, from_deg):
    return -speed * math.sin(math.radians(from_deg)), -speed * math.cos(math.radians(from_deg))


def era5_by_hand(path, lon, lat, hours):
    """u and v by scipy's interpolation of what h5py reads."""
    from scipy.interpolate import RegularGridInterpolator

    with h5py.File(path) as file:
        axes = [file[name][:] for name in ("valid_time", "latitude", "longitude")]
        fields = [RegularGridInterpolator(axes, file[name][:].astype(float)) for name in ("u10", "v10")]
    return [field([at_hour(hours), lat, lon])[0] for field in fields]


def write_netcdf4(path, axes, fields, time_units="seconds since 1970-01-01", units="m s**-1", fill=np.nan):
    """`axes` and `fields` map names to values. The time's name has "time" in it."""
    with h5py.File(path, "w") as file:
        for name, values in axes.items():
            file[name] = values
            file[name].make_scale(name)
            if "time" in name:
                file[name].attrs["units"] = np.bytes_(time_units)
        for name, values in fields.items():
            file[name] = np.broadcast_to(values, [len(each) for each in axes.values()]).astype("f4")
            file[name].attrs.update(units=np.bytes_(units), _FillValue=np.float32(fill))
            for dimension, axis in zip(file[name].dims, axes):
                dimension.attach_scale(file[axis])
    return path


def write_era5(path, lon, lat, u, v, hours=(10, 11)):
    axes = {"valid_time": [int(at_hour(each)) for each in hours], "latitude": lat, "longitude": lon}
    return write_netcdf4(path, axes, {"u10": u, "v10": v})


def write_grib(path, fields, transform, crs="+proj=longlat +R=6371229"):
    """`fields` are (component, height in m, hour of issue, hours ahead, values), with 0 for u and 1 for v."""
    reference = osr.SpatialReference()
    reference.ImportFromProj4(crs)
    for number, (component, height, issued, ahead, values) in enumerate(fields):
        plane = gdal.GetDriverByName("MEM").Create("", *values.shape[::-1], 1, gdal.GDT_Float32)
        plane.SetGeoTransform(transform)
        plane.SetSpatialRef(reference)
        plane.GetRasterBand(1).WriteArray(values)
        options = [
            f"IDS=CENTER=7 MASTER_TABLE=2 SIGNF_REF_TIME=1 REF_TIME=2021-07-25T{issued:02}:00:00Z",
            "PDS_PDTN=0",
            f"PDS_TEMPLATE_ASSEMBLED_VALUES=2 {2 + component} 2 0 83 0 0 1 {ahead} 103 0 {height} 255 0 0",
            "DATA_ENCODING=IEEE_FLOATING_POINT",
            f"APPEND_SUBDATASET={'YES' if number else 'NO'}",
        ]
        gdal.GetDriverByName("GRIB").CreateCopy(str(path), plane, options=options)
    return path


class _Archive(BaseHTTPRequestHandler):
    """A west wind of 2 m/s at midnight, and 0.1 m/s more each hour. Like the real one, km/h unless asked."""

    def do_GET(self):
        self.server.requests.append(self.path)
        status, content, headers = self.server.script.pop(0) if self.server.script else self._usual()
        if status is None:
            self.server.stopping.wait(5)
            return
        content = content if isinstance(content, bytes) else json.dumps(content).encode()
        self.send_response(status)
        for name, value in {"Content-Length": len(content), **headers}.items():
            self.send_header(name, str(value))
        self.end_headers()
        self.wfile.write(content)

    def _usual(self):
        address = urlsplit(self.path)
        query = dict(parse_qsl(address.query))
        if address.path != "/v1/archive" or query["hourly"] != "wind_speed_10m,wind_direction_10m":
            return 400, {"error": True, "reason": "Invalid request"}, {}
        first, last = (date.fromisoformat(query[key]) for key in ("start_date", "end_date"))
        hours = range(24 * ((last - first).days + 1))
        unit, factor = ("m/s", 1) if query.get("wind_speed_unit") == "ms" else ("km/h", 3.6)
        hourly = {
            "time": [f"{first + timedelta(days=hour // 24)}T{hour % 24:02}:00" for hour in hours],
            "wind_speed_10m": [factor * (2 + hour / 10) for hour in hours],
            "wind_direction_10m": [270] * len(hours),
        }
        units = {"time": "iso8601", "wind_speed_10m": unit, "wind_direction_10m": "°"}
        return 200, {"utc_offset_seconds": 0, "hourly_units": units, "hourly": hourly}, {}

    def log_message(self, *_):
        pass


@contextmanager
def open_meteo(monkeypatch, cache):
    """The server's `script` holds (status, content, headers) to answer first; no status is no answer."""
    with ThreadingHTTPServer(("127.0.0.1", 0), _Archive) as server:
        server.requests, server.script, server.stopping = [], [], threading.Event()
        server.url = f"http://127.0.0.1:{server.server_port}/v1/archive"
        monkeypatch.setenv("PLUMESCOUT_OPEN_METEO_URL", server.url)
        monkeypatch.setenv("PLUMESCOUT_CACHE", str(cache))
        monkeypatch.setenv("no_proxy", "127.0.0.1")
        monkeypatch.setattr(web, "PAUSES_S", (0, 0))
        threading.Thread(target=server.serve_forever, args=(0.01,), daemon=True).start()
        try:
            yield server
        finally:
            server.stopping.set()
            server.shutdown()
