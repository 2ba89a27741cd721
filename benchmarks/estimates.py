#!/usr/bin/env python3
"""Holds the dry run's memory and the modelled cost of a sample against what a run takes, in processor time."""
import argparse
import re
import subprocess
import tempfile
import time
from collections.abc import Sequence
from dataclasses import dataclass
from pathlib import Path

import h5py

from runs import OWN_SAMPLES, PROGRAM, Run, print_table, run

UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9}
WELL_FIELD = str(Path(__file__).resolve().parents[1] / "input_decks/well_field.ini")


def facies(contrast: str) -> list[str]:
    return ["--field.kind=facies", f"--field.facies_values=1 {contrast}", "--field.fractions=0.8 0.2"]


TABLE = ["--mesh.top=1", "--mesh.bottom=0", "--water_table.convertible=true", "--problem.source=0.5",
         "--problem.x_min=dirichlet 0.6", "--problem.x_max=dirichlet 0.3", "--problem.y_min=neumann 0",
         "--problem.y_max=neumann 0"]
RISE = ["--problem.storage=1", "--time.initial=0", "--time.outputs=0.001 0.003 0.01 0.03 0.1", "--probe.p=0.3 0.4"]
VARIANTS: dict[str, list[str]] = {
    "": [],
    "variance 8": ["--field.variance=8"],
    "variance 16": ["--field.variance=16"],
    "facies 1e4": facies("1e4"),
    "facies 1e6": facies("1e6"),
    "facies 1e12": facies("1e12"),
    "facies 1e16": facies("1e16"),
    "thin cells": ["--field.anisotropy=1 1 1000"],
    "thin section": ["--field.anisotropy=1 1000"],
    "source correctors": ["--lod.source_correctors=true"],
    "assembled": ["--lod.condense=false"],
    "water table": TABLE,
    "water table in time": [*TABLE, "--problem.storage=1e-3", "--water_table.specific_yield=0.2", "--time.initial=0.5",
                            "--time.outputs=0.01 0.1"],
    "rise": RISE,
    "rise in 3D": [*RISE[:-1], "--probe.p=0.3 0.4 0.5"],
    "well field": [WELL_FIELD],
}


@dataclass
class Setting:
    # A method, a model, or `auto` for automatic levels.
    source: str
    # The dimension, the elements per axis, the cells along an element, mesh.refine and lod.layers.
    shape: tuple[int, int, int, int, int]
    # To time. For `auto`, those of its first level.
    samples: int
    variant: str = ""

    def problem(self) -> list[str]:
        dim, elements, cells, refine, layers = self.shape
        return [*VARIANTS[self.variant], f"--mesh.coarse={f'{elements} ' * dim}", f"--mesh.refine={refine}",
                f"--mesh.cells={f'{elements * cells} ' * dim}", f"--lod.layers={layers}",
                f"--field.correlation_length=2/{elements * cells}"]


