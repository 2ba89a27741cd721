"""Coefficients from files, written by NumPy and h5py and read back from the program's fields.h5."""
import resource
import shutil

import h5py
import numpy as np
import pytest
from conftest import PROGRAM

STACK = np.random.default_rng(1).lognormal(size=(3, 2, 4, 6)).astype(np.float32).astype(float)
PLANE = STACK[0, 0]


def options(cells, **keys):
    mesh = [f"--mesh.cells={cells}", "--mesh.coarse=" + " ".join("1" for _ in cells.split())]
    return mesh + [f"--field.{key}={value}" for key, value in keys.items()]


def read(nnlod, cells="6 4", samples=1, ranks=1, **keys):
    nnlod("sample", "--overwrite", f"--sample.samples={samples}", *options(cells, **keys), ranks=ranks)
    with h5py.File(nnlod.output / "fields.h5") as file:
        return np.exp(file["log_coefficient"][:])


def assert_same(got, expected):
    assert got.shape == expected.shape
    np.testing.assert_allclose(got, expected, rtol=1e-13)


def save_hdf5(path, **arrays):
    with h5py.File(path, "w") as file:
        for name, values in arrays.items():
            file.create_dataset(name, data=values, compression="gzip")


@pytest.mark.parametrize("dtype, order", [("<f8", "C"), ("<f4", "F"), (">f8", "F")])
def test_numpy_stacks_of_any_order(nnlod, dtype, order):
    np.save(nnlod.folder / "k.npy", np.array(STACK, dtype=dtype, order=order))
    assert_same(read(nnlod, "6 4 2", 3, file="k.npy"), STACK)


def test_a_variable_without_effect_gets_a_warning(nnlod):
    np.save(nnlod.folder / "k.npy", PLANE)
    assert "has no effect" in nnlod("sample", *options("6 4", file="k.npy", variable="kx")).stderr


def test_windows_and_layers_of_an_hdf5_stack(nnlod):
    save_hdf5(nnlod.folder / "k.h5", perm=np.log10(STACK), x=np.arange(6))
    got = read(nnlod, "3 2", 6, ranks=2, file="k.h5", values="log10", window="2:4 2:3", layer="2 1", flip="x")
    assert_same(got, STACK[:, ::-1, 1:3, 3:0:-1].reshape(6, 2, 3))
    assert_same(read(nnlod, "6 2", file="k.h5", values="log10", window="all 3 all"), STACK[:1, :, 2])


def test_several_files_are_samples_for_any_team(nnlod):
    folder = nnlod.folder / "données (1)"
    folder.mkdir()
    np.savetxt(folder / "r2.csv", PLANE, delimiter=";", encoding="utf-16")
    np.save(folder / "r10.npy", STACK[1])
    (folder / "deck.ini").write_text("[field]\nfile = r*\n[parallel]\nteam_size = 3\n")
    nnlod("sample", folder / "deck.ini", "--sample.samples=3", *options("6 4"), ranks=3)
    with h5py.File(nnlod.output / "fields.h5") as file:
        assert_same(np.exp(file["log_coefficient"][:]), np.array([PLANE, *STACK[1]]))
        assert file["contrast"][0] == pytest.approx(PLANE.max() / PLANE.min())


def test_files_count_by_their_content(nnlod):
    np.save(nnlod.folder / "a.npy", PLANE)
    np.savetxt(nnlod.folder / "b.txt", PLANE)
    nnlod("sample", *options("6 4", file="a.npy"))
    nnlod("sample", *options("6 4", file="b.txt"))
    np.save(nnlod.folder / "a.npy", 2 * PLANE)
    assert "field.file" in nnlod.refused("sample", *options("6 4", file="a.npy"))


def test_own_fields_read_back_only_as_logarithms(nnlod):
    drawn = read(nnlod, samples=2, mean=20)
    shutil.copy(nnlod.output / "fields.h5", nnlod.folder)
    assert "field.values = log" in nnlod.refused("sample", "--overwrite", *options("6 4", file="fields.h5"))
    assert_same(read(nnlod, samples=2, file="fields.h5", values="log"), drawn)


