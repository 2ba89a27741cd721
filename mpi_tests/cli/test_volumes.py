"""The method fv against closed forms, and against its equations in a plain sparse matrix."""
import re

import h5py
import numpy as np
import pytest
import scipy.sparse
import scipy.sparse.linalg

from small_runs import arrays

# A strip of 1000 x 10 with a water table over a level base.
STRIP = ["--mesh.size=1000 10", "--mesh.top=50", "--mesh.bottom=0", "--field.variance=0", "--field.mean=0",
         "--water_table.convertible=true", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0"]


def table(nnlod, name, header, *rows):
    (nnlod.folder / name).write_text("\n".join([header, *(",".join(map(str, row)) for row in rows)]) + "\n")
    return name


def solved(nnlod, *keys, **options):
    """The first sample of each array of fv."""
    nnlod("solve", "--overwrite", *keys, **options)
    return {name[3:]: values[0] for name, values in arrays(nnlod.output / "solution.h5").items() if name[:3] == "fv/"}


def lake_and_sea(nnlod, lake, sea):
    return [f"--fixed.lake={table(nnlod, 'lake.csv', 'x,y,head', (*lake, 1))}",
            f"--fixed.sea={table(nnlod, 'sea.csv', 'x,y,head', (*sea, 0))}"]


def test_a_fixed_cell_holds_its_centre_and_when_refined_all_of_it(nnlod):
    keys = ["--mesh.size=10 1", "--mesh.cells=10 1", "--field.variance=0", "--solve.methods=fv",
            *lake_and_sea(nnlod, (0.5, 0.5), (9.5, 0.5))]
    for refine in (1, 8):
        found = solved(nnlod, *keys, f"--mesh.refine={refine}")
        assert found["boundary_inflow/lake"] == pytest.approx(1 / (8 + 1 / refine))


def test_a_diagonal_wall_is_tight_by_default(nnlod):
    np.savetxt(nnlod.folder / "active.txt", 1 - np.eye(16), fmt="%d")
    found = solved(nnlod, "--mesh.size=16 16", "--mesh.cells=16 16", "--mesh.active=active.txt",
                   "--mesh.active_flip=none", "--field.variance=0", "--probe.shore=6.99 7.01",
                   "--probe.beach=7.01 6.99", *lake_and_sea(nnlod, (0.5, 15.5), (15.5, 0.5)))
    assert [found[name] for name in ("boundary_inflow/lake", "probes/shore", "probes/beach")] == pytest.approx(
        [0, 1, 0], abs=1e-8)


def test_thin_layers_with_a_partial_clay_take_few_iterations(nnlod):
    rng = np.random.default_rng(0)
    k = np.exp(rng.normal(size=(5, 48, 32, 1))) * [500, 500, 0.05]
    k[2, :, :20] *= [1e-3, 1e-3, 1e-5]
    np.savetxt(nnlod.folder / "k.csv", k.reshape(-1, 3), delimiter=",", header="kx,ky,kz", comments="")
    river = table(nnlod, "river.csv", "x,y,z,stage,cond", *((4100, y, 4.5, 1, 1e5) for y in range(125, 12000, 250)))
    said = nnlod("solve", "--solve.methods=fv", "--mesh.size=8000 12000 5", "--mesh.cells=32 48 5", "--mesh.refine=2",
                 "--field.file=k.csv", "--field.tensor=kx ky kz", "--problem.source=7e-4", f"--leakage.river={river}",
                 "-fine_ksp_converged_reason").stdout
    assert 0 < sum(map(int, re.findall(r"iterations (\d+)", said))) <= 40


def test_rivers_drains_and_evapotranspiration_solve_their_equations(nnlod):
    rng = np.random.default_rng(1)
    shape = ny, nx = 7, 9
    widths, heights, k = rng.uniform(5, 20, nx), rng.uniform(5, 20, ny), np.exp(rng.normal(size=shape))
    x, y = np.cumsum(widths) - widths / 2, np.cumsum(heights) - heights / 2
    np.save(nnlod.folder / "k.npy", k)
    # The cell, the conductance, the value, the bottom and the top.
    leaks = [(3, i, 0.3, 1 + 0.5 * i, 0.7 + 0.5 * i, 1e9) for i in range(nx)]
    leaks += [(j, 8, 2, 2 + j / 3, 2 + j / 3, 1e9) for j in range(ny)] + [(6, i, 0.1, 1, 1, 2) for i in range(nx)]
    rows = [(x[i], y[j], *data) for j, i, *data in leaks]
    found = solved(nnlod, "--mesh.refine=1", f"--mesh.spacing_x={' '.join(map(str, widths))}", "--field.file=k.npy",
                   f"--mesh.spacing_y={' '.join(map(str, heights))}", "--field.flip=none", "--problem.source=4e-4",
                   "--problem.x_min=dirichlet 0", "--solve.save=face_flows",
                   f"--leakage.all={table(nnlod, 'leaks.csv', 'x,y,conductance,value,bottom,top', *rows)}")

    along_x = heights[:, None] / (widths[:-1] / 2 / k[:, :-1] + widths[1:] / 2 / k[:, 1:])
    along_y = widths / (heights[:-1, None] / 2 / k[:-1] + heights[1:, None] / 2 / k[1:])
    number = np.arange(k.size).reshape(shape)
    starts, ends = np.append(number[:, :-1], number[:-1]), np.append(number[:, 1:], number[1:])
    links = scipy.sparse.coo_matrix((np.append(along_x, along_y), (starts, ends)), (k.size, k.size))
    diagonal = np.asarray((links + links.T).sum(axis=1)).reshape(shape)
    diagonal[:, 0] += heights * k[:, 0] / (widths[0] / 2)
    u, states = found["cell_values"], set()
    load = 4e-4 * np.outer(heights, widths)
    gains = load.copy()
    for j, i, conductance, value, bottom, top in leaks:
        level = np.clip(u[j, i], bottom, top)
        states.add(np.sign(level - u[j, i]))
        gains[j, i] += conductance * (value - level)
        diagonal[j, i] += conductance * (level == u[j, i])
        load[j, i] += conductance * (value - level * (level != u[j, i]))
    assert states == {-1, 0, 1}
    matrix = scipy.sparse.diags(diagonal.ravel()) - links - links.T
    assert u.ravel() == pytest.approx(scipy.sparse.linalg.spsolve(matrix.tocsc(), load.ravel()), abs=1e-6)
    assert found["face_flows/x"][:, 1:-1] == pytest.approx(-along_x * np.diff(u), abs=1e-9)
    assert np.diff(found["face_flows/x"]) + np.diff(found["face_flows/y"], axis=0) == pytest.approx(gains, abs=1e-6)


@pytest.mark.parametrize("formulation, order", [("newton", 1), ("standard", 2)])
def test_a_water_table_converges_to_dupuits_parabola(nnlod, formulation, order):
    exact = np.sqrt(20**2 - (20**2 - 10**2) * 0.3 + 1e-3 * 300 * 700)
    errors = [solved(nnlod, *STRIP, "--mesh.cells=20 1", f"--mesh.refine={refine}", "--problem.x_min=dirichlet 20",
                     "--problem.x_max=dirichlet 10", "--problem.source=2e-5", "--probe.p=300 5",
                     f"--water_table.formulation={formulation}")["probes/p"] - exact for refine in (4, 8)]
    assert abs(errors[1]) < 0.05
    assert errors[0] / errors[1] == pytest.approx(2**order, rel=0.2)


@pytest.mark.parametrize("formulation", ["newton", "standard"])
def test_a_draining_strip_follows_boussinesqs_recession(nnlod, formulation):
    """Late, the head at the divide is h0 / (1 + 1.1155 K h0 t / (Sy L^2)), so its inverse grows at a known rate."""
    found = solved(nnlod, *STRIP, "--mesh.cells=100 1", "--mesh.refine=1", "--problem.x_min=dirichlet 0.001",
                   "--problem.x_max=neumann 0", "--problem.source=0", "--probe.divide=995 5", "--time.initial=20",
                   "--time.outputs=2e4 4e4", "--water_table.specific_yield=0.2",
                   f"--water_table.formulation={formulation}")
    assert np.diff(1 / found["probes/divide"])[0] / 2e4 == pytest.approx(1.1155 / (0.2 * 1000**2), rel=0.03)


def test_pumping_fades_as_its_cell_drains_and_fails_by_name_if_it_may_not(nnlod):
    keys = [*STRIP, "--mesh.cells=50 1", "--mesh.refine=1", "--problem.x_min=dirichlet 10", "--problem.x_max=neumann 0",
            "--well.w=990 5 -5"]
    assert solved(nnlod, *keys)["well_inflow"] == pytest.approx(-10 * 10**2 / (2 * 990), rel=0.1)
    error = nnlod("solve", "--overwrite", *keys, "--water_table.well_cutoff=0", status=1).error
    assert "did not converge" in error and "well_cutoff" in error


@pytest.mark.parametrize("refine", [1, 2])
def test_the_head_in_a_well_is_that_of_a_square_with_fixed_sides(nnlod, refine):
    """The square's conformal radius is 0.5393526 of its side."""
    found = solved(nnlod, "--mesh.size=100 100", "--mesh.cells=21 21", f"--mesh.refine={refine}", "--field.variance=0",
                   "--mesh.top=4", "--mesh.bottom=0", "--well.w=50 50 -1 0.1", "--probe.in=50 50")
    assert found["probes/in"] == pytest.approx(-np.log(53.93526 / 0.1) / (2 * np.pi * 4), rel=1e-3)


def test_barriers_and_multipliers_keep_their_resistance_when_refined(nnlod):
    np.save(nnlod.folder / "m.npy", [[1, 1, 0.2, 1.0]] * 2)
    wall = table(nnlod, "wall.csv", "x,y,x2,y2,leakance", *((0.5, y, 1.5, y, 0.1) for y in (0.5, 1.5)))
    for refine in (1, 3):
        found = solved(nnlod, "--mesh.size=4 2", "--mesh.cells=4 2", f"--mesh.refine={refine}", "--field.variance=0",
                       f"--mesh.barriers={wall}", "--mesh.multiplier_x=m.npy", "--problem.source=0", "--probe.p=0.99 1",
                       "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0")
        assert found["inflow"][0] == pytest.approx(2 / (4 + 10 + 4))
        assert found["probes/p"] == pytest.approx(1 - (1 - 0.5 / refine) / 18)


def test_refined_volumes_and_elements_close_in_on_each_other(nnlod):
    gaps = []
    for refine in (2, 8):
        found = solved(nnlod, "--mesh.cells=8 8", "--mesh.coarse=2 2", f"--mesh.refine={refine}",
                       "--solve.methods=fem fv", "--field.correlation_length=0.5", "--problem.source=1 + 5 * x",
                       "--problem.y_min=neumann x", "--problem.x_max=dirichlet y * (1 - y)", "--probe.p=0.4 0.3",
                       "--box.b=0.1 0.2 0.55 0.9")
        with h5py.File(nnlod.output / "solution.h5") as file:
            gaps.append([abs(found[name][at] - file["fem"][name][0][at])
                         for name, at in (("u", (1, 1)), ("probes/p", ()), ("boxes/b", ()))])
    assert np.all(np.array(gaps[1]) < np.minimum(np.array(gaps[0]) / 4, 2e-3))


@pytest.mark.parametrize("keys, named", [
    (["--solve.methods=fem", "--fv.averaging=logarithmic"], "fv.averaging"),
    (["--solve.methods=lod", *STRIP, "--problem.source=0"], "cannot state a water table"),
    (["--water_table.convertible=true"], "mesh.top and mesh.bottom"),
    ([*STRIP, "--time.outputs=1", "--time.initial=0"], "water_table.specific_yield"),
    ([*STRIP, "--water_table.perched=true"], "formulation = standard"),
    ([*STRIP, "--well.w=500 5 -1 0.1", "--probe.p=500 5"], "convertible cell"),
])
def test_what_cannot_be_stated_is_refused_by_name(nnlod, keys, named):
    assert named in nnlod.refused("solve", "--mesh.cells=16 16", "--mesh.refine=1", *keys)


def diagonal_wall(nnlod, length):
    """It runs from a corner of the square between a lake and the sea, and parts them if it is 16 cells long."""
    np.savetxt(nnlod.folder / "active.txt", 1 - np.diag(np.arange(16) < length), fmt="%d")
    return ["--mesh.size=16 16", "--mesh.cells=16 16", "--mesh.active=active.txt", "--mesh.active_flip=none",
            "--field.variance=0", *lake_and_sea(nnlod, (0.5, 15.5), (15.5, 0.5))]


@pytest.mark.parametrize("length, call", [
    (16, ["ensemble", "--ensemble.methods=fem"]), (16, ["solve", "--solve.methods=lod"]),
    (15, ["ensemble", "--ensemble.levels=fem:1 fem"]), (15, ["solve", "--solve.methods=nn"])])
def test_elements_are_refused_where_they_would_leak_through_a_wall(nnlod, length, call):
    error = nnlod.refused(*call, *diagonal_wall(nnlod, length))
    assert "corner alone, as at (1, 1)" in error and "method fv" in error


def test_a_deck_that_names_its_mesh_gets_its_leak_and_continues(nnlod):
    keys = [*diagonal_wall(nnlod, 16), "--solve.methods=fem"]
    assert "corner alone" in nnlod("solve", *keys, "--mesh.refine=4").stderr
    assert "corner alone" in nnlod("solve", *keys, "--solve.samples=2").stderr


def test_a_dead_end_or_a_short_way_around_is_no_wall(nnlod):
    keys = [*diagonal_wall(nnlod, 0), "--solve.methods=fem"]
    active = np.ones((16, 16), int)
    active[7, 7] = active[8, 8] = active[0, 1] = active[1, 0] = 0
    np.savetxt(nnlod.folder / "active.txt", active, fmt="%d")
    assert "corner alone" in nnlod("solve", *keys).stderr
