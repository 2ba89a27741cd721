"""The best estimate of a permeability, and the head in a well: quantities that the mesh only approaches."""
import h5py
import numpy as np
import pytest
from scipy.special import gamma

CHANNEL = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0",
           "--problem.y_max=neumann 0"]
SUFFIXES = ("_lower", "", "_upper")
# The conformal radius of the unit square at its centre: Thiem's radius of influence.
SQUARE_RADIUS = 4 * np.sqrt(np.pi) / gamma(0.25) ** 2


def permeabilities(path, name="fem/effective_permeability"):
    with h5py.File(path) as file:
        return [file[name + suffix][0].flat[0] for suffix in SUFFIXES]


def test_every_command_blends_the_bounds_of_an_inclusion_to_its_exact_value(nnlod):
    """Obnosov's value for a square inclusion of a quarter of the area."""
    np.save(nnlod.folder / "k.npy", [[9.0, 1], [1, 1]])
    keys = ["--mesh.cells=2 2", "--field.file=k.npy"]
    nnlod("solve", *keys, *CHANNEL, "--parallel.team_size=2", ranks=2)
    lower, best, upper = found = permeabilities(nnlod.output / "solution.h5")
    exact = np.sqrt(28 / 12)
    assert lower < 0.996 * exact and upper > 1.003 * exact and best == pytest.approx(exact, rel=1e-3)
    nnlod("ensemble", *keys, *CHANNEL)
    assert permeabilities(nnlod.output / "ensemble.h5") == pytest.approx(found)
    nnlod("upscale", *keys, "--upscale.blocks=1 1")
    assert permeabilities(nnlod.output / "upscaled.h5", "permeability") == pytest.approx(found)
    grid = (nnlod.output / "upscaled-0.grdecl").read_text()
    assert float(grid.split("PERMX")[1].split()[0]) == pytest.approx(best)
    nnlod("solve", *keys, *CHANNEL, "--mesh.refine=4", "--overwrite")
    assert permeabilities(nnlod.output / "solution.h5") == pytest.approx([lower, upper, upper])
    nnlod("ensemble", *keys, *CHANNEL, "--mesh.refine=4", "--overwrite")
    assert permeabilities(nnlod.output / "ensemble.h5") == pytest.approx([lower, upper, upper])


@pytest.mark.parametrize("begun, is_blend", [([], True), (["--mesh.refine=4"], False)])
def test_a_run_continues_with_the_number_that_it_began_with(nnlod, begun, is_blend):
    keys = ["solve", "--mesh.cells=4 4", *CHANNEL]
    nnlod(*keys, *begun)
    nnlod(*keys, "--solve.samples=2")
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert list(file["fem/effective_permeability"][:] < file["fem/effective_permeability_upper"]) == [is_blend] * 2


def test_parts_with_and_without_bounds_do_not_merge(nnlod):
    keys = ["ensemble", "--mesh.cells=4 4", "--mesh.refine=1", *CHANNEL, "--ensemble.samples=2"]
    nnlod(*keys, "--ensemble.bounds=false", "--output=without")
    nnlod(*keys, "--ensemble.first_sample=2", "--output=with")
    assert "ensemble.bounds" in nnlod.refused("merge", "without", "with")


def test_cells_that_touch_at_a_corner_pass_nothing(nnlod):
    np.save(nnlod.folder / "on.npy", np.eye(2))
    keys = ["solve", "--mesh.cells=2 2", "--mesh.active=on.npy", "--field.variance=0", *CHANNEL, "--overwrite"]
    nnlod(*keys)
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert file["fv/effective_permeability"][0] == 0
    assert "use the method fv" in nnlod.refused(*keys, "--solve.methods=fem")
    nnlod(*keys, "--solve.methods=fem", "--mesh.refine=4")
    lower, _, upper = permeabilities(nnlod.output / "solution.h5")
    assert lower == 0 < upper


def head(nnlod, *keys, method="fem", **options):
    nnlod("ensemble", "--overwrite", "--ensemble.samples=1", "--field.variance=0", *keys, **options)
    return nnlod.results("ensemble")["methods"][method]["quantities"]["probes/p"]["mean"]


