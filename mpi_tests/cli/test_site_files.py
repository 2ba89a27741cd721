"""Masks, means and tensors from files, read back from the program's fields.h5."""
import shutil

import h5py
import numpy as np
import pytest
from test_input_files import STACK, assert_same, options, read

ON_MAP = ["--mesh.origin=500000 3000000", "--mesh.size=30 20"]


def raster(path, rows, corner="xllcorner 500000\nyllcorner 3000000", cell=10):
    path.write_text(f"ncols 3\nnrows 2\n{corner}\ncellsize {cell}\nNODATA_value -9\n{rows}\n")


def sample(nnlod, *arguments, **job):
    nnlod("sample", "--overwrite", *arguments, **job)
    with h5py.File(nnlod.output / "fields.h5") as file:
        return np.exp(file["log_coefficient"][0]), file["contrast"][0]


@pytest.mark.parametrize("mask, keys", [
    ("ncols 3\nnrows 2\nxllcenter 500005\nyllcenter 3000005\ncellsize 10\nnodata_value 7\n7 1 1\n1 2 0\n", []),
    ("1,1,-9999\nnan,1,-1\n", ["--mesh.active_negative=active"]),
    ("1,1,-1\n0,1,2\n", ["--mesh.active_negative=inactive"]),
    ("True,True,False\nFalse,True,True\n", []),
    ("x,y\n500005,3000005\n500015,3000005\n500015,3000015\n500025,3000015\n", []),
    ("INTERNAL 1 (3I1) 0\n011\n110\n", []),
    ("INTERNAL 1 (3I1) 0\n011\n110\n", ["--mesh.active_flip=y"]),
    ("PORO\n6*0.2 /\nACTNUM\n2*1 2*0 2*1 /\n", []),
    ("x,y,zone,on\n0,0,1,1\n0,1,1,0\n1,0,1,1\n1,1,1,1\n2,0,1,0\n2,1,1,1\n", ["--mesh.active_variable=on"]),
])
def test_inactive_cells_are_not_read(nnlod, mask, keys):
    (nnlod.folder / "mask.txt").write_text(mask)
    raster(nnlod.folder / "k.asc", "-9 4 5\n2 3 -1e30")
    got, contrast = sample(nnlod, *options("3 2", file="k.asc"), *ON_MAP, "--mesh.active=mask.txt", *keys)
    assert_same(got.ravel()[[0, 1, 4, 5]], np.array([2, 3, 4, 5]))
    assert contrast == pytest.approx(2.5)


def test_actnum_is_cut_as_the_field_is_and_counts_by_its_content(nnlod):
    deck = "DIMENS\n3 2 2 /\nPERMX\n6*1 0 2 3 4 5 6 /\nEQUALS\nACTNUM 0 1 {} 1 1 2 2 /\n/\n"
    (nnlod.folder / "m.data").write_text(deck.format(1))
    keys = [*options("6 2", file="m.data", layer=2, resample=True), "--mesh.active=m.data"]
    assert_same(sample(nnlod, *keys, ranks=2)[0].ravel()[2::2], np.arange(2.0, 7))
    assert not nnlod("sample", *keys).stderr
    nnlod("sample", "--overwrite", *options("3 2 2"), "--mesh.active=m.data")
    (nnlod.folder / "m.data").write_text(deck.format(2))
    assert "mesh.active" in nnlod.refused("sample", *options("3 2 2"), "--mesh.active=m.data")


@pytest.mark.parametrize("keys, message", [
    (["--mesh.origin=0 0"], "a.asc:3: the raster's corner is at 500000 3000000, but mesh.origin = 0 0"),
    (["--mesh.size=1 1"], "a.asc:5: the raster's cell size is 10, which contradicts mesh.size = 1 1"),
])
def test_a_raster_must_lie_on_the_mesh(nnlod, keys, message):
    raster(nnlod.folder / "a.asc", "1 2 3\n4 5 6")
    for key in ("mesh.active", "field.mean_file", "field.file"):
        uniform = [] if key == "field.file" else ["--field.variance=0"]
        assert message in nnlod.refused("sample", *options("3 2"), f"--{key}=a.asc", *uniform, *keys)


