"""Sites as a deck states them: outlines, map coordinates, tables of points and the water budget."""
import itertools
import json

import h5py
import numpy as np
import pytest

from plain_site import RandomSite

SQUARE = """[mesh]
origin = 600000 3000000
size = 80 60
cells = 8 6
refine = 2
active = active.asc
[field]
correlation_length = 20
[problem]
source = 1e-3
x_min = neumann 0
x_max = neumann 0
y_min = neumann 0
y_max = neumann 0
well_table = wells.csv
[fixed]
lake = lake.csv
[leakage]
river = river.csv
"""


def raster(rows, corner="600000"):
    return f"ncols 8\nnrows 6\nxllcorner {corner}\nyllcorner 3000000\ncellsize 10\n" + "\n".join(rows) + "\n"


NOTCHED = ["1 1 1 1 1 1 0 0"] * 2 + ["1 1 1 1 1 1 1 1"] * 4


@pytest.fixture
def square(nnlod):
    """A small site without its north-east corner, in site.ini."""
    for name, text in {"site.ini": SQUARE, "active.asc": raster(NOTCHED), "wells.csv": "x,y,rate\n600042,3000021,-2\n",
                       "lake.csv": "x,y,value\n600005,3000005,10\n",
                       "river.csv": "x,y,conductance,value\n600075,3000005,2,9\n600075,3000015,2,9.5\n"}.items():
        (nnlod.folder / name).write_text(text)
    return nnlod


@pytest.mark.parametrize("seed, cells, refine, dirichlet, ranks", [
    (1, (12, 8), 2, False, 1), (2, (9, 12), 3, True, 3), (3, (11, 7), 1, True, 2),
    (4, (4, 6, 4), 2, True, 1), (5, (6, 4, 4), 2, False, 2)])
def test_fem_and_lod_without_localization_equal_a_plain_solve(nnlod, seed, cells, refine, dirichlet, ranks):
    site = RandomSite(seed, cells, refine, dirichlet)
    site.write(nnlod.folder)
    u, budget = site.solve()
    methods = ["fem", "lod"] if refine > 1 else ["fem"]
    printed = nnlod("solve", "site.ini", f"--solve.methods={' '.join(methods)}", "--solve.save=fine", "--lod.layers=6",
                    ranks=ranks).stdout
    assert "river" in printed and "y_min" not in printed
    with h5py.File(nnlod.output / "solution.h5") as file:
        for method in methods:
            np.testing.assert_allclose(file[method]["u_fine"][0], u, rtol=0, atol=1e-8 * np.ptp(u[np.isfinite(u)]))
            found = nnlod.results("solve")["methods"][method]["budget"]
            assert {name: found[name] for name in budget} == pytest.approx(budget, abs=1e-8 * found["total in"])
            assert abs(found["imbalance"]) < 1e-8 * found["total in"]
            assert file[method]["boundary_inflow/river"][0] == found["river"]


def test_the_freyberg_aquifer_has_modflows_heads_and_river_inflow(nnlod, shared):
    folder = shared / "sites/freyberg"
    truth = json.loads((folder / "modflow6.json").read_text())["steady"]
    assert "y_min" not in nnlod("ensemble", folder / "freyberg.ini", "--ensemble.methods=fem lod").stdout
    fem, lod = (nnlod.results("ensemble")["methods"][method]["quantities"] for method in ("fem", "lod"))
    assert fem["inflow/river"]["mean"] == pytest.approx(truth.pop("inflow/river"), rel=0.03)
    for name, head in truth.items():
        assert fem[f"probes/{name}"]["mean"] == pytest.approx(head, abs=0.025)
        assert lod[f"probes/{name}"]["mean"] == pytest.approx(fem[f"probes/{name}"]["mean"], abs=0.05)


