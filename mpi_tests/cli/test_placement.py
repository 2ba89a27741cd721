"""What a file states is applied or refused, and the remedy of a refusal works."""
import re

import h5py
import numpy as np
import pytest

COUNTED = np.arange(1.0, 13).reshape(3, 4)
ON_MAP = ["--mesh.origin=482400 5621800", "--mesh.size=200 150"]
CENTRES = [(482425 + 50 * i, 5621825 + 50 * j) for j in range(3) for i in range(4)]


def sampled(nnlod, *keys, **job):
    """The first field, and the deck that it was read with."""
    assert nnlod("sample", "--overwrite", *keys, **job).stderr == ""
    with h5py.File(nnlod.output / "fields.h5") as file:
        lines = file["deck"][()].decode().splitlines()
        return np.exp(file["log_coefficient"][0]), dict(line.split(" = ", 1) for line in lines if " = " in line)


def advised(nnlod, *arguments):
    """The last key that the refusal advises, as an option."""
    key, value = re.findall(r"([a-z]+\.[a-z_]+) = ([a-z_ ]+)", nnlod.refused(*arguments, "--overwrite"))[-1]
    return f"--{key}={value}"


def domain(deck):
    return [[float(word) for word in deck[f"mesh.{key}"].split()] for key in ("cells", "origin", "size")]


def table(rows, header="x,y,k\n"):
    return header + "".join(",".join(map(str, row)) + "\n" for row in rows)


ROWS = [(x, y, k) for (x, y), k in zip(CENTRES, COUNTED.flat)]


@pytest.mark.parametrize("name, text", [
    ("k.csv", table(ROWS[::-1])),
    ("k.csv", table([(x + 1e-9 * k, y, k) for x, y, k in sorted(ROWS)], "X,Y,Z\n")),
    ("k.xyz", table(ROWS[::-1], "").replace(",", " ")),
    ("k.out", "sgsim\n1 4 3 1 482425 5621825 0.5 50 50 1 1\nk\n" + "\n".join(map(str, COUNTED.flat))),
    ("k.grdecl", "DIMENS\n4 3 1 /\nMAPAXES\n482400 5621850 482400 5621950 482500 5621950 /\nDX\n12*50 /\nDYV\n3*50 /\n"
                 "PERMX\n9 10 11 12 5 6 7 8 1 2 3 4 /\n"),
])
def test_a_text_places_itself_and_contradicts_another_domain(nnlod, name, text):
    (nnlod.folder / name).write_text(text)
    field, deck = sampled(nnlod, f"--field.file={name}")
    np.testing.assert_allclose(field, COUNTED)
    np.testing.assert_allclose(domain(deck), [[4, 3], [482400, 5621800], [200, 150]], rtol=1e-9)
    elsewhere = [f"--field.file={name}", "--mesh.origin=10 10"]
    np.testing.assert_allclose(sampled(nnlod, *elsewhere, advised(nnlod, "sample", *elsewhere))[0], COUNTED)


def test_a_table_of_some_cells_leaves_gaps_and_serves_as_their_mask(nnlod):
    (nnlod.folder / "k.csv").write_text(table(row for row in ROWS if row[2] not in (1, 2, 5, 9)))
    keys = ["--field.file=k.csv", "--mesh.cells=4 3", *ON_MAP]
    is_listed = ~np.isin(COUNTED, (1, 2, 5, 9))
    assert "cell (1, 1) has no value" in nnlod.refused("sample", *keys)
    np.testing.assert_allclose(sampled(nnlod, *keys, "--field.fill=99")[0], np.where(is_listed, COUNTED, 99))
    np.testing.assert_allclose(sampled(nnlod, *keys, "--mesh.active=k.csv")[0][is_listed], COUNTED[is_listed])


