"""lod and nn in time: against fem and closed forms, and doubtful or refused where they cannot be right."""
import numpy as np
import pytest

from small_runs import arrays

# Elements of 8 x 8 unit cells, so that u inside one settles within a time of about 64 S / A.
SHIPPED = ["--mesh.coarse=6 6", "--mesh.size=48 48", "--mesh.refine=4", "--field.correlation_length=2",
           "--field.variance=1", "--problem.storage=1"]
# Elements of 4 x 4 unit cells.
SMALL = ["--mesh.coarse=8 6", "--mesh.cells=32 24", "--mesh.size=32 24", "--mesh.refine=2",
         "--field.correlation_length=2", "--field.variance=1"]
PLACES = ["--probe.a=11.3 9.4", "--probe.b=24 16", "--box.c=5 4.5 21 19"]
CLOSED = [f"--problem.{face}=neumann 0" for face in ("x_min", "x_max", "y_min", "y_max")]
WELLS = "x,y,time,rate\n14,13,0,-1\n14,13,200,-0.3\n27.5,20.2,100,0.8\n27.5,20.2,300,0\n"
TIMES = "--time.outputs=100 200 300 400"


def solve(nnlod, methods, *keys, **options):
    (nnlod.folder / "wells.csv").write_text(WELLS)
    nnlod("solve", *keys, f"--solve.methods={methods}", "--overwrite", **options)
    return arrays(nnlod.output / "solution.h5")


def of_kind(found, method, *kinds):
    """The arrays of those kinds, side by side, with samples and times first."""
    names = sorted(name for name in found if name.startswith(tuple(f"{method}/{kind}" for kind in kinds)))
    return np.concatenate([found[name].reshape(*found[name].shape[:2], -1) for name in names], axis=2)


def flows(found, method):
    return of_kind(found, method, "inflow", "boundary_inflow", "storage_inflow", "well_inflow", "source_inflow")


def assert_follows_fem(found, method, share):
    assert not found[f"{method}/doubtful"].any()
    ours, theirs = (of_kind(found, name, "probes", "boxes") for name in (method, "fem"))
    assert abs(ours - theirs).max() < share * np.ptp(theirs)
    ours, theirs = flows(found, method), flows(found, "fem")
    assert abs(ours - theirs).max() < share * abs(theirs).max()
    assert abs(ours.sum(axis=2)).max() < 1e-8 * abs(theirs).max()


@pytest.mark.parametrize("faces", [[], ["--problem.x_min=dirichlet 1000", "--problem.x_max=dirichlet 1000.5",
                                        "--problem.y_min=neumann 0", "--problem.y_max=neumann 0.001",
                                        "--problem.source=0.0004"]])
def test_nn_follows_scheduled_wells(nnlod, faces):
    found = solve(nnlod, "fem nn", *SHIPPED, *faces, "--network.model=corrected-2d", "--problem.well_table=wells.csv",
                  TIMES, "--probe.far=36.3 34", "--probe.edge=3 22", "--probe.near=19 16", "--probe.beside=15 14",
                  "--probe.twin=35 35.5", "--box.b=13 20.5 39 45")
    assert_follows_fem(found, "nn", 0.015)


HISTORIES = {
    "wells": ["--problem.well_table=wells.csv", "--problem.storage=1"],
    "closed": [*CLOSED, "--problem.well_table=wells.csv", "--problem.storage=1", "--time.initial=50"],
    "initial": [*(key.replace("neumann", "dirichlet") for key in CLOSED), "--problem.source=0", "--problem.storage=4",
                "--time.initial=x*(32-x)*y*(24-y)*(1+x/10)"],
    "moving source": ["--problem.source=exp(-((x-10-t/40)^2+(y-12)^2)/30)", "--problem.storage=1+x/32"],
    "narrow source": ["--problem.source=(t>20)*exp(-((x-13)^2+(y-10.5)^2)/0.5)", "--problem.storage=1"],
    "site": ["--fixed.lake=lake.csv", "--leakage.river=river.csv", "--problem.well_table=wells.csv",
             "--problem.source_table=rain.csv", "--problem.storage=1"],
    "steps": ["--fixed.lake=lake.csv", "--leakage.river=river.csv", "--problem.well_table=wells.csv",
              "--problem.storage=1", "--time.steps=40 100 200 300 350 400"],
    "steady span": ["--problem.well_table=wells.csv", "--problem.storage=1", "--time.steady=0 200"],
}


def write_site(folder):
    lake = "".join(f"{x + 0.5},{y + 0.5},{time},{value}\n" for x in range(3) for y in range(5)
                   for time, value in [(0, 100), (200, 101)])
    river = "".join(f"21.5,{y + 0.5},{time},0.2,{value + y / 24}\n" for y in range(24)
                    for time, value in [(0, 99), (100, 100)])
    # A row holds from its time on, and these are to hold before 0 too.
    (folder / "lake.csv").write_text("x,y,time,value\n" + lake.replace(",0,100", ",-1,100"))
    (folder / "river.csv").write_text("x,y,time,conductance,value\n" + river.replace(",0,0.2", ",-1,0.2"))
    (folder / "rain.csv").write_text("x,y,time,source\n9.5,18.5,200,0.5\n10.5,18.5,100,0.2\n")


@pytest.mark.parametrize("name", [pytest.param(name, marks=pytest.mark.long) if name == "moving source" else name
                                  for name in HISTORIES])
def test_lod_follows_fem(nnlod, name):
    write_site(nnlod.folder)
    assert_follows_fem(solve(nnlod, "fem lod", *SMALL, *PLACES, TIMES, *HISTORIES[name]), "lod", 0.015)