def test_a_window_of_a_raster_has_its_own_corner(nnlod):
    raster(nnlod.folder / "a.asc", "1 2 3\n4 5 6")
    keys = [*options("2 1", file="a.asc", window="2:3 2"), "--mesh.origin=500010 3000010", "--mesh.size=20 10"]
    assert_same(sample(nnlod, *keys)[0], np.array([[2, 3]]))


@pytest.mark.parametrize("text, message", [
    ("0 0 0\n0 0 0\n", "no active cell"),
    ("1 1 1\n1 -1 1\n", "mask.txt:2: cell (2, 2) is -1, which removes the cell in MODFLOW's IDOMAIN"),
    ("1 1\n1 1\n1 1\n", "transpose of mesh.cells = 3 2; save it as"),
    ("x,y,a,b\n0,0,1,1\n", "mesh.active_variable"),
])
def test_a_bad_mask_is_refused_by_its_own_keys(nnlod, text, message):
    (nnlod.folder / "mask.txt").write_text(text)
    assert message in nnlod.refused("sample", *options("3 2"), "--mesh.active=mask.txt")


def test_a_mean_from_a_file_equals_its_formula_on_the_map(nnlod):
    raster(nnlod.folder / "mean.asc", "2 3 4\n1 2 3")
    (nnlod.folder / "b.csv").write_text("easting,northing,k\n500025,3000005,7\n")
    keys = [*options("3 2", correlation_length=8, boreholes="b.csv"), *ON_MAP]
    got = sample(nnlod, *keys, "--field.mean_file=mean.asc", "--parallel.team_size=2", ranks=2)[0]
    np.testing.assert_allclose(got, sample(nnlod, *keys, "--field.mean=(x - 500000 + y - 3000000) / 10")[0], rtol=1e-9)
    assert got[0, 2] == pytest.approx(7)
    raster(nnlod.folder / "mean.asc", "2 -9 4\n1 2 3")
    assert "mean.asc:7: cell (2, 1) has no value" in nnlod.refused("sample", *keys, "--field.mean_file=mean.asc")
    (nnlod.folder / "mask.txt").write_text("1 1 0\n1 1 1\n")
    assert "b.csv:2: the point" in nnlod.refused("sample", *keys, "--mesh.active=mask.txt")


def stored_tensor(nnlod):
    with h5py.File(nnlod.output / "fields.h5") as file:
        return np.exp([file["log_tensor"][axis][0] for axis in "xyz"])


def test_a_tensor_has_a_variable_or_a_grid_per_axis(nnlod):
    np.savetxt(nnlod.folder / "k.csv", STACK.reshape(3, -1).T, delimiter=",", header="kx,ky,kz", comments="")
    np.savetxt(nnlod.folder / "k.dat", STACK.reshape(-1, 4))
    mean = np.exp(np.log(STACK).mean(axis=0))
    for keys in ({"file": "k.csv", "tensor": "kx ky kz", "ranks": 2},
                 {"file": "k.dat", "tensor": "1 2 3", "format": "list", "file_cells": "6 4 2"},
                 {"file": "fields.h5", "tensor": "log_tensor/x log_tensor/y log_tensor/z", "values": "log"}):
        assert_same(read(nnlod, "6 4 2", **keys)[0], mean)
        assert_same(stored_tensor(nnlod), STACK)
        shutil.copy(nnlod.output / "fields.h5", nnlod.folder)
    assert "a variable for each" in nnlod.refused("sample", *options("6 4 2", file="k.csv", tensor="kx ky"))
    assert "no column k2" in nnlod.refused("sample", *options("6 4 2", file="k.csv", tensor="kx k2 kz"))
