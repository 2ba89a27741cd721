"""`upscale` and the bounds of `solve`, against closed forms and plain dense solves."""
import csv
import itertools
from functools import reduce

import h5py
import numpy as np
import pytest
from scipy import ndimage

MILLIDARCY = 9.86923266716013e-16


def outflow(matrix, inlet, outlet):
    """The energy of the solution that is 1 at the inlet and 0 at the outlet. Islands get the least u."""
    u = inlet.astype(float)
    free = ~(inlet | outlet)
    u[free] = np.linalg.lstsq(matrix[np.ix_(free, free)], -matrix[free] @ u, rcond=1e-13)[0]
    return u @ matrix @ u


def by_elements(tensor, spacing, axis):
    """`tensor` is [axis, x, y, ...], and 0 in inactive cells."""
    cells = tensor.shape[1:]
    nodes = np.arange(np.prod(np.add(cells, 1))).reshape(np.add(cells, 1))
    matrix = np.zeros((nodes.size, nodes.size))
    for along, values in enumerate(tensor):
        local = reduce(np.kron, [np.array([[1, -1], [-1, 1]]) / h if other == along else
                                 np.array([[2, 1], [1, 2]]) * h / 6 for other, h in enumerate(spacing)])
        for cell in np.ndindex(cells):
            corners = nodes[tuple(slice(i, i + 2) for i in cell)].ravel()
            matrix[np.ix_(corners, corners)] += values[cell] * local
    position = np.indices(nodes.shape)[axis].ravel()
    length = cells[axis] * spacing[axis]
    return outflow(matrix, position == 0, position == cells[axis]) * length**2 / np.prod(np.multiply(cells, spacing))


def by_two_points(tensor, spacing, axis):
    cells = tensor.shape[1:]
    count = np.prod(cells)
    matrix = np.zeros((count + 2, count + 2))

    def join(a, b, conductance):
        matrix[np.ix_([a, b], [a, b])] += conductance * np.array([[1, -1], [-1, 1]])

    for along, (number, cell) in itertools.product(range(len(cells)), enumerate(np.ndindex(cells))):
        half = 2 * tensor[along] / spacing[along]**2
        above = tuple(i + (other == along) for other, i in enumerate(cell))
        if above[along] < cells[along] and half[cell] * half[above] > 0:
            join(number, np.ravel_multi_index(above, cells), 1 / (1 / half[cell] + 1 / half[above]))
        for face, end in ((count, 0), (count + 1, cells[axis] - 1)):
            if along == axis and cell[axis] == end:
                join(number, face, half[cell])
    numbers = np.arange(count + 2)
    return outflow(matrix, numbers == count, numbers == count + 1) * (cells[axis] * spacing[axis])**2 / count


def is_crossed(active, axis):
    regions = ndimage.label(active)[0]
    return bool(set(regions.take(0, axis).flat) & set(regions.take(-1, axis).flat) - {0})


def words(values):
    return " ".join(map(str, values))


@pytest.mark.parametrize("blocks, block, refine, ranks", [((3, 2, 2), (3, 4, 2), 1, 3), ((4, 3), (4, 3), 2, 1)])
def test_blocks_equal_plain_solves_and_opm_reads_them(nnlod, blocks, block, refine, ranks):
    random = np.random.default_rng(3)
    dim, cells = len(blocks), np.multiply(blocks, block)
    spacing, anisotropy = np.array([20, 10, 4.0])[:dim], np.array([1, 2, 0.1])[:dim]
    tensor = random.lognormal(sigma=1.5, size=(dim, *cells))
    shares = random.choice([1, 0.75, 0.45], size=blocks)
    shares.flat[:2] = 0, 1
    active = random.random(cells) < np.kron(shares, np.ones(block))
    with h5py.File(nnlod.folder / "model.h5", "w") as file:
        file.update({"on": active.T.astype(int), **{name: (one * active).T for name, one in zip("abc", tensor)}})
    job = nnlod("upscale", f"--mesh.cells={words(cells)}", f"--mesh.size={words(cells * spacing)}",
                f"--mesh.origin={words([500, 7000, 30][:dim])}", f"--mesh.refine={refine}", "--mesh.active=model.h5",
                "--mesh.active_variable=on", "--field.file=model.h5", f"--field.tensor={words('abc'[:dim])}",
                f"--field.anisotropy={words(anisotropy)}", f"--upscale.blocks={words(blocks)}", ranks=ranks)
    assert "over 10% apart" in job.stderr and "mesh.refine" in job.stderr

    expected = np.zeros((2, dim, *blocks))
    for position, axis in itertools.product(np.ndindex(blocks), range(dim)):
        part = tuple(slice(i * n, (i + 1) * n) for i, n in zip(position, block))
        fine = np.array([np.kron((one * active)[part], np.full([refine] * dim, factor))
                         for one, factor in zip(tensor, anisotropy)])
        if is_crossed(active[part], axis):
            expected[(slice(None), axis, *position)] = [
                solve(fine, spacing / refine, axis) for solve in (by_elements, by_two_points)]
        elif not active[part].any():
            expected[(slice(None), axis, *position)] = np.nan
    assert (expected == 0).any() and np.isnan(expected).any()
    with h5py.File(nnlod.output / "upscaled.h5") as file:
        for name, bounds in zip(("permeability", "permeability_lower"), expected):
            np.testing.assert_allclose(file[name][0], [one.T for one in bounds], rtol=1e-7)

    parser = pytest.importorskip("opm.io.parser").Parser()
    (nnlod.output / "model.DATA").write_text(f"RUNSPEC\nDIMENS\n{words([*blocks, 1][:3])} /\nGRID\nINCLUDE\n"
                                             f"'upscaled-0.grdecl' /\nPORO\n{np.prod(blocks)}*0.2 /\n")
    state = pytest.importorskip("opm.io.ecl_state").EclipseState(parser.parse(str(nnlod.output / "model.DATA")))
    assert state.grid().getCellVolume(1) == pytest.approx(np.prod(block * spacing))
    for name, upper in zip(("PERMX", "PERMY", "PERMZ"), expected[0]):
        got = state.field_props().get_double_array(name) / MILLIDARCY
        np.testing.assert_allclose(got, upper.T[np.isfinite(upper.T)], rtol=1e-7)


