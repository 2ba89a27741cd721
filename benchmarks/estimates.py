#!/usr/bin/env python3
"""Holds the dry run's memory and the modelled cost of a sample against what a run takes. Needs an idle core."""
import argparse
import re
import subprocess
import tempfile
from pathlib import Path

import h5py

from runs import OWN_SAMPLES, PROGRAM, print_table, run

UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9}


def mesh(dim: int, elements: int, cells: int, refine: int, layers: int) -> list[str]:
    return [f"--mesh.coarse={f'{elements} ' * dim}", f"--mesh.cells={f'{elements * cells} ' * dim}",
            f"--mesh.refine={refine}", f"--lod.layers={layers}", f"--field.correlation_length=2/{elements * cells}"]


ISLANDS = ["--field.kind=facies", "--field.facies_values=1 1e6", "--field.fractions=0.8 0.2"]
# Each has a method or a model, the arguments of `mesh`, further keys, and the samples to time.
SETTINGS: list[tuple[str, tuple[int, int, int, int, int], list[str], int]] = [
    ("fem", (2, 16, 8, 4, 2), [], 10),
    ("fem", (2, 64, 8, 4, 2), [], 4),
    ("fem", (3, 2, 8, 4, 1), [], 6),
    ("fem", (3, 6, 8, 4, 1), [], 4),
    ("fem", (2, 16, 8, 4, 2), ["--field.variance=8"], 4),
    ("fem", (2, 16, 8, 4, 2), ISLANDS, 3),
    ("fem", (3, 8, 8, 1, 1), ISLANDS, 3),
    ("lod", (2, 16, 8, 4, 2), [], 2),
    ("lod", (2, 48, 4, 1, 1), [], 4),
    ("lod", (2, 7, 16, 4, 3), [], 1),
    ("lod", (2, 12, 8, 4, 2), ["--lod.source_correctors=true"], 1),
    ("lod", (2, 6, 8, 2, 2), ["--lod.condense=false"], 1),
    ("lod", (3, 8, 4, 1, 1), [], 1),
    ("lod", (3, 4, 4, 2, 1), [], 1),
    ("lod", (3, 5, 4, 1, 2), [], 1),
    ("lod", (3, 4, 4, 2, 1), ["--lod.source_correctors=true"], 1),
    ("lod", (3, 4, 4, 1, 1), ["--lod.condense=false"], 1),
    ("compact-2d", (2, 16, 8, 4, 2), [], 50),
    ("compact-2d", (2, 128, 8, 4, 2), [], 2),
    ("corrected-2d", (2, 16, 8, 4, 2), [], 20),
    ("corrected-2d", (2, 96, 8, 4, 2), [], 1),
    ("compact-3d", (3, 12, 4, 2, 1), [], 20),
    ("compact-3d", (3, 24, 4, 2, 1), [], 1),
]


def medium_cost(folder: Path, keys: list[str]) -> float:
    """The factor for the medium, which only a run that chooses its levels measures."""
    run("ensemble", folder, *keys, "--ensemble.levels=auto", "--ensemble.tolerance=10")
    with h5py.File(folder / "ensemble.h5") as file:
        return float(file["layout/medium_costs"][0])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", type=int, default=range(len(SETTINGS)), help="rows, from 0")
    parser.add_argument("--model-3d", default="compact-3d", help="a file in place of the shipped model")
    options = parser.parse_args()
    rows = []
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        for source, shape, further, samples in (SETTINGS[row] for row in options.only):
            method = source if source in ("fem", "lod") else "nn"
            keys = [*mesh(*shape), *further, *OWN_SAMPLES, f"--ensemble.methods={method}",
                    f"--ensemble.samples={samples}"]
            if method == "nn":
                keys.append(f"--network.model={options.model_3d if source == 'compact-3d' else source}")
            printed = subprocess.check_output([PROGRAM, "ensemble", "--dry-run", *keys], cwd=folder, text=True)
            figure, unit = re.findall(r"# memory: about (\S+) (\w+)", printed)[0]
            done = run("ensemble", folder, *keys)
            peak = done.peak_megabytes * 2**20
            phases = ["fine_solve"] if method == "fem" else ["local_matrices", "coarse_solve"]
            seconds = done.seconds(*(f"{method}.{phase}" for phase in phases)) / samples
            with h5py.File(folder / "ensemble.h5") as file:
                modelled = float(file["layout/costs"][0])
            if method == "fem" and further:
                modelled *= medium_cost(folder, [*mesh(*shape), *further])
            dim, elements, *rest = shape
            rows.append([" ".join([source, *further[:1]]), f"{elements}^{dim}", *rest, peak / 1e6,
                         float(figure) * UNITS[unit] / peak, 1e3 * seconds, modelled / seconds])
    print_table(["Source", "Elements", "Cells an edge", "Refine", "Layers", "Peak MB", "Dry run over peak",
                 "Sample, ms", "Model over measured"], rows)


if __name__ == "__main__":
    main()
