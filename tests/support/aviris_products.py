"""AVIRIS-NG and AVIRIS-3 flight lines as JPL distributes them in ENVI format."""

from __future__ import annotations

from pathlib import Path

import numpy as np

from plumescout.core.simulation import sensor_bands

from .swaths import PlumeCube, Product, Swath, orthorectified

ROTATION_DEG = 42.0
OBSERVATION = np.array([4e3, 110, 8, 150, 30, 25, 2, 180, 0.8, 19.4, 1.01])
_TYPES = {"int16": 2, "int32": 3, "float32": 4, "float64": 5}
_NAMES = {
    "aviris-ng": "ang20190922t192642_rdn_v2x1_{}",
    "aviris-3": "AV320230915t214314_L1B_ORT_main_98b13fff_{}",
}


def write_envi(path, cube, interleave="bil", **fields):
    cube.transpose({"bil": (1, 0, 2), "bip": (1, 2, 0)}[interleave]).tofile(path)
    bands, lines, samples = cube.shape
    fields.update(samples=samples, lines=lines, bands=bands, interleave=interleave)
    fields.update(
        header_offset=0, data_type=_TYPES[cube.dtype.name], byte_order=int(cube.dtype.byteorder == ">")
    )
    text = "".join(f"{key.replace('_', ' ')} = {value}\n" for key, value in fields.items())
    Path(f"{path}.hdr").write_text(f"ENVI\n{text}")


def listed(values):
    return "{ " + " , ".join(map(str, values)) + " }"


def write_aviris_envi(folder, shape=(72, 64), *, ortho=False, companions=("glt", "obs"), sensor="aviris-ng"):
    """`companions` are among "glt", "loc", "igm" and "obs". The map grid is rotated, as JPL's are."""
    swath, cube = Swath(shape, 5.0, heading_deg=125.0), PlumeCube(*sensor_bands(sensor), shape)
    transform, map_shape = swath.frame(4.5, rotation_deg=ROTATION_DEG)
    glt = swath.glt(transform, map_shape, signed=True)
    on_map = {
        "map_info": f"{{UTM, 1, 1, {transform[0]}, {transform[3]}, 4.5, 4.5, 13, North, WGS-84, "
        f"units=Meters, rotation={ROTATION_DEG}}}"
    }

    def named(role):
        return Path(folder) / _NAMES[sensor].format(role if sensor == "aviris-ng" else role.upper())

    path = named("img")
    if sensor == "aviris-3":
        path = Path(folder) / f"AV320230915t214314_L1B_RDN_main_27577724_RDN{'_ORT' * ortho}"
    write_envi(
        path,
        orthorectified(cube.read(), glt, -9999) if ortho else cube.read(),
        wavelength=listed(cube.centres_nm),
        fwhm=listed(cube.fwhm_nm),
        wavelength_units="Nanometers",
        data_ignore_value=-9999,
        **(on_map if ortho else {}),
    )
    if "glt" in companions:
        write_envi(named("glt"), glt, "bip", **on_map)
    if "obs" in companions:
        write_envi(named("obs"), np.broadcast_to(OBSERVATION[:, None, None], (11, *shape)))
    if "loc" in companions:
        write_envi(named("loc"), np.array([*swath.lonlat(), np.full(shape, 900.0)]))
    if "igm" in companions:
        description = "{\nANG AIG VSWIR RT-Ortho IGM (easting, northing, elevation)\nUTM zone 13 North}"
        write_envi(named("igm"), np.array([*swath.xy(), np.full(shape, 900.0)]), description=description)
    return Product(path, cube, swath.lonlat(*cube.plume_pixel), 5.0)
