"""With default settings lod and nn are right, doubtful or refused: wells, narrow data, rivers and costly patches."""
import signal
import time

import numpy as np
import pytest

from small_runs import FLOW, arrays

# The more accurate model, so that what remains is the error of the readout.
SHIPPED = ["--mesh.coarse=6 6", "--mesh.size=48 48", "--field.correlation_length=2", "--field.variance=2",
           "--network.model=corrected-2d", "--mesh.refine=4"]
SMALL = ["--mesh.coarse=4 4", "--mesh.cells=32 32", "--mesh.refine=2", "--field.variance=0"]
PROBES = ["--probe.at_well=21 26.5", "--probe.near=25 27", "--probe.far=36.3 14", "--box.b=13 10.5 39 35"]
NAMES = ["probes/at_well", "probes/near", "probes/far", "boxes/b"]
CLOSED = [f"--problem.{face}=neumann 0" for face in ("x_min", "x_max", "y_min", "y_max")]
THIN = ["--mesh.size=3000 3000 3", "--mesh.cells=12 12 3", "--field.variance=0"]


def compare(nnlod, method, *keys, **options):
    nnlod("ensemble", *keys, f"--ensemble.methods=fem {method}", "--ensemble.on_doubt=warn", "--overwrite", **options)
    return arrays(nnlod.output / "ensemble.h5")


@pytest.mark.parametrize("load", [["--well.w=21 26.5 -1"],
                                  ["--problem.source=exp(-((x-21)^2+(y-26.5)^2)/0.2)"],
                                  ["--well.w=21 26.5 -1", "--leakage.river=river.csv", "--problem.x_max=dirichlet 0"]])
def test_nn_reads_probes_and_boxes_as_fem_does_beside_a_narrow_load(nnlod, load):
    (nnlod.folder / "river.csv").write_text("x,y,conductance,value\n0.5,46.5,5,0\n")
    found = compare(nnlod, "nn", *SHIPPED, *PROBES, *load, "--ensemble.samples=3")
    for name in NAMES:
        np.testing.assert_allclose(found[f"nn/{name}"], found[f"fem/{name}"], rtol=0.015, err_msg=name)


def test_point_correctors_are_the_same_on_a_team(nnlod):
    keys = ["ensemble", *SHIPPED, *PROBES, "--well.w=21 26.5 -1", "--ensemble.methods=nn", "--ensemble.samples=1",
            "--ensemble.on_doubt=warn"]
    nnlod(*keys, "--output=alone")
    nnlod(*keys, "--parallel.team_size=3", ranks=3)
    alone, team = arrays(nnlod.folder / "alone/ensemble.h5"), arrays(nnlod.output / "ensemble.h5")
    for name in NAMES:
        np.testing.assert_allclose(team[f"nn/{name}"], alone[f"nn/{name}"], rtol=1e-5)


@pytest.mark.parametrize("load", [["--well.a=0.53 0.56 1", "--well.b=0.6 0.56 -1"],
                                  ["--problem.source=exp(-((x-0.5)^2+(y-0.5)^2)/0.0002)"],
                                  ["--problem.source=0", "--problem.x_min=neumann (y>0.53 && y<0.6) ? 1 : 0"]])
def test_lod_corrects_loads_that_the_elements_do_not_resolve(nnlod, load):
    found = compare(nnlod, "lod", *SMALL, *load, "--probe.p=0.515 0.56", "--probe.q=0.03 0.56", "--ensemble.samples=1")
    for name in "probes/p", "inflow/x_max":
        assert found[f"lod/{name}"] == pytest.approx(found[f"fem/{name}"], rel=0.01)
    assert not found["lod/doubtful"].any()


@pytest.mark.parametrize("keys, wanted", [([], "false"), (["--problem.source=sin(pi*x)*sin(pi*y)"], "false"),
                                          (["--case.a.wells=0.3 0.3 1"], "true"),
                                          (["--case.a.source=x>0.4 && x<0.41 && y<0.1 ? 1 : 0"], "true")])
def test_source_correctors_are_automatic_only_where_they_are_needed(nnlod, keys, wanted):
    assert f"lod.source_correctors = {wanted}" in nnlod("solve", *keys, "--solve.methods=lod", "--dry-run").stdout


@pytest.mark.parametrize("values, doubtful", [("(y>0.53 && y<0.6) ? 1 : 0", 1), ("sin(9*pi*y)", 1), ("0", 0)])
def test_dirichlet_values_between_coarse_nodes_make_lod_doubtful(nnlod, values, doubtful):
    job = nnlod("solve", *SMALL, "--problem.source=0", f"--problem.x_min=dirichlet {values}", "--solve.methods=lod")
    assert list(arrays(nnlod.output / "solution.h5")["lod/doubtful"]) == [doubtful]
    assert ("does not resolve the Dirichlet values" in job.stderr) == bool(doubtful)


