"""What solve, sweep and ensembles store and report of a history."""
import shutil
from xml.etree import ElementTree

import h5py
import numpy as np
import pytest
from small_runs import assert_same
from test_parts import run_in_rounds
from test_report import Report

TIMES = np.array([0.002, 0.02, 0.05, 0.1])
OUTPUTS = "--time.outputs=" + " ".join(map(str, TIMES))
# A sine that decays in a uniform medium: u = exp(-A pi^2 t) sin(pi x), with ln A uniform between -1 and 1.
DECAY = ["--mesh.cells=8", "--mesh.coarse=4", "--field.variance=0", "--field.mean=uniform(-1, 1)", OUTPUTS,
         "--problem.source=0", "--problem.storage=1", "--time.initial=sin(pi * x)", "--probe.p=0.5"]
WELL = ["--mesh.cells=8 8", "--mesh.coarse=4 4", "--field.correlation_length=0.3", OUTPUTS, "--problem.storage=1",
        "--problem.well_table=rates.csv", "--probe.near=0.6 0.5", "--probe.far=0.9 0.9", "--box.b=0.1 0.1 0.4 0.3"]


@pytest.fixture(autouse=True)
def rates(nnlod):
    (nnlod.folder / "rates.csv").write_text("x,y,time,rate\n0.45,0.5,0,-1\n0.45,0.5,0.05,0\n")


def test_solve_stores_histories_whose_budget_closes(nnlod):
    nnlod("solve", *DECAY, "--mesh.refine=8", "--solve.samples=2", "--solve.save=fine", "--case.twice.source=2",
          ranks=2)
    with h5py.File(nnlod.output / "solution.h5") as file:
        np.testing.assert_array_equal(file["times"], TIMES)
        rate = np.pi**2 * np.exp(file["parameters/mean"][:])[:, None]
        decay = np.exp(-rate * TIMES)
        np.testing.assert_allclose(file["fem/probes/p"], decay, atol=2e-3)
        np.testing.assert_allclose(file["fem/u_fine"], decay[..., None] * np.sin(np.linspace(0, np.pi, 65)), atol=2e-3)
        np.testing.assert_allclose(file["fem/storage_inflow"], 2 / np.pi * rate * decay, rtol=1e-2)
        assert file["fem/u"].shape == (2, 4, 5)
        for group in file["fem"], file["fem/cases/twice"]:
            total = group["inflow"][:].sum(axis=-1) + group["storage_inflow"][:] + group["source_inflow"][:]
            np.testing.assert_allclose(total, 0, atol=1e-7)
        np.testing.assert_allclose(file["fem/cases/twice/source_inflow"], 2)
        summary = nnlod.results("solve")["methods"]["fem"]
        np.testing.assert_allclose(summary["budget"]["storage"], file["fem/storage_inflow"][:].mean(axis=0))
        np.testing.assert_allclose(summary["quantities"]["probes/p"]["mean"], file["fem/probes/p"][:].mean(axis=0))
    steps = ElementTree.parse(nnlod.output / "solution.xdmf").findall(".//Grid[@Name='coarse']/Time")
    assert [float(step.get("Value")) for step in steps] == list(TIMES)


def test_a_probe_in_a_well_follows_its_rate(nnlod):
    """The head in a well depends on its radius as in Thiem's solution, and only while it pumps."""
    heads = []
    for radius in 1e-3, 1e-4:
        nnlod("solve", *WELL, "--field.variance=0", "--probe.in=0.45 0.5", f"--problem.well_radius={radius}",
              "--overwrite")
        heads.append(nnlod.results("solve")["methods"]["fem"]["quantities"]["probes/in"]["mean"])
    np.testing.assert_allclose(np.subtract(*heads), np.log(10) / (2 * np.pi) * np.array([1, 1, 1, 0]), atol=1e-6)
    assert "probe.in" in nnlod.refused("ensemble", *WELL, "--probe.in=0.45 0.5")
    assert "is not stored" in nnlod("solve", *WELL, "--probe.in=0.45 0.5", "--overwrite").stderr


