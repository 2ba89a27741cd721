#!/usr/bin/python3
"""Calibrates the localization indicator against fine FEM.

Solves flow cells without sources, whose whole error is that of localization, in lognormal media and in
two-valued ones, by both interpolations with 1 to 3 layers.
"""
import itertools
import tempfile
from pathlib import Path
from typing import Iterator

import numpy as np

from runs import print_table, run

CELLS = 96
BANDS = [0, 0.003, 0.01, 0.03, 0.1, 0.3, np.inf]


def media(folder: Path) -> Iterator[list[str]]:
    for variance, length in itertools.product((0.5, 2, 6, 12), (2, 8)):
        yield [f"--field.variance={variance}", f"--field.correlation_length={length}/{CELLS}"]
    inclusions = np.kron(np.random.default_rng(0).random((CELLS // 2, CELLS // 2)) < 0.25, np.ones((2, 2)))
    channels = np.zeros((CELLS, CELLS))
    channels[8:88, 20:22] = channels[4:70, 60:62] = 1
    for pattern, value in itertools.product((inclusions, channels), (1e-6, 1e2, 1e4, 1e6)):
        np.save(folder / "medium.npy", np.where(pattern, value, 1))
        yield [f"--field.file={folder / 'medium.npy'}"]


def flow_cells(folder: Path) -> Iterator[list[float]]:
    for medium in media(folder):
        for interpolation, layers in itertools.product(("l2", "weighted"), (1, 2, 3)):
            done = run("solve", folder, *medium, "--mesh.coarse=12 12", "--mesh.refine=1", f"--lod.layers={layers}",
                       f"--lod.interpolation={interpolation}", "--solve.methods=fem lod", "--solve.save=fine",
                       "--solve.flow_axes=all")
            for case in done.results["methods"]["lod"]["cases"].values():
                yield [case[key] for key in ("localization_indicator", "energy_error", "fine_l2_error")]


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        indicator, energy, l2 = np.array(list(flow_cells(Path(folder)))).T
    rows = []
    for low, high in zip(BANDS, BANDS[1:]):
        band = (low <= indicator) & (indicator < high)
        figures = [float(value) for error in (energy, l2) for value in np.quantile(error[band], [0.5, 1])]
        rows.append([f"{low:g} to {high:g}", band.sum(), *figures])
    print_table(["Indicator", "Solves", "Energy error, median", "largest", "L2 error, median", "largest"], rows)


if __name__ == "__main__":
    main()
