#!/usr/bin/env python3
"""Holds the marks of doubtful samples against their errors from fem, on a seeded survey of many media."""
import argparse
import tempfile
from collections import defaultdict
from pathlib import Path

import h5py
import numpy as np
from numpy.typing import NDArray

from runs import PROGRAM, l2_norm, print_table, run
from survey_media import Setting, settings

Array = NDArray[np.float64]
SIGNS = ["doubtful", "localization_indicator", "error_estimate", "asymmetry"]


def survey(setting: Setting, folder: Path, program: Path) -> dict[str, Array]:
    """By method or model: a row per sample, of its error and its signs."""
    def solved(method: str, *keys: str) -> dict[str, Array]:
        run("solve", folder, *setting.keys, f"--solve.methods={method}", "--network.outside_range=warn", *keys,
            program=program)
        with h5py.File(folder / "solution.h5") as file:
            return {name: file[method][name][:] for name in ["u", *SIGNS] if name in file[method]}

    truth, rows = solved("fem")["u"], {}
    for source in setting.mesh.methods:
        found = solved("lod") if source == "lod" else solved("nn", f"--network.model={source}")
        errors = [l2_norm(u - v) / l2_norm(v) for u, v in zip(found["u"], truth)]
        rows[source] = np.column_stack([errors, *(found[sign] for sign in SIGNS)])
    return rows


def table_row(name: str, rows: Array) -> list[object]:
    error, marked = rows[:, 0], rows[:, 1] == 1
    far, near = error > 0.1, error < 0.02
    return [name, len(rows), far.sum(), f"{marked[far].mean():.1%}" if far.any() else "", near.sum(),
            f"{marked[near].mean():.1%}" if near.any() else "", f"{error[~marked].max(initial=0):.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--seed", type=int, default=2, help="the limits were chosen on 1")
    parser.add_argument("--save", type=Path, help="an .npz file for every sample's error and signs")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    options = parser.parse_args()
    groups: dict[str, list[Array]] = defaultdict(list)
    with tempfile.TemporaryDirectory() as name:
        for setting in settings(options.seed, Path(name)):
            for source, rows in survey(setting, Path(name), options.program).items():
                groups[f"`{source}`, {setting.mesh.name}"].append(rows)
    joined = {name: np.concatenate(rows) for name, rows in groups.items()}
    if options.save:
        np.savez(options.save, **joined)
    print_table(["Method and mesh", "Samples", "Over 10% off", "of them marked", "Under 2% off", "of them marked",
                 "Largest unmarked error"],
                [table_row(*entry) for entry in [*joined.items(), ("all", np.concatenate(list(joined.values())))]])


if __name__ == "__main__":
    main()
