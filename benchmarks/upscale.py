"""The time and memory of `upscale` on a made-up model of SPE10's size, beside fine solves by a stock solver.

    python3 benchmarks/upscale.py        after tools/build.sh nnlod benchmark_peers
"""
import resource
import tempfile
from pathlib import Path

import h5py
import numpy as np
from runs import peer_seconds, print_table, run

MESH = ["--mesh.cells=60 220 85", "--mesh.size=1200 2200 170", "--mesh.refine=1"]


def write_model(folder: Path) -> Path:
    """Three lognormal arrays with a variance of 9, and one cell in ten inactive, as GRDECL."""
    run("sample", folder, *MESH, "--sample.samples=2", "--field.correlation_length=60 120 3",
        "--field.covariance=exponential")
    with h5py.File(folder / "fields.h5") as file:
        first, second = np.asarray(file["log_coefficient"])
    arrays = {"PERMX": np.exp(3 * first), "PERMY": np.exp(3 * first + second / 4),
              "PERMZ": np.exp(3 * first + second - 3), "ACTNUM": second > -1.28}
    path = folder / "model.grdecl"
    with open(path, "w") as text:
        text.write("SPECGRID\n60 220 85 1 F /\n")
        for name, values in arrays.items():
            np.savetxt(text, values.reshape(-1, 6), fmt="%.6g", header=name, footer="/", comments="")
    return path


def processor_seconds() -> float:
    usage = resource.getrusage(resource.RUSAGE_CHILDREN)
    return usage.ru_utime + usage.ru_stime


def main() -> None:
    stock = peer_seconds("icc", "--cells", "64", "64", "64", "--refine", "1")
    rows = []
    with tempfile.TemporaryDirectory() as name:
        model = write_model(Path(name))
        masks = {"all cells active": ["--field.ignore=inactive"], "a tenth inactive": [f"--mesh.active={model}"]}
        for label, keys in masks.items():
            before = processor_seconds()
            result = run("upscale", Path(name), *MESH, f"--field.file={model}", "--field.tensor=PERMX PERMY PERMZ",
                         "--upscale.blocks=6 22 17", *keys)
            seconds = processor_seconds() - before
            rows.append([label, seconds, stock, seconds / stock, result.peak_megabytes])
    print_table(["60 x 220 x 85 to 6 x 22 x 17", "processor seconds, with reading", "64^3 by CG and ICC, seconds",
                 "in such solves", "peak MB"], rows)


if __name__ == "__main__":
    main()
