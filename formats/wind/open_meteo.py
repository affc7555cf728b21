"""Hourly winds from Open-Meteo's Historical Weather API, kept in the user's cache folder."""

from __future__ import annotations

import hashlib
import json
import math
import os
import sys
from contextlib import suppress
from pathlib import Path
from urllib.parse import urlencode, urlsplit

from ...core import feedback
from ...core.errors import PlumeScoutError
from ..text.table import SPEED_UNITS, plain_name
from ..text.times import time_text, utc_seconds
from . import web
from .series import MAX_SPEED_M_S, Place, Reading, Series

CREDIT = "Open-Meteo.com (CC BY 4.0)"
ADDRESS_VARIABLE = "PLUMESCOUT_OPEN_METEO_URL"
CACHE_VARIABLE = "PLUMESCOUT_CACHE"
_ADDRESS = "https://archive-api.open-meteo.com/v1/archive"
_SPEED, _DIRECTION = "wind_speed_10m", "wind_direction_10m"
#: About the size of the finest cells that the service has for all years.
_NEARBY_DEG = 0.1


class FetchError(PlumeScoutError):
    """The message is a clause that says why."""


class OpenMeteo:
    """The winds at one time. Once the service has failed, only the cache is asked."""

    def __init__(self, time: float) -> None:
        self._time = time
        self._hours = [3600.0 * whole(time / 3600) for whole in (math.floor, math.ceil)]
        self._known: dict[Place, Reading] = {}
        #: Why a place has no wind.
        self.failure = ""

    def at(self, place: Place) -> Reading | None:
        for (lon, lat), reading in self._known.items():
            east = ((place[0] - lon + 180) % 360 - 180) * math.cos(math.radians(lat))
            if math.hypot(east, place[1] - lat) <= _NEARBY_DEG:
                return reading
        try:
            self._known[place] = self._fetch(place)
        except FetchError as error:
            self.failure = str(error)
        return self._known.get(place)

    def _fetch(self, place: Place) -> Reading:
        lon, lat = (f"{round(each, 1) + 0.0:.1f}" for each in place)
        first, last = (time_text(hour)[:10] for hour in self._hours)
        query = {"latitude": lat, "longitude": lon, "start_date": first, "end_date": last}
        query.update(hourly=f"{_SPEED},{_DIRECTION}", wind_speed_unit="ms", timezone="UTC")
        url, host = _url(query)
        name = f"open-meteo/{hashlib.sha256(url.encode()).hexdigest()[:32]}.json"
        # A cache that is absent, damaged or read-only costs a request.
        with suppress(OSError, RuntimeError, FetchError):
            reading = self._reading((cache_folder() / name).read_bytes())
            feedback.inform(f"Wind by {CREDIT}, from the cache.")
            return reading
        if self.failure:
            raise FetchError(self.failure)
        feedback.inform(
            f"Asking {host} for the wind: sending latitude {lat}, longitude {lon} and the date "
            f"{' to '.join(sorted({first, last}))}. Weather data by {CREDIT}; the free service is for "
            "non-commercial use only."
        )
        reply = web.get(url)
        if reply.status != 200:
            raise FetchError(_reason(reply).replace(urlsplit(url).query, "…"))
        reading = self._reading(reply.content)
        with suppress(OSError, RuntimeError):
            path = cache_folder() / name
            path.parent.mkdir(parents=True, exist_ok=True)
            path.write_bytes(reply.content)
        return reading

    def _reading(self, content: bytes) -> Reading:
        try:
            answer = json.loads(content)
            factor = SPEED_UNITS[plain_name(answer.get("hourly_units", {}).get(_SPEED, "m/s"))]
            offset = answer.get("utc_offset_seconds", 0)
            winds = {
                utc_seconds(str(time)) - offset: (factor * speed, float("nan" if angle is None else angle))
                for time, speed, angle in zip(
                    *(answer["hourly"][key] for key in ("time", _SPEED, _DIRECTION))
                )
                if speed is not None and 0 <= factor * speed <= MAX_SPEED_M_S
            }
        except (ValueError, LookupError, TypeError, AttributeError):
            raise FetchError("its answer is not the wind that was asked for") from None
        if not all(hour in winds for hour in self._hours):
            raise FetchError(f"it has no wind for {time_text(self._time)}; the last few days may be missing")
        return Series(CREDIT, [(hour, *winds[hour]) for hour in set(self._hours)]).at(self._time)


def _url(query: dict[str, str]) -> tuple[str, str]:
    """The request, and its host. The address may hold a paid plan's key, so it is never shown."""
    with suppress(ValueError):
        address = urlsplit(os.environ.get(ADDRESS_VARIABLE, "").strip() or _ADDRESS)
        if address.scheme in ("http", "https") and address.hostname:
            path = address.path if address.path.strip("/") else urlsplit(_ADDRESS).path
            whole = "&".join(filter(None, (address.query, urlencode(query, safe=","))))
            return address._replace(path=path, query=whole).geturl(), address.hostname
    raise FetchError(f"{ADDRESS_VARIABLE} is not an http or https address")


def _reason(reply: web.Reply) -> str:
    if not reply.status:
        return f"no answer: {reply.content.decode('utf-8', 'replace')}"
    with suppress(ValueError, LookupError, TypeError):
        return f"HTTP {reply.status}: {' '.join(str(json.loads(reply.content)['reason']).split())[:200]}"
    return f"HTTP {reply.status}"


def cache_folder() -> Path:
    """Raises RuntimeError for a user with no home."""
    if os.environ.get(CACHE_VARIABLE):
        return Path(os.environ[CACHE_VARIABLE])
    named = os.environ.get("LOCALAPPDATA" if sys.platform == "win32" else "XDG_CACHE_HOME")
    usual = "Library/Caches" if sys.platform == "darwin" else ".cache"
    return (Path(named) if named else Path.home() / usual) / "plumescout"
