"""EMIT, AVIRIS, PRISMA and Tanager products in their distributed layouts, around a simulated cube."""

from __future__ import annotations

import json
import shutil
from pathlib import Path

import h5py
import numpy as np

from plumescout.core.simulation import sensor_bands

from .swaths import PlumeCube, Product, Swath, orthorectified, wkt

SUN_ZENITH, VIEW_ZENITH = 30.0, 8.0
EMIT_CELL_DEG = 0.000542232520256367
EMIT_MASK_BANDS = [
    "Cloud flag", "Cirrus flag", "Water flag", "Spacecraft Flag",
    "Dilated Cloud Flag", "AOD550", "H2O (g cm-2)", "Aggregate Flag",
]  # fmt: skip
_EMIT_GRANULE = "001_20220827T060753_9999999_999.nc"


def _text(value):
    return np.bytes_(value.encode())


def _variable(file, name, dimensions, data=None, fill=None, **storage):
    """A netCDF variable: an HDF5 dataset whose axes are tied to named dimensions."""
    variable = file.create_dataset(name, data=data, fillvalue=fill, **storage)
    if fill is not None:
        variable.attrs["_FillValue"] = np.array([fill], variable.dtype)
    for axis, dimension in enumerate(dimensions):
        if dimension not in file:
            scale = file.create_dataset(dimension, (variable.shape[axis],), "f4")
            scale.make_scale(f"This is a netCDF dimension but not a netCDF variable.{len(scale):10}")
        variable.dims[axis].attach_scale(file[dimension])
    return variable


def write_netcdf(path, arrays, **attributes):
    """`arrays` are name: (axes, values[, attributes]). One named after its axis is that axis's coordinate."""

    def stored(items):
        return {key: _text(value) if isinstance(value, str) else value for key, value in items.items()}

    with h5py.File(path, "w") as file:
        file.attrs.update(stored(attributes))
        for name, (axes, values, *own) in sorted(arrays.items(), key=lambda item: item[1][0] != [item[0]]):
            variable = _variable(file, name, () if axes == [name] else axes, values)
            if axes == [name]:
                variable.make_scale(name)
            variable.attrs.update(stored(own[0]) if own else {})
    return path


def _chunked(chunks, shape):
    return (
        {"chunks": tuple(map(min, chunks, shape)), "compression": "gzip", "compression_opts": 1}
        if chunks
        else {}
    )


def write_emit(folder, shape=(72, 64), *, chunks=None, glt_fill=0, companions=True, swath=None, crops=None):
    """An L1B RAD file, streamed, so that a full (1280, 1242) scene takes little memory.

    With `crops`, the folder of the real OBS and MASK files, those are the companions and give the geometry.
    """
    folder, pixels = Path(folder), ("downtrack", "crosstrack")
    if crops:
        for real in Path(crops).glob("*.nc"):
            shutil.copyfile(real, folder / real.name)
        with h5py.File(folder / f"EMIT_L1B_OBS_{_EMIT_GRANULE}") as obs:
            lon, lat, *glt = (obs["location"][name][:] for name in ("lon", "lat", "glt_x", "glt_y"))
            transform, shape = obs.attrs["geotransform"], lon.shape
    else:
        swath = swath or Swath(shape, 60.0, heading_deg=125.0)
        lon, lat = swath.lonlat()
        transform, map_shape = swath.frame(EMIT_CELL_DEG, 4326)
        glt = swath.glt(transform, map_shape, 4326)
    cube = PlumeCube(*sensor_bands("emit"), shape)
    path = folder / f"EMIT_L1B_RAD_{_EMIT_GRANULE}"
    with h5py.File(path, "w") as file:
        file.attrs.update(geotransform=transform, spatial_ref=_text(wkt(4326)), instrument=_text("EMIT"))
        file.attrs["time_coverage_start"] = _text("2022-08-27T06:07:53+0000")
        full = (*shape, len(cube.centres_nm))
        radiance = _variable(
            file, "radiance", (*pixels, "bands"), fill=-9999, shape=full, dtype="f4", **_chunked(chunks, full)
        )
        radiance.attrs["units"] = _text("uW/cm^2/SR/nm")
        for rows, block in cube.blocks():
            radiance[rows] = block.transpose(1, 2, 0)
        for name, values in (("wavelengths", cube.centres_nm), ("fwhm", cube.fwhm_nm)):
            _variable(file, f"sensor_band_parameters/{name}", ["bands"], values.astype("f4"), -9999)
        for name, values in (("lon", lon), ("lat", lat)):
            _variable(file, f"location/{name}", pixels, values, -9999)
        for name, values in zip(("glt_x", "glt_y"), glt):
            table = np.where(values > 0, values, glt_fill).astype("i4")
            _variable(file, f"location/{name}", ("ortho_y", "ortho_x"), table, glt_fill, compression="gzip")
    if companions and not crops:
        obs = np.broadcast_to(observation_bands(), (*shape, 11))
        _emit_companion(folder / f"EMIT_L1B_OBS_{_EMIT_GRANULE}", "obs", obs, "observation_bands", "?" * 11)
        write_emit_mask(folder, np.zeros((*shape, 8)))
    return Product(path, cube, (lon[cube.plume_pixel], lat[cube.plume_pixel]), 60.0)


