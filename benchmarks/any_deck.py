#!/usr/bin/env python3
"""Solves ten decks by nn and by fem, with no key for the network. Two of them need a model of their own."""
import argparse
import json
import tempfile
from pathlib import Path
from statistics import median

import numpy as np

from runs import print_table, run

LARGEST_MEDIAN = 0.01
# Processor seconds to make a model, by the dimension.
LONGEST_MAKING = {1: 120, 2: 120, 3: 600}


def aquifer(folder: Path) -> list[str]:
    """128 x 128 cells of 10 m, with a lobed outline and a winding river."""
    y, x = 10 * (np.indices((128, 128)) + 0.5)
    active = np.hypot(x - 640, y - 640) < 560 + 60 * np.sin(3 * np.arctan2(y - 640, x - 640))
    river = active & (abs(y - 640 - 190 * np.sin(x / 210)) < 8)
    np.save(folder / "outline.npy", active.astype(float))
    # Heads count from the river's lowest: a higher level would flatter the relative error.
    rows = [f"{east},{north},{east / 1000},0.5" for east, north in zip(x[river], y[river])]
    (folder / "river.csv").write_text("\n".join(["x,y,value,conductance", *rows]) + "\n")
    return ["--mesh.cells=128 128", "--mesh.size=1280 1280", "--field.correlation_length=20", "--problem.source=1e-4",
            f"--mesh.active={folder}/outline.npy", f"--leakage.river={folder}/river.csv"]


def decks(folder: Path) -> dict[str, list[str]]:
    return {
        "64 x 64": ["--mesh.cells=64 64"],
        "85 x 85": ["--mesh.cells=85 85"],
        "97 x 97": ["--mesh.cells=97 97"],
        "100 x 100": ["--mesh.cells=100 100"],
        "256 x 256": ["--mesh.cells=256 256"],
        "60 x 220": ["--mesh.cells=60 220", "--mesh.size=600 2200", "--field.correlation_length=30"],
        "flat cells": ["--mesh.cells=128 64", "--mesh.size=1280 160", "--field.correlation_length=30 10"],
        "50 x 50 x 50": ["--mesh.cells=50 50 50", "--field.correlation_length=0.06"],
        "1000 in a line": ["--mesh.cells=1000"],
        "aquifer": aquifer(folder),
    }


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", metavar="DECK", help="such as '85 x 85'")
    parser.add_argument("--samples", type=int, default=6)
    options = parser.parse_args()
    rows, distances, missed = [], [], []
    with tempfile.TemporaryDirectory() as scratch:
        for name, keys in decks(Path(scratch)).items():
            if options.only and name not in options.only:
                continue
            output = Path(scratch) / name
            keys = ["--field.variance=2", "--solve.methods=fem nn", f"--solve.samples={options.samples}", *keys]
            first = run("solve", output, *keys)
            model, making, solved = first.results["options"]["network.model"], 0.0, first
            if (output / "tune.json").exists():
                start = json.loads((output / "tune.json").read_text())["initial_model"]
                model = "trained afresh" if start == "none" else f"{start}, tuned"
                # The second run finds the model.
                solved = run("solve", output, *keys)
                making = first.processor_seconds - solved.processor_seconds
            if making > LONGEST_MAKING[len(solved.results["options"]["mesh.cells"].split())]:
                missed.append(f"the model for {name} took too long")
            fem, nn = (solved.results["methods"][method] for method in ("fem", "nn"))
            distances.append(nn["distance"]["fem"])
            rows.append([name, model, making, f"{distances[-1]:.2%}",
                         fem["seconds_per_sample"] / nn["seconds_per_sample"],
                         f"{nn['share_exact_for_site']:.0%}" if "share_exact_for_site" in nn else ""])
    print_table(["Deck", "Model", "Seconds to make it", "From fem", "Times as fast as fem", "Exact site patches"], rows)
    print(f"The median distance is {median(distances):.2%}.")
    if median(distances) > LARGEST_MEDIAN:
        missed.append("the median distance is over 1%")
    if missed:
        raise SystemExit("; ".join(missed))


if __name__ == "__main__":
    main()