def test_rows_of_modflow_start_in_the_north(nnlod):
    np.savetxt(nnlod.folder / "hk.txt", COUNTED[::-1], header="INTERNAL FACTOR 1.0", comments="")
    for flip in ([], ["--field.flip=y"]):
        np.testing.assert_allclose(sampled(nnlod, "--field.file=hk.txt", "--mesh.cells=4 3", *flip)[0], COUNTED)
    np.savetxt(nnlod.folder / "idomain.txt", COUNTED[::-1] != 2, fmt="%d")
    field = sampled(nnlod, "--field.file=hk.txt", "--mesh.cells=4 3", "--mesh.active=idomain.txt")[0]
    np.testing.assert_allclose(field[COUNTED != 2], COUNTED[COUNTED != 2])
    cells = [(3 - j, i + 1, COUNTED[j, i]) for j, i in np.ndindex(3, 4)]
    (nnlod.folder / "k.csv").write_text(table(cells, "row,col,k\n"))
    assert "set field.flip = y" in nnlod.refused("sample", "--overwrite", "--field.file=k.csv", *ON_MAP)
    np.testing.assert_allclose(sampled(nnlod, "--field.file=k.csv", *ON_MAP, "--field.flip=y")[0], COUNTED)


@pytest.mark.parametrize("keys", [["--field.file=k.npy", "--mesh.active=k.ref"],
                                  ["--field.file=k.ref", "--mesh.active=k.npy"]])
def test_a_bare_array_and_one_of_modflow_are_not_mirrored_against_each_other(nnlod, keys):
    north_first = np.where(COUNTED == 1, 0, COUNTED)[::-1]
    np.save(nnlod.folder / "k.npy", north_first)
    np.savetxt(nnlod.folder / "k.ref", north_first, header="INTERNAL FACTOR 1", comments="")
    remedy = advised(nnlod, "sample", *keys).replace("none", "y")
    np.testing.assert_allclose(sampled(nnlod, *keys, remedy)[0].flat[1:], COUNTED.flat[1:])


def test_boolean_arrays_are_masks_and_a_named_logarithm_needs_its_key(nnlod):
    np.save(nnlod.folder / "on.npy", COUNTED > 2)
    with h5py.File(nnlod.folder / "m.h5", "w") as file:
        file.update({"on": COUNTED > 2, "log10_k": np.where(COUNTED > 2, np.log10(COUNTED / 4), np.nan)})
    keys = ["--field.file=m.h5", "--field.variable=log10_k"]
    assert "set field.values = log10" in nnlod.refused("sample", *keys)
    for mask in (["--mesh.active=on.npy"], ["--mesh.active=m.h5", "--mesh.active_variable=on"], ["--mesh.active=m.h5"]):
        field = sampled(nnlod, *keys, "--field.values=log10", *mask)[0]
        np.testing.assert_allclose(field.ravel()[2:], COUNTED.ravel()[2:] / 4)


MODEL = "DIMENS\n4 4 2 /\nGRID\nDX\n32*10 /\nDY\n32*20 /\nDZ\n32*3 /\nTOPS\n16*1000 /\nPERMX\n16*1000 16*10 /\n"
THIN_Z = "COPY\nPERMX PERMY /\nPERMX PERMZ /\n/\nMULTIPLY\nPERMZ 0.01 /\n/\n"


def upscaled(nnlod, *keys, blocks="1 1 1", **job):
    nnlod("upscale", "--overwrite", "--field.file=m.DATA", "--mesh.refine=1", f"--upscale.blocks={blocks}",
          *keys, **job)
    return [axis["permeability"] for axis in nnlod.results("upscale")["axes"].values()]


@pytest.mark.parametrize("edit, expected", [
    ("", [505, 505, 2 / 0.101]),
    (THIN_Z, [505, 505, 0.02 / 0.101]),
    ("ACTNUM\n16*0 16*1 /\n", [5, 5, 0]),
    ("ACTNUM\n32*1 /\nPORO\n16*0 16*0.2 /\n", [5, 5, 0]),
])
def test_a_reservoir_model_gives_its_mesh_mask_and_tensor(nnlod, edit, expected):
    (nnlod.folder / "m.DATA").write_text(MODEL + edit)
    assert upscaled(nnlod, ranks=2 if edit == THIN_Z else 1) == pytest.approx(expected)
    deck = sampled(nnlod, "--field.file=nnlod-out/upscaled-0.grdecl", "--field.floor=1e-9", "--mesh.cells=1 1 1")[1]
    assert domain(deck) == [[1, 1, 1], [0, 0, 1000], [40, 80, 6]]


