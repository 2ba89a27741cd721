"""ensemble.levels = auto, coarsened levels, Sobol' points, targets and the fine readout."""
import signal

import h5py
import numpy as np
import pytest

from small_runs import FLOW, SMALL, arrays, assert_same, committed

# Neither count halves, and the cells are not a whole number of blocks.
ODD = ["--mesh.coarse=3 5", "--mesh.cells=21 15", "--mesh.refine=2", "--field.correlation_length=0.3"]
AUTO = ["ensemble", *ODD, *FLOW, "--probe.p=0.3 0.4", "--below.p=0.6", "--case.fed.source=1", "--ensemble.levels=auto",
        "--ensemble.readout=fine", "--ensemble.target=effective_permeability p"]


def statistics(nnlod, quantity, output="nnlod-out"):
    methods = nnlod.results("ensemble", output)["methods"]
    return methods.get("multilevel", methods.get("fem"))["quantities"][quantity]


def assert_agree(found, expected):
    assert abs(found["mean"] - expected["mean"]) < 4 * np.hypot(found["standard_error"], expected["standard_error"])


@pytest.fixture(scope="module")
def whole(module_nnlod):
    job = module_nnlod(*AUTO, "--ensemble.tolerance=0.002")
    assert "auto chose fem/" in job.stdout and "work units" not in job.stdout
    return module_nnlod.output / "ensemble.h5"


def test_the_estimate_is_that_of_plain_fem(module_nnlod, whole):
    module_nnlod(*(key for key in AUTO if "levels" not in key), "--ensemble.methods=fem", "--ensemble.samples=3000",
                 "--output=plain")
    for quantity in ("effective_permeability", "probes/p"):
        found, expected = statistics(module_nnlod, quantity), statistics(module_nnlod, quantity, "plain")
        assert found["relative_error"] <= 0.002
        assert_agree(found, expected)
        for level, (low, high) in expected["quantile_intervals"].items():
            assert abs(found["quantiles"][level] - (low + high) / 2) < high - low
    assert found["below"][0]["probability"] == pytest.approx(expected["below"][0]["probability"], abs=0.03)
    auto, plain = arrays(whole), arrays(module_nnlod.folder / "plain/ensemble.h5")
    for group in ("", "fine/", "cases/fed/fine/"):
        error = np.hypot(auto[f"multilevel/{group}standard_error"], plain[f"fem/{group}standard_error"])
        assert np.all(abs(auto[f"multilevel/{group}mean"] - plain[f"fem/{group}mean"]) <= 4.5 * error + 1e-12)
    np.testing.assert_allclose(auto["multilevel/variance"], plain["fem/variance"], rtol=0.2, atol=1e-4)
    # The fine map is no target, and so rests on the few samples of the later levels.
    assert auto["multilevel/fine/variance"].mean() == pytest.approx(plain["fem/fine/variance"].mean(), rel=0.3)
    assert auto["multilevel/fine/mean"].shape == (16, 22)


@pytest.mark.parametrize("ranks, team_size", [(3, 1), (2, 2)])
def test_other_ranks_extend_to_the_same_result(nnlod, whole, ranks, team_size):
    for tolerance in (0.02, 0.002):
        nnlod(*AUTO, f"--ensemble.tolerance={tolerance}", f"--parallel.team_size={team_size}", ranks=ranks)
    found, expected = arrays(nnlod.output / "ensemble.h5"), arrays(whole)
    assert found.keys() == expected.keys()
    # A team iterates where one rank eliminates.
    for name, values in expected.items():
        np.testing.assert_allclose(found[name], values, rtol=1e-7, atol=1e-9, err_msg=name)


def test_a_killed_run_continues_to_the_same_result(nnlod, whole):
    job = nnlod.start(*AUTO, "--ensemble.tolerance=1e-5", "--ensemble.time_budget=1000", "--checkpoint.interval=0")
    job.wait_until(lambda: committed(nnlod.output / "ensemble.h5") > 0)
    job.signal_ranks(signal.SIGKILL)
    job.wait(status=None)
    nnlod(*AUTO, "--ensemble.tolerance=0.002")
    assert_same(nnlod.output / "ensemble.h5", whole)


def test_parts_merge_unless_their_cheap_levels_overlap(nnlod):
    for first, count in ((0, 8), (8, 8), (16, 4096)):
        nnlod(*AUTO, f"--ensemble.first_sample={first}", f"--ensemble.samples={count}", f"--output={first}",
              *(["--ensemble.tolerance=0.1", "--ensemble.plan=0"] if first == 16 else []))
    nnlod("merge", "0", "8", "--output=merged")
    nnlod(*AUTO, "--ensemble.samples=16")
    assert_same(nnlod.folder / "merged/ensemble.h5", nnlod.output / "ensemble.h5")
    assert "overlap" in nnlod.refused("merge", "0", "16", "--output=mixed")