def test_realizations_continue_on_any_ranks(nnlod):
    keys = ["upscale", "--mesh.cells=12 8", "--upscale.blocks=3 2", "--mesh.refine=1", "--field.correlation_length=0.3",
            "--upscale.first_sample=4"]
    nnlod(*keys, "--upscale.samples=3", "--output=once")
    nnlod(*keys)
    nnlod(*keys, "--upscale.samples=3", ranks=2)
    assert nnlod.results("upscale")["new_samples"] == 2
    with h5py.File(nnlod.output / "upscaled.h5") as continued, h5py.File(nnlod.folder / "once/upscaled.h5") as once:
        np.testing.assert_allclose(continued["permeability"], once["permeability"], rtol=1e-12)
        along_y = once["permeability"][2, 1]
    nnlod("sample", "--mesh.cells=3 2", "--field.file=nnlod-out/upscaled-6.grdecl", "--field.variable=PERMY")
    with h5py.File(nnlod.output / "fields.h5") as file:
        np.testing.assert_allclose(np.exp(file["log_coefficient"][0]), along_y, rtol=1e-10)
    assert "upscale.blocks" in nnlod.refused(*keys, "--upscale.blocks=6 2")
    assert "give 4 or 6" in nnlod.refused(*keys, "--upscale.blocks=5 2")
    nnlod(*keys, "--overwrite")
    assert [path.name for path in nnlod.output.glob("*.grdecl")] == ["upscaled-4.grdecl"]


def test_the_bounds_of_a_checkerboard_enclose_its_value_and_narrow(nnlod):
    (nnlod.folder / "k.txt").write_text("1 10000\n10000 1\n")
    keys = ["--mesh.cells=2 2", "--mesh.coarse=2 2", "--field.file=k.txt"]
    job = nnlod("solve", *keys, "--solve.methods=fem", "--solve.flow_axes=x", ranks=2)
    assert "over 10% apart" in job.stderr and "mesh.refine" in job.stderr
    with h5py.File(nnlod.output / "solution.h5") as file:
        lower = file["fem/cases/flow_x/effective_permeability_lower"][0]
    board = np.kron([[1, 1e4], [1e4, 1]], np.ones((4, 4)))
    assert lower == pytest.approx(by_two_points(np.array([board, board]), np.full(2, 1 / 8), 0))

    nnlod("sweep", *keys, "--sweep.methods=fem", "--sweep.flow_axes=x", "--sweep.refine=16 1 4")
    with open(nnlod.output / "sweep.csv") as file:
        rows = {row["refine"]: row for row in csv.DictReader(file) if row["case"] == "flow_x"}
    lowers, uppers = ([float(rows[refine][name]) for refine in ("1", "4", "16")]
                      for name in ("effective_permeability_lower", "effective_permeability"))
    ordered = [*lowers, 100, *reversed(uppers)]
    assert ordered == sorted(set(ordered)) and lowers[1] == pytest.approx(lower)
    assert float(rows["1"]["refinement_error"]) > float(rows["4"]["refinement_error"]) > 0


def test_layers_have_equal_bounds_and_no_warning(nnlod):
    (nnlod.folder / "k.txt").write_text("1 1\n3 3\n")
    job = nnlod("solve", "--mesh.cells=2 2", "--field.file=k.txt", "--solve.methods=fem", "--solve.flow_axes=all")
    assert job.stderr == ""
    cases = nnlod.results("solve")["methods"]["fem"]["cases"]
    for name in ("effective_permeability", "effective_permeability_lower"):
        assert [cases[case][name] for case in ("flow_x", "flow_y")] == pytest.approx([2, 1.5])


@pytest.mark.parametrize("keys", [["--field.tensor=PERMX PERMY PERMZ"], ["--field.anisotropy=1 1 0.01"]])
def test_spe9(nnlod, shared, keys):
    nnlod("solve", f"--field.file={shared}/data/SPE9_PERMVALUES.DATA", "--mesh.cells=24 25 15", "--mesh.refine=1",
          "--mesh.size=7200 7500 359", "--solve.methods=fem", "--solve.flow_axes=all", *keys)
    cases = nnlod.results("solve")["methods"]["fem"]["cases"]
    found = [cases[f"flow_{axis}"]["effective_permeability"] for axis in "xyz"]
    assert found == pytest.approx([83.5, 34.2, 0.212], rel=2.5e-3)