def test_lod_gives_the_series_of_a_heated_rod(nnlod):
    times, x = np.array([0.01, 0.03, 0.1, 1]), 0.3
    found = solve(nnlod, "lod", "--mesh.coarse=16", "--mesh.cells=64", "--lod.layers=4", "--field.variance=0",
                  "--problem.source=0", "--problem.storage=1", "--problem.x_min=dirichlet 1", "--time.initial=0",
                  f"--time.outputs={' '.join(map(str, times))}", f"--probe.p={x}")
    k = np.pi * np.arange(1, 200)
    decay = np.exp(-np.outer(times, k**2))
    np.testing.assert_allclose(found["lod/probes/p"][0], 1 - x - decay @ (2 * np.sin(k * x) / k), atol=2e-3)
    np.testing.assert_allclose(found["lod/inflow"][0, :, 0], 1 + 2 * decay.sum(axis=1), rtol=0.015)


def test_lod_gives_the_wave_and_the_inflow_of_a_tide(nnlod):
    """The inflow includes what the held node stores, which is 3% of it."""
    times, x, rate = np.array([1, 1.03, 1.06, 1.1]), 0.3, 20
    found = solve(nnlod, "lod", "--mesh.coarse=16", "--mesh.cells=64", "--lod.layers=4", "--field.variance=0",
                  "--problem.source=0", "--problem.storage=1", f"--problem.x_min=dirichlet 7+sin({rate}*t)",
                  "--problem.x_max=dirichlet 7", f"--time.outputs={' '.join(map(str, times))}", f"--probe.p={x}")
    k = np.sqrt(1j * rate)
    wave = np.exp(1j * rate * times) / np.sinh(k)
    np.testing.assert_allclose(found["lod/probes/p"][0], 7 + (wave * np.sinh(k * (1 - x))).imag, atol=2e-3)
    np.testing.assert_allclose(found["lod/inflow"][0, :, 0], (wave * k * np.cosh(k)).imag, atol=0.01 * abs(k))


def test_even_and_uneven_outputs_give_one_history(nnlod):
    """Few distinct intervals take matrix exponentials, and many take the modes."""
    keys = [*SMALL, *PLACES, "--problem.well_table=wells.csv", "--problem.storage=4"]
    even = of_kind(solve(nnlod, "lod", *keys, TIMES), "lod", "probes")
    uneven = of_kind(solve(nnlod, "lod", *keys, "--time.outputs=100 200 300 350 361 373 386 400"), "lod", "probes")
    assert abs(even - uneven[:, [0, 1, 2, 7]]).max() < 1e-3 * np.ptp(even)


def test_nn_follows_a_well_in_3d(nnlod):
    (nnlod.folder / "deep.csv").write_text("x,y,z,time,rate\n7,6,8,0,-1\n7,6,8,50,-0.4\n")
    found = solve(nnlod, "fem nn", "--mesh.coarse=4 4 4", "--mesh.size=16 16 16", "--mesh.cells=16 16 16",
                  "--mesh.refine=2", "--lod.layers=1", "--field.correlation_length=2", "--field.variance=1",
                  "--network.model=compact-3d", "--problem.storage=1", "--problem.well_table=deep.csv",
                  "--time.outputs=50 100", "--probe.a=11 9 9", "--probe.b=5 11 5.5")
    # These probes happen to be good, but others of a well are not.
    assert found["nn/doubtful"].all()
    np.testing.assert_allclose(of_kind(found, "nn", "probes"), of_kind(found, "fem", "probes"), rtol=0.06)


def test_a_team_marches_as_one_rank_does(nnlod):
    write_site(nnlod.folder)
    keys = [*SHIPPED, *PLACES, "--probe.far=40 41", TIMES, "--network.model=compact-2d", "--leakage.river=river.csv",
            "--problem.well_table=wells.csv"]
    alone = solve(nnlod, "nn", *keys)
    team = solve(nnlod, "nn", *keys, "--parallel.team_size=3", ranks=3)
    for name in "nn/u", "nn/probes/a", "nn/probes/far", "nn/boxes/c", "nn/storage_inflow":
        np.testing.assert_allclose(team[name], alone[name], atol=1e-4, rtol=0, err_msg=name)


def test_outputs_too_soon_after_a_change_are_doubtful(nnlod):
    keys = [*SMALL, "--problem.well_table=wells.csv", "--problem.storage=1", "--probe.p=15 14"]
    found = solve(nnlod, "fem lod", *keys, "--time.outputs=0.1 100 200.1 400")
    assert list(found["lod/doubtful"][0]) == [1, 0, 1, 0]
    errors = abs(found["lod/probes/p"] - found["fem/probes/p"])[0] / np.ptp(found["fem/probes/p"])
    assert errors[[0, 2]].min() > 0.03 and errors[[1, 3]].max() < 0.01


def test_storage_behind_tight_cells_is_doubtful(nnlod):
    field = np.ones((24, 32))
    field[np.ix_(np.arange(24) % 4 > 0, np.arange(32) % 4 > 0)] = 1e-5
    np.save(nnlod.folder / "blocks.npy", field)
    keys = [*SMALL[:4], "--field.file=blocks.npy", "--lod.interpolation=weighted", "--problem.storage=1",
            "--problem.well_table=wells.csv", "--time.outputs=100"]
    assert solve(nnlod, "lod", *keys)["lod/doubtful"].all()


def test_a_conductance_that_changes_is_refused(nnlod):
    (nnlod.folder / "river.csv").write_text("x,y,time,conductance,value\n5.5,5.5,-1,1,0\n5.5,5.5,50,2,1\n")
    error = nnlod.refused("solve", *SMALL, TIMES, "--problem.storage=1", "--leakage.river=river.csv",
                          "--solve.methods=lod")
    assert "conductance changes in time" in error and "fem" in error
