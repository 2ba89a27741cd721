"""`solve` and `sweep`, against gridlod, the definition of PG-LOD, and closed forms."""
import csv
from pathlib import Path

import h5py
import numpy as np
import pytest
import scipy.io
import scipy.sparse

import dense_lod

GRIDLOD = Path(__file__).parent / "gridlod"
FACES = ["x_min", "x_max", "y_min", "y_max", "z_min", "z_max"]
LOD = "--solve.methods=lod"
SMALL = ["--mesh.coarse=5 4", "--mesh.cells=15 8", "--mesh.refine=2", "--field.correlation_length=0.1"]


def mesh(coarse, cells, refine, layers):
    return [f"--mesh.coarse={coarse}", f"--mesh.cells={cells}", f"--mesh.refine={refine}", f"--lod.layers={layers}"]


def faces(*values):
    return [f"--problem.{name}={value}" for name, value in zip(FACES, values)]


FLOW_X = ["--problem.source=0", *faces("dirichlet 1", "dirichlet 0", "neumann 0", "neumann 0")]
FLOW_Y = ["--problem.source=0", *faces("neumann 0", "neumann 0", "dirichlet 1", "dirichlet 0")]
GRIDLOD_CASES = {
    "line": mesh("8", "32", 2, 2),
    "square": mesh("6 6", "24 24", 2, 2),
    "cube": mesh("4 3 5", "12 9 15", 1, 1),
    "flow_cell": [*mesh("8 5", "32 15", 2, 2), "--mesh.size=2 1", *FLOW_X],
    "inflow": [*mesh("5 4", "20 12", 2, 1), "--mesh.size=1 0.5",
               *faces("neumann 2", "dirichlet 0", "neumann 0", "neumann 0")],
    "weighted": [*mesh("6 5", "24 20", 2, 2), "--lod.interpolation=weighted", *FLOW_Y],
}


def gap(got, expected):
    return np.linalg.norm(got - expected) / np.linalg.norm(expected)


def stored(nnlod, name):
    with h5py.File(nnlod.output / "solution.h5") as file:
        return file[name][()]


@pytest.mark.parametrize("ranks, condense", [(1, "true"), (3, "true"), (2, "false")])
@pytest.mark.parametrize("case", GRIDLOD_CASES)
def test_agrees_with_gridlod(nnlod, case, ranks, condense):
    path = GRIDLOD / f"{case}.h5"
    nnlod("solve", *GRIDLOD_CASES[case], f"--field.file={path}", "--field.variable=coefficient",
          "--solve.methods=fem lod", "--solve.save=local_matrices fine", f"--lod.condense={condense}",
          f"--parallel.team_size={ranks}", ranks=ranks)
    with h5py.File(path) as reference:
        for name in [f"{method}/{key}" for method in ("lod", "fem") for key in reference[method]]:
            assert gap(stored(nnlod, name)[0], reference[name][()]) < 1e-9, name


@pytest.mark.parametrize("seed", range(9))
def test_local_matrices_match_the_definition_at_high_contrast_and_tiny_scale(nnlod, seed):
    random = np.random.default_rng(seed)
    dim = 1 + seed % 3
    coarse = random.integers(2, [0, 12, 6, 4][dim], dim)
    cells = coarse * random.integers(2, 3 if dim == 3 else 4, dim)
    size, layers = random.uniform(0.5, 2, dim), int(random.integers(1, 5 if dim < 3 else 2))
    dirichlet = random.random((dim, 2)) < 0.5
    dirichlet[0, seed % 2] = True
    coefficient = 1e-13 * 10 ** random.uniform(-3, 3, cells[::-1])
    with h5py.File(nnlod.folder / "a.h5", "w") as file:
        file["a"] = coefficient
    words = [" ".join(map(str, values)) for values in (coarse, cells, size)]
    nnlod("solve", *mesh(words[0], words[1], 1, layers), f"--mesh.size={words[2]}", "--field.file=a.h5",
          LOD, "--solve.save=local_matrices", *faces(*np.where(dirichlet.ravel(), "dirichlet 0", "neumann 0")))
    expected = dense_lod.local_matrices(coefficient, coarse, size, layers, dirichlet)
    assert max(map(gap, stored(nnlod, "lod/local_matrices")[0], expected)) < 1e-8


