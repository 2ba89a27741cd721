#!/usr/bin/env python3
"""Compares this build with another on the same work, in turns: their processor time, and their numbers."""
import argparse
import tempfile
from pathlib import Path
from typing import Callable

import h5py
import numpy as np

from comparison import Line
from runs import PROGRAM, print_table, run

PAPER = ["--field.variance=2", "--mesh.refine=4"]
CUBE = ["--mesh.coarse=8 8 8", "--mesh.size=64 64 64", "--mesh.refine=1"]
FACIES = ["--field.kind=facies", "--field.correlation_length=3", "--field.facies_values=1 1e6",
          "--field.fractions=0.8 0.2"]
AQUIFER = str(Path(__file__).resolve().parents[1] / "input_decks/aquifer.ini")
# Stands for a file that `side_by_side` writes.
WALL = "WALL"
CLOSED = [f"--problem.{axis}_{side}=neumann 0" for axis in "xy" for side in ("min", "max")]


def solve(method: str, samples: int, *keys: str) -> list[str]:
    return ["solve", *keys, f"--solve.methods={method}", f"--solve.samples={samples}"]


def ensemble(method: str, samples: int, *keys: str) -> list[str]:
    return ["ensemble", *keys, f"--ensemble.methods={method}", f"--ensemble.samples={samples}"]


# Every key whose default differs between releases is given.
WORK = {
    "fem, 512 x 512": solve("fem", 15, *PAPER),
    "fem, 128 x 128": solve("fem", 200, "--field.variance=2", "--mesh.refine=1"),
    "fem, 32 x 32": solve("fem", 2000, "--mesh.coarse=4 4", "--mesh.refine=1"),
    "fem, variance 16": solve("fem", 4, "--field.variance=16", "--mesh.refine=4"),
    "fem, 12 cases": solve("fem", 3, *PAPER, *(f"--case.c{k}.source={k}" for k in range(2, 13))),
    "fem, a thin wall": solve("fem", 4, "--mesh.refine=4", f"--field.file={WALL}", "--problem.source=0",
                              "--problem.x_min=dirichlet 1", *CLOSED[2:]),
    "fem, 64^3": solve("fem", 8, *CUBE, "--field.variance=2", "--field.correlation_length=2"),
    "fem, 64^3, islands": solve("fem", 1, *CUBE, *FACIES),
    "fem, both bounds": solve("fem", 5, *PAPER, "--solve.flow_axes=x"),
    "fem, the aquifer": solve("fem", 100, AQUIFER, *CLOSED, "--solve.save="),
    "lod": solve("lod", 4, *PAPER),
    "lod, refine = 1": solve("lod", 30, "--field.variance=2", "--mesh.refine=1"),
    "lod, 1D": solve("lod", 100, "--mesh.coarse=1024", "--mesh.cells=8192", "--mesh.refine=4"),
    "lod, the aquifer": solve("lod", 20, AQUIFER, *CLOSED, "--solve.save="),
    "compact-2d": solve("nn", 250, *PAPER, "--network.model=compact-2d", "--network.outside_range=warn"),
    "corrected-2d": solve("nn", 70, *PAPER, "--network.model=corrected-2d", "--network.outside_range=warn"),
    "level fem/8": ["ensemble", *PAPER, "--ensemble.levels=fem/8", "--ensemble.readout=coarse",
                    "--ensemble.samples=32768"],
    "generate": ["generate", *PAPER, "--generate.samples=4"],
    "ensemble by compact-2d": ensemble("nn", 400, *PAPER, "--network.model=compact-2d", "--ensemble.readout=coarse",
                                       "--network.outside_range=warn", "--ensemble.on_doubt=warn"),
}
RESULTS = ["fem/u", "lod/u", "nn/u", "nn/mean", "multilevel/mean", "local_matrices"]


def difference(first: Path, second: Path) -> float:
    """The largest one between the two folders' results, over the largest value."""
    (name,) = (file.name for file in first.glob("*.h5"))
    with h5py.File(first / name) as ours, h5py.File(second / name) as theirs:
        pairs = [(ours[array][()], theirs[array][()]) for array in RESULTS if array in theirs]
    return max(float(np.nanmax(abs(a - b)) / np.nanmax(abs(b))) for a, b in pairs)


def side_by_side(name: str, other: Path, rounds: int) -> list[object]:
    with tempfile.TemporaryDirectory() as folder:
        wall = Path(folder, "wall.npy")
        np.save(wall, np.tile(np.where(np.arange(128) == 40, 1e-8, 1), (4, 128, 1)))

        def timer(program: Path, place: str) -> Callable[[], float]:
            command, *keys = (word.replace(WALL, str(wall)) for word in WORK[name])
            return lambda: run(command, Path(folder, place), *keys, program=program).processor_seconds

        ours, theirs = timer(PROGRAM, "ours"), timer(other, "theirs")
        times = [(ours(), theirs()) for _ in range(rounds)]
        line = Line.of_rounds(name, "s", "", [(mine / base, mine, base) for mine, base in times])
        return [name, line.value, line.baseline_value, line.ratio, line.least_ratio, line.greatest_ratio,
                f"{difference(Path(folder, 'ours'), Path(folder, 'theirs')):.0e}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("program", type=Path, help="the other build's nnlod")
    parser.add_argument("--work", nargs="+", choices=WORK, default=list(WORK))
    parser.add_argument("--rounds", type=int, default=3)
    options = parser.parse_args()
    print_table(["Work", "This build, s", "The other, s", "Ratio", "Least", "Greatest", "Difference"],
                (side_by_side(name, options.program.resolve(), options.rounds) for name in options.work))


if __name__ == "__main__":
    main()
