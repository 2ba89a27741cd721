#!/usr/bin/env python3
"""Counts how often the 95% interval of an ensemble holds the equation's own answer, over many seeds.

No deck sets a mesh. A truth is a closed form, or a run with a tenth of the tolerance or less on listed levels that
end on a far finer mesh.
"""
import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Callable

import numpy as np
from numpy.typing import NDArray
from scipy import special, stats

from runs import print_table, run

PERMEABILITY = "effective_permeability"
SQUARE = ["--mesh.cells=16 16", "--mesh.coarse=2 2"]
FLOW = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0"]
ROUGH = ["--field.covariance=exponential"]
LINE = ["--mesh.coarse=4", "--mesh.cells=32", *ROUGH, "--field.correlation_length=0.5", "--probe.p=0.5"]
CENTRES = (np.arange(32) + 0.5) / 32


@dataclass
class Case:
    keys: list[str]
    goal: list[str]
    quantity: str
    # From the case, a folder, and the statistics of all seeds.
    truth: Callable[["Case", Path, list[Any]], float]


def estimate(folder: Path, quantity: str, *keys: str) -> tuple[Any, Any]:
    """The statistics of a quantity, or of its chance, at the last time if it has any; and the whole summary."""
    results = run("ensemble", folder, *keys).results
    (found,) = results["methods"].values()
    statistics = found["quantities"][quantity]
    if isinstance(statistics["mean"], list):
        statistics = {key: statistics[key][-1] for key in ("mean", "standard_error", "bias", "interval")}
    return statistics.get("exceedance", [statistics])[0], results


def checkerboard_mean(_case: Case, _folder: Path, found: list[Any]) -> float:
    """ln k is symmetric about ln 3, by duality, so the mean is 3 times that of cosh ln(k / 3)."""
    return float(3 + np.mean([one["variance"] for one in found]) / 6)


def line_resistances(variance: float, count: int) -> NDArray[np.float64]:
    """1 / A on the cells of LINE, at so many of SciPy's Sobol' points."""
    values, vectors = np.linalg.eigh(variance * np.exp(-abs(CENTRES[:, None] - CENTRES) / 0.5))
    normals = special.ndtri(stats.qmc.Sobol(32, seed=0).random(count).clip(1e-12))
    return np.asarray(np.exp(normals @ (vectors * np.sqrt(values)).T[::-1]))


def line_mean(_case: Case, _folder: Path, _found: list[Any]) -> float:
    """u(1/2) in closed form."""
    resistance = line_resistances(4, 2**20)
    divide = resistance @ CENTRES / resistance.sum(1)
    return float(np.mean((resistance * (divide[:, None] - CENTRES))[:, :16].sum(1) / 32))


def water_table_mean(_case: Case, _folder: Path, _found: list[Any]) -> float:
    """By Dupuit, u^2 / 2 rises from the outlet at x = 0 by the flow over A. The flow is the recharge beyond x."""
    return float(np.mean(np.sqrt(1 + 2 * line_resistances(1, 2**18)[:, :16] @ (10 * (1 - CENTRES[:16])) / 32)))


def pulse_mean(_case: Case, _folder: Path, _found: list[Any]) -> float:
    """u(1/2) at t = 0.1 of a well at x = 1/4 that injects until t = 0.06.

    Each cell's Laplace transform is in closed form, and Talbot's contour inverts it to about seven digits.
    """
    resistance, nodes = line_resistances(1, 2**14), 12
    angles = np.pi * np.arange(1, nodes) / nodes
    contour = np.r_[1, angles * (1 / np.tan(angles) + 1j)]
    weights = np.r_[0.5, 1 + 1j * (angles + (angles / np.tan(angles) - 1) / np.tan(angles))]

    def since_start(time: float) -> float:
        radius = 0.4 * nodes / time
        s = radius * contour[:, None]

        def from_face(cells: NDArray[np.float64]) -> tuple[Any, Any]:
            """u and A du/dx after these cells, from 0 and 1."""
            u, flow = 0j * s, 1 + 0j * s
            for cell in cells:
                k = np.sqrt(s) * np.sqrt(cell)
                cosh, sinh = np.cosh(k / 32), np.sinh(k / 32)
                u, flow = cosh * u + sinh * cell / k * flow, sinh * k / cell * u + cosh * flow
            return u, flow

        (left, left_flow), (right, right_flow) = from_face(resistance.T[:16]), from_face(resistance.T[:15:-1])
        transform = from_face(resistance.T[:8])[0] * right / (left * right_flow + right * left_flow) / s
        return float(radius / nodes * np.real(weights * np.exp(time * s[:, 0]) @ transform).mean())

    return since_start(0.1) - since_start(0.04)