@pytest.mark.long
def test_source_correctors_remove_the_error_that_layers_leave(nnlod):
    def distance(correctors):
        nnlod("solve", "--solve.methods=fem lod", "--field.variance=2", "--lod.layers=4",
              f"--lod.source_correctors={correctors}", "--overwrite")
        return nnlod.results("solve")["methods"]["lod"]["distance"]["fem"]

    assert distance("true") < 2e-4 and distance("false") > 1e-3


def test_automatic_levels_on_a_3d_site_have_the_mean_of_fem(nnlod):
    RandomSite(3, (10, 7, 4), 1, False).write(nnlod.folder)
    keys = ["ensemble", "site.ini", "--field.kind=lognormal", "--field.correlation_length=30", "--ensemble.samples=400",
            "--ensemble.methods=fem"]
    nnlod(*keys, "--output=plain")
    nnlod(*keys, "--ensemble.levels=auto", "--ensemble.target=river", "--ensemble.tolerance=0.05",
          "--parallel.team_size=2", ranks=2)
    plain = nnlod.results("ensemble", "plain")["methods"]["fem"]
    auto = nnlod.results("ensemble")["methods"]["multilevel"]
    assert abs(auto["budget"]["imbalance"]) < 1e-8 * auto["budget"]["total in"]
    for name in "inflow/river", "inflow/lake":
        first, second = (one["quantities"][name] for one in (plain, auto))
        assert abs(first["mean"] - second["mean"]) < 4 * np.hypot(first["standard_error"], second["standard_error"])


def test_formulas_and_wells_are_in_map_coordinates(nnlod):
    def solution(x, y):
        nnlod("solve", "--mesh.coarse=3 2", "--mesh.refine=1", f"--mesh.origin={x} {y}", f"--field.mean=y - {y}",
              f"--problem.source=x - {x}", f"--problem.y_max=dirichlet sin(pi * (x - {x}))",
              f"--well.a={x + 0.25} {y + 0.5} 1", "--solve.methods=fem", "--overwrite")
        with h5py.File(nnlod.output / "solution.h5") as file:
            return file["fem/u"][0]

    np.testing.assert_allclose(solution(1024, 4096), solution(0, 0), atol=1e-10)


def test_a_case_of_wells_only_is_the_difference_that_they_make(square):
    square("solve", "site.ini", "--solve.methods=fem", "--case.natural.wells=none", "--case.change.wells_only=true",
           "--case.again.well_table=wells.csv", "--solve.flow_axes=x")
    with h5py.File(square.output / "solution.h5") as file:
        for array in "u", "boundary_inflow/river":
            pumped, natural, change, again = (file[f"fem{case}/{array}"][0] for case in
                                              ("", "/cases/natural", "/cases/change", "/cases/again"))
            assert np.nanmax(np.abs(change)) > 0.1
            np.testing.assert_allclose(change, pumped - natural, atol=1e-8)
            np.testing.assert_allclose(again, pumped, atol=1e-8)
        assert np.isnan(file["fem/cases/flow_x/u"][0, -1, -1])
        assert file["fem/cases/flow_x/effective_permeability"][0] > 0


def test_a_run_continues_by_the_content_of_its_tables(square):
    square("solve", "site.ini")
    (square.folder / "saved.txt").write_text("Value;X;Y\r\n10,0;600005;3000005\r\n")
    square("solve", "site.ini", "--fixed.lake=saved.txt", "--solve.samples=2")
    assert square.results("solve")["new_samples"] == 1
    for key, name, old, new in [("leakage.river", "river.csv", "9.5", "9.6"),
                                ("mesh.active", "active.asc", "1 0", "1 1"),
                                ("problem.well_table", "wells.csv", "-2", "-3")]:
        (square.folder / f"other-{name}").write_text((square.folder / name).read_text().replace(old, new))
        assert key in square.refused("solve", "site.ini", f"--{key}=other-{name}")
    assert "lod.source_correctors" in square.refused("solve", "site.ini", "--lod.source_correctors=false")


