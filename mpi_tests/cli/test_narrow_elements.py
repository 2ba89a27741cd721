"""PG-LOD and networks on cell counts that no elements divide, and on the coefficient cells of a site."""
import numpy as np
import pytest

from small_runs import arrays, assert_same

ROUGH = ["--field.variance=2", "--field.correlation_length=0.1"]
# With patches that cover the domain, and source correctors, PG-LOD is the fine solution.
WHOLE = ["--lod.layers=6", "--lod.source_correctors=true", "--solve.methods=fem lod", "--solve.save=fine"]
OPEN = ["--problem.x_max=neumann 1", "--problem.source=1+x", "--well.w=0.97 0.95 -0.3"]


@pytest.mark.parametrize("keys", [
    ["--mesh.cells=17 13", "--mesh.refine=2"],
    ["--mesh.cells=17 13", "--mesh.refine=1", "--problem.y_max=neumann 0", *OPEN],
    ["--mesh.cells=11 13", "--mesh.refine=2", "--lod.condense=false", "--lod.interpolation=weighted", *OPEN],
    ["--mesh.cells=19 10", "--mesh.coarse=3 3", "--mesh.refine=2", "--problem.y_max=dirichlet 3*x*(y-0.5)",
     "--problem.x_max=dirichlet 1.5*y", "--leakage.drain=drain.csv", "--fixed.lake=lake.csv"],
    ["--mesh.cells=23"],
    ["--mesh.cells=5 7 5", "--mesh.coarse=2 2 3", "--mesh.refine=1", "--problem.z_max=neumann 0"]])
def test_patches_that_cover_the_domain_give_the_fine_solution(nnlod, keys):
    (nnlod.folder / "drain.csv").write_text("x,y,value,conductance\n0.92,0.55,-1,3\n")
    (nnlod.folder / "lake.csv").write_text("x,y,value\n0.45,0.85,2\n")
    nnlod("solve", *ROUGH, *WHOLE, *keys)
    found = arrays(nnlod.output / "solution.h5")
    assert (found["discretization/cells"] % found["discretization/cells_per_element"]).any()
    for name in "u", "u_fine":
        np.testing.assert_allclose(found[f"lod/{name}"], found[f"fem/{name}"], atol=1e-10)


def test_a_linear_solution_is_read_where_the_nodes_lie(nnlod):
    faces = [f"--problem.{face}=dirichlet x+2*y" for face in ("x_min", "x_max", "y_min", "y_max")]
    keys = ["--mesh.cells=17 11", "--mesh.coarse=3 3", "--field.variance=0", "--problem.source=0", "--mesh.refine=2",
            *faces]
    nnlod("solve", *keys, "--solve.methods=fem lod")
    x, y = np.array([0, 8, 16, 17]) / 17, np.array([0, 4, 8, 11]) / 11
    found = arrays(nnlod.output / "solution.h5")
    for method in "fem", "lod":
        np.testing.assert_allclose(found[f"{method}/u"][0], x + 2 * y[:, None], atol=1e-10)
    for readout in "fine", "coarse":
        nnlod("ensemble", *keys, "--ensemble.levels=fem/2 lod fem", "--ensemble.samples=2", "--probe.p=0.97 0.8",
              "--box.b=0.5 0.6 1 0.9", f"--ensemble.readout={readout}", "--overwrite")
        found = arrays(nnlod.output / "ensemble.h5")
        rows = {name: values for name, values in found.items()
                if name.endswith(("probes/p", "boxes/b")) and not name.startswith("site")}
        assert rows
        for name, values in rows.items():
            np.testing.assert_allclose(values, 2.57 if name.endswith("p") else 2.25, err_msg=name)


def test_a_shipped_model_serves_prime_counts_on_any_team(nnlod):
    keys = ["ensemble", "--mesh.cells=59 61", "--mesh.size=59 61", "--field.variance=2", "--field.correlation_length=2",
            "--ensemble.methods=fem nn", "--ensemble.samples=2", "--mesh.refine=4", "--probe.p=50 57.5",
            "--box.b=10 10 58 60"]
    nnlod(*keys)
    found = arrays(nnlod.output / "ensemble.h5")
    for name in "mean", "probes/p", "boxes/b":
        assert np.linalg.norm(found[f"nn/{name}"] - found[f"fem/{name}"]) < 0.015 * np.linalg.norm(found[f"fem/{name}"])
    nnlod(*keys, "--parallel.team_size=2", "--output=team", ranks=2)
    np.testing.assert_allclose(arrays(nnlod.folder / "team/ensemble.h5")["nn/mean"], found["nn/mean"], rtol=1e-5)


def site(folder, kind):
    y, x = (np.indices((48, 48)) + 0.5) / 48
    active = np.hypot(x - 0.5, y - 0.5) < 0.47
    river = active & (abs(y - 0.5 - 0.1 * np.sin(5 * x)) < 0.015)
    np.save(folder / "outline.npy", active.astype(float))
    more = ",0.2" if kind == "leakage" else ""
    rows = "".join(f"{east},{north},0{more}\n" for east, north in zip(x[river], y[river]))
    (folder / "river.csv").write_text(f"x,y,value{',conductance' if more else ''}\n{rows}")
    return ["solve", "--mesh.cells=48 48", "--mesh.active=outline.npy", f"--{kind}.river=river.csv",
            "--problem.source=1", "--field.variance=2", "--field.correlation_length=0.05", "--solve.methods=fem nn"]


@pytest.mark.parametrize("kind", ["leakage", "fixed"])
def test_an_outline_and_a_river_need_no_fine_patch(nnlod, kind):
    keys = site(nnlod.folder, kind)
    nnlod(*keys)
    methods = nnlod.results("solve")["methods"]
    assert methods["nn"]["share_exact_for_site"] == 0 and methods["nn"]["distance"]["fem"] < 0.02
    found = arrays(nnlod.output / "solution.h5")
    # All of the source leaves by the river.
    assert found["nn/boundary_inflow/river"] == pytest.approx(found["fem/boundary_inflow/river"], rel=1e-6)
    nnlod(*keys, "--parallel.team_size=2", "--output=team", ranks=2)
    assert_same(nnlod.folder / "team/solution.h5", nnlod.output / "solution.h5", rtol=1e-4, atol=1e-6)


def test_a_single_fixed_cell_keeps_the_fine_mesh_around_it(nnlod):
    (nnlod.folder / "spring.csv").write_text("x,y,value\n0.3,0.2,0\n")
    nnlod(*site(nnlod.folder, "leakage"), "--fixed.spring=spring.csv")
    assert 0.2 < nnlod.results("solve")["methods"]["nn"]["share_exact_for_site"] < 0.7