FIELDS = {
    "conditioned": ["--field.boreholes=holes.csv", "--field.mean=x", "--field.correlation_length=0.2"],
    "facies": ["--field.kind=facies", "--field.facies_values=1 5", "--field.correlation_length=0.2"],
    "hierarchical": ["--field.variance=cycle(0.2, 1, 2)", "--field.correlation_length=uniform(0.1, 0.4)"],
    "piecewise": ["--field.kind=piecewise"],
}


@pytest.mark.parametrize("kind", FIELDS)
def test_every_kind_of_field_keeps_its_mean(nnlod, kind):
    """In 1D the effective permeability is the harmonic mean of the cells."""
    (nnlod.folder / "holes.csv").write_text("x,value\n0.2,5\n0.7,0.3\n")
    keys = ["--mesh.coarse=3", "--mesh.cells=51", *FIELDS[kind]]
    nnlod("sample", *keys, "--sample.samples=9600")
    with h5py.File(nnlod.output / "fields.h5") as file:
        truth = 1 / np.exp(-file["log_coefficient"][:]).mean(1)
    nnlod("ensemble", *keys, *FLOW[:2], "--mesh.refine=16", "--ensemble.levels=auto", "--ensemble.tolerance=0.003",
          "--ensemble.target=effective_permeability")
    assert len(nnlod.results("ensemble")["levels"]) > 1
    assert_agree(statistics(nnlod, "effective_permeability"), {"mean": truth.mean(),
                                                               "standard_error": truth.std() / 98})


def test_a_coarsened_level_is_fem_on_the_geometric_means(nnlod):
    logs = np.random.default_rng(1).normal(size=(2, 8, 12))
    np.save(nnlod.folder / "fine.npy", np.exp(logs))
    np.save(nnlod.folder / "merged.npy", np.exp(logs.reshape(2, 4, 2, 6, 2).mean((2, 4))))
    keys = ["ensemble", "--mesh.coarse=3 2", "--probe.p=0.3 0.4", "--ensemble.readout=fine", "--ensemble.samples=2"]
    nnlod(*keys, "--mesh.cells=12 8", "--field.file=fine.npy", "--ensemble.levels=fem/2")
    nnlod(*keys, "--mesh.cells=6 4", "--field.file=merged.npy", "--ensemble.methods=fem", "--mesh.refine=1",
          "--output=plain")
    found, expected = arrays(nnlod.output / "ensemble.h5"), arrays(nnlod.folder / "plain/ensemble.h5")
    for name in ("mean", "variance", "probes/p", "inflow/y_max"):
        np.testing.assert_allclose(found[f"levels/0/fem/2/{name}"], expected[f"fem/{name}"], atol=1e-12)
    np.testing.assert_allclose(found["multilevel/fine/mean"][::2, ::2], expected["fem/fine/mean"], atol=1e-12)


def test_a_coarsened_level_gives_the_same_samples_alone_and_in_batches(nnlod):
    rows = {}
    for samples in (5, 4096):
        nnlod("ensemble", "--mesh.coarse=8 8", "--probe.p=0.3 0.4", "--ensemble.levels=fem/2",
              f"--ensemble.samples={samples}", "--overwrite")
        batch_size = nnlod.results("ensemble")["levels"][0]["batch_size"]
        rows[batch_size > 1] = arrays(nnlod.output / "ensemble.h5")["levels/0/fem/2/probes/p"][:5]
    np.testing.assert_allclose(rows[False], rows[True], rtol=1e-10)


@pytest.mark.parametrize("keys", [
    ["--mesh.cells=64 64", "--field.mean=-100", "--problem.source=1e-45", "--field.variance=4"],
    ["--mesh.cells=64 64", *FLOW, "--field.variance=9", "--field.correlation_length=0.3"],
    ["--mesh.cells=64 64", *FLOW, "--field.kind=facies", "--field.facies_values=1 1e6"],
    ["--mesh.cells=12 12 12", "--mesh.coarse=2 2 2", "--field.correlation_length=0.2"],
], ids=["tiny units", "high contrast", "islands", "cube"])
def test_a_level_that_factors_in_single_precision_keeps_its_digits(nnlod, keys):
    """A batch fills the lanes, and single samples go to the fine solver."""
    rows, dim = [], len(keys[0].split())
    for goal in (["--ensemble.samples=16"], ["--ensemble.tolerance=100", "--ensemble.pilot_samples=2"]):
        nnlod("ensemble", *keys, *goal, "--ensemble.levels=fem/2", "--mesh.refine=1", "--overwrite",
              "--box.b=" + " ".join(["0.3"] * dim + ["0.4"] * dim))
        found = arrays(nnlod.output / "ensemble.h5")
        rows.append([found[f"levels/0/fem/2/{name}"][:16] for name in ("boxes/b", "inflow/x_min")])
    assert nnlod.results("ensemble")["levels"][0]["batch_size"] >= 8
    np.testing.assert_allclose(*rows, rtol=1e-8)


