import h5py
import numpy as np
import pytest
from scipy import stats

from small_runs import FLOW, SMALL, arrays, assert_same

STUDY = ["ensemble", *SMALL, *FLOW, "--field.variance=uniform(0.5, 1.5)", "--ensemble.save=solutions",
         "--probe.well=1/3 0.5", "--box.all=0 0 1 1", "--exceedance.well=0.6 0.7", "--case.pumped.source=1",
         "--case.closed.y_min=dirichlet 1", "--case.closed.x_max=neumann 0", "--case.closed.source=1",
         "--ensemble.flow_axes=y", "--ensemble.readout=coarse", "--ensemble.on_doubt=warn"]
PLAIN = [*STUDY, "--ensemble.methods=lod fem"]
LEVELS = [*STUDY, "--ensemble.levels=fem:1 lod fem"]


@pytest.fixture(scope="module")
def whole(module_nnlod):
    module_nnlod(*PLAIN, "--ensemble.samples=21")
    return module_nnlod.output / "ensemble.h5"


def test_statistics_are_those_of_the_solutions_that_solve_gives(nnlod, whole):
    keys = [key for key in STUDY[1:] if not key.startswith("--ensemble")]
    nnlod("solve", *keys, "--solve.methods=fem lod", "--solve.samples=21", "--solve.flow_axes=y")
    solved, found = arrays(nnlod.output / "solution.h5"), arrays(whole)
    for group in ("fem", "lod", "lod/cases/pumped", "fem/cases/closed"):
        u = solved[f"{group}/u"]
        expected = {"u": u, "mean": u.mean(0), "variance": u.var(0, ddof=1), "standard_error": stats.sem(u),
                    "probes/well": u[:, 1, 1],
                    "boxes/all": u @ np.array([1, 2, 2, 1]) @ np.array([1, 2, 1]) / 24}
        for name, values in expected.items():
            np.testing.assert_allclose(found[f"{group}/{name}"], values, rtol=1e-10, atol=1e-14, err_msg=name)
    for name in ("sample_index", "contrast", "parameters/variance", "lod/cases/flow_y/effective_permeability"):
        np.testing.assert_allclose(found[name], solved[name], rtol=1e-12)
    np.testing.assert_allclose(found["fem/inflow/x_min"], solved["fem/effective_permeability"])
    np.testing.assert_allclose(found["lod/difference/mean"], found["lod/mean"] - found["fem/mean"], atol=1e-14)


def test_quantities_agree_with_scipy(module_nnlod, whole):
    values = arrays(whole)["lod/probes/well"]
    reported = module_nnlod.results("ensemble")["methods"]["lod"]["quantities"]["probes/well"]
    low, high = stats.t.interval(0.95, 20, values.mean(), stats.sem(values))
    assert stats.skew(values) < 0 and reported["interval"][0] < low
    assert reported["interval"][1] - values.mean() == pytest.approx(np.hypot(high - values.mean(),
                                                                             1.959964 * reported["bias"]))
    assert list(reported["quantiles"].values()) == pytest.approx(np.quantile(values, [0.05, 0.5, 0.95]))
    above = stats.binomtest(int((values > 0.7).sum()), 21)
    assert reported["exceedance"][1]["probability"] == pytest.approx(above.statistic)
    reach = np.subtract(reported["exceedance"][1]["interval"], above.statistic)
    wilson = np.subtract(above.proportion_ci(method="wilson"), above.statistic)
    assert np.sqrt(np.max(reach**2 - wilson**2) + 1e-15) == pytest.approx(1.959964 * reported["exceedance"][1]["bias"],
                                                                          abs=1e-6)


@pytest.mark.parametrize("ranks, team_size", [
    (2, "auto"), (5, 2), pytest.param(5, 5, marks=pytest.mark.long), pytest.param(16, 1, marks=pytest.mark.long),
    pytest.param(16, 4, marks=pytest.mark.long), pytest.param(16, 16, marks=pytest.mark.long)])
def test_any_ranks_and_teams_extend_to_the_same_result(nnlod, whole, ranks, team_size):
    for samples in (3, 21):
        nnlod(*PLAIN, f"--ensemble.samples={samples}", f"--parallel.team_size={team_size}", ranks=ranks)
    assert_same(nnlod.output / "ensemble.h5", whole)


def make_parts(nnlod, command, *ranges):
    for first, count in ranges:
        nnlod(*command, f"--ensemble.first_sample={first}", f"--ensemble.samples={count}", f"--output={first}")


def test_a_merged_ensemble_is_extended_across_its_gaps(nnlod, whole):
    make_parts(nnlod, PLAIN, (0, 5), (9, 1), (10, 7))
    nnlod("merge", "10", "0", "9", ranks=2)
    assert nnlod.results("merge")["samples"] == 13
    assert "13 complete (indices 0-4, 9-16)" in nnlod("info", nnlod.output / "ensemble.h5").stdout
    nnlod(*PLAIN, "--ensemble.samples=21")
    nnlod("merge", "0", "9", "10")
    assert_same(nnlod.output / "ensemble.h5", whole)


