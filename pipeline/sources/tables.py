"""The columns of the tables of plumes and of overpasses."""

from __future__ import annotations

import numpy as np

from ...core.sources.overpasses import Looks, Overpasses
from ...formats.vectors.plume_list import PlumeList
from .inputs import Gathered

# Long before any date, and far enough apart to make each undated scene an overpass of its own.
UNDATED_S, UNDATED_STEP_S = -1e12, 1000


def plume_columns(gathered: Gathered, ids: np.ndarray, sensors: np.ndarray) -> dict[str, np.ndarray]:
    plumes, origins = gathered.plumes, gathered.reader.origins
    files = [
        f"{each.scene or each.path.parent.name}/" * (each.provider == "PlumeScout") + each.path.name
        for each in origins
    ]
    return {
        "source_id": ids,
        "plume_id": plumes.name,
        "acquired": plumes.time,
        "sensor": sensors[plumes.sensor],
        "rate_kg_h": plumes.rate,
        "rate_sd_kg_h": plumes.rate_sd,
        "wind_m_s": plumes.wind,
        "wind_from_deg": plumes.wind_from,
        "simulated": plumes.is_simulated,
        "source_lon": plumes.lon,
        "source_lat": plumes.lat,
        "origin": np.array(files, object)[plumes.origin],
        "provider": np.array([each.provider for each in origins], object)[plumes.origin],
    }


def history_columns(
    overpasses: Overpasses,
    looks: Looks,
    plumes: PlumeList,
    table: dict[str, np.ndarray],
    sensors: np.ndarray,
    rank: np.ndarray,
) -> dict[str, np.ndarray]:
    order = np.argsort(rank[overpasses.source], kind="stable")
    source, look, count = overpasses.source[order], overpasses.look[order], overpasses.plumes[order]
    lon, lat, time = table["source_lon"][source], table["source_lat"][source], looks.time[look]
    lon[count > 0], lat[count > 0] = plumes.lon[look[count > 0]], plumes.lat[look[count > 0]]
    return {
        "source": rank[source],
        "source_id": table["source_id"][source],
        "acquired": np.where(time < UNDATED_S / 2, np.nan, time),
        "sensor": sensors[looks.sensor[look]],
        "rate_kg_h": overpasses.rate[order],
        "rate_sd_kg_h": overpasses.rate_sd[order],
        "plumes": count,
        "searched": overpasses.is_searched[order],
        "source_lon": lon,
        "source_lat": lat,
    }