SETTINGS = [
    Setting("fem", (2, 16, 8, 4, 2), 10),
    Setting("fem", (2, 64, 8, 4, 2), 2),
    Setting("fem", (3, 2, 8, 4, 1), 6),
    Setting("fem", (3, 6, 8, 4, 1), 1),
    Setting("fem", (2, 16, 8, 4, 2), 4, "variance 8"),
    Setting("fem", (2, 16, 8, 4, 2), 4, "variance 16"),
    Setting("fem", (2, 16, 8, 4, 2), 2, "facies 1e4"),
    Setting("fem", (2, 16, 8, 4, 2), 3, "facies 1e6"),
    Setting("fem", (2, 16, 8, 4, 2), 2, "facies 1e12"),
    Setting("fem", (2, 8, 8, 4, 2), 2, "facies 1e16"),
    Setting("fem", (3, 8, 8, 1, 1), 3, "facies 1e6"),
    Setting("fem", (3, 4, 8, 1, 1), 2, "facies 1e12"),
    Setting("fem", (3, 3, 8, 4, 1), 2, "thin cells"),
    Setting("fv", (2, 32, 8, 4, 2), 4),
    Setting("fv", (3, 3, 8, 4, 1), 3),
    Setting("fv", (2, 16, 8, 4, 2), 3, "facies 1e6"),
    Setting("fv", (2, 16, 8, 4, 2), 3, "thin section"),
    Setting("fv", (2, 16, 8, 4, 2), 2, "water table"),
    Setting("lod", (2, 16, 8, 4, 2), 2),
    Setting("lod", (2, 48, 4, 1, 1), 4),
    Setting("lod", (2, 7, 16, 4, 3), 1),
    Setting("lod", (2, 12, 8, 4, 2), 1, "source correctors"),
    Setting("lod", (2, 6, 8, 2, 2), 1, "assembled"),
    Setting("lod", (3, 8, 4, 1, 1), 1),
    Setting("lod", (3, 4, 4, 2, 1), 1),
    Setting("lod", (3, 5, 4, 1, 2), 1),
    Setting("lod", (3, 4, 4, 2, 1), 1, "source correctors"),
    Setting("lod", (3, 4, 4, 1, 1), 1, "assembled"),
    Setting("compact-2d", (2, 16, 8, 4, 2), 50),
    Setting("compact-2d", (2, 128, 8, 4, 2), 2),
    Setting("corrected-2d", (2, 16, 8, 4, 2), 20),
    Setting("corrected-2d", (2, 96, 8, 4, 2), 1),
    Setting("compact-3d", (3, 12, 4, 2, 1), 20),
    Setting("compact-3d", (3, 24, 4, 2, 1), 1),
    Setting("fem", (2, 16, 8, 4, 2), 1, "well field"),
    Setting("fem", (2, 16, 8, 4, 2), 2, "rise"),
    Setting("fem", (3, 2, 8, 4, 1), 1, "rise in 3D"),
    Setting("fv", (2, 16, 8, 2, 2), 1, "well field"),
    Setting("fv", (2, 16, 8, 4, 2), 2, "rise"),
    Setting("fv", (3, 2, 8, 4, 1), 1, "rise in 3D"),
    Setting("fv", (2, 8, 8, 2, 2), 1, "water table in time"),
    Setting("lod", (2, 16, 8, 4, 2), 1, "well field"),
    Setting("compact-2d", (2, 16, 8, 4, 2), 10, "well field"),
    Setting("compact-2d", (2, 64, 8, 4, 2), 2, "rise"),
    Setting("auto", (2, 16, 8, 4, 2), 256),
    Setting("auto", (3, 4, 8, 2, 1), 256),
    Setting("auto", (2, 8, 8, 4, 2), 256, "facies 1e6"),
]


def stated_bytes(folder: Path, keys: Sequence[str]) -> float:
    printed = subprocess.check_output([PROGRAM, "ensemble", "--dry-run", "--overwrite", f"--output={folder}", *keys],
                                      stderr=subprocess.DEVNULL, text=True)
    figure, unit = re.findall(r"# memory: about (\S+) (\w+)", printed)[0]
    return float(figure) * UNITS[unit]


def stored_cost(folder: Path, name: str) -> float:
    with h5py.File(folder / "ensemble.h5") as file:
        return float(file[f"layout/{name}"][0])


def timed_run(folder: Path, keys: Sequence[str]) -> tuple[Run, float]:
    """With the share of the core that it had."""
    start = time.monotonic()
    done = run("ensemble", folder, *keys)
    return done, min(done.processor_seconds / (time.monotonic() - start), 1)


def measure(setting: Setting, folder: Path, model_3d: str) -> list[object]:
    method = setting.source if setting.source in ("fem", "fv", "lod", "auto") else "nn"
    keys = [*setting.problem(), f"--ensemble.samples={setting.samples}"]
    if method == "auto":
        keys += ["--ensemble.levels=auto", "--ensemble.tolerance=0.05"]
    else:
        keys += [*OWN_SAMPLES, f"--ensemble.methods={method}"]
    if method == "nn":
        keys.append(f"--network.model={model_3d if setting.source == 'compact-3d' else setting.source}")
    stated = stated_bytes(folder, keys)
    done, share = timed_run(folder, keys)
    if method == "auto":
        seconds = share * sum(level["seconds"] for level in done.results["levels"])
        modelled = sum(level["samples"] * level["cost"] for level in done.results["levels"])
    else:
        seconds, modelled = share * done.seconds(method) / setting.samples, stored_cost(folder, "costs")
    peak = done.peak_megabytes * 2**20
    # Only a run that chooses its levels has a factor for the medium, so `auto` alone shows the model on hard ones.
    is_modelled = method == "auto" or not setting.variant.startswith(("variance", "facies"))
    dim, elements, *rest = setting.shape
    return [f"{setting.source} {setting.variant}".strip(), f"{elements}^{dim}", *rest, peak / 1e6, stated / peak,
            1e3 * seconds, modelled / seconds if is_modelled else ""]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", type=int, default=range(len(SETTINGS)), help="rows, from 0")
    parser.add_argument("--model-3d", default="compact-3d", help="a file in place of the shipped model")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Source", "Elements", "Cells an edge", "Refine", "Layers", "Peak MB", "Dry run over peak",
                     "Sample, ms (`auto`: all)", "Model over measured"],
                    (measure(SETTINGS[row], Path(folder), options.model_3d) for row in options.only))


if __name__ == "__main__":
    main()