def observation_bands():
    return np.array([4e5, 110, VIEW_ZENITH, 150, SUN_ZENITH, 25, 2, 180, 0.8, 6.1, 1.01])


def write_emit_mask(folder, mask, version="001"):
    path = Path(folder) / f"EMIT_L2A_MASK_{version}{_EMIT_GRANULE[3:]}"
    return _emit_companion(path, "mask", mask, "mask_bands", EMIT_MASK_BANDS)


def _emit_companion(path, name, values, list_name, band_names):
    with h5py.File(path, "w") as file:
        _variable(file, name, ("downtrack", "crosstrack", "bands"), values.astype("f4"), -9999)
        names = np.array(list(band_names), h5py.string_dtype())
        _variable(file, f"sensor_band_parameters/{list_name}", ["bands"], names)
    return path


def write_aviris_netcdf(
    folder,
    shape=(72, 64),
    *,
    glt_in=("RDN", "OBS"),
    ortho=False,
    chunks=(10, 32, 32),
    flight="AV320241005t175313",
):
    swath, cube = (
        Swath(shape, 4.0, heading_deg=40.0, mirrored=True),
        PlumeCube(*sensor_bands("aviris-3"), shape),
    )
    transform, map_shape = swath.frame(4.0)
    glt = swath.glt(transform, map_shape, signed=True)
    stem = Path(folder) / f"{flight}_005_L1B"
    paths = {"RDN": Path(f"{stem}_RDN_f6524bfe_RDN.nc"), "OBS": Path(f"{stem}_ORT_3b50f254_OBS.nc")}
    pixels, cells = ("lines", "samples"), ("northing", "easting")
    for kind, path in paths.items():
        with h5py.File(path, "w") as file:
            file.attrs["time_coverage_start"] = _text("2024-10-05T17:53:13Z")
            file.attrs["flight_line"] = _text(flight)
            mapping = file.create_dataset("transverse_mercator", (), "S1")
            mapping.attrs.update(
                spatial_ref=_text(wkt(swath.epsg)), GeoTransform=_text(" ".join(map(str, transform)))
            )
            for name, values in zip(("lon", "lat"), () if ortho else swath.lonlat()):
                _variable(file, name, pixels, values.astype("f4"), -9999)
            for name, values in zip(("sample", "line"), glt if kind in glt_in else ()):
                _variable(file, f"geolocation_lookup_table/{name}", cells, values.astype("f4"), 0)
            if kind == "OBS":
                for name, value in (
                    ("to_sun_zenith", SUN_ZENITH),
                    ("to_sensor_zenith", VIEW_ZENITH),
                    ("path_length", 4e3),
                ):
                    _variable(
                        file, f"observation_parameters/{name}", pixels, np.full(shape, value, "f4"), -9999
                    )
                continue
            values = orthorectified(cube.read(), glt, -9999) if ortho else cube.read()
            axes = ("wavelength", *(cells if ortho else pixels))
            _variable(file, "radiance/radiance", axes, values, -9999, **_chunked(chunks, values.shape))
            for name, values in (("wavelength", cube.centres_nm), ("fwhm", cube.fwhm_nm)):
                _variable(file, f"radiance/{name}", ["wavelength"], values.astype("f4"))
    return Product(paths["RDN"], cube, swath.lonlat(*cube.plume_pixel), 4.0)


def prisma_band_slots(data):
    """Centres and FWHM of a real product's VNIR and SWIR slots, zero where unused."""
    listed = json.loads(next((data / "prisma").glob("*.json")).read_text())["expectedContent"]["bands"]
    slots = {"Vnir": np.zeros((2, 66), "f4"), "Swir": np.zeros((2, 173), "f4")}
    for band in listed:
        product, name, *rest = band["name"].split("_")
        if product == "HCO" and name in slots:
            slots[name][:, int(rest[-1]) - 1] = band["spectralWavelength"], band["spectralBandwidth"]
    return slots