@pytest.mark.parametrize("cells, refine", [("16 16", 1), ("15 15", 1), ("15 40", 1), ("15 15", 4)])
def test_the_head_in_a_well_is_thiems_on_any_mesh(nnlod, cells, refine):
    found = head(nnlod, f"--mesh.cells={cells}", f"--mesh.refine={refine}", "--well.a=0.5 0.5 -3 0.001",
                 "--field.mean=1", "--probe.p=0.5005 0.5")
    assert found == pytest.approx(-3 / (2 * np.pi * np.e) * np.log(SQUARE_RADIUS / 0.001), rel=1e-3)


def test_the_head_in_a_well_by_other_methods_tables_and_teams(nnlod):
    exact = -np.log(SQUARE_RADIUS / 0.001) / (2 * np.pi)
    (nnlod.folder / "wells.csv").write_text("x,y,rate,radius\n0.5,0.5,-1,0.001\n")
    keys = ["--problem.well_table=wells.csv", "--probe.p=0.5 0.5"]
    small = [*keys, "--mesh.cells=16 16", "--mesh.coarse=4 4", "--mesh.refine=2"]
    assert head(nnlod, *small, "--parallel.team_size=3", ranks=3) == pytest.approx(exact, rel=1e-3)
    assert head(nnlod, *small, "--ensemble.methods=lod", method="lod") == pytest.approx(exact, rel=5e-3)
    assert head(nnlod, *keys, "--ensemble.methods=nn", "--network.model=compact-2d", "--ensemble.on_doubt=warn",
                method="nn") == pytest.approx(exact, rel=2e-2)
    head(nnlod, *small, "--ensemble.levels=fem/2 fem", "--ensemble.samples=4", method="multilevel")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert file["levels/0/fem/2/probes/p"][0] == pytest.approx(exact, rel=5e-3)


def test_an_anisotropic_well_and_a_sphere_have_their_closed_forms(nnlod):
    # Stretched to the unit square, the well is an ellipse with the half axes r / 2 and r.
    found = head(nnlod, "--mesh.cells=20 16", "--mesh.size=2 1", "--field.anisotropy=4 1", "--mesh.refine=1",
                 "--well.a=1 0.5 1", "--problem.well_radius=0.001", "--probe.p=1 0.5")
    assert found == pytest.approx(np.log(SQUARE_RADIUS / 0.00075) / (4 * np.pi), rel=1e-3)
    # The images of the cube's centre form the lattice of rock salt, so Madelung's constant gives their sum.
    found = head(nnlod, "--mesh.cells=11 12 12", "--mesh.refine=1", "--well.a=0.5 0.5 0.5 1 0.02",
                 "--probe.p=0.5 0.5 0.5")
    assert found == pytest.approx((1 / 0.02 - 1.747565) / (4 * np.pi), rel=1e-3)


def test_the_head_in_a_well_between_unlike_cells_converges(nnlod):
    np.save(nnlod.folder / "k.npy", np.exp(np.random.default_rng(1).normal(size=(4, 4)) / 2))
    heads = []
    for refine in 4, 16:
        nnlod("ensemble", "--overwrite", "--mesh.cells=4 4", "--field.file=k.npy", f"--mesh.refine={refine}",
              "--well.a=0.5 0.5 1 1e-4", "--well.b=0.25 0.6 1 1e-4", "--probe.a=0.5 0.5", "--probe.b=0.25 0.6")
        heads.append([nnlod.results("ensemble")["methods"]["fem"]["quantities"][f"probes/{name}"]["mean"]
                      for name in "ab"])
    assert heads[0] == pytest.approx(heads[1], rel=5e-3)


def test_a_point_well_has_no_head(nnlod):
    keys = ["ensemble", "--mesh.cells=4 4", "--well.a=0.5 0.5 1", "--probe.p=0.5 0.5", "--ensemble.samples=2"]
    assert "probe.p" in (error := nnlod.refused(*keys)) and "problem.well_radius" in error
    assert "ensemble.readout" in nnlod.refused(*keys, "--problem.well_radius=0.01", "--ensemble.readout=coarse")
    assert "radius" in nnlod.refused(*keys, "--well.a=0.5 0.5 1 -0.1")
    assert "width" in nnlod.refused("ensemble", "--mesh.cells=4 4 4", "--well.a=0.5 0.5 0.5 1 0.01",
                                    "--box.screen=0.5 0.5 0 0.5 0.5 1")
    assert "no limit" in nnlod(*keys, "--mesh.refine=2").stderr
