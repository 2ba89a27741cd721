"""The well field as a MODFLOW 6 simulation: one confined layer on the unit square, with S = 1."""
import configparser
import os
import subprocess
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]


def share_of_ranges(found: Array, truth: Array) -> float:
    """The largest error of [time, probe], over that probe's range, which starts at 0."""
    ranges = np.maximum(truth.max(axis=0), 0) - np.minimum(truth.min(axis=0), 0)
    return float(np.max(np.abs(found - truth) / ranges))


def block(name: str, *lines: str) -> str:
    return "\n".join([f"BEGIN {name}", *lines, f"END {name.split()[0]}", ""])


class WellField:
    """Rows count along y from 0 here, which mirrors the model and changes nothing."""

    def __init__(self, program: str, folder: Path, deck: Path, rates: Path, conductivity: Array) -> None:
        self.program, self.folder, self.cells = program, folder, len(conductivity)
        keys = configparser.ConfigParser()
        keys.read(deck)
        self.ends = np.array(keys["time"]["outputs"].split(), float)
        self.probes = {name: self.around(*map(float, place.split())) for name, place in keys["probe"].items()}
        folder.mkdir()
        self.write_aquifer(conductivity)
        table = np.loadtxt(rates, delimiter=",", skiprows=1)
        periods = [[f"{cell} {rate / 4}" for x, y, _, rate in table[table[:, 2] == start]
                    for cell in self.touching(x, y)] for start in np.unique(table[:, 2])]
        self.write("wel", block("DIMENSIONS", f"MAXBOUND {len(periods[0])}"),
                   *(block(f"PERIOD {k + 1}", *rows) for k, rows in enumerate(periods)))
        observed = [f"{name}_{k} HEAD {cell}" for name, own in self.probes.items() for k, (cell, _) in enumerate(own)]
        self.write("obs", block("OPTIONS", "DIGITS 12"), block("CONTINUOUS FILEOUT heads.csv", *observed))
        packages = [f"{name.upper()}6 model.{name}" for name in ("dis", "npf", "sto", "ic", "ghb", "wel", "obs")]
        self.write("nam", block("PACKAGES", *packages))
        # The model is linear, so one outer iteration serves. Heads are about 0.1.
        self.write("ims", block("NONLINEAR", "OUTER_DVCLOSE 1", "OUTER_MAXIMUM 5"),
                   block("LINEAR", "INNER_MAXIMUM 1000", "INNER_DVCLOSE 1e-7", "INNER_RCLOSE 1",
                         "LINEAR_ACCELERATION CG", "RELAXATION_FACTOR 0.97"))
        (folder / "mfsim.nam").write_text(
            block("TIMING", "TDIS6 model.tdis") + block("MODELS", "GWF6 model.nam model") + block("EXCHANGES")
            + block("SOLUTIONGROUP 1", "IMS6 model.ims model"))

    def write(self, package: str, *blocks: str) -> None:
        (self.folder / f"model.{package}").write_text("".join(blocks))

    def around(self, x: float, y: float) -> list[tuple[str, float]]:
        """The four cells whose centres surround a point, with their bilinear weights."""
        (column, s), (row, t) = (divmod(value * self.cells + 0.5, 1) for value in (x, y))
        return [(f"1 {row + j:.0f} {column + i:.0f}", (s if i else 1 - s) * (t if j else 1 - t))
                for j in (0, 1) for i in (0, 1)]

    def touching(self, x: float, y: float) -> list[str]:
        """The cell in each quadrant of a point, so that a well on a border is shared."""
        return [f"1 {int(y * self.cells + j) + 1} {int(x * self.cells + i) + 1}"
                for j in (-1e-9, 1e-9) for i in (-1e-9, 1e-9)]

    def write_aquifer(self, conductivity: Array) -> None:
        n = self.cells
        self.write("dis", block("OPTIONS", "NOGRB"), block("DIMENSIONS", "NLAY 1", f"NROW {n}", f"NCOL {n}"),
                   block("GRIDDATA", *(f"{name}\nCONSTANT {value}" for name, value in
                                       [("DELR", 1 / n), ("DELC", 1 / n), ("TOP", 1), ("BOTM", 0)])))
        self.write("npf", block("GRIDDATA", "ICELLTYPE", "CONSTANT 0", "K", "INTERNAL",
                                *(" ".join(f"{value:.12g}" for value in row) for row in conductivity)))
        self.write("sto", block("GRIDDATA", "ICONVERT", "CONSTANT 0", "SS", "CONSTANT 1", "SY", "CONSTANT 0"),
                   block("PERIOD 1", "TRANSIENT"))
        self.write("ic", block("GRIDDATA", "STRT", "CONSTANT 0"))
        # u = 0 on the faces, which lie half a cell from the outer centres.
        faces = [f"1 {row + 1} {column + 1} 0 {2 * conductivity[row, column]:.12g}"
                 for k in range(n) for row, column in [(0, k), (n - 1, k), (k, 0), (k, n - 1)]]
        self.write("ghb", block("DIMENSIONS", f"MAXBOUND {len(faces)}"), block("PERIOD 1", *faces))

    def solve(self, steps: int) -> tuple[Array, float]:
        """The heads [period, probe] with so many steps a period, and MODFLOW's processor time."""
        self.write("tdis", block("DIMENSIONS", f"NPER {len(self.ends)}"),
                   block("PERIODDATA", *(f"{length:.12g} {steps} 1" for length in np.diff(self.ends, prepend=0))))
        before = os.times()
        subprocess.run([self.program, "--silent"], cwd=self.folder, check=True)
        after = os.times()
        heads = np.loadtxt(self.folder / "heads.csv", delimiter=",", skiprows=1)[steps - 1::steps, 1:]
        weights = np.array([[share for _, share in own] for own in self.probes.values()])
        seconds = after.children_user + after.children_system - before.children_user - before.children_system
        return (heads.reshape(len(self.ends), -1, 4) * weights).sum(axis=-1), seconds