def test_linear_dirichlet_values_are_resolved(nnlod):
    faces = [f"--problem.{face}=dirichlet 100+x-2*y" for face in ("x_min", "x_max", "y_min", "y_max")]
    nnlod("solve", *SMALL, "--problem.source=0", *faces, "--solve.methods=lod")
    assert not arrays(nnlod.output / "solution.h5")["lod/doubtful"].any()


@pytest.mark.parametrize("conductance, doubtful", [(1e2, 0), (1e12, 1), (1e20, 1)])
def test_a_huge_conductance_keeps_its_flow_and_is_doubtful(nnlod, conductance, doubtful):
    rows = "".join(f"562.5,{60 + 125 * k},{conductance},{100 + k}\n" for k in range(8))
    (nnlod.folder / "river.csv").write_text("x,y,conductance,value\n" + rows)
    nnlod("solve", "--mesh.cells=8 8", "--mesh.coarse=2 2", "--mesh.size=1000 1000", "--field.mean=-9",
          "--field.correlation_length=100", "--problem.source=1e-9", *CLOSED, "--leakage.river=river.csv",
          "--solve.methods=lod")
    found = arrays(nnlod.output / "solution.h5")
    assert found["lod/boundary_inflow/river"] == pytest.approx(-1e-3, rel=1e-4)
    assert list(found["lod/doubtful"]) == [doubtful]


def test_patches_outside_a_models_range_are_exact(nnlod):
    nnlod("solve", "--mesh.coarse=4 4", "--mesh.size=32 32", "--field.kind=facies", "--field.facies_values=1 1000",
          "--field.correlation_length=4", *FLOW, "--network.model=compact-2d", "--solve.methods=lod nn")
    found = arrays(nnlod.output / "solution.h5")
    assert found["nn/effective_permeability"] == pytest.approx(found["lod/effective_permeability"], rel=1e-9)


def test_a_thin_wall_makes_lod_doubtful_and_an_ensemble_right(nnlod):
    wall = np.ones((32, 32))
    wall[:, 13] = 1e-6
    np.save(nnlod.folder / "k.npy", wall)
    nnlod("ensemble", "--mesh.cells=32 32", "--mesh.coarse=8 8", "--mesh.refine=1", "--field.file=k.npy", *FLOW,
          "--ensemble.methods=lod")
    found = arrays(nnlod.output / "ensemble.h5")
    assert list(found["lod/doubtful"]) == [1]
    assert found["lod/effective_permeability"] == pytest.approx(32 / (31 + 1e6), rel=1e-6)


def test_costly_patches_in_3d_need_an_explicit_refine(nnlod):
    for command in ["ensemble", "--ensemble.methods=lod"], ["generate"]:
        assert "48 patches of up to 48 x 48 x 12 fine cells" in nnlod.refused(*command, *THIN)
    nnlod("solve", *THIN, "--solve.methods=lod", "--mesh.refine=2", "--lod.layers=1")


@pytest.mark.parametrize("ranks", [1, 2])
def test_a_signal_ends_a_long_sample(nnlod, ranks):
    """The sample would take minutes."""
    job = nnlod.start("solve", "--mesh.cells=96 96 4", "--mesh.coarse=24 24 2", "--mesh.refine=2",
                      "--field.variance=0", "--solve.methods=lod", ranks=ranks)
    job.wait_until((nnlod.output / "solution.h5").exists)
    time.sleep(0.5)
    job.signal_ranks(signal.SIGTERM)
    job.wait(status=75, timeout=30)


@pytest.mark.parametrize("key, is_doubtful", [("probe.p=2.5 2 2", True), ("probe.p=4.5 3 3", True),
                                              ("box.b=4 2 2 4.5 2.5 2.5", True), ("box.b=3 1 1 5 3 3", False)])
def test_one_layer_in_3d_is_doubtful_at_any_probe_of_a_well(nnlod, key, is_doubtful):
    nnlod("solve", "--mesh.cells=12 8 8", "--mesh.coarse=6 4 4", "--mesh.size=6 4 4", "--mesh.refine=1",
          "--lod.layers=1", "--field.variance=0", "--well.w=1.5 2 2 1", f"--{key}", "--solve.methods=lod")
    assert arrays(nnlod.output / "solution.h5")["lod/doubtful"][0] == is_doubtful


@pytest.mark.parametrize("keys", [[], ["--mesh.coarse=4 5"]])
def test_probes_by_lod_on_few_elements_have_the_rise_within_them(nnlod, keys):
    probes = [f"--probe.p{k}={x} {y}" for k, (x, y) in enumerate(np.random.default_rng(0).uniform(0.05, 0.95, (12, 2)))]
    nnlod("solve", "--mesh.cells=40 40", "--mesh.refine=1", "--field.variance=2", "--solve.methods=fem lod", *probes,
          *keys)
    found = arrays(nnlod.output / "solution.h5")
    for k in range(len(probes)):
        assert found[f"lod/probes/p{k}"] == pytest.approx(found[f"fem/probes/p{k}"], rel=0.02)
