"""Intervals hold the equation's answer: the mesh's error, a method's, and tails."""
import h5py
import numpy as np
import pytest

from small_runs import FLOW, SMALL, arrays, assert_same

SQUARE = ["ensemble", "--mesh.cells=8 8", "--mesh.coarse=2 2"]
CHECKERBOARD = [*SQUARE, *FLOW, "--field.kind=facies", "--field.facies_values=1 9", "--field.correlation_length=1e-5"]
UNIFORM = [*SQUARE, "--field.variance=0", "--probe.p=0.5 0.5"]
RANDOM = [*SQUARE, "--field.correlation_length=0.2", "--probe.p=0.5 0.5"]
# Of -laplace u = 1 on the unit square, by its Fourier series.
CENTRE = 0.0736713533


def quantity(nnlod, name, output="nnlod-out", method=None):
    methods = nnlod.results("ensemble", output)["methods"]
    return methods[method or next(iter(methods))]["quantities"][name]


def holds(interval, truth):
    return interval[0] <= truth <= interval[1]


def levels(nnlod, output="nnlod-out"):
    return [level["method"] for level in nnlod.results("ensemble", output)["levels"]]


def test_a_plain_ensemble_states_the_error_of_its_mesh(nnlod):
    for refine in (1, 3, 4):
        nnlod(*UNIFORM, f"--mesh.refine={refine}", "--ensemble.samples=4", "--overwrite")
        found = quantity(nnlod, "probes/p")
        assert found["bias"] == pytest.approx(found["mean"] - CENTRE, rel=0.1)
        assert holds(found["interval"], CENTRE) and holds(found["quantile_intervals"]["0.5"], CENTRE)
    assert arrays(nnlod.output / "ensemble.h5")["fem/fine/bias"][4, 4] == pytest.approx(found["bias"], rel=0.1)


def test_the_bias_of_lod_is_its_distance_from_the_limit(nnlod):
    nnlod(*UNIFORM, "--ensemble.methods=lod", "--ensemble.samples=4", "--ensemble.on_doubt=warn")
    found = quantity(nnlod, "probes/p")
    assert found["bias"] == pytest.approx(abs(found["mean"] - CENTRE), rel=0.1)


def test_a_run_too_short_to_measure_its_bias_has_no_interval(nnlod):
    job = nnlod("ensemble", "--mesh.cells=512 512", "--mesh.refine=1", "--probe.p=0.5 0.5", "--ensemble.samples=2")
    found = quantity(nnlod, "probes/p")
    assert found["standard_error"] > 0 and (found["bias"], found["interval"]) == (None, [None, None])
    assert "the bias is unknown" in job.stdout and "bias" not in nnlod.results("ensemble")["seconds"]


def test_an_inflow_without_a_limit_has_no_interval(nnlod):
    assert "no limit" in nnlod(*RANDOM, "--problem.x_min=dirichlet 1", "--ensemble.samples=8").stdout
    assert quantity(nnlod, "inflow/x_min")["interval"] == [None, None]
    assert quantity(nnlod, "probes/p")["bias"] < 0.01


def test_auto_refines_as_far_as_the_tolerance_asks(nnlod):
    meshes = []
    for tolerance in (0.2, 1e-3, 1e-5):
        nnlod(*UNIFORM, f"--ensemble.tolerance={tolerance}")
        found = quantity(nnlod, "probes/p")
        assert nnlod.results("ensemble")["tolerance_reached"]
        assert abs(found["mean"] - CENTRE) <= found["bias"] <= tolerance * CENTRE
        meshes.append(int(levels(nnlod)[-1].split(":")[1]))
    assert 2 == meshes[0] < meshes[1] < meshes[2]
    assert abs(nnlod.results("ensemble")["methods"]["multilevel"]["budget"]["imbalance"]) < 1e-9


def test_the_random_checkerboard_has_dykhnes_median(nnlod):
    nnlod(*CHECKERBOARD, "--ensemble.tolerance=0.002", "--exceedance.effective_permeability=3")
    found = quantity(nnlod, "effective_permeability")
    assert nnlod.results("ensemble")["tolerance_reached"]
    assert holds(found["quantile_intervals"]["0.5"], 3) and holds(found["exceedance"][0]["interval"], 0.5)
    # ln k is symmetric about ln 3.
    assert found["mean"] == pytest.approx(3 + found["variance"] / 6, rel=0.006)


def test_a_given_mesh_keeps_its_numbers_and_an_honest_interval(nnlod):
    keys = [*CHECKERBOARD, "--ensemble.methods=fem", "--ensemble.tolerance=0.005"]
    assert "is met" in nnlod(*keys, "--mesh.refine=2").stdout
    found = quantity(nnlod, "effective_permeability")
    truth = 3 + found["variance"] / 6
    assert found["mean"] > truth + 5 * found["standard_error"] and holds(found["interval"], truth)


def test_the_permeability_of_a_given_mesh_has_the_bias_of_an_upper_bound(nnlod):
    """A checkerboard of 1 and 100 has the permeability 10."""
    np.save(nnlod.folder / "checker.npy", np.array([[1.0, 100], [100, 1]]))
    nnlod("ensemble", *FLOW, "--mesh.cells=2 2", "--mesh.coarse=2 2", "--mesh.refine=8", "--field.file=checker.npy")
    found = nnlod.results("ensemble")["methods"]["fem"]["quantities"]["effective_permeability"]
    assert 3 < found["mean"] - 10 < 1.96 * found["bias"]


