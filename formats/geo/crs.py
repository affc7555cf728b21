"""The coordinate systems of imaging spectroscopy, UTM and latitude-longitude, without GDAL."""

from __future__ import annotations

import re
from typing import NamedTuple


class Datum(NamedTuple):
    #: ENVI's, EPSG's, then others in use.
    names: tuple[str, ...]
    wkt_datum: str
    geographic_epsg: int
    #: Add the zone for the EPSG code of a northern UTM zone.
    utm_epsg: int
    zones: range


_GRS80 = 'SPHEROID["GRS 1980",6378137,298.257222101]'
WGS84 = Datum(
    ("WGS-84", "WGS 84", "WGS_1984"),
    '"WGS_1984",SPHEROID["WGS 84",6378137,298.257223563]',
    4326,
    32600,
    range(1, 61),
)
DATUMS = (
    WGS84,
    Datum(
        ("North America 1983", "NAD83", "NAD_1983", "North_American_1983"),
        f'"North_American_Datum_1983",{_GRS80}',
        4269,
        26900,
        range(1, 24),
    ),
    Datum(
        ("North America 1927", "NAD27", "NAD_1927", "North_American_1927"),
        '"North_American_Datum_1927",SPHEROID["Clarke 1866",6378206.4,294.978698213898]',
        4267,
        26700,
        range(1, 23),
    ),
)
_SOUTH = 100


class KnownCrs(NamedTuple):
    """Latitude and longitude if `zone` is None, else UTM in metres."""

    datum: Datum
    zone: int | None = None
    south: bool = False

    @property
    def epsg(self) -> int | None:
        if self.zone is None:
            return self.datum.geographic_epsg
        if self.zone not in self.datum.zones or (self.south and self.datum != WGS84):
            return None
        return self.datum.utm_epsg + _SOUTH * self.south + self.zone

    @property
    def wkt(self) -> str:
        datum = self.datum
        geographic = (
            f'GEOGCS["{datum.names[1]}",DATUM[{datum.wkt_datum}],PRIMEM["Greenwich",0],'
            f'UNIT["degree",0.0174532925199433],AUTHORITY["EPSG","{datum.geographic_epsg}"]]'
        )
        if self.zone is None:
            return geographic
        authority = f',AUTHORITY["EPSG","{self.epsg}"]' if self.epsg else ""
        return (
            f'PROJCS["{datum.names[1]} / UTM zone {self.zone}{"S" if self.south else "N"}",{geographic},'
            'PROJECTION["Transverse_Mercator"],PARAMETER["latitude_of_origin",0],'
            f'PARAMETER["central_meridian",{6 * self.zone - 183}],PARAMETER["scale_factor",0.9996],'
            f'PARAMETER["false_easting",500000],PARAMETER["false_northing",{10_000_000 * self.south}],'
            f'UNIT["metre",1]{authority}]'
        )


def known_crs(epsg: int | None) -> KnownCrs | None:
    if epsg is None:
        return None
    for datum in DATUMS:
        zone = epsg % 100
        for candidate in (KnownCrs(datum), KnownCrs(datum, zone), KnownCrs(datum, zone, south=True)):
            if candidate.epsg == epsg:
                return candidate
    return None


def wkt_of_epsg(epsg: int | None) -> str | None:
    crs = known_crs(epsg)
    return crs.wkt if crs else None


def epsg_of_wkt(wkt: str) -> int | None:
    """The code that the text gives for the whole CRS, or that its standard name implies."""
    if stated := re.search(r'(?:AUTHORITY|ID)\[\s*"EPSG"\s*,\s*"?(\d{1,9})"?\s*\]\s*\]\s*$', wkt):
        return int(stated[1])
    title = re.match(r'\s*(PROJ|GEOG)CR?S\[\s*"([^"]*)"', wkt)
    if title is None:
        return None
    name = squeezed(title[2])
    for datum in DATUMS:
        names = f"(?:{'|'.join(map(squeezed, datum.names))})"
        if title[1] == "GEOG" and re.fullmatch(f"(?:gcs)?{names}", name):
            return datum.geographic_epsg
        utm = re.fullmatch(rf"{names}utmzone(\d\d?)([ns])", name)
        if utm and not re.search("foot|feet", wkt, re.IGNORECASE):
            return KnownCrs(datum, int(utm[1]), utm[2] == "s").epsg
    return None


def squeezed(name: str) -> str:
    """A name without case, spaces or punctuation."""
    return re.sub("[^a-z0-9]", "", name.lower())
