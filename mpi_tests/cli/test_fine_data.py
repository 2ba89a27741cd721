"""`fem` takes its data from the fine mesh, reads probes there, and keeps its digits."""
import h5py
import numpy as np
import pytest

CHANNEL = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0",
           "--problem.y_max=neumann 0"]


def means(nnlod, *keys, **options):
    nnlod("ensemble", "--overwrite", "--ensemble.samples=1", *keys, **options)
    return {name: one["mean"] for name, one in nnlod.results("ensemble")["methods"]["fem"]["quantities"].items()}


def test_a_strip_between_two_coarse_nodes_has_its_harmonic_measure(nnlod):
    keys = ["--mesh.cells=64 64", "--mesh.coarse=4 4", "--mesh.refine=1", "--field.variance=0", "--problem.source=0",
            "--problem.x_min=dirichlet y > 33.5 / 64 && y < 36.5 / 64 ? 1 : 0", "--probe.p=0.25 0.5"]
    n = np.pi * np.arange(1, 60)
    amplitudes = 2 * (np.cos(n * 33.5 / 64) - np.cos(n * 36.5 / 64)) / n
    exact = np.sum(amplitudes * np.sin(n / 2) * np.sinh(0.75 * n) / np.sinh(n))
    assert means(nnlod, *keys)["probes/p"] == pytest.approx(exact, rel=2e-3)
    assert means(nnlod, *keys, "--problem.face_nodes=coarse")["probes/p"] == 0


def test_a_narrow_source_has_its_total_in_the_budget(nnlod):
    nnlod("solve", "--mesh.coarse=1 1", "--mesh.cells=32 32", "--field.variance=0",
          "--problem.source=exp(-((x-0.5)^2+(y-0.5)^2)/(2*0.008^2))/(2*pi*0.008^2)")
    budget = nnlod.results("solve")["methods"]["fem"]["budget"]
    assert budget["source"] == pytest.approx(1, rel=1e-4) and abs(budget["imbalance"]) < 1e-9


def test_a_probe_in_a_river_reads_the_fine_solution(nnlod):
    """All the recharge leaves through a bed of conductance 40 in all, so u averages 16 / 40 there."""
    (nnlod.folder / "r.csv").write_text("x,y,conductance,value\n" + "".join(f"20.5,{y}.5,1,0\n" for y in range(40)))
    found = means(nnlod, "--mesh.size=40 40", "--mesh.cells=40 40", "--mesh.refine=8", "--field.variance=0",
                  "--problem.source=0.01", "--leakage.river=r.csv", "--box.bed=20 0 21 40", "--probe.p=20.5 20")
    assert found["boxes/bed"] == pytest.approx(0.4)
    assert found["probes/p"] == pytest.approx(0.01 + 0.39 / (2 * np.sinh(0.5)), rel=3e-3)


@pytest.mark.parametrize("conductance, ranks", [(1e12, 1), (1e30, 2)])
def test_a_river_of_huge_conductance_takes_all_the_recharge(nnlod, conductance, ranks):
    rows = "".join(f"60,{60 + 125 * y},{conductance},{50 + y / 7}\n" for y in range(8))
    (nnlod.folder / "r.csv").write_text("x,y,conductance,value\n" + rows)
    found = means(nnlod, "--mesh.cells=8 8", "--mesh.size=1000 1000", "--field.mean=-9", "--problem.source=1e-9",
                  "--field.correlation_length=100", "--leakage.river=r.csv", f"--parallel.team_size={ranks}",
                  ranks=ranks)
    assert found["inflow/river"] == pytest.approx(-1e-3, rel=1e-8)


def test_an_island_has_the_mean_of_its_surroundings(nnlod):
    field = np.ones((8, 8))
    field[2:6, 2:6] = 1e-16
    field[3:5, 3:5] = 1
    np.save(nnlod.folder / "k.npy", field)
    found = means(nnlod, "--mesh.cells=8 8", "--field.file=k.npy", *CHANNEL, "--probe.p=0.5 0.5")
    assert found["probes/p"] == pytest.approx(0.5, abs=1e-9)


def test_long_cells_keep_both_bounds_and_longer_ones_fail_by_name(nnlod):
    np.save(nnlod.folder / "k.npy", np.tile([1, 1e6], (4, 4)))
    keys = ["solve", "--overwrite", "--mesh.cells=8 4", "--field.file=k.npy", *CHANNEL]
    nnlod(*keys, "--mesh.size=400000 4")
    with h5py.File(nnlod.output / "solution.h5") as file:
        for suffix in "", "_upper", "_lower":
            assert file[f"fem/effective_permeability{suffix}"][0] == pytest.approx(2 / (1 + 1e-6), rel=1e-9)
    assert "sample 0" in nnlod(*keys, "--mesh.size=1e13 4", status=1).error
