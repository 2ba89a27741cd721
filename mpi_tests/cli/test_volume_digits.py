"""The method fv where the last digit of u carries the flow, against its equations in fractions and against symmetry."""
from fractions import Fraction

import numpy as np
import pytest

from test_volumes import solved, table

CELLS = 8
STRIP = [f"--mesh.size={CELLS} 2", f"--mesh.cells={CELLS} 2", "--mesh.refine=1", "--solve.methods=fv",
         "--field.file=k.npy", "--field.flip=none", "--solve.save=face_flows"]
# All have the steady state of the linear equations.
WAYS = {
    "steady": [],
    "step": ["--time.outputs=1", "--time.steps=1", "--time.initial=100", "--problem.storage=1e-40"],
    "history": ["--time.outputs=1e30", "--time.initial=100", "--problem.storage=1"],
    "full cells": ["--mesh.top=1", "--mesh.bottom=0", "--water_table.convertible=true"],
}


def ends(nnlod, kind, header, *further):
    """Both rows' first cells have the value 101, and their last ones 100."""
    return [f"--{kind}.{name}=" + table(nnlod, f"{name}.csv", header, *((x, y, value, *further) for y in (0.5, 1.5)))
            for name, x, value in (("high", 0.5, 101), ("low", CELLS - 0.5, 100))]


def conduct(nnlod, k):
    """Stores the field, and returns a row's resistance from its first centre to its last."""
    np.save(nnlod.folder / "k.npy", np.array([k, k], float))
    return sum(1 / Fraction(2 * one) for one in [*k[:-1], *k[1:]])


def assert_flow(found, flow):
    assert found["boundary_inflow/high"] == pytest.approx(2 * flow, rel=1e-5, abs=0)
    assert found["boundary_inflow/low"] == pytest.approx(-2 * flow, rel=1e-5, abs=0)
    assert found["face_flows/x"][..., 1:-1] == pytest.approx(flow, rel=1e-5, abs=0)


@pytest.mark.parametrize("way, ranks", [*((way, 1) for way in WAYS), ("step", 2), ("full cells", 2)])
def test_a_huge_leakage_passes_the_aquifers_flow(nnlod, way, ranks):
    flow = float(1 / conduct(nnlod, [1, 2, 3, 1, 2, 3, 1, 2]))
    leaks = ends(nnlod, "leakage", "x,y,value,conductance", 1e20)
    assert_flow(solved(nnlod, *STRIP, *WAYS[way], *leaks, ranks=ranks), flow)


@pytest.mark.parametrize("way", WAYS)
def test_fixed_cells_in_gravel_pass_the_flow_of_the_clay_between(nnlod, way):
    flow = float(1 / conduct(nnlod, [1e13, 1e13, 1, 2, 3, 1, 1e13, 1e13]))
    assert_flow(solved(nnlod, *STRIP, *WAYS[way], *ends(nnlod, "fixed", "x,y,value")), flow)


@pytest.mark.parametrize("conductance", [1e8, 1e13, 1e20])
def test_a_huge_drain_above_the_water_is_idle(nnlod, conductance):
    conduct(nnlod, [1] * CELLS)
    drains = [(x, y, conductance, level, level) for x, level in ((2.5, 100.9), (4.5, 100.2)) for y in (0.5, 1.5)]
    found = solved(nnlod, *STRIP, *ends(nnlod, "fixed", "x,y,value"),
                   f"--leakage.drain={table(nnlod, 'drains.csv', 'x,y,conductance,value,bottom', *drains)}")
    assert found["cell_values"][0, :5] == pytest.approx(np.linspace(101, 100.2, 5), abs=1e-7)
    assert found["boundary_inflow/drain"] == pytest.approx(-2 * (0.8 / 4 - 0.2 / 3), rel=1e-5)


def test_a_faint_leakage_sets_the_level_of_a_history(nnlod):
    conduct(nnlod, [1, 2, 3, 1, 2, 3, 1, 2])
    found = solved(nnlod, *STRIP, *WAYS["step"], *ends(nnlod, "leakage", "x,y,value,conductance", 1e-15))
    assert found["cell_values"] == pytest.approx(100.5, abs=1e-7)


@pytest.mark.parametrize("way, leakance", [("steady", 1e-15), ("step", 1e-15), ("full cells", 1e-12)])
def test_a_compartment_between_equal_barriers_has_the_mean_level(nnlod, way, leakance):
    conduct(nnlod, [1, 2, 3, 7, 5, 3, 1, 2])
    walls = [(x, y, x + 1, y, leakance) for x in (1.5, 5.5) for y in (0.5, 1.5)]
    # The well's flow drowns that through the barriers in the budget.
    found = solved(nnlod, *STRIP, *WAYS[way], *ends(nnlod, "fixed", "x,y,value"), "--well.w=0.5 0.5 -1",
                   f"--mesh.barriers={table(nnlod, 'walls.csv', 'x,y,x2,y2,leakance', *walls)}")
    assert found["cell_values"][..., 2:6] == pytest.approx(100.5, abs=1e-6)