def test_every_form_of_the_coarse_matrix_gives_the_solution(nnlod):
    nnlod("solve", *SMALL, LOD, "--solve.samples=2", "--solve.first_sample=4", "--parallel.team_size=3",
          "--solve.save=matrix_market petsc_binary", ranks=3)
    data, indices, indptr = (stored(nnlod, f"lod/matrix/{part}") for part in ("data", "indices", "indptr"))
    matrix = scipy.sparse.csr_matrix((data[1], indices, indptr))
    residual = (matrix @ stored(nnlod, "lod/u")[1].ravel()).reshape(5, 6)[1:-1, 1:-1]
    assert residual == pytest.approx(np.full((3, 4), 1 / 20), rel=1e-10)

    assert np.array_equal(scipy.io.mmread(nnlod.output / "matrices/lod-5.mtx").toarray(), matrix.toarray())
    binary = (nnlod.output / "matrices/lod-5.petsc").read_bytes()
    # PETSc writes indices of the width that it was built with.
    integers = np.frombuffer(binary[:-8 * len(indices)], ">i8" if binary[:4] == bytes(4) else ">i4")
    assert list(integers) == [1211216, 30, 30, len(indices), *np.diff(indptr), *indices]
    assert np.array_equal(np.frombuffer(binary[-8 * len(indices):], ">f8"), data[1])


def test_cases_equal_runs_of_their_own(nnlod):
    common = [*SMALL, "--solve.methods=fem lod", "--overwrite"]
    nnlod("solve", *common, "--solve.flow_axes=all", "--case.pump.source=x*y", "--case.pump.wells=0.5 0.3 -1")
    together = {(method, case): stored(nnlod, f"{method}/cases/{case}/u")
                for method in ("fem", "lod") for case in ("flow_y", "pump")}
    permeability = nnlod.results("solve")["methods"]["lod"]["cases"]["flow_y"]["effective_permeability"]
    for case, options in [("pump", ["--problem.source=x*y", "--well.a=0.5 0.3 -1"]), ("flow_y", FLOW_Y)]:
        nnlod("solve", *common, *options)
        for method in ("fem", "lod"):
            assert gap(together[method, case], stored(nnlod, f"{method}/u")) < 1e-12
    assert permeability == pytest.approx(stored(nnlod, "lod/effective_permeability")[0], rel=1e-12)


@pytest.mark.parametrize("solver", ["corrector", "coarse", "fine"])
def test_petsc_options_reach_each_solver_and_divergence_stores_nothing(nnlod, solver):
    common = ["solve", *SMALL, "--solve.methods=fem lod", "--overwrite"]
    nnlod(*common)
    expected = [stored(nnlod, f"{method}/u") for method in ("fem", "lod")]
    job = nnlod(*common, f"-{solver}_pc_type", "jacobi", f"-{solver}_ksp_converged_reason")
    assert f"{solver}_ solve converged" in job.stdout
    assert gap(np.array([stored(nnlod, f"{method}/u") for method in ("fem", "lod")]), np.array(expected)) < 1e-9

    for options, ranks in [([f"-{solver}_ksp_max_it", "1"], 2), ([f"-{solver}_ksp_type", "preonly"], 1)]:
        job = nnlod(*common, f"-{solver}_pc_type", "jacobi", *options, status=1, ranks=ranks)
        assert f"the {solver} solve failed" in job.error
        with h5py.File(nnlod.output / "solution.h5") as file:
            assert file.attrs["samples"] == 0


@pytest.mark.parametrize("options, named", [
    (["--mesh.coarse=16 16", "--mesh.cells=100 128"], "mesh.cells"),
    (["--mesh.size=1"], "mesh.size"),
    (["--lod.layer=1"], "the nearest known key is lod.layers"),
    ([LOD, "--mesh.coarse=16 16", "--mesh.cells=16 16", "--mesh.refine=1"], "mesh.refine"),
    (["--mesh.coarse=100000 100000"], "mesh.coarse"),
    (faces(*["neumann 0"] * 4), "Dirichlet"),
    (["--problem.x_min=robin 1"], "problem.x_min"),
    (["--problem.z_min=neumann 0"], "problem.z_min"),
    (["--problem.source=z"], "problem.source"),
    (["--problem.y_max=dirichlet 1/x"], "problem.y_max"),
    (["--well.a=0.5 1.5 1"], "well.a"),
    (["--solve.flow_axes=z"], "solve.flow_axes"),
    ([LOD, "-coarse_ksp_type", "nonsense"], "-coarse_"),
])
def test_bad_input_is_named_before_anything_is_written(nnlod, options, named):
    assert named in nnlod.refused("solve", *options)
    assert not nnlod.output.exists()


