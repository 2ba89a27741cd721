"""Rasters as GDAL and netCDF writers make them, and the maps that go out."""
import re

import h5py
import numpy as np
import pytest
from test_placement import COUNTED, ON_MAP, advised, domain, sampled

gdal = pytest.importorskip("osgeo.gdal")
osr = pytest.importorskip("osgeo.osr")
gdal.UseExceptions()

NORTH_UP = (482400, 50, 0, 5621950, 0, -50)
PLACE = [[4, 3], [482400, 5621800], [200, 150]]
X, Y = 482425 + 50.0 * np.arange(4), 5621825 + 50.0 * np.arange(3)


def save_raster(path, driver="GTiff", bands=(COUNTED,), transform=NORTH_UP, epsg=32632, kind=gdal.GDT_Float32,
                edit=lambda band: None):
    # GDAL 3.12 fails to copy into Surfer's binary format, so that is written in place.
    in_place = driver == "GS7BG"
    source = gdal.GetDriverByName(driver if in_place else "MEM").Create(str(path), 4, 3, len(bands), kind)
    if transform:
        source.SetGeoTransform(transform)
        system = osr.SpatialReference()
        system.ImportFromEPSG(epsg)
        if not in_place:
            source.SetSpatialRef(system)
    for number, values in enumerate(bands, 1):
        source.GetRasterBand(number).WriteArray(values[::-1])
        edit(source.GetRasterBand(number))
    if not in_place:
        gdal.GetDriverByName(driver).CreateCopy(str(path), source)


def save_netcdf(path, values, axes=(), **attributes):
    """As netCDF-4 lays out a variable. An axis is a name, its centres or None, and perhaps attributes."""
    with h5py.File(path, "w") as file:
        file.create_dataset("k", data=values).attrs.update(attributes)
        for dimension, size, (name, centres, *more) in zip(file["k"].dims, values.shape, axes):
            scale = file.create_dataset(name, data=np.zeros(size) if centres is None else centres)
            scale.make_scale("This is a netCDF dimension but not a netCDF variable." if centres is None else name)
            scale.attrs.update(*more)
            dimension.attach_scale(scale)


@pytest.mark.parametrize("name, driver", [("k.tif", "GTiff"), ("k.asc", "AAIGrid"), ("k.grd", "GSAG"),
                                          ("k.grd", "GS7BG"), ("k.nc", "netCDF"), ("k.bil", "EHdr"), ("k.img", "HFA"),
                                          ("k.dat", "ZMap")])
def test_a_raster_gives_the_mesh(nnlod, name, driver):
    save_raster(nnlod.folder / name, driver)
    field, deck = sampled(nnlod, f"--field.file={name}", ranks=2 if driver == "GTiff" else 1)
    np.testing.assert_allclose(field, COUNTED)
    assert domain(deck) == PLACE
    assert driver.startswith(("GS", "ZMap")) or "32632" in deck["field.crs"] or "UTM zone 32N" in deck["field.crs"]


def test_a_key_may_repeat_a_rasters_direction_but_not_contradict_it(nnlod):
    save_raster(nnlod.folder / "k.asc", "AAIGrid")
    np.testing.assert_allclose(sampled(nnlod, "--field.file=k.asc", "--field.flip=y")[0], COUNTED)
    keys = ["--field.file=k.asc", "--field.flip=x"]
    np.testing.assert_allclose(sampled(nnlod, *keys, advised(nnlod, "sample", *keys))[0], COUNTED[:, ::-1])


@pytest.mark.parametrize("raster, keys, message, remedy", [
    ({"transform": (482400, 40, 30, 5621950, 30, -40)}, [], "turned by 36.9 degrees", "--field.ignore=rotation"),
    ({"transform": (8, 0.1, 0, 50, 0, -0.1), "epsg": 4326}, [], "longitude and latitude", "--field.ignore=position"),
    ({"transform": None}, ON_MAP, "whether its first row is north", "--field.flip=y"),
])
def test_what_no_mesh_can_state_is_refused(nnlod, raster, keys, message, remedy):
    save_raster(nnlod.folder / "k.tif", **raster)
    error = nnlod.refused("sample", "--field.file=k.tif", *keys)
    assert message in error and remedy[2:].replace("=", " = ") in error
    np.testing.assert_allclose(sampled(nnlod, "--field.file=k.tif", *keys, remedy)[0], COUNTED)