def test_the_fine_solution_is_a_target_of_its_own(nnlod):
    keys = ["ensemble", "--mesh.cells=32 32", "--mesh.coarse=4 4", "--mesh.refine=2", "--field.correlation_length=0.1",
            "--ensemble.tolerance=0.004", "--overwrite"]
    nnlod(*keys)
    found = nnlod.results("ensemble")["methods"]["multilevel"]
    assert found["relative_error"] <= 0.004 < found["fine"]["relative_error"]
    assert "of the fine solution" in nnlod(*keys, "--ensemble.target=fine_solution").stdout
    assert nnlod.results("ensemble")["methods"]["multilevel"]["fine"]["relative_error"] <= 0.004
    assert "ensemble.readout" in nnlod(*keys, "--ensemble.target=fine_solution", "--ensemble.readout=coarse",
                                       status=2).stderr


def test_sobol_points_cut_the_error_of_a_plain_ensemble(nnlod):
    for sampling in ("random", "sobol"):
        nnlod("ensemble", *SMALL, *FLOW, "--ensemble.methods=fem", "--ensemble.samples=2048",
              f"--ensemble.sampling={sampling}",
              f"--output={sampling}")
    random, sobol = (statistics(nnlod, "effective_permeability", output) for output in ("random", "sobol"))
    assert_agree(sobol, random)
    assert sobol["standard_error"] < random["standard_error"] / 3


def test_the_fine_readout_is_what_solve_gives_and_the_coarse_one_warns_of_wells(nnlod):
    keys = [*SMALL, "--well.w=0.5 0.5 1"]
    command = ["ensemble", *keys, "--probe.near=7/12 0.625", "--ensemble.methods=fem lod", "--ensemble.samples=3",
               "--ensemble.on_doubt=warn"]
    assert "probe.near: within two elements of a well" in nnlod(*command, "--ensemble.readout=coarse",
                                                                "--output=coarse").stderr
    assert "probe.near" not in nnlod(*command, "--parallel.team_size=2", ranks=2).stderr
    nnlod("solve", *keys, "--solve.methods=fem lod", "--solve.samples=3", "--solve.save=fine")
    found, solved = arrays(nnlod.output / "ensemble.h5"), arrays(nnlod.output / "solution.h5")
    for method in ("fem", "lod"):
        fine = solved[f"{method}/u_fine"]
        np.testing.assert_allclose(found[f"{method}/probes/near"], fine[:, 5, 7], rtol=1e-6)
        np.testing.assert_allclose(found[f"{method}/fine/variance"], fine[:, ::2, ::2].var(0, ddof=1), rtol=1e-5,
                                   atol=1e-12)


def test_a_shipped_model_is_a_level_at_any_refine(nnlod):
    keys = ["ensemble", "--mesh.coarse=4 4", "--mesh.size=0.25 0.25", "--mesh.refine=1", "--network.model=compact-2d",
            "--field.correlation_length=1/64"]
    nnlod(*keys, "--ensemble.levels=fem/4 nn fem", "--ensemble.samples=4")
    assert [level["method"] for level in nnlod.results("ensemble")["levels"]] == ["fem/4", "nn", "fem"]
    assert "the network is no level" in nnlod(*keys, "--ensemble.levels=auto", "--ensemble.samples=4",
                                              "--output=auto").stdout


HEADS = ["ensemble", *SMALL, *FLOW[2:], "--problem.source=0", "--problem.x_min=dirichlet 51",
         "--problem.x_max=dirichlet 50",
         "--probe.p=0.5 0.5", "--ensemble.methods=fem"]


def test_tolerances_bound_their_targets(nnlod):
    job = nnlod(*HEADS, "--ensemble.target=solution", "--ensemble.absolute_tolerance=0.1", "--ensemble.tolerance=1e-9")
    assert nnlod.results("ensemble")["samples"] == 32 and "is met" in job.stdout
    assert not nnlod(*HEADS, "--ensemble.target=p", "--ensemble.tolerance=1e-9",
                     "--ensemble.absolute_tolerance=0.005").stderr
    assert 0.0045 < statistics(nnlod, "probes/p")["standard_error"] <= 0.005
    nnlod(*HEADS, "--below.p=50.5", "--ensemble.target=below.p", "--ensemble.absolute_tolerance=0.01")
    assert 0.009 < statistics(nnlod, "probes/p")["below"][0]["standard_error"] <= 0.01


def test_a_tolerance_beyond_reach_is_refused_early(nnlod):
    assert "years" in nnlod(*HEADS, "--ensemble.target=x_min", "--ensemble.tolerance=1e-9", status=1).error
    assert committed(nnlod.output / "ensemble.h5") == 32
    antisymmetric = [key.replace("dirichlet 51", "dirichlet -50") for key in HEADS]
    error = nnlod(*antisymmetric, "--ensemble.target=p", "--ensemble.tolerance=1e-3", "--overwrite", status=1).error
    assert "may be zero" in error and "ensemble.absolute_tolerance" in error