@pytest.mark.parametrize("units, corner", [("FIELD\nMAPUNITS\n'METRES' /\n", [1000, 2000]),
                                           ("MAPUNITS METRES /\nGRIDUNIT\n-- of the grid\nFEET /\n", [1000, 2000]),
                                           ("MAPUNITS\nFEET /\nGRIDUNIT\n'FEET' ' ' /\n", [304.8, 609.6]),
                                           ("GRIDUNIT\nFEET MAP /\n", [0, 0])])
def test_the_corner_of_a_model_is_in_the_unit_of_its_cells(nnlod, units, corner):
    (nnlod.folder / "m.DATA").write_text(units + "MAPAXES\n304.8 700 304.8 609.6 400 609.6 /\n" + MODEL)
    assert domain(sampled(nnlod, "--field.file=m.DATA")[1])[1] == pytest.approx([*corner, 1000])


def test_one_value_of_the_key_ignores_all_that_is_refused(nnlod):
    (nnlod.folder / "m.DATA").write_text(MODEL + "NTG\n32*0.25 /\nNNC\n1 1 1 2 1 1 5 /\n/\nDX\n16*5 16*15 /\n")
    remedy = advised(nnlod, "upscale", "--field.file=m.DATA")
    assert remedy == "--field.ignore=spacing ntg multipliers"
    assert upscaled(nnlod, remedy) == pytest.approx([505, 505, 2 / 0.101])
    remedy = advised(nnlod, "sample", "--field.file=m.DATA", "--field.layer=1")
    assert remedy == "--field.ignore=spacing multipliers"


def test_a_face_along_z_waits_for_the_files_dimension(nnlod):
    (nnlod.folder / "m.DATA").write_text(MODEL)
    nnlod("solve", "--field.file=m.DATA", "--mesh.refine=1", "--problem.z_min=neumann 0")


def test_all_samples_must_have_the_mask_and_the_kind_of_the_first(nnlod):
    for first, second, remedy in [("", "ACTNUM\n0 31*1 /\n", "inactive"), ("ACTNUM\n0 31*1 /\n", "", "inactive"),
                                  ("", THIN_Z, "PERMX PERMY PERMZ")]:
        (nnlod.folder / "a.DATA").write_text(MODEL + first)
        (nnlod.folder / "b.DATA").write_text(MODEL + second)
        assert nnlod.refused("sample", "--field.file=?.DATA").endswith(" = " + remedy)


@pytest.mark.parametrize("part, origin, size, expected", [
    ("--field.layer=2", [0, 0, 1003], [40, 80, 3], [10, 10, 0.1]),
    ("--field.window=all 2 all", [0, 20, 1000], [40, 20, 6], [505, 505, 0.02 / 0.101]),
])
def test_an_upscaled_layer_or_section_keeps_the_models_axes(nnlod, part, origin, size, expected):
    (nnlod.folder / "m.DATA").write_text(MODEL + THIN_Z)
    upscaled(nnlod, part, blocks="1 1")
    deck = sampled(nnlod, "--field.file=nnlod-out/upscaled-0.grdecl", "--mesh.cells=1 1 1")[1]
    assert domain(deck)[1:] == [origin, size]
    with h5py.File(nnlod.output / "fields.h5") as file:
        assert [np.exp(file["log_tensor"][axis][()].item()) for axis in "xyz"] == pytest.approx(expected)