def test_bands_are_unpacked_masked_and_chosen(nnlod):
    def pack(band):
        band.SetScale(0.5)
        band.SetNoDataValue(2)

    def mask(band):
        band.CreateMaskBand(gdal.GMF_PER_DATASET)
        band.GetMaskBand().WriteArray(np.where(COUNTED == 1, 0, 255)[::-1])

    save_raster(nnlod.folder / "k.tif", bands=(4 * COUNTED, 2 * COUNTED), kind=gdal.GDT_UInt16, edit=pack)
    gdal.SetConfigOption("GDAL_TIFF_INTERNAL_MASK", "YES")
    save_raster(nnlod.folder / "masked.tif", edit=mask)
    for keys in (["--field.file=k.tif", "--field.variable=2"], ["--field.file=k.tif", "--sample.first_sample=1"],
                 ["--field.file=masked.tif"]):
        np.testing.assert_allclose(sampled(nnlod, *keys, "--field.fill=99")[0], np.where(COUNTED == 1, 99, COUNTED))


@pytest.mark.parametrize("name", ["k.dat", "k.bsq", "k"])
def test_a_binary_raster_without_a_zero_byte_is_no_text(nnlod, name):
    save_raster(nnlod.folder / name, "ENVI", kind=gdal.GDT_Byte)
    np.testing.assert_allclose(sampled(nnlod, f"--field.file={name}")[0], COUNTED)


@pytest.mark.parametrize("names", [("k11", "k22"), ("k_layer1", "porosity_layer1")])
def test_bands_of_different_quantities_are_no_samples(nnlod, names):
    save_raster(nnlod.folder / "k.tif", bands=(COUNTED, 2 * COUNTED),
                edit=lambda band: band.SetDescription(names[band.GetBand() - 1]))
    assert "field.variable to one of " + ", ".join(names) in nnlod.refused("sample", "--field.file=k.tif")
    np.testing.assert_allclose(sampled(nnlod, "--field.file=k.tif", f"--field.variable={names[1]}")[0], 2 * COUNTED)


def test_a_picture_is_no_stack_of_samples(nnlod):
    save_raster(nnlod.folder / "k.tif", bands=3 * [COUNTED], kind=gdal.GDT_Byte,
                edit=lambda band: band.SetColorInterpretation(gdal.GCI_RedBand + band.GetBand() - 1))
    options = nnlod.refused("sample", "--field.file=k.tif").split("gdal_translate ")[1]
    gdal.Translate(str(nnlod.folder / "bands.tif"), str(nnlod.folder / "k.tif"), options=options)
    np.testing.assert_allclose(sampled(nnlod, "--field.file=bands.tif")[0], COUNTED)


def test_a_mark_that_the_raster_does_not_declare_is_no_coefficient(nnlod):
    save_raster(nnlod.folder / "k.tif", bands=[np.where(COUNTED == 1, 3.4e38, COUNTED)])
    assert "field.no_data" in nnlod.refused("sample", "--field.file=k.tif")


def test_two_coordinate_systems_contradict_each_other(nnlod):
    save_raster(nnlod.folder / "k.tif")
    save_raster(nnlod.folder / "zone33.tif", epsg=32633)
    assert "EPSG:32632" in nnlod.refused("sample", "--field.file=k.tif", "--field.crs=EPSG:32633")
    error = nnlod.refused("sample", "--field.file=k.tif", "--mesh.active=zone33.tif")
    gdal.Translate(str(nnlod.folder / "zone32.tif"), str(nnlod.folder / "zone33.tif"),
                   options=error.split("gdal_translate ")[1])
    assert "32632" in sampled(nnlod, "--field.file=k.tif", "--mesh.active=zone32.tif")[1]["field.crs"]


def test_stretching_a_mask_keeps_the_domain_of_the_field(nnlod):
    save_raster(nnlod.folder / "k.tif")
    save_raster(nnlod.folder / "mask.tif", transform=(10, 1, 0, 13, 0, -1))
    keys = ["--field.file=k.tif", "--mesh.active=mask.tif"]
    origin, size = re.search(r"origin \((.*)\) and size \((.*)\)", nnlod.refused("sample", *keys)).groups()
    keys += [f"--mesh.origin={origin}", f"--mesh.size={size}", "--field.ignore=position"]
    assert domain(sampled(nnlod, *keys)[1]) == PLACE


@pytest.mark.parametrize("keys", [["--mesh.active=k.tif", "--field.file=k.npy"],
                                  ["--mesh.active=k.tif", "--field.file=k.txt", *ON_MAP],
                                  ["--mesh.active=k.asc", "--field.mean_file=k.txt", "--field.variance=0",
                                   "--field.scale=coefficient"]])