def test_a_bias_above_the_tolerance_does_not_meet_it(nnlod):
    job = nnlod(*UNIFORM, "--ensemble.methods=fem", "--ensemble.tolerance=1e-4")
    assert "is not met" in job.stderr and not nnlod.results("ensemble")["tolerance_reached"]
    assert holds(quantity(nnlod, "probes/p")["interval"], CENTRE)


@pytest.mark.parametrize("ranks, team_size", [(3, 1), (2, 2)])
def test_other_ranks_choose_the_same_meshes(nnlod, ranks, team_size):
    nnlod(*RANDOM, "--ensemble.tolerance=0.005", "--output=one")
    nnlod(*RANDOM, "--ensemble.tolerance=0.005", f"--parallel.team_size={team_size}", ranks=ranks)
    assert "fem:4" in levels(nnlod)
    assert_same(nnlod.output / "ensemble.h5", nnlod.folder / "one/ensemble.h5", rtol=1e-4, atol=1e-7)


def test_parts_that_reached_other_meshes_merge(nnlod):
    keys = [*RANDOM, "--ensemble.samples=1000000"]
    nnlod(*keys, "--ensemble.tolerance=0.5", "--output=loose")
    nnlod(*keys, "--ensemble.tolerance=0.002", "--ensemble.first_sample=1000000", "--ensemble.plan=loose",
          "--output=tight")
    assert len(levels(nnlod, "loose")) < len(levels(nnlod, "tight"))
    nnlod("merge", "loose", "tight")
    loose, tight, merged = ([level["samples"] for level in nnlod.results(command, output)["levels"]]
                            for command, output in (("ensemble", "loose"), ("ensemble", "tight"),
                                                    ("merge", "nnlod-out")))
    assert merged == list(np.add(tight, loose + [0] * (len(tight) - len(loose))))


def test_rounds_of_parts_add_meshes(nnlod):
    keys = [*RANDOM, "--ensemble.tolerance=0.002"]
    listed = nnlod.output / "parts/allotted"
    for _ in range(8):
        nnlod(*keys, "--ensemble.parts=2")
        for name in listed.read_text().split() if listed.exists() else []:
            nnlod(*keys, f"--output={listed.parent / name}")
        if not listed.exists():
            break
    assert nnlod.results("ensemble")["tolerance_reached"] and "fem:4" in levels(nnlod)


def test_fields_from_a_file_serve_several_levels(nnlod):
    """They are sorted by their means, and yet the few on the last level stand for all."""
    random = np.random.default_rng(0)
    logs = np.sort(random.normal(size=400))[:, None, None] + 0.5 * random.normal(size=(400, 8, 8))
    np.save(nnlod.folder / "k.npy", np.exp(logs))
    keys = [*SQUARE, *FLOW, "--field.file=k.npy", "--mesh.refine=8"]
    nnlod(*keys, "--output=plain")
    plain = quantity(nnlod, "effective_permeability", "plain")
    for chain in ("auto", "fem/2 fem"):
        nnlod(*keys, f"--ensemble.levels={chain}", "--ensemble.tolerance=0.1", "--overwrite")
        counts = [level["samples"] for level in nnlod.results("ensemble")["levels"]]
        assert counts[0] == 400 > 4 * counts[-1]
        found = quantity(nnlod, "effective_permeability")
        assert found["mean"] == pytest.approx(plain["mean"], rel=0.02)
        assert found["standard_error"] == pytest.approx(plain["standard_error"], rel=0.15)
    with h5py.File(nnlod.output / "ensemble.h5") as file, h5py.File(nnlod.folder / "plain/ensemble.h5") as all_fields:
        fields = file["parameters/field"][:].astype(int)
        np.testing.assert_allclose(file["multilevel/effective_permeability"],
                                   all_fields["fem/effective_permeability"][:][fields])


RARE = ["ensemble", "--mesh.cells=8 8", "--mesh.coarse=4 4", "--mesh.refine=2", "--field.kind=facies", *FLOW,
        "--field.facies_values=1 1e4", "--field.fractions=0.9 0.1", "--field.correlation_length=0.1"]


def test_a_rare_path_is_looked_for(nnlod):
    """One field in 760 has a path, and those give half of the mean: 2.6 +- 0.1 in a plain run of 100,000."""
    nnlod(*RARE, "--ensemble.tolerance=0.05")
    assert quantity(nnlod, "effective_permeability")["mean"] == pytest.approx(2.6, abs=0.4)
    nnlod(*RARE, "--output=short")
    found = quantity(nnlod, "effective_permeability", "short")
    assert found["mean"] < 1.6 and holds(found["interval"], 2.6)


def test_a_positive_mean_is_never_taken_for_zero(nnlod):
    job = nnlod("ensemble", *SMALL, "--field.variance=30", "--probe.p=0.5 0.5", "--ensemble.methods=fem",
                "--ensemble.tolerance=0.01", "--ensemble.samples=2000")
    found = quantity(nnlod, "probes/p")
    assert found["mean"] < 3 * found["standard_error"] and "may be zero" not in job.stderr