def write_prisma(folder, data, shape=(72, 64), *, scale=100.0, offset=0.0, swath=None):
    """Cubes are (detector, band, frame) and planes (detector, frame), as ASI writes them."""
    slots, swath = prisma_band_slots(data), swath or Swath(shape, 30.0, heading_deg=192.0, mirrored=True)
    cube = PlumeCube(*np.concatenate([table[:, table[0] > 0] for table in slots.values()], axis=1), shape)
    radiance, first = cube.read(), 0
    path = Path(folder) / "PRS_L1_STD_OFFL_20240402102837_20240402102842_0001.he5"
    with h5py.File(path, "w") as file:
        file.attrs.update(
            Sun_zenith_angle=np.float32(SUN_ZENITH), Product_StartTime=_text("2024-04-02T10:28:37.932000")
        )
        fields = file.create_group("HDFEOS/SWATHS/PRS_L1_HCO/Data Fields")
        for name, (centres, fwhm) in slots.items():
            used = centres > 0
            counts = np.zeros((len(used), *shape), "u2")
            counts[used] = np.rint((10 * radiance[first : first + used.sum()] + offset) * scale).clip(
                0, 65535
            )
            first += used.sum()
            fields[f"{name.upper()}_Cube"] = counts.transpose(2, 0, 1)
            fields[f"{name.upper()}_PIXEL_SAT_ERR_MATRIX"] = np.zeros((shape[1], len(used), shape[0]), "u1")
            file.attrs[f"List_Cw_{name}"], file.attrs[f"List_Fwhm_{name}"] = centres, fwhm
            file.attrs[f"List_Cw_{name}_Flags"] = used.astype("u1")
            file.attrs[f"ScaleFactor_{name}"], file.attrs[f"Offset_{name}"] = np.float32([scale, offset])
        fields["Cloud_Mask"], fields["LandCover_Mask"] = np.zeros(shape, "u1").T, np.full(shape, 10, "u1").T
        for name, values in zip(("Longitude", "Latitude"), swath.lonlat()):
            fields.parent[f"Geolocation Fields/{name}_SWIR"] = values.astype("f4").T
    return Product(path, cube, swath.lonlat(*cube.plume_pixel), 30.0)


def write_tanager(folder, shape=(72, 64), *, ortho=False, chunks=(14, 24, 32)):
    swath = Swath(shape, 33.0, heading_deg=190.0, centre_lonlat=(19.4, -33.6))
    cube = PlumeCube(*sensor_bands("tanager"), shape)
    transform, map_shape = swath.frame(30.0)
    radiance = 10 * cube.read()
    if ortho:
        radiance = orthorectified(radiance, swath.glt(transform, map_shape), -9999)
    missing = radiance[0] == -9999
    path = Path(folder) / f"20250225_153627_16_4001_{'ortho' if ortho else 'basic'}_radiance_hdf5.h5"
    with h5py.File(path, "w") as file:
        group = file.create_group(f"HDFEOS/{'GRIDS' if ortho else 'SWATHS'}/HYP")
        fields = group.create_group("Data Fields")
        stored = _variable(fields, "toa_radiance", (), radiance, -9999, **_chunked(chunks, radiance.shape))
        stored.attrs.update(wavelengths=cube.centres_nm, fwhm=cube.fwhm_nm, wavelengths_units="nm")
        fields["nodata_pixels"], fields["beta_cloud_mask"] = (
            missing.astype("u1"),
            np.where(missing, 255, 0).astype("u1"),
        )
        for name, value in (("sun_zenith", SUN_ZENITH), ("sensor_zenith", VIEW_ZENITH)):
            fields[name] = np.where(missing, -9999, value).astype("f4")
        if ortho:
            group.attrs["epsg_code"] = swath.epsg
            left, top = transform[0], transform[3]
            file["HDFEOS INFORMATION/StructMetadata.0"] = np.array(
                f'GROUP=GridStructure\n\tGridName="HYP"\n\tXDim={map_shape[1]}\n\tYDim={map_shape[0]}\n'
                f"\tUpperLeftPointMtrs=({left:.2f},{top:.2f})\n"
                f"\tLowerRightMtrs=({left + 30 * map_shape[1]:.2f},{top - 30 * map_shape[0]:.2f})\n"
                "\tProjection=HE5_GCTP_UTM\n\tZoneCode=-34\nEND_GROUP=GridStructure\nEND\n",
                "S32000",
            )
        else:
            located = group.create_group("Geolocation Fields")
            located["Longitude"], located["Latitude"] = swath.lonlat()
            framing = {
                "epsg_code": swath.epsg,
                "rows": map_shape[0],
                "cols": map_shape[1],
                "geotransform": transform,
            }
            located.attrs["Planet_Ortho_Framing"] = json.dumps(framing)
    return Product(path, cube, swath.lonlat(*cube.plume_pixel), 30.0)