def test_merge_refuses_what_does_not_belong_together(nnlod):
    make_parts(nnlod, PLAIN, (0, 5), (4, 2))
    make_parts(nnlod, [*PLAIN, "--field.seed=3"], (20, 2))
    assert "both hold samples 4 to 4" in nnlod.refused("merge", "0", "4")
    assert "overlap" in nnlod.refused("merge", "0", "0")
    assert "field.seed" in nnlod.refused("merge", "0", "20")
    assert "absent" in nnlod.refused("merge", "0", "absent")
    assert not nnlod.output.exists()
    assert "holds samples that these parts lack" in nnlod.refused("merge", "4", "--output=0")


def test_multilevel_parts_merge_and_add_up(nnlod):
    make_parts(nnlod, LEVELS, (0, 4), (4, 5))
    nnlod("merge", "0", "4", "--output=merged")
    nnlod(*LEVELS, "--ensemble.samples=9", ranks=2)
    assert_same(nnlod.folder / "merged/ensemble.h5", nnlod.output / "ensemble.h5")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        terms = [file["levels/0/fem:1/u"][:], file["levels/1/lod/u"][:] - file["levels/1/fem:1/u"][:],
                 file["levels/2/fem/u"][:] - file["levels/2/lod/u"][:]]
        np.testing.assert_allclose(file["multilevel/mean"], sum(term.mean(0) for term in terms), atol=1e-14)
        np.testing.assert_allclose(file["multilevel/standard_error"][:] ** 2,
                                   sum(stats.sem(term) ** 2 for term in terms), atol=1e-14)
        assert len({file[f"levels/{level}/contrast"][0] for level in range(3)}) == 3
        assert len(file["multilevel/effective_permeability"]) == len(file["sample_index"]) == file.attrs["samples"]


def test_a_tolerance_a_cap_or_a_budget_ends_the_run(nnlod):
    command = ["ensemble", *SMALL, "--ensemble.levels=fem:1 fem", "--ensemble.readout=coarse"]
    assert "raise ensemble.samples" in nnlod(*command, "--ensemble.tolerance=0.01", "--ensemble.samples=50").stderr
    assert max(level["samples"] for level in nnlod.results("ensemble")["levels"]) == 50
    nnlod(*command, "--ensemble.tolerance=0.01")
    results = nnlod.results("ensemble")
    assert 0.009 < results["methods"]["multilevel"]["relative_error"] <= 0.01
    assert results["levels"][0]["samples"] > 3 * results["levels"][1]["samples"]
    budget = results["sampling_seconds"] + 0.2
    job = nnlod(*command, "--ensemble.tolerance=1e-6", f"--ensemble.time_budget={budget}", ranks=2)
    assert "raise ensemble.time_budget" in job.stderr
    assert nnlod.results("ensemble")["sampling_seconds"] >= budget


def test_a_field_without_randomness_ends_after_the_pilot(nnlod):
    nnlod("ensemble", "--mesh.coarse=4", "--field.variance=0", "--ensemble.levels=lod fem", "--ensemble.tolerance=1e-6",
          "--mesh.refine=4")
    results = nnlod.results("ensemble")
    assert (results["samples"], results["base_level"], results["warnings"]) == (32, 0, [])


@pytest.mark.parametrize("change", ["field.seed=1", "ensemble.first_sample=1", "probe.other=0 0", "mesh.size=2 1"])
def test_changed_settings_are_refused_by_name(module_nnlod, whole, change):
    before = whole.read_bytes()
    assert change.split("=")[0] in module_nnlod.refused(*PLAIN, f"--{change}")
    assert whole.read_bytes() == before


@pytest.mark.parametrize("keys", [
    ["probe.p=2 0"], ["probe.p=0"], ["box.b=0.5 0 0.2 1"], ["exceedance.effective_permeability=1"],
    ["ensemble.target=nowhere"], ["below.nowhere=1"], ["ensemble.levels=auto fem"], ["ensemble.levels=lod/2"],
    ["ensemble.levels=fem:2 fem"], ["ensemble.levels=fem:0"],
    ["ensemble.methods=fem", "ensemble.levels=fem"], ["exceedance.x_min=1", "probe.x_min=0 0"]])
def test_bad_keys_are_named(nnlod, keys):
    assert keys[0].split("=")[0] in nnlod.refused("ensemble", *SMALL, *(f"--{key}" for key in keys))


def test_a_failed_sample_is_named_and_never_counted(nnlod):
    command = ["ensemble", *SMALL, "--ensemble.methods=fem", "--ensemble.first_sample=4", "--ensemble.samples=2"]
    diverge = ["-fine_ksp_type", "cg", "-fine_pc_type", "none", "-fine_ksp_max_it", "1"]
    assert "sample 4 failed" in nnlod(*command, *diverge, ranks=2, status=1).error
    assert "left out" in nnlod(*command, "--ensemble.max_failures=2", *diverge).stderr
    assert nnlod.results("ensemble")["failed_samples"] == [4, 5]
    assert nnlod.results("ensemble")["samples"] == 0


def test_solver_warnings_survive_continuing_and_merging(nnlod):
    command = ["ensemble", "--mesh.coarse=8 8", "--mesh.cells=32 32", "--mesh.refine=1", "--lod.layers=1",
               "--field.variance=25", "--field.correlation_length=0.05", "--ensemble.samples=2",
               "--ensemble.methods=lod", "--ensemble.on_doubt=warn"]
    assert "lod.layers" in nnlod(*command, "--output=part").stderr
    assert "lod.layers" in nnlod(*command, "--output=part").stderr
    assert "lod.layers" in nnlod("merge", "part").stderr
