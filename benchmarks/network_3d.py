"""Measures compact-3d on the flow cell of input_decks/block.ini. The times need an idle machine."""
import argparse
import tempfile
from pathlib import Path

import h5py
import numpy as np
from comparison import Measure, compare, peer, print_lines
from runs import OWN_SAMPLES, l2_norm, peer_seconds, print_table, run

DECK = str(Path(__file__).resolve().parents[1] / "input_decks/block.ini")
SAME_CELL = ["--cells", "48", "48", "48", "--refine", "2", "--flow", "--repeats", "1"]


def errors(folder: Path, method: str, samples: int, variance: float, length: float) -> list[object]:
    run("solve", folder, DECK, f"--solve.methods=fem {method}", f"--solve.samples={samples}",
        f"--field.variance={variance}", f"--field.correlation_length={length}")
    with h5py.File(folder / "solution.h5") as file:
        l2 = [l2_norm(u - v) / l2_norm(v) for u, v in zip(file[f"{method}/u"], file["fem/u"])]
        k = file[f"{method}/effective_permeability"][:] / file["fem/effective_permeability"][:] - 1
    return [f"`{method}`", variance, length, samples, f"{np.median(l2):.2%}", f"{max(l2):.2%}", f"{k.mean():+.2%}",
            f"{abs(k).max():.2%}"]


def accuracy(folder: Path) -> None:
    print_table(["Method", "Variance", "Length", "Fields", "L2, median", "largest", "Permeability, mean", "largest"],
                [errors(folder, *row) for row in
                 [("nn", 16, 2, 2), ("nn", 8, 2, 8), ("nn", 4, 0.5, 4)]])


def speed(folder: Path) -> None:
    def sample(precision: str, samples: int = 60) -> Measure:
        keys = [DECK, *OWN_SAMPLES, f"--ensemble.samples={samples}", f"--network.precision={precision}"]
        return lambda: 1e3 * run("ensemble", folder, *keys).working_seconds() / samples

    stock = min(("icc", "boomeramg"), key=lambda name: peer_seconds(name, *SAME_CELL))
    print_lines([compare(f"whole sample, {precision}", "ms", sample(precision), name, peer(name, *SAME_CELL))
                 for precision in ("float", "bf16") for name in (stock, "fem")])


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["accuracy", "speed"])
    only = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        if only != "speed":
            accuracy(Path(folder))
        if only != "accuracy":
            speed(Path(folder))


if __name__ == "__main__":
    main()
