#!/usr/bin/env python3
"""Runs ensemble.levels = auto to a tolerance, beside plain Monte Carlo by a stock solver.

The time of `auto` is the processor time of the whole program on one rank. That of the baseline is a projection: its
time for one solve, times the samples that the measured variance demands. The baseline always solves on the study's
`refine`. A study of the true error leaves the mesh to `auto`, whose tolerance then bounds the bias too.
"""
import argparse
import resource
import statistics
import tempfile
from concurrent.futures import ThreadPoolExecutor
from dataclasses import dataclass
from pathlib import Path
from typing import Any

import h5py

from runs import Run, peer_seconds, print_table, run

FLOW = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0"]
PERMEABILITY = "effective_permeability"


@dataclass
class Study:
    cells: list[str]
    refine: int
    keys: list[str]
    target: str
    tolerance: float
    stock_solvers: list[str]
    is_true_error: bool = False

    def field_keys(self) -> list[str]:
        return [f"--mesh.cells={' '.join(self.cells)}", *self.keys,
                *([] if self.is_true_error else [f"--mesh.refine={self.refine}"])]

    def ensemble(self, folder: Path, *keys: str, ranks: int = 1) -> Run:
        flow = FLOW + ["--problem.z_min=neumann 0", "--problem.z_max=neumann 0"] * (len(self.cells) - 2)
        return run("ensemble", folder, *self.field_keys(), *(flow if self.target == PERMEABILITY else []),
                   f"--ensemble.target={self.target}", *keys, ranks=ranks)

    def to_tolerance(self, folder: Path, *keys: str, ranks: int = 1) -> Run:
        return self.ensemble(folder, "--ensemble.levels=auto", f"--ensemble.tolerance={self.tolerance}", *keys,
                             ranks=ranks)

    def plain_samples(self, results: Any) -> float:
        estimate = results["methods"]["multilevel"]
        if self.target != "solution":
            estimate = estimate["fine"] if self.target == "fine_solution" else estimate["quantities"][self.target]
        return float(estimate["variance"] / (self.tolerance * estimate.get("l2_norm", estimate.get("mean"))) ** 2)

    def stock_seconds(self, folder: Path) -> tuple[float, str]:
        """Of the fastest solver, as the median over some of this study's fields."""
        run("sample", folder, *self.field_keys(), f"--sample.samples={5 if len(self.cells) == 2 else 1}")
        options = ["--cells", *self.cells, "--refine", str(self.refine), "--field", str(folder / "field"),
                   "--repeats", "1", *(["--flow"] if self.target == PERMEABILITY else [])]
        times: dict[str, list[float]] = {solver: [] for solver in self.stock_solvers}
        with h5py.File(folder / "fields.h5") as file:
            for field in file["log_coefficient"]:
                field.tofile(folder / "field")
                for solver in times:
                    times[solver].append(peer_seconds(solver, *options))
        return min((statistics.median(seconds), solver) for solver, seconds in times.items())


STUDIES = {
    "loose": Study(["128", "128"], 4, ["--field.variance=2"], "solution", 1e-2, ["pfmg"], is_true_error=True),
    "readme": Study(["128", "128"], 4, ["--probe.centre=0.5 0.5"], "probes/centre", 1e-3, ["pfmg"], is_true_error=True),
    "paper": Study(["128", "128"], 4, ["--field.variance=2"], "solution", 5e-4, ["pfmg"]),
    "paper-fine": Study(["128", "128"], 4, ["--field.variance=2"], "fine_solution", 5e-4, ["pfmg"]),
    "flow": Study(["128", "128"], 4, ["--field.variance=3", "--field.smoothness=0.5", "--field.correlation_length=0.3"],
                  PERMEABILITY, 1e-3, ["pfmg"]),
    "cube": Study(["64"] * 3, 2, ["--mesh.coarse=8 8 8", "--field.variance=2", "--field.correlation_length=0.1"],
                  PERMEABILITY, 1e-3, ["icc", "boomeramg"]),
}


def children_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def speed_up(name: str, folder: Path, keys: list[str]) -> list[object]:
    study = STUDIES[name]
    before = children_seconds()
    results = study.to_tolerance(folder, *keys).results
    seconds = children_seconds() - before
    if not results["tolerance_reached"]:
        raise SystemExit(f"{name} did not reach its tolerance")
    (solve, solver), samples = study.stock_seconds(folder), study.plain_samples(results)
    return [name, ", ".join(f"{level['samples']} of `{level['method']}`" for level in results["levels"]), seconds,
            seconds / solve, f"{samples:.0f} x {solve:.3g} s by {solver}", f"{samples * solve / seconds:.0f}"]


def two_ranks(name: str, folder: Path, keys: list[str]) -> list[object]:
    """Two separate runs at once show what the cores allow, since they share a cache and the memory."""
    def seconds(ranks: int, place: str = "first") -> float:
        return STUDIES[name].to_tolerance(folder / place, *keys, ranks=ranks).seconds("total")

    def separately() -> float:
        with ThreadPoolExecutor() as pool:
            return statistics.mean(pool.map(seconds, (1, 1), ("first", "second")))

    rounds = [(seconds(1), seconds(2), separately()) for _ in range(3)]
    one, two, separate = (statistics.median(times) for times in zip(*rounds))
    return [name, one, two, one / two, 2 * one / separate]


def growth(samples: int, folder: Path) -> list[object]:
    done = STUDIES["flow"].ensemble(folder, "--ensemble.levels=fem/32", "--ensemble.sampling=sobol",
                                    "--ensemble.readout=coarse",
                                    f"--ensemble.samples={samples}")
    return [samples, done.seconds("total"), done.peak_megabytes, (folder / "ensemble.h5").stat().st_size / 2**20]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, allow_abbrev=False,
                                     epilog="Further options, such as --network.model=compact-2d, go to `auto`.")
    parser.add_argument("--studies", nargs="+", choices=STUDIES, default=list(STUDIES))
    parser.add_argument("--table", choices=["speed-up", "ranks", "growth"], default="speed-up",
                        help="`ranks` times two ranks beside one, and needs an idle machine")
    options, keys = parser.parse_known_args()
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        if options.table == "speed-up":
            print_table(["Study", "Samples", "auto, s", "In stock solves", "Baseline, projected", "Speed-up"],
                        (speed_up(study, folder, keys) for study in options.studies))
        elif options.table == "ranks":
            print_table(["Study", "1 rank, s", "2 ranks, s", "Gain", "Gain of two separate runs"],
                        (two_ranks(study, folder, keys) for study in options.studies))
        else:
            print_table(["Samples", "s", "Peak MB", "File MB"], (growth(10**power, folder) for power in (5, 6, 7)))


if __name__ == "__main__":
    main()
