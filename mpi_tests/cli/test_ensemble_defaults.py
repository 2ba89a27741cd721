"""What an ensemble gives to a deck that sets as few keys as it can, and the plan that it stores."""
import shutil

import h5py
import numpy as np
import pytest

from small_runs import FLOW, SMALL, arrays, assert_same


def quantity(nnlod, name, output="nnlod-out"):
    (found,) = nnlod.results("ensemble", output)["methods"].values()
    return found["quantities"][name]


def test_a_thin_barrier_is_solved_by_fem(nnlod):
    field = np.ones((32, 32))
    field[:, 13] = 1e-6
    np.save(nnlod.folder / "k.npy", field)
    nnlod("ensemble", "--mesh.cells=32 32", "--mesh.coarse=8 8", "--field.file=k.npy", *FLOW)
    assert quantity(nnlod, "effective_permeability")["mean"] == pytest.approx(32 / (31 + 1e6), rel=1e-6)


def test_a_doubtful_sample_is_replaced(nnlod):
    keys = ["ensemble", "--mesh.coarse=8 8", "--mesh.size=64 64", "--mesh.refine=4", "--field.variance=4", *FLOW,
            "--field.covariance=gaussian", "--field.correlation_length=4", "--ensemble.first_sample=87",
            "--ensemble.samples=1", "--ensemble.save=solutions", "--ensemble.methods=fem lod"]
    nnlod(*keys)
    found = arrays(nnlod.output / "ensemble.h5")
    assert list(found["lod/doubtful_samples"]) == [87]
    np.testing.assert_allclose(found["lod/u"], found["fem/u"], atol=1e-9)


def test_probes_and_boxes_at_a_well_follow_the_greens_function(nnlod):
    def series(along_x, along_y):
        modes = np.pi * np.arange(1, 2000)
        at_well = np.sin(modes * 0.375)
        return 4 * (at_well * along_x(modes)) @ (1 / (modes[:, None]**2 + modes**2)) @ (at_well * along_y(modes))

    def mean_of_sine(modes):
        return (np.cos(modes * 0.36) - np.cos(modes * 0.39)) / (0.03 * modes)

    nnlod("ensemble", "--mesh.coarse=4 4", "--mesh.cells=64 64", "--field.variance=0", "--well.w=0.375 0.375 1",
          "--probe.near=0.390625 0.375", "--box.b=0.36 0.36 0.39 0.39", "--ensemble.samples=1")
    near = series(lambda modes: np.sin(modes * 0.390625), lambda modes: np.sin(modes * 0.375))
    assert quantity(nnlod, "probes/near")["mean"] == pytest.approx(near, rel=0.005)
    assert quantity(nnlod, "boxes/b")["mean"] == pytest.approx(series(mean_of_sine, mean_of_sine), rel=0.005)


def test_a_probe_in_a_river_has_the_head_that_drains_the_recharge(nnlod):
    """In 1D a leaky cell of length 1 holds u = cosh(k x) times a constant, about its middle."""
    (nnlod.folder / "river.csv").write_text("x,value,conductance\n20.5,0,4\n")
    nnlod("ensemble", "--mesh.size=41", "--mesh.cells=41", "--mesh.coarse=1", "--field.variance=0",
          "--problem.source=0.01", "--leakage.river=river.csv", "--probe.bank=20.5", "--ensemble.samples=1",
          "--mesh.refine=16")
    assert quantity(nnlod, "probes/bank")["mean"] == pytest.approx(0.01 / 4 + 0.2 / (2 * np.sinh(1)), rel=0.003)


@pytest.mark.parametrize("goal", [[], ["--ensemble.tolerance=0.5"]])
def test_every_field_of_a_stack_is_solved(nnlod, goal):
    np.save(nnlod.folder / "k.npy", np.repeat([1.0, 10.0, 100.0], 400).reshape(300, 2, 2))
    nnlod("ensemble", "--mesh.cells=2 2", "--mesh.coarse=1 1", "--field.file=k.npy", *FLOW, *goal)
    assert quantity(nnlod, "effective_permeability")["mean"] == pytest.approx(37)


def heads(datum):
    return ["ensemble", *SMALL, *FLOW[2:], "--problem.source=0", f"--problem.x_min=dirichlet {datum + 1}",
            f"--problem.x_max=dirichlet {datum}"]


def test_a_tolerance_alone_chooses_levels_and_bounds_what_the_deck_asks_for(nnlod):
    assert "auto chose" in nnlod(*heads(100), "--probe.p=0.5 0.5", "--ensemble.tolerance=0.003").stdout
    assert quantity(nnlod, "effective_permeability")["relative_error"] <= 0.003
    assert quantity(nnlod, "probes/p")["standard_error"] <= 0.003


@pytest.mark.parametrize("target", ["p", "solution"])
@pytest.mark.parametrize("datum", [100, -5000])
def test_a_datum_does_not_meet_a_tolerance(nnlod, target, datum):
    job = nnlod(*heads(datum), "--probe.p=0.5 0.5", "--ensemble.methods=fem", f"--ensemble.target={target}",
                "--ensemble.tolerance=0.005")
    assert "of the range of u, 1" in job.stdout
    found = arrays(nnlod.output / "ensemble.h5")
    error = found["fem/statistics/probes/p/standard_error"] if target == "p" else found["fem/fine/standard_error"]
    assert 0.004 < np.sqrt(np.mean(error**2)) <= 0.005