@pytest.mark.parametrize("options", [[], ["-fine_ksp_type", "cg"]])
def test_a_large_common_pressure_costs_no_digits(nnlod, options):
    column = np.where(np.arange(24) % 5 == 2, 1e-19, 1e-13)
    np.save(nnlod.folder / "a.npy", np.tile(column, (12, 1)))
    common = ["solve", *mesh("6 3", "24 12", 2, 6), "--field.file=a.npy", *FLOW_X, "--solve.methods=fem lod",
              "--solve.save=fine", "--overwrite", *options]
    names = [f"{method}/{name}" for method in ("fem", "lod") for name in ("u", "u_fine")]
    nnlod(*common)
    expected = [stored(nnlod, name) for name in names]
    nnlod(*common, *faces("dirichlet 1000001", "dirichlet 1e6"))
    for name, u in zip(names, expected):
        assert stored(nnlod, name) - 1e6 == pytest.approx(u, abs=1e-6), name
    for method in ("fem", "lod"):
        assert stored(nnlod, f"{method}/effective_permeability")[0] * np.mean(1 / column) == pytest.approx(1, rel=1e-6)


def test_differing_dirichlet_faces_are_reported(nnlod):
    assert "differ where they meet" in nnlod("solve", *SMALL, "--problem.x_min=dirichlet 1").stderr


def test_the_indicator_warns_of_a_channel_but_not_in_the_papers_setting(nnlod):
    assert "localization" not in nnlod("solve", LOD, "--field.variance=2", "--solve.samples=2").stderr
    coefficient = np.ones((48, 48))
    coefficient[6:42, 22] = 1e4
    np.save(nnlod.folder / "channel.npy", coefficient)
    for first_or_again in (["--overwrite"], []):
        job = nnlod("solve", *mesh("8 8", "48 48", 1, 2), LOD, "--field.file=channel.npy", *FLOW_Y, *first_or_again)
        assert "raise lod.layers, or set lod.interpolation = weighted" in job.stderr


@pytest.mark.parametrize("interpolation, least, most", [("l2", 0.25, 0.31), ("weighted", 0, 0.005)])
def test_weighted_interpolation_rescues_spe10_layer_85(nnlod, shared, interpolation, least, most):
    job = nnlod("solve", *mesh("6 22", "60 220", 1, 2), "--mesh.size=1200 2200", *FLOW_Y, "--field.variable=1",
                f"--field.file={shared}/data/spe10_model2_layer85.csv", f"--lod.interpolation={interpolation}",
                "--solve.methods=fem lod", "--solve.save=fine")
    assert least < stored(nnlod, "lod/fine_l2_error")[0] < most
    assert ("localization indicator" in job.stderr) == (interpolation == "l2")


def test_a_sweep_matches_solve_on_the_same_samples_and_takes_more_points(nnlod):
    common = ["--mesh.coarse=4 2", "--mesh.cells=32 16", "--mesh.refine=1", "--field.correlation_length=0.05"]
    sweep = ["sweep", *common, "--sweep.samples=2", "--sweep.variance=0.5 2"]
    nnlod(*sweep, "--sweep.coarse=4", ranks=2)
    first = nnlod.results("sweep")["points"]
    nnlod(*sweep, "--sweep.coarse=4 8")
    points = nnlod.results("sweep")["points"]
    assert points[::2] == first
    errors = [point["methods"]["lod"]["energy_error"] for point in points]
    assert errors[1] < errors[0] / 2 and errors[3] > errors[1]

    nnlod("solve", *common, "--mesh.coarse=8 4", "--field.variance=2", "--solve.samples=2",
          "--solve.methods=fem lod", "--solve.save=fine")
    assert errors[3] == pytest.approx(stored(nnlod, "lod/energy_error").mean(), rel=1e-10)
    with open(nnlod.output / "sweep.csv") as file:
        assert [float(row["energy_error"]) for row in csv.DictReader(file) if row["method"] == "lod"] == errors
    assert "sweep.coarse" in nnlod.refused("sweep", *common, "--sweep.coarse=5")


def test_fem_takes_one_element_of_any_size(nnlod):
    (nnlod.folder / "layers.grdecl").write_text("SPECGRID\n 2 2 2 1 F /\nPERMX\n 1 4 1 4 1 4 1 4 /\n")
    cube = ["solve", "--mesh.cells=2 2 2", "--mesh.coarse=1 1 1", "--field.file=layers.grdecl", "--solve.flow_axes=x"]
    nnlod(*cube, "--mesh.refine=16", "--solve.methods=fem")
    assert stored(nnlod, "fem/cases/flow_x/effective_permeability")[0] == pytest.approx(1.6, rel=1e-10)
    nnlod(*cube, "--mesh.refine=110", "--solve.methods=fem", "--output=large", "--dry-run")
    assert "fine cells in an element" in nnlod.refused(*cube, "--mesh.refine=110", "--solve.methods=lod", "--overwrite")