def test_a_steady_solution_takes_a_new_probe_but_no_moved_one(nnlod):
    line = ["--mesh.cells=8", "--mesh.coarse=4", "--field.variance=0"]
    nnlod("solve", *line)
    nnlod("solve", *line, "--probe.p=0.25", "--solve.samples=2")
    with h5py.File(nnlod.output / "solution.h5") as file:
        np.testing.assert_allclose(file["fem/probes/p"], [np.nan, 0.25 * 0.75 / 2])
    assert "probe.p" in nnlod.refused("solve", *line, "--probe.p=0.5", "--solve.samples=3")


def test_the_statistics_of_each_time_are_those_of_its_rows(nnlod):
    keys = [*WELL, "--mesh.refine=1", "--below.near=-0.1", "--exceedance.x_min=0.05"]
    nnlod("ensemble", *keys, "--ensemble.samples=12", "--ensemble.save=solutions")
    nnlod("solve", *keys, "--solve.samples=2")
    with h5py.File(nnlod.output / "ensemble.h5") as file, h5py.File(nnlod.output / "solution.h5") as solved:
        rows, statistics = file["fem/probes/near"][:], file["fem/statistics"]
        np.testing.assert_allclose(rows[:2], solved["fem/probes/near"], rtol=1e-9)
        np.testing.assert_allclose(file["fem/mean"], file["fem/u"][:].mean(axis=0), atol=1e-14)
        assert file["fem/fine/mean"].shape == (4, 9, 9)
        near = statistics["probes/near"]
        np.testing.assert_allclose(near["mean"], rows.mean(axis=0))
        np.testing.assert_allclose(near["variance"], rows.var(axis=0, ddof=1))
        np.testing.assert_allclose(near["quantiles"][:, :, 1].T, np.quantile(rows, [0.05, 0.5, 0.95], axis=0))
        np.testing.assert_allclose(near["below"][:, 0, 1], (rows < -0.1).mean(axis=0))
        np.testing.assert_array_equal(file["fem/least/probes/near"], rows.min(axis=1))
        np.testing.assert_array_equal(file["fem/largest/probes/near"], rows.max(axis=1))
        ever = statistics["least/probes/near/below"][0, 1]
        assert 0 < ever < 1 and ever == pytest.approx((rows < -0.1).any(axis=1).mean())
        assert "exceedance" in statistics["largest/inflow/x_min"]
        summary = nnlod.results("ensemble")["methods"]["fem"]
        np.testing.assert_allclose(summary["quantities"]["probes/near"]["mean"], near["mean"])
    np.testing.assert_allclose(summary["budget"]["wells"], [-1, -1, -1, 0], atol=1e-9)
    np.testing.assert_allclose(summary["budget"]["imbalance"], 0, atol=1e-7)
    report = Report(nnlod.output)
    assert {"hydrographs.png", "chances.png", "sample-hydrographs.png", "budget.png"} <= report.figures
    assert "least u at probe near" in report.text


@pytest.mark.parametrize("goal", ["--ensemble.methods=fem", "--ensemble.levels=fem/2 fem"])
def test_a_history_continues_and_merges(nnlod, goal):
    keys = ["ensemble", *WELL, "--mesh.refine=1", goal]
    nnlod(*keys, "--ensemble.samples=6", "--output=whole")
    nnlod(*keys, "--ensemble.samples=4", "--output=first")
    shutil.copytree(nnlod.folder / "first", nnlod.folder / "continued")
    nnlod(*keys, "--ensemble.samples=6", "--output=continued", ranks=2)
    nnlod(*keys, "--ensemble.samples=2", "--ensemble.first_sample=4", "--output=rest")
    nnlod("merge", "first", "rest", "--output=merged")
    for folder in "continued", "merged":
        assert_same(nnlod.folder / folder / "ensemble.h5", nnlod.folder / "whole/ensemble.h5", atol=1e-9)
    assert "time.outputs" in nnlod.refused(*keys, "--time.outputs=0.002 0.1", "--output=first")


