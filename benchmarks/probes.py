"""Measures how far the probes and boxes of nn are from those of fem, near a well in the paper's setting."""
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runs import print_table, run

H = 1 / 16
WELL = (0.52, 0.47)
DISTANCES = (0, 0.1, 0.5, 1.4, 4)
FIELDS = 20
ROWS = [("compact-2d", 2), ("corrected-2d", 2), ("compact-2d", 0.5)]


def errors(folder: Path, model: str, variance: float) -> list[object]:
    """The root mean square and the largest of the relative errors, for each probe and then the box."""
    x, y = WELL
    probes = [f"--probe.p{k}={x + 0.8 * distance * H} {y + 0.6 * distance * H}" for k, distance in enumerate(DISTANCES)]
    run("ensemble", folder, "--mesh.refine=4", f"--field.variance={variance}", f"--well.w={x} {y} -1", *probes,
        f"--box.b={x - H} {y - H} {x + 2 * H} {y + H}", "--ensemble.methods=fem nn", f"--network.model={model}",
        f"--ensemble.samples={FIELDS}", "--ensemble.on_doubt=warn")
    row: list[object] = [f"`{model}`", variance]
    with h5py.File(folder / "ensemble.h5") as file:
        for name in [*(f"probes/p{k}" for k in range(len(DISTANCES))), "boxes/b"]:
            error = file[f"nn/{name}"][:] / file[f"fem/{name}"][:] - 1
            row.append(f"{np.sqrt(np.mean(error**2)):.2%}; {abs(error).max():.2%}")
    return row


def main() -> None:
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Model", "Variance", *(f"{distance} H" for distance in DISTANCES), "A box around the well"],
                    [errors(Path(folder), *row) for row in ROWS])


if __name__ == "__main__":
    main()