def test_resampling_takes_geometric_means_by_area(nnlod):
    np.save(nnlod.folder / "k.npy", PLANE.T)
    common = np.kron(np.log(PLANE), np.ones((2, 2)))
    expected = np.exp(common.reshape(8, 4, 3).mean(axis=2))
    assert_same(read(nnlod, "4 8", file="k.npy", resample=True, transpose=True)[0], expected)


def test_gaps_and_zeros_are_replaced_on_request(nnlod):
    (nnlod.folder / "perm.inc").write_text("PERMX\n1 0 -999\n4 5 1* /\n")
    (nnlod.folder / "m.data").write_text("DIMENS\n3 2 1 /\nINCLUDE\n'./perm.inc' /\nACTNUM\n4*1 0 1 /\n")
    got = read(nnlod, "3 2", file="m.data", no_data=-999, fill=7, floor=0.5, ignore="inactive")
    assert_same(got[0], np.array([[1, 0.5, 7], [4, 7, 7]]))


@pytest.mark.parametrize("text, message", [
    ("1 2 3\n\n4 0 6\n", "k.txt:3: cell (2, 2) is 0, but the coefficient must be positive; set field.floor"),
    ("PERMX\n3*1\n2*1 -999 /", "k.txt:3: PERMX, cell (3, 2) is -999"),
    ("1 2 3\n4 1e30 6\n", "looks like a mark for no data"),
    ("1 2 3\n4 1e-320 6\n", "must lie between 1e-152 and 1e152"),
    ("3\n2\n1\n1.5\n2\n3\n4\n5\n6\n", "has 9 values, but mesh.cells = 3 2 needs 6"),
    ("PERMX\n6*1 /\nSKIP\nPERMX\n6*2 /\n", "k.txt:3: the block that starts here has no end; add ENDSKIP"),
    ("INCLUDE\nk.txt /\n", "includes itself"),
])
def test_a_bad_cell_is_named(nnlod, text, message):
    (nnlod.folder / "k.txt").write_text(text)
    assert message in nnlod.refused("sample", *options("3 2", file="k.txt"))
    assert not nnlod.output.exists()


@pytest.mark.parametrize("mark, values", [(-9966699, "coefficient"), (-1, "coefficient"), (-9966699, "log")])
def test_a_floor_does_not_hide_a_mark_for_no_data(nnlod, mark, values):
    (nnlod.folder / "k.txt").write_text(f"1 2 0\n4 {mark} 6\n")
    error = nnlod.refused("sample", *options("3 2", file="k.txt", floor=1, values=values))
    assert "k.txt:2: cell (2, 2)" in error and "looks like a mark" in error
    got = read(nnlod, "3 2", file="k.txt", floor=1.5, no_data=mark, fill=5, values=values)
    assert_same(got[0, :, 1:].diagonal(1), np.array([1.5]))
    assert got[0, 1, 1] == pytest.approx(5)


def test_a_damaged_result_is_no_field(nnlod):
    read(nnlod, samples=2)
    shutil.copy(nnlod.output / "fields.h5", nnlod.folder)
    with h5py.File(nnlod.folder / "fields.h5", "r+") as file:
        file["log_coefficient"][1, 3, 5] += 1e-3
    keys = options("3 2", file="fields.h5", values="log", window="1:3 1:2")
    assert "row 1 of /log_coefficient fails its checksum" in nnlod.refused("sample", "--overwrite", *keys)


def test_boreholes_without_a_measurement_get_a_warning(nnlod):
    (nnlod.folder / "b.csv").write_text("Well_ID,X,Y,Perm\n1,0.1,0.1,3\n2,0.4,0.6,\n3,0.9,0.9,7\n")
    keys = {"boreholes": "b.csv", "correlation_length": 0.5}
    assert "b.csv:3: one row has no measurement" in nnlod("sample", *options("4 4", **keys)).stderr
    np.testing.assert_allclose(read(nnlod, "4 4", **keys).ravel()[[0, -1]], [3, 7])