def test_a_bare_array_beside_a_raster_must_be_told_its_first_row(nnlod, keys):
    save_raster(nnlod.folder / "k.tif")
    save_raster(nnlod.folder / "k.asc", "AAIGrid")
    np.save(nnlod.folder / "k.npy", COUNTED[::-1])
    np.savetxt(nnlod.folder / "k.txt", COUNTED[::-1])
    unflipped = advised(nnlod, "sample", *keys)
    np.testing.assert_allclose(sampled(nnlod, *keys, unflipped)[0], COUNTED[::-1])
    np.testing.assert_allclose(sampled(nnlod, *keys, unflipped.replace("none", "y"))[0], COUNTED)


@pytest.mark.parametrize("x, y", [("east", "north"), ("x_m", "y_m"), ("utm_x", "utm_y")])
def test_the_names_of_netcdf_dimensions_tell_their_order(nnlod, x, y):
    save_netcdf(nnlod.folder / "k.nc", COUNTED.T, [(x, X), (y, Y)])
    field, deck = sampled(nnlod, "--field.file=k.nc")
    np.testing.assert_allclose(field, COUNTED)
    assert domain(deck) == PLACE


HEADER = "NCOLS 3\nnrows\t2\nxllcorner 0\nyllcorner 0\ncellsize 10\nNODATA_value -9999\n"


@pytest.mark.parametrize("text, message", [
    (HEADER + "4 5 6\n1 -9999.0 3\n", "k.txt:8: cell (2, 2) has no value"),
    (HEADER + "4 5 6\n1 two 3\n", "k.txt:8: 'two'"),
    ("north: 2\nsouth: 0\neast: 2\nwest: 0\nrows: 2\ncols: 2\nnull: *\n1 2\n3 *\n", ":9: cell (2, 2) has no"),
    (HEADER + "1 2 3\n4 5\n", "5 values (line 8 has 2)"),
    (HEADER + "1 2 3\n4 5 6\n7\n", "7 values"),
    ("ncols 1e9\nnrows 1e9\n1\n", "limit"),
    ("\0" * 100, "neither text, nor NumPy"),
])
def test_a_bad_raster_is_named(nnlod, text, message):
    (nnlod.folder / "k.txt").write_text(text)
    assert message in nnlod.refused("sample", "--field.file=k.txt")


def test_a_raster_in_text_reads_as_a_spreadsheet_saves_it(nnlod):
    text = HEADER.replace("10", "12,5").replace("\t", " ").replace(" ", ";") + "4;5,25;6\n1,5;2;0,1\n"
    (nnlod.folder / "k.csv").write_text(text, encoding="utf-16", newline="\r\n")
    field, deck = sampled(nnlod, "--field.file=k.csv")
    np.testing.assert_allclose(field, [[1.5, 2, 0.1], [4, 5.25, 6]], rtol=1e-14)
    assert deck["mesh.size"] == "37.5 25"


def test_a_file_that_points_to_another_is_not_followed(nnlod):
    save_raster(nnlod.folder / "k.tif")
    gdal.Translate(str(nnlod.folder / "k.vrt"), str(nnlod.folder / "k.tif"), format="VRT")
    assert "holds its own values" in nnlod.refused("sample", "--field.file=k.vrt", "--field.format=raster")
    assert "no file on a disk" in nnlod.refused("sample", f"--field.file=/vsisubfile/0,{nnlod.folder}/k.tif",
                                                "--field.format=raster")


def test_gdal_is_loaded_for_rasters_only(nnlod):
    save_raster(nnlod.folder / "k.tif")
    with h5py.File(nnlod.folder / "k.h5", "w") as file:
        file["k"] = COUNTED
    for name, is_loaded in (("k.h5", False), ("k.tif", True)):
        job = nnlod("sample", "--overwrite", f"--field.file={name}", env={"LD_DEBUG": "files"})
        assert ("libgdal" in job.stderr) == is_loaded


def test_netcdf_values_are_unpacked(nnlod):
    keys = ["--field.file=k.nc", "--field.fill=50"]
    stored = np.array([[100, 200, 7], [400, 9, 3000]], dtype="i2")
    save_netcdf(nnlod.folder / "k.nc", stored, scale_factor=[0.01], add_offset=2.0, _FillValue=np.int16(7),
                missing_value=[8, 9], valid_range=[0, 1000])
    assert "cell (3, 1) has no value" in nnlod.refused("sample", keys[0])
    np.testing.assert_allclose(sampled(nnlod, *keys)[0], [[3, 4, 50], [6, 50, 50]])
    for kind, default_fill in (("u2", 65535), ("i4", -2147483647), ("f4", 9.96921e36)):
        save_netcdf(nnlod.folder / "k.nc", np.array([[default_fill, 2]], dtype=kind), [("y", None), ("x", None)])
        np.testing.assert_allclose(sampled(nnlod, *keys)[0], [[50, 2]])