def test_a_plain_run_stays_plain_when_a_tolerance_is_added(nnlod):
    nnlod("ensemble", *SMALL, "--ensemble.samples=10")
    nnlod("ensemble", *SMALL, "--ensemble.tolerance=0.05")
    assert list(nnlod.results("ensemble")["methods"]) == ["fem"]


def test_the_network_has_no_fine_map_to_report(nnlod):
    nnlod("ensemble", "--mesh.coarse=4 4", "--mesh.size=0.25 0.25", "--network.model=compact-2d",
          "--ensemble.methods=fem nn", "--ensemble.samples=2", "--probe.p=0.1 0.1", "--field.correlation_length=1/64")
    found = arrays(nnlod.output / "ensemble.h5")
    assert "fem/fine/mean" in found and not any(name.startswith("nn/") and "fine" in name for name in found)
    np.testing.assert_allclose(found["nn/difference/mean"], found["nn/mean"] - found["fem/mean"], atol=1e-15)
    np.testing.assert_allclose(found["nn/probes/p"], found["fem/probes/p"], rtol=0.1)


MERGED = ["ensemble", "--mesh.coarse=4 4", "--mesh.refine=1", "--field.correlation_length=0.3", "--probe.p=0.3 0.4",
          "--ensemble.levels=fem/8 fem/4"]


def test_a_stored_plan_outlasts_a_refit_of_the_costs(nnlod):
    """The file is given the plan of a program whose costs are others, and which so drew whole fields."""
    nnlod(*MERGED, "--ensemble.samples=2", "--ensemble.first_sample=100", "--output=other")
    with h5py.File(nnlod.folder / "other/ensemble.h5", "r+") as file:
        assert list(file["layout/samplers"]) == [1, 1]
        file["layout/samplers"][:] = 0
        for name in ("costs", "series_costs"):
            file["layout"][name][:] *= 7
    nnlod(*MERGED, "--ensemble.samples=8", "--output=fresh")
    nnlod(*MERGED, "--ensemble.samples=8", "--ensemble.plan=other", "--output=whole")
    rows = [arrays(nnlod.folder / f"{name}/ensemble.h5")["levels/1/fem/4/probes/p"] for name in ("fresh", "whole")]
    assert np.all(rows[0] != rows[1])

    nnlod(*MERGED, "--ensemble.samples=3", "--ensemble.plan=other", "--output=first")
    shutil.copytree(nnlod.folder / "first", nnlod.folder / "continued")
    nnlod(*MERGED, "--ensemble.samples=8", "--output=continued", ranks=2)
    assert_same(nnlod.folder / "continued/ensemble.h5", nnlod.folder / "whole/ensemble.h5")

    rest = [*MERGED, "--ensemble.first_sample=3", "--ensemble.samples=5", "--output=rest", "--overwrite"]
    nnlod(*rest)
    nnlod(*rest, nnlod.refused("merge", "first", "rest").split()[-1])
    nnlod("merge", "first", "rest")
    assert_same(nnlod.output / "ensemble.h5", nnlod.folder / "whole/ensemble.h5")
    assert "field.seed" in nnlod.refused(*rest, "--field.seed=4", "--ensemble.plan=first")


def test_parts_whose_costs_differ_merge(nnlod):
    for first in (0, 4):
        nnlod(*MERGED, "--ensemble.samples=4", f"--ensemble.first_sample={first}", f"--output={first}")
    with h5py.File(nnlod.folder / "4/ensemble.h5", "r+") as file:
        for name in ("costs", "series_costs"):
            file["layout"][name][:] *= 7
    nnlod("merge", "0", "4")
    nnlod(*MERGED, "--ensemble.samples=8", "--output=whole")
    assert_same(nnlod.output / "ensemble.h5", nnlod.folder / "whole/ensemble.h5")


@pytest.mark.parametrize("levels, samples", [("fem/8 fem/4 fem", 6), ("fem/8 fem/2", 4096)])
def test_the_plan_of_an_earlier_release_is_recovered(nnlod, levels, samples):
    """c351144 stored the batches and costs of a plan, but not the rest."""
    nnlod(*MERGED[:-1], f"--ensemble.levels={levels}", f"--ensemble.samples={samples}", "--output=new")
    shutil.copytree(nnlod.folder / "new", nnlod.folder / "old")
    with h5py.File(nnlod.folder / "old/ensemble.h5", "r+") as file:
        assert 1 in file["layout/samplers"]
        for name in ("samplers", "streams", "sobol_points", "batch_worths", "weights", "has_checks", "reads_fine",
                     "has_fine_map", "smooths_corrections"):
            del file["layout"][name]
    nnlod("merge", "old")
    assert_same(nnlod.output / "ensemble.h5", nnlod.folder / "new/ensemble.h5")