@pytest.mark.parametrize("text", [
    "PERMX\n1 2 3 4 5 6 /\nSKIP\nPERMX\n6*9 /\nENDSKIP\n",
    "PERMX\n1 2 3 4 5 6 /\nCARFIN\n'L' 1 1 1 1 1 1 3 2 1 /\nPERMX\n6*9 /\nENDFIN\n",
    "PERMX\n2 4 6 8 10 12 /\nREFINE\n'L' /\nEQUALS\nPERMX 9 /\n/\nENDFIN\nMULTIPLY\nPERMX 0.5 /\n/\n",
    "DIMENS\n1 3 2 /\nPERMX\n1 2 3\n4 5 6 /\n",
    "Easting,Northing,k\n0,1,4\n0,0,1\n1,1,5\n1,0,2\n2,1,6\n2,0,3\n",
    ",0,1,2\n0,1,2,3\n1,4,5,6\n",
    '"V1" "V2" "V3"\n"1" 1 2 3\n"2" 4 5 6\n',
])
def test_only_the_grids_own_values_count(nnlod, text):
    (nnlod.folder / "k.txt").write_text(text)
    assert_same(read(nnlod, "3 2", file="k.txt")[0], np.arange(1.0, 7).reshape(2, 3))


@pytest.mark.parametrize("points, in_order", [
    ([(x, y) for y in (0, 1) for x in (0, 1, 2)], True),
    ([(x, y) for y in (1, 0) for x in (0, 1, 2)], False),
    ([(x, y) for x in (0, 1, 2) for y in (0, 1)], False),
])
def test_unnamed_coordinates_in_another_order_need_their_names(nnlod, points, in_order):
    rows = np.c_[points, [1 + x + 3 * y for x, y in points]]
    np.savetxt(nnlod.folder / "k.txt", rows)
    if not in_order:
        assert "name them x and y" in nnlod.refused("sample", *options("3 2", file="k.txt", variable=3))
        np.savetxt(nnlod.folder / "k.txt", rows, header="x y k", comments="")
    assert_same(read(nnlod, "3 2", file="k.txt", variable=3).ravel(), np.arange(1.0, 7))


def test_bad_binary_files_are_refused(nnlod):
    bad = STACK[:, 0].copy()
    bad[2, 1, 4] = np.nan
    save_hdf5(nnlod.folder / "k.h5", late=bad, transposed=PLANE.T)
    np.save(nnlod.folder / "complex.npy", PLANE.astype(complex))
    np.save(nnlod.folder / "cut.npy", PLANE)
    (nnlod.folder / "cut.npy").write_bytes((nnlod.folder / "cut.npy").read_bytes()[:-1])
    for keys, message in [({"file": "k.h5"}, "one of /late, /transposed"),
                          ({"file": "k.h5", "variable": "transposed"}, "field.transpose"),
                          ({"file": "complex.npy"}, "float64"),
                          ({"file": "cut.npy"}, "23 of its 24 values"),
                          ({"file": "absent.csv"}, "absent.csv")]:
        assert message in nnlod.refused("sample", *options("6 4", **keys))
    error = nnlod.refused("sample", *options("6 4", file="k.h5", variable="late"), ranks=2)
    assert "sample 2, cell (5, 2)" in error


def test_a_stack_larger_than_memory_is_never_loaded(nnlod):
    if b"__asan_init" in PROGRAM.read_bytes():
        pytest.skip("AddressSanitizer cannot start under a memory limit")
    with h5py.File(nnlod.folder / "k.h5", "w") as file:
        file.create_dataset("k", shape=(10**6, 400, 600), dtype="f8", chunks=(1, 400, 600))[0] = 1
    error = nnlod.refused("sample", *options("600 400", file="k.h5"),
                          preexec_fn=lambda: resource.setrlimit(resource.RLIMIT_DATA, (2**31, 2**31)))
    assert "sample 1, cell (1, 1) is 0" in error


def test_public_files(nnlod, shared):
    layer = shared / "data/spe10_model2_layer85.csv"
    expected = np.loadtxt(layer, delimiter=",")[:, 2].reshape(1, 220, 60)
    assert_same(read(nnlod, "60 220", file=layer, variable=3), expected)
    spe9 = shared / "data/SPE9_PERMVALUES.DATA"
    words = " ".join(line.split("--")[0] for line in spe9.read_text().splitlines()).split()
    permx = np.array(words[1:9001], dtype=float).reshape(15, 25, 24)
    assert_same(read(nnlod, "24 25 15", file=spe9, variable="PERMX")[0], permx)
    assert_same(read(nnlod, "24 25", 15, file=spe9, variable="PERMZ", layer="all"), permx / 100)
