"""Uneven, layered and turned grids: flow against series and parallel sums, and fields against their covariance."""
import h5py
import numpy as np
import pytest

CLOSED = [f"--problem.{axis}_{side}=neumann 0" for axis in "yz" for side in ("min", "max")]
ALONG_X = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--mesh.refine=1"]
UNIFORM = [*ALONG_X, *CLOSED[:2], "--field.variance=0"]


def words(values):
    return " ".join(map(str, values))


def inflow(nnlod, *keys, method="fv", face=0):
    nnlod("solve", "--overwrite", *keys)
    with h5py.File(nnlod.output / "solution.h5") as file:
        return file[f"{method}/inflow"][0, face]


def fields(nnlod, *keys, samples=3000, **job):
    nnlod("sample", "--overwrite", f"--sample.samples={samples}", *keys, **job)
    with h5py.File(nnlod.output / "fields.h5") as file:
        return file["log_coefficient"][()]


def test_widths_thicknesses_factors_and_barriers_lie_in_series(nnlod):
    np.save(nnlod.folder / "top.npy", [[2., 4, 8]])
    np.save(nnlod.folder / "a.npy", [[1., 3, 1]])
    # Turned by a right angle, the grid's x runs north.
    (nnlod.folder / "b.csv").write_text("x,y,x2,y2,leakance\n99,202,99,200.5,0.5\n")
    found = inflow(nnlod, *UNIFORM, "--mesh.spacing_x=1 2 4", "--mesh.spacing_y=5", "--mesh.top=top.npy",
                   "--mesh.bottom=0", "--field.anisotropy_x=a.npy", "--mesh.barriers=b.csv", "--mesh.rotation=90",
                   "--mesh.origin=100 200")
    assert found == pytest.approx(5 / (1 / 2 + 2 / (4 * 3) + 4 / 8 + 1 / (0.5 * 3)))


def test_even_spacings_are_a_box_that_fem_takes(nnlod):
    assert inflow(nnlod, *UNIFORM, "--mesh.spacing_x=2 2", "--mesh.spacing_y=3 3", method="fem") == pytest.approx(1.5)


@pytest.mark.parametrize("command, keys, named", [
    ("solve", ["--solve.methods=fem"], "mesh.spacing_x"), ("upscale", [], "mesh.spacing_x"),
    ("generate", [], "mesh.spacing_x"), ("sample", ["--mesh.cells=4 2"], "2 widths"),
    ("sample", ["--mesh.size=4 2"], "add up to 3"), ("sample", ["--mesh.top=1", "--mesh.bottom=2"], "thickness"),
    ("sample", ["--mesh.top=1"], "mesh.bottom"), ("sample", ["--mesh.barriers=b.csv"], "b.csv:2: the two points"),
    ("sample", ["--field.layer_means=1 2 3"], "2 layers")])
def test_what_a_geometry_cannot_do_is_refused_by_name(nnlod, command, keys, named):
    (nnlod.folder / "b.csv").write_text("x,y,x2,y2,leakance\n0.5,0.5,2,1.5,1\n")
    assert named in nnlod.refused(command, "--mesh.spacing_x=1 2", "--mesh.spacing_y=1 1", "--field.variance=0", *keys)


def test_a_run_is_not_continued_on_other_layers(nnlod):
    keys = ["sample", "--mesh.cells=2 2", "--field.variance=0", "--mesh.bottom=0"]
    nnlod(*keys, "--mesh.top=1")
    assert "mesh.geometry" in nnlod.refused(*keys, "--mesh.top=2", "--sample.samples=2")


GRDECL = "DIMENS\n3 1 2 /\nDYV\n2 /\nPERMX\n3*10 3*1 /\nPERMY\n3*10 3*1 /\nPERMZ\n3*10 3*1 /\nNTG\n3*0.5 3*1 /\n"
FROM_FILE = ["--field.file=m.DATA", "--mesh.cells=3 1 2", *ALONG_X, *CLOSED]


def test_net_to_gross_scales_the_horizontal_permeabilities_alone(nnlod):
    (nnlod.folder / "m.DATA").write_text(GRDECL + "DXV\n3*1 /\nDZ\n6*1 /\n")
    nnlod("upscale", *FROM_FILE[:2], "--upscale.blocks=1 1 1", "--mesh.refine=1")
    axes = nnlod.results("upscale")["axes"].values()
    assert [axis["permeability"] for axis in axes] == pytest.approx([3, 3, 2 / 1.1])


@pytest.mark.parametrize("flip", [[], ["--field.flip=x"]])
def test_the_cell_sizes_and_multipliers_of_a_model_are_applied(nnlod, flip):
    (nnlod.folder / "m.DATA").write_text(
        GRDECL + "DXV\n1 2 4 /\nDZ\n1 2 4 3*3 /\nTOPS\n100 101 103 /\n"
        "MULTZ\n6*0 /\nMULTX\n0.1 5*1 /\nMULTX-\n5*1 0.5 /\n")
    upper, lower = 5 / (0.5 + 1 / 0.1 + 1 + 0.5), 3 / (0.5 + 1.5 + 3 / 0.5 + 2)
    assert inflow(nnlod, *FROM_FILE, *flip) == pytest.approx(2 * (upper + lower))