def named(axis):
    return {"standard_name": np.bytes_(f"projection_{axis}_coordinate")}


def test_netcdf_coordinates_give_the_order_and_layers_are_counted(nnlod):
    save_netcdf(nnlod.folder / "k.nc", COUNTED.T[::-1], [("a", X[::-1], named("x")), ("b", Y, named("y"))])
    field, deck = sampled(nnlod, "--field.file=k.nc")
    np.testing.assert_allclose(field, COUNTED)
    assert domain(deck) == PLACE

    block = np.array([COUNTED, 100 + COUNTED])
    save_netcdf(nnlod.folder / "k.nc", block.transpose(1, 0, 2)[::-1], [("y", Y[::-1]), ("layer", [1, 2]), ("x", X)])
    assert "none along z; give mesh.size" in nnlod.refused("sample", "--overwrite", "--field.file=k.nc")
    np.testing.assert_allclose(sampled(nnlod, "--field.file=k.nc", "--mesh.size=200 150 20")[0], block)

    save_netcdf(nnlod.folder / "k.nc", COUNTED, [("y", [0.0, 2, 7]), ("x", X)])
    assert advised(nnlod, "sample", "--field.file=k.nc") == "--field.ignore=spacing"
    save_netcdf(nnlod.folder / "k.nc", COUNTED, [("y", None), ("x", None)])
    assert "whether its first row is north" in nnlod.refused("sample", "--overwrite", "--field.file=k.nc", *ON_MAP)


@pytest.mark.parametrize("degrees", [0, 30])
def test_arrays_of_coordinates_place_a_netcdf_variable(nnlod, degrees):
    save_netcdf(nnlod.folder / "k.nc", COUNTED[::-1], [("y", None), ("x", None)])
    local = (X - 482400 + 1j * (Y[::-1, None] - 5621800)) * np.exp(1j * np.radians(degrees))
    with h5py.File(nnlod.folder / "k.nc", "r+") as file:
        for axis, values in (("x", 482400 + local.real), ("y", 5621800 + local.imag)):
            array = file.create_dataset(f"{axis}_proj", data=values)
            array.attrs.update(named(axis))
            for dimension, name in zip(array.dims, "yx"):
                dimension.attach_scale(file[name])
    if degrees:
        assert "turned by 30 degrees" in nnlod.refused("sample", "--overwrite", "--field.file=k.nc")
    field, deck = sampled(nnlod, "--field.file=k.nc", *["--field.ignore=rotation"] * bool(degrees))
    np.testing.assert_allclose(field, COUNTED)
    assert domain(deck) == [[4, 3], [0, 0] if degrees else PLACE[1], [200, 150]]


def test_an_ensemble_on_a_map_writes_its_moments_as_geotiff(nnlod):
    save_raster(nnlod.folder / "on.tif", bands=(np.where(COUNTED == 12, 0, 1),))
    keys = ["ensemble", "--mesh.active=on.tif", "--field.correlation_length=60", "--mesh.refine=1",
            "--ensemble.samples=4", "--problem.y_min=dirichlet (x - 482400) * (482600 - x) / 100",
            "--problem.source=1", *(f"--problem.{side}=dirichlet 0" for side in ("x_min", "x_max", "y_max"))]
    nnlod(*keys)
    nnlod(*keys, "--ensemble.first_sample=4", "--output=part")
    nnlod("merge", "nnlod-out", "part", "--output=whole")
    for folder in (nnlod.output, nnlod.folder / "whole"):
        with h5py.File(folder / "ensemble.h5") as file:
            fine = file["fem/fine"]
            moments = {"mean": fine["mean"][:], "spread": np.sqrt(fine["variance"]),
                       "error": np.hypot(fine["standard_error"], fine["bias"])}
        for kind, values in moments.items():
            raster = gdal.Open(str(folder / f"ensemble-fem-{kind}.tif"))
            assert raster.GetSpatialRef().GetAuthorityCode(None) == "32632"
            assert raster.GetGeoTransform() == (482375, 50, 0, 5621975, 0, -50)
            np.testing.assert_array_equal(raster.ReadAsArray()[::-1], values)
    written = gdal.Open(str(nnlod.output / "ensemble-fem-mean.tif")).ReadAsArray()
    np.testing.assert_allclose(written[-1], [0, 75, 100, 75, 0], atol=1e-9)
    assert np.isnan(written[0, -1])
    nnlod("ensemble", "--mesh.cells=4 4", "--ensemble.samples=2", "--overwrite")
    assert not list(nnlod.output.glob("*.tif"))
