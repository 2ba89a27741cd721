"""Travel times and capture zones against closed forms."""
import h5py
import numpy as np
import pytest

PLAIN = ["--field.variance=0", "--mesh.refine=1", "--problem.porosity=0.25", "--problem.y_min=neumann 0",
         "--problem.y_max=neumann 0"]
STRIP = [*PLAIN, "--mesh.cells=10 2", "--mesh.size=100 4"]
# Recharge of 0.01 flows from a divide at x = 0, at the speed 0.01 x / porosity.
DIVIDE = [*STRIP, "--problem.source=0.01", "--problem.x_min=neumann 0"]
UNIFORM = [*STRIP, "--problem.source=0", "--problem.x_min=dirichlet 2", "--problem.x_max=dirichlet 0"]


def solved(nnlod, *keys, **job):
    nnlod("solve", "--overwrite", *keys, **job)
    found = {}
    with h5py.File(nnlod.output / "solution.h5") as file:
        file["fv"].visititems(lambda name, item: found.update({name: item[0]} if hasattr(item, "shape") else {}))
    return found


@pytest.mark.parametrize("keys", [[], ["--mesh.refine=3"], ["--mesh.spacing_x=1 2 3 4 10 30 20 5 5 20"]])
def test_the_time_from_a_divide_is_logarithmic(nnlod, keys):
    found = solved(nnlod, *[key for key in DIVIDE if "refine" not in key], *keys, "--particle.a=7 1")
    assert found["travel_time/a"] == pytest.approx(25 * np.log(100 / 7))
    assert (found["arrival/a/x_max"], found["arrival/a/source"]) == (1, 0)


def test_backwards_a_particle_reaches_the_inflow_unless_time_runs_out(nnlod):
    found = solved(nnlod, *UNIFORM, "--particle.a=33 1", "--particle.b=90 3", "--tracking.direction=backward",
                   "--tracking.time_limit=500")
    assert (found["travel_time/a"], found["arrival/a/x_min"]) == (pytest.approx(33 * 0.25 / 0.02), 1)
    assert (found["travel_time/b"], found["arrival/b/none"]) == (500, 1)


def test_the_age_of_water_grows_with_depth_under_recharge(nnlod):
    found = solved(nnlod, *PLAIN, "--mesh.cells=10 1 1", "--mesh.size=100 4 1", "--mesh.top=20", "--mesh.bottom=0",
                   "--problem.source=0.01", *[f"--problem.{face}=neumann 0" for face in ("x_min", "z_min", "z_max")],
                   "--particle.a=85 1 5", "--tracking.direction=backward")
    assert (found["travel_time/a"], found["arrival/a/source"]) == (pytest.approx(25 * np.log(20 / 5)), 1)


def test_under_a_water_table_the_saturated_thickness_carries_the_flow(nnlod):
    found = solved(nnlod, *PLAIN, "--mesh.cells=200 1", "--mesh.size=100 4", "--mesh.top=20", "--mesh.bottom=0",
                   "--water_table.convertible=true", "--problem.source=0", "--problem.x_min=dirichlet 10",
                   "--problem.x_max=dirichlet 5", "--particle.a=0 1")
    assert found["travel_time/a"] == pytest.approx(4 * 0.25 * 100 ** 2 * (10 ** 3 - 5 ** 3) / (3 * 75 ** 2), rel=3e-3)


@pytest.mark.parametrize("weak_sinks, outlet", [("wells", "wells"), ("all", "drain"), ("none", "x_max")])
def test_weak_sinks_end_a_path_as_asked(nnlod, weak_sinks, outlet):
    (nnlod.folder / "d.csv").write_text("x,y,value,conductance\n35,1,0,0.0001\n")
    found = solved(nnlod, *UNIFORM, "--leakage.drain=d.csv", "--well.w=65 1 -0.001",
                   "--particle.a=5 1", f"--tracking.weak_sinks={weak_sinks}")
    assert found[f"arrival/a/{outlet}"] == 1


def test_a_well_captures_the_recharge_that_it_pumps_on_any_team(nnlod):
    keys = [*PLAIN, "--mesh.cells=41 41", "--mesh.size=41 41", "--problem.source=0.01", "--problem.x_min=neumann 0",
            "--well.w=25.5 20.5 -3", "--capture.w=25.5 20.5"]
    zone = solved(nnlod, *keys)["capture/w"]
    assert zone.sum() == pytest.approx(300, rel=0.04) and np.array_equal(zone, zone[::-1])
    assert np.array_equal(solved(nnlod, *keys, ranks=2)["capture/w"], zone)
    # Within the time t the zone has the area Q / R (1 - exp(-R t / porosity)).
    early = solved(nnlod, *keys, "--tracking.time_limit=15")["capture/w"]
    assert early.sum() == pytest.approx(300 * (1 - np.exp(-0.6)), rel=0.06)


def test_an_ensemble_has_the_mean_travel_time_of_a_random_column(nnlod):
    nnlod("ensemble", "--mesh.cells=16", "--mesh.refine=1", "--problem.source=0", "--problem.x_min=dirichlet 1",
          "--field.variance=0.5", "--problem.porosity=0.25", "--particle.a=0", "--ensemble.samples=200")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert file["fv/travel_time/a"][()].mean() == pytest.approx(0.25 * np.exp(0.25), rel=0.06)


def test_a_particle_that_never_arrives_is_a_named_failure(nnlod):
    assert "particle.a" in nnlod("solve", *DIVIDE, "--particle.a=0 1", status=1).error


@pytest.mark.parametrize("keys, named", [
    (["--particle.a=5 1", "--solve.methods=fem"], "particle"), (["--particle.a=500 1"], "particle.a"),
    (["--capture.w=5 1"], "no well pumps"),
    (["--particle.a=5 1", "--time.outputs=1", "--problem.storage=1", "--time.initial=1"], "steady flow")])
def test_refusals(nnlod, keys, named):
    assert named in nnlod.refused("solve", *UNIFORM, *keys)