def test_a_tolerance_holds_at_every_time_against_the_closed_form(nnlod):
    nnlod("ensemble", *DECAY, "--ensemble.tolerance=0.01")
    results = nnlod.results("ensemble")
    probe = results["methods"]["multilevel"]["quantities"]["probes/p"]
    points, weights = np.polynomial.legendre.leggauss(20)
    truth = np.exp(-np.pi**2 * np.outer(TIMES, np.exp(points))) @ weights / 2
    error = np.hypot(probe["standard_error"], probe["bias"])
    assert results["tolerance_reached"] and (error <= 0.01 * max(probe["mean"])).all()
    assert (abs(probe["mean"] - truth) < 3 * error + 1e-3 * np.ptp(truth)).all()
    np.testing.assert_allclose(results["methods"]["multilevel"]["budget"]["imbalance"], 0, atol=1e-6)


def test_a_tolerance_below_the_error_in_time_is_refused(nnlod):
    keys = ["ensemble", *DECAY, "--mesh.refine=1", "--ensemble.methods=fem"]
    assert "time.steps" in nnlod.refused(*keys, "--ensemble.tolerance=5e-4")
    # Only the pilot tells the range, so this ends a run that has begun.
    assert "time.steps" in nnlod(*keys, "--ensemble.absolute_tolerance=1e-4", status=1).error
    nnlod(*keys, "--ensemble.tolerance=5e-4", OUTPUTS.replace("outputs", "steps"), "--dry-run", "--output=steps")


def test_values_near_zero_do_not_hold_a_tolerance_up(nnlod):
    nnlod("ensemble", *WELL, "--mesh.refine=1", "--ensemble.tolerance=0.05", "--ensemble.target=far least/near")
    results = nnlod.results("ensemble")
    far = results["methods"]["multilevel"]["quantities"]["probes/far"]
    assert results["tolerance_reached"] and far["relative_error"][0] > 0.05
    assert max(far["standard_error"]) <= 0.05 * np.abs(far["mean"]).max()
    assert "time.outputs" in nnlod.refused("ensemble", "--probe.p=0.5 0.5", "--ensemble.target=least/p", "--output=b")


def test_automatic_levels_weigh_a_shipped_network_and_keep_their_choice(nnlod):
    keys = ["ensemble", "--mesh.cells=24 24", "--mesh.coarse=3 3", "--mesh.size=0.1875 0.1875", "--mesh.refine=4",
            "--field.correlation_length=2^-6", "--time.outputs=0.01 0.02", "--problem.storage=1", "--time.initial=0",
            "--probe.p=0.1 0.1", "--ensemble.levels=auto"]
    printed = nnlod(*keys, "--ensemble.samples=2").stdout
    levels = [level["method"] for level in nnlod.results("ensemble")["levels"]]
    assert ("nn" in levels) != ("the network is no level" in printed)
    assert ("nn" in levels) == ("ensemble.network" in nnlod("info", nnlod.output / "ensemble.h5").stdout)
    nnlod(*keys, "--ensemble.samples=2", "--ensemble.first_sample=2", "--ensemble.plan=nnlod-out", "--output=rest")
    nnlod("merge", "nnlod-out", "rest", "--output=whole")
    nnlod(*keys, "--ensemble.samples=5", "--output=whole")
    assert [level["method"] for level in nnlod.results("ensemble", "whole")["levels"]] == levels


def test_a_job_array_reaches_the_tolerance_of_a_history(nnlod):
    assert run_in_rounds(nnlod, *WELL, "--mesh.refine=1", "--ensemble.methods=fem", "--ensemble.target=near",
                         "--ensemble.tolerance=0.04", "--ensemble.pilot_samples=4") > 0
    assert nnlod.results("ensemble")["tolerance_reached"]


def test_a_sweep_compares_whole_histories(nnlod):
    nnlod("sweep", *DECAY, "--sweep.methods=fem", "--sweep.refine=1 2 8")
    errors = [point["methods"]["fem"].get("refinement_error") for point in nnlod.results("sweep")["points"]]
    assert 3 < errors[0] / errors[1] < 5


@pytest.mark.long
def test_the_pumping_test(nnlod, repository):
    nnlod("run", repository / "input_decks/pumping_test.ini")
    results = nnlod.results("ensemble")
    quantities = results["methods"]["multilevel"]["quantities"]
    at_worst = max(quantities["probes/neighbour"]["below"][0]["probability"])
    assert results["tolerance_reached"] and 0.05 < at_worst < 0.95
    assert quantities["least/probes/neighbour"]["below"][0]["probability"] == pytest.approx(at_worst, abs=0.05)