def test_upscale_invents_no_permeability_across_a_tensor(nnlod):
    (nnlod.folder / "m.DATA").write_text("kx,ky\n" + "4,1\n" * 4)
    upscaled(nnlod, "--mesh.cells=2 2", "--field.tensor=kx ky", blocks="1 1")
    assert "PERMZ" not in (nnlod.output / "upscaled-0.grdecl").read_text()


def test_a_keyword_takes_its_values_from_an_included_file(nnlod):
    (nnlod.folder / "perm.inc").write_text("1 2 3 4 5 6\n7 8 9 10 11 12 /\n")
    (nnlod.folder / "m.DATA").write_text("DIMENS\n4 3 1 /\nPERMX\nINCLUDE\n'perm.inc' /\n")
    np.testing.assert_allclose(sampled(nnlod, "--field.file=m.DATA")[0], COUNTED)


SITE = ["solve", "--field.variance=0", "--mesh.size=200 150", "--mesh.cells=4 3", "--mesh.refine=1",
        "--problem.source=0", "--problem.x_min=dirichlet 10",
        *(f"--problem.{side}=neumann 0" for side in ("x_max", "y_min", "y_max"))]


@pytest.mark.parametrize("key, text, remedy, wells", [
    ("problem.well_table", "name;x;y;rate\nA;60;90;-1.250\nB;30;60;-2.400\n", "--field.decimal=comma", -3650),
    ("problem.well_table", "name;x;y;rate\nA;60;90;-1.250\nB;30;60;-2.400\n", "--field.decimal=point", -3.65),
    ("problem.well_table", "x\ty\trate\n175\t25\t50,125\n", "--field.decimal=comma", 50.125),
    ("problem.well_table", "x,y,rate\n60,90,-9999\n", "--field.ignore=marks", -9999),
    ("problem.well_table", "2 2 -5\n1 3 -3\n", "--field.ignore=position", -8),
    ("problem.well_table", "per,x,y,q\n0,60,90,-1\n1,60,90,-2\n", "--field.ignore=time", -3),
    ("problem.well_table", "id,x,y,q\nA,60,9,-1\nB,9,9,-2\nTotal,69,18,-3\n", "--field.ignore=marks", -6),
    ("fixed.lake", "x,y,head\n125,25,1e30\n", "--field.ignore=marks", None),
])
def test_a_doubtful_table_of_points_is_refused_with_a_remedy_that_works(nnlod, key, text, remedy, wells):
    (nnlod.folder / "t.csv").write_text(text)
    name, value = remedy[2:].split("=")
    assert re.search(f"t.csv.*{name} = .*{value}", nnlod.refused(*SITE, f"--{key}=t.csv"))
    printed = nnlod(*SITE, f"--{key}=t.csv", remedy).stdout
    if wells is not None:
        assert float(re.search(r"wells +(\S+)", printed)[1]) == pytest.approx(wells, rel=1e-3)


def test_a_run_of_an_earlier_release_goes_on_reading_its_files_as_it_did(nnlod):
    (nnlod.folder / "m.DATA").write_text(MODEL + THIN_Z + "NTG\n32*0.5 /\nACTNUM\n0 31*1 /\n")
    keys = ["sample", "--field.file=m.DATA", "--field.layer=all", "--mesh.cells=4 4"]
    nnlod(*keys, "--field.ignore=all")
    with h5py.File(nnlod.output / "fields.h5", "r+") as file:
        deck = file["deck"][()]
        del file["deck"]
        file["deck"] = np.bytes_(deck.replace(b"field.ignore = all\n", b""))
    nnlod(*keys, "--sample.samples=2")
    assert nnlod.results("sample")["new_samples"] == 1


def test_fem_refuses_a_river_with_a_bottom_unless_that_is_ignored(nnlod):
    (nnlod.folder / "t.csv").write_text("x,y,stage,cond,rbot\n125,25,12,1,9\n")
    words = [*SITE, "--leakage.river=t.csv", "--solve.methods=fem"]
    assert "a leakage with a bottom" in nnlod.refused(*words)
    nnlod(*words, "--field.ignore=rbot")