def on_fine_mesh(refine: int, tolerance: float) -> Callable[[Case, Path, list[Any]], float]:
    def truth(case: Case, folder: Path, _found: list[Any]) -> float:
        levels = " ".join(["fem/1", *(f"fem:{2**k}" for k in range(1, refine.bit_length()))])
        # Without a given mesh, a permeability lies between its bounds, which here are under 1% apart.
        mesh = [] if case.quantity == PERMEABILITY else [f"--mesh.refine={refine}"]
        return float(estimate(folder, case.quantity, *case.keys, *mesh, "--field.seed=100000",
                              f"--ensemble.levels={levels}", "--ensemble.sampling=sobol", "--ensemble.pilot_samples=16",
                              f"--ensemble.tolerance={tolerance}")[0]["mean"])
    return truth


def cases(folder: Path) -> dict[str, Case]:
    river = folder / "river.csv"
    river.write_text("x,y,value,conductance\n" + "".join(f"1250,{y},100,20\n" for y in range(50, 1600, 100)))
    site = [*SQUARE, "--mesh.size=1600 1600", "--field.mean=5", "--field.correlation_length=300",
            f"--leakage.river={river}", "--well.pump=450 850 -500", "--problem.source=2e-4", "--probe.p=600 800"]
    cube = ["--mesh.cells=4 4 4", "--mesh.coarse=2 2 2", "--field.correlation_length=0.2", *FLOW,
            "--problem.z_min=neumann 0", "--problem.z_max=neumann 0"]
    skewed = [*LINE, "--field.variance=4"]
    (folder / "pulse.csv").write_text("x,time,rate\n0.25,0,1\n0.25,0.06,0\n")
    pulse = [*LINE, "--field.variance=1", f"--problem.well_table={folder / 'pulse.csv'}", "--problem.storage=1",
             "--time.outputs=0.03 0.06 0.1"]
    strip = [*LINE, "--field.variance=1", "--mesh.top=100", "--mesh.bottom=0", "--water_table.convertible=true",
             "--problem.source=0.1", "--problem.x_min=dirichlet 1", "--problem.x_max=neumann 0"]
    return {
        "checkerboard": Case([*SQUARE, *FLOW, "--field.kind=facies", "--field.facies_values=1 9",
                              "--field.correlation_length=1e-5"],
                             ["--ensemble.tolerance=0.004"], PERMEABILITY, checkerboard_mean),
        "chance": Case([*SQUARE, *FLOW, *ROUGH, "--field.variance=3", "--field.correlation_length=0.125",
                        f"--exceedance.{PERMEABILITY}=1"],
                       [f"--ensemble.target=exceedance.{PERMEABILITY}", "--ensemble.absolute_tolerance=0.015"],
                       PERMEABILITY, lambda *_: 0.5),
        "probe": Case([*SQUARE, "--field.variance=2", "--field.correlation_length=0.1", "--probe.p=0.5 0.5"],
                      ["--ensemble.tolerance=0.005"], "probes/p", on_fine_mesh(32, 0.0005)),
        "cube": Case(cube, ["--ensemble.tolerance=0.01"], PERMEABILITY, on_fine_mesh(16, 0.00025)),
        "site": Case(site, ["--ensemble.tolerance=0.01"], "probes/p", on_fine_mesh(32, 0.001)),
        "skewed": Case(skewed, ["--ensemble.tolerance=0.1"], "probes/p", line_mean),
        "skewed-plain": Case(skewed, ["--ensemble.samples=100"], "probes/p", line_mean),
        "history": Case(pulse, ["--ensemble.tolerance=0.01"], "probes/p", pulse_mean),
        "water-table": Case(strip, ["--ensemble.tolerance=0.01"], "probes/p", water_table_mean),
    }


def coverage(name: str, case: Case, folder: Path, seeds: int) -> list[object]:
    found, summaries = zip(*(estimate(folder / "out", case.quantity, *case.keys, *case.goal, f"--field.seed={seed}")
                             for seed in range(seeds)))
    truth = case.truth(case, folder / "out", list(found))
    low, high = np.array([one["interval"] for one in found], dtype=float).T
    errors = [one.get("mean", one.get("probability")) - truth for one in found]
    return [name, f"{truth:.6g}", f"{np.mean((low <= truth) & (truth <= high)):.1%}",
            f"{np.mean([one.get('tolerance_reached', True) for one in summaries]):.0%}", float(np.mean(errors)),
            float(np.std(errors)),
            *(float(np.median([one[key] for one in found])) for key in ("standard_error", "bias")),
            float(np.median([one["sampling_seconds"] for one in summaries]))]


def main() -> None:
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        known = cases(folder)
        parser = argparse.ArgumentParser(description=__doc__)
        parser.add_argument("--cases", nargs="+", choices=known, default=list(known))
        parser.add_argument("--seeds", type=int, default=200)
        options = parser.parse_args()
        print_table(["Case", "Truth", "Covered", "Tolerance met", "Mean error", "Its deviation", "Standard error",
                     "Bias", "s"], (coverage(case, known[case], folder, options.seeds) for case in options.cases))


if __name__ == "__main__":
    main()