def test_faulted_layers_are_refused(nnlod):
    pillars = words(value for y in (0, 1) for x in (0, 1, 2) for value in (x, y, 0, x, y, 9))
    text = f"DIMENS\n2 1 2 /\nCOORD\n{pillars} /\nPERMX\n4*1 /\nZCORN\n"
    keys = ["sample", "--field.file=m.DATA", "--mesh.cells=2 1 2", "--overwrite"]
    (nnlod.folder / "m.DATA").write_text(text + words(np.add.outer([0, 1, 1, 2], [0, 1, 1, 2] * 2).ravel()) + " /")
    nnlod(*keys)
    (nnlod.folder / "m.DATA").write_text(text + words(np.add.outer([0, 1, 1, 2], [0, 0, 1, 1] * 2).ravel()) + " /")
    assert "faulted" in nnlod.refused(*keys)


WIDTHS = [np.array([30, 13, 4, 2, 7, 21.]), np.array([17, 5, 3, 25.]), np.array([1, 6, 2.])]
UNEVEN = [f"--mesh.spacing_{axis}={words(widths)}" for axis, widths in zip("xyz", WIDTHS)]
EXPONENTIAL = [*UNEVEN, "--field.covariance=exponential"]


def covariance(lengths, degrees=0, widths=WIDTHS):
    z, y, x = (grid.ravel() for grid in np.meshgrid(*(np.cumsum(w) - w / 2 for w in widths[::-1]), indexing="ij"))
    on_map = (x + 1j * y) * np.exp(1j * np.radians(degrees))
    scaled = np.stack([on_map.real, on_map.imag, z], axis=1) / lengths
    return np.exp(-np.linalg.norm(scaled[:, None] - scaled, axis=2))


@pytest.mark.parametrize("lengths, degrees", [([30], 0), ([40, 15, 4], 35)])
def test_fields_keep_their_lengths_with_moments_per_layer(nnlod, lengths, degrees):
    drawn = fields(nnlod, *EXPONENTIAL, f"--field.correlation_length={words(lengths)}", f"--mesh.rotation={degrees}",
                   "--field.layer_means=1 -2 3", "--field.layer_variances=1 4 0.25", samples=1500)
    standard = (drawn.reshape(len(drawn), -1) - np.repeat([1, -2, 3], 24)) / np.repeat([1, 2, 0.5], 24)
    errors = standard.T @ standard / len(drawn) - covariance(lengths, degrees)
    assert np.abs(errors).max() < 0.15 and np.sqrt(np.mean(errors ** 2)) < 0.04


@pytest.mark.parametrize("lengths, degrees", [pytest.param([8, 8, 20], 0, marks=pytest.mark.long), ([8, 5, 4], 35)])
def test_so_do_those_of_a_large_grid(nnlod, lengths, degrees):
    widths = [np.resize([1., 3, 3, 5, 1], 28), np.resize([2., 2, 6], 25), WIDTHS[2]]
    drawn = fields(nnlod, *[f"--mesh.spacing_{axis}={words(one)}" for axis, one in zip("xyz", widths)], EXPONENTIAL[-1],
                   f"--field.correlation_length={words(lengths)}", f"--mesh.rotation={degrees}", samples=100)
    found, expected = np.cov(drawn.reshape(100, -1).T), covariance(lengths, degrees, widths)
    for low in np.arange(0.05, 1, 0.1):
        alike = (expected > low) & (expected <= low + 0.1)
        assert not alike.any() or found[alike].mean() == pytest.approx(expected[alike].mean(), abs=0.03)


def test_stored_fields_serve_the_grid_that_they_were_drawn_on(nnlod):
    grid = [*UNEVEN, "--mesh.rotation=20"]
    drawn = fields(nnlod, *grid, "--field.correlation_length=30", samples=1)
    (nnlod.output / "fields.h5").rename(nnlod.folder / "k.h5")
    assert fields(nnlod, *grid, "--field.file=k.h5", "--field.values=log", samples=1) == pytest.approx(drawn)


def test_boreholes_are_honoured_on_uneven_cells_by_any_team(nnlod):
    (nnlod.folder / "b.csv").write_text("x,y,z,ln_k\n45,20,4,2\n")
    keys = [*EXPONENTIAL, "--field.correlation_length=30", "--field.boreholes=b.csv", "--field.mean=0"]
    drawn = fields(nnlod, *keys, samples=500)
    assert drawn[:, 1, 1, 2] == pytest.approx(2)
    assert drawn.mean(axis=0).ravel() == pytest.approx(2 * covariance([30])[24 + 6 + 2], abs=0.2)
    assert fields(nnlod, *keys, "--parallel.team_size=2", samples=2, ranks=2) == pytest.approx(drawn[:2])