@pytest.mark.parametrize("name, text, options, message", [
    ("wells.csv", "x,y,rate\n600042,3000021,-2\n600090,3000021,-1\n", [], "wells.csv:3: x = 600090 lies outside"),
    ("lake.csv", "x,y,value\n600075,3000055,10\n", [], "lake.csv:2: the point (600075, 3000055) lies in an inactive"),
    ("lake.csv", "x,y,value\n600005,3000005,10\n600006,3000004,11\n", [], "lake.csv:3: the value 11 is for a cell"),
    ("pond.csv", "x,y,value\n600005,3000005,12\n", ["--fixed.pond=pond.csv"], "lake.csv:2 fixes at 10"),
    ("river.csv", "x,y,conductance,value\n600075,3000005,-2,9\n", [], "river.csv:2: the conductance -2 is negative"),
    ("active.asc", raster(NOTCHED, corner="600010"), [], "active.asc:3: the raster's corner"),
    ("active.asc", raster(NOTCHED), ["--mesh.cells=16 12"], "correct mesh.cells or the file"),
    ("active.asc", raster(["1 1 1 1 1 1 0 1", *NOTCHED[1:]]), [], "region of the cell at (600075, 3000055)"),
    ("site.ini", SQUARE.replace("origin = 600000 3000000\n", "").replace("active = active.asc\n", ""), [],
     "looks like a map coordinate"),
    ("site.ini", SQUARE + "[well]\na = 600075 3000055 1\n", [], "site.ini:21: well.a"),
    ("site.ini", SQUARE + "[probe]\na = 600075 3000055\n", [], "inactive"),
    ("site.ini", SQUARE + "[box]\na = 600065 3000045 600075 3000055\n", [], "no active cell"),
    ("site.ini", SQUARE + "lake = river.csv\n", [], "named lake already"),
    ("site.ini", SQUARE + "creek = absent.csv\n", [], "site.ini:20: leakage.creek"),
], ids=itertools.count())
def test_bad_input_is_refused_by_its_place(square, name, text, options, message):
    (square.folder / name).write_text(text)
    assert message in square.refused("ensemble", "site.ini", *options)


def test_cells_choose_the_coarse_mesh_unless_the_default_divides_them(nnlod):
    for cells, options, coarse in [("64 32", [], "16 16"), ("64 32", ["--mesh.coarse=auto"], "8 4"),
                                   ("20 40", [], "4 8"), ("24 25 15", [], "6 5 5"), ("61 59", [], "61 59"),
                                   ("100", [], "10")]:
        printed = nnlod("solve", f"--mesh.cells={cells}", *options, "--solve.methods=fem", "--dry-run").stdout
        assert f"mesh.coarse = {coarse}\n" in printed
    nnlod("solve", "--mesh.cells=13 11", "--solve.methods=fem")
    by_lod = ["--solve.methods=lod", "--overwrite"]
    assert "mesh.coarse = 5 4\n" in nnlod("solve", "--mesh.cells=13 11", *by_lod, "--dry-run").stdout
    assert "nnlod tune" in nnlod.refused("generate", "--mesh.cells=13 11")
    nnlod("solve", "--mesh.cells=7 8", "--mesh.refine=1", *by_lod)


def test_a_network_is_trained_and_used_on_a_site(square):
    options = ["--mesh.coarse=8 6", "--lod.layers=1", "--generate.samples=10", "--train.epochs=1",
               "--network.widths=8 8", "--solve.methods=lod nn", "--sweep.layers=1", "--network.site_patches=exact"]
    square("run", "site.ini", *options)
    # Of the patches of the 44 active elements, 5 hold an inactive cell, 4 the lake and 6 the river.
    assert square.results("solve")["methods"]["nn"]["share_exact_for_site"] == pytest.approx(15 / 44)
    assert square.results("sweep")["points"][0]["methods"]["lod"]["l2_error"] < 0.05
