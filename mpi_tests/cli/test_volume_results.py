"""What solve and ensembles store and report by the method fv, and when that is the default."""
import h5py
import numpy as np
import pytest
from small_runs import FLOW, assert_same
from test_report import Report

STRIP = ["--mesh.cells=8 4", "--mesh.size=8 4", "--field.correlation_length=2", *FLOW]
STILL = [key for key in STRIP if "x_min" not in key]
PARTICLE = ["--problem.porosity=0.25", "--particle.a=2 1.5"]
# A quarter turn: the grid's x points north, and its y west. Its columns are 1, 1, 2, 2, 1 and 1 wide.
TURNED = ["--mesh.spacing_x=1 1 2 2 1 1", "--mesh.spacing_y=1 1 1 1", "--mesh.rotation=90", "--mesh.origin=100 200",
          "--mesh.refine=1", "--field.correlation_length=2", *FLOW, "--well.w=98.5 205 -0.1", "--capture.w=98.5 205",
          "--problem.porosity=0.25", "--probe.p=96.5 201.5"]


def test_solve_takes_volumes_where_it_must_and_their_flows_balance(nnlod):
    nnlod("solve", *TURNED, "--solve.save=face_flows", "--solve.samples=2", "--parallel.team_size=2", ranks=2)
    assert nnlod.results("solve")["options"]["solve.methods"] == "fv"
    nnlod("solve", *TURNED, "--solve.save=face_flows", "--solve.samples=3")
    with h5py.File(nnlod.output / "solution.h5") as file:
        fv = file["fv"]
        assert "fem" not in file and fv["cell_values"].shape == fv["capture/w"].shape == (3, 4, 6)
        np.testing.assert_allclose(fv["probes/p"], fv["cell_values"][:, 3, 1])
        outflow = np.diff(fv["face_flows/x"], axis=2) + np.diff(fv["face_flows/y"], axis=1)
        np.testing.assert_allclose(outflow[:, 1, 3], -0.1)
        outflow[:, 1, 3] = 0
        np.testing.assert_allclose(outflow, 0, atol=1e-9)
    assert "face_flows" in nnlod.refused("solve", *STRIP, "--solve.save=face_flows", "--output=elements")


def test_the_mean_travel_time_is_that_of_the_closed_form(nnlod):
    """The pore velocity is A / 8 / 0.25 over a way of 6, and ln A is uniform between -1 and 1."""
    keys = [*STRIP, *PARTICLE, "--field.variance=0", "--field.mean=uniform(-1, 1)", "--exceedance.a=12"]
    nnlod("ensemble", *keys, "--ensemble.tolerance=0.02")
    results = nnlod.results("ensemble")
    assert results["tolerance_reached"] and [level["method"] for level in results["levels"]][:2] == ["fv:1", "fv:2"]
    quantities = results["methods"]["multilevel"]["quantities"]
    time = quantities["travel_time/a"]
    assert time["mean"] == pytest.approx(12 * np.sinh(1), abs=3.5 * time["standard_error"])
    assert time["exceedance"][0]["probability"] == pytest.approx(0.5, abs=0.08)
    assert quantities["arrival/a/x_max"]["mean"] == pytest.approx(1)
    nnlod("ensemble", *keys, "--ensemble.tolerance=0.015")
    assert "merged cells" in nnlod.refused("ensemble", *keys, "--ensemble.levels=fv/2 fv", "--output=merged")


def test_the_chance_of_capture_lies_where_its_cells_do(nnlod):
    nnlod("solve", *TURNED, "--solve.samples=6")
    for first, count in (0, 6), (0, 4), (4, 2):
        nnlod("ensemble", *TURNED, f"--ensemble.first_sample={first}", f"--ensemble.samples={count}",
              f"--output=of{count}")
    nnlod("merge", "of4", "of2")
    assert_same(nnlod.output / "ensemble.h5", nnlod.folder / "of6/ensemble.h5", atol=1e-9)
    with h5py.File(nnlod.output / "ensemble.h5") as file, h5py.File(nnlod.output / "solution.h5") as solved:
        chance = file["fv/capture/w/mean"][:]
        np.testing.assert_allclose(chance, solved["fv/capture/w"][:].mean(axis=0), atol=1e-12)
        np.testing.assert_allclose(file["fv/cell_values/mean"], solved["fv/cell_values"][:].mean(axis=0))
        np.testing.assert_allclose(file["geometry/corners"][0, -1, -1, :2], [96, 208])
    assert chance[1, 3] == 1 and not chance[:, 4:].any()
    assert {"capture.png", "mean.png", "solution.png"} <= Report(nnlod.output).figures
    raster = pytest.importorskip("osgeo.gdal").Open(str(nnlod.output / "ensemble-fv-capture-w.tif"))
    west, width, _, north, _, height = raster.GetGeoTransform()
    pixels = raster.ReadAsArray()
    for (row, column), value in np.ndenumerate(chance):
        x, y = 100 - (row + 0.3), 200 + [0, 1, 2, 4, 6, 7][column] + 0.3
        assert pixels[int((y - north) / height), int((x - west) / width)] == pytest.approx(value)


def test_volumes_and_elements_agree_within_their_biases(nnlod):
    keys = ["ensemble", *STRIP, "--probe.p=3 1", "--mesh.coarse=4 2"]
    nnlod(*keys, "--ensemble.methods=fem fv", "--ensemble.samples=8")
    fem, fv = (one["quantities"]["probes/p"] for one in nnlod.results("ensemble")["methods"].values())
    assert 0 < abs(fem["mean"] - fv["mean"]) < 2 * (fem["bias"] + fv["bias"]) < 0.01
    nnlod(*keys, "--ensemble.levels=fv/2 fv:1 fv", "--ensemble.tolerance=0.03", "--output=levels")
    levels = nnlod.results("ensemble", "levels")["methods"]["multilevel"]["quantities"]["probes/p"]
    assert abs(levels["mean"] - fv["mean"]) < 4 * np.hypot(levels["standard_error"], fv["standard_error"])


def test_a_sample_without_a_solution_is_named(nnlod):
    """The water is still, so the particle never arrives."""
    job = nnlod("ensemble", *STILL, *PARTICLE, "--ensemble.samples=2", status=1)
    assert "sample 0 failed: fv: particle.a" in job.error
