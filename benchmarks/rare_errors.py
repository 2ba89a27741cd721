"""How often a shipped 2D model is over 5% from PG-LOD, on flow cells in fields that are hard for it."""
import argparse
import tempfile
from pathlib import Path

import numpy as np
from runs import PROGRAM, print_table, run

FLOW_CELL = ["--mesh.coarse=8 8", "--mesh.size=64 64", "--problem.source=0", "--problem.x_min=dirichlet 1",
             "--problem.y_min=neumann 0", "--problem.y_max=neumann 0"]
FIELDS = {
    "variance 1.3, lengths 1 and 30 at 45°": ["variance=1.3", "correlation_length=1 30", "rotation=45"],
    "variance 3, lengths 2 and 6 at 30°": ["variance=3", "correlation_length=2 6", "rotation=30"],
    "variance 0.5, length 2, mean `2.5*sin((x+y)/2)`": ["variance=0.5", "correlation_length=2",
                                                        "mean=2.5*sin((x+y)/2)"],
    "variance 3, smoothness 2, length 4": ["variance=3", "smoothness=2", "correlation_length=4"],
    "variance 4, smoothness 2, length 4": ["variance=4", "smoothness=2", "correlation_length=4"],
    "variance 4, Gaussian covariance, length 4": ["variance=4", "covariance=gaussian", "correlation_length=4"]}


def measure(name: str, seed: int, folder: Path, options: argparse.Namespace) -> list[object]:
    keys = [*FLOW_CELL, *(f"--field.{key}" for key in FIELDS[name]), f"--field.seed={seed}"]
    if not (folder / "generate.json").exists():
        run("generate", folder, *keys, f"--generate.samples={options.samples}", program=options.program)
    cells: list[object] = [name]
    for model in options.models:
        found = run("evaluate", folder, *keys, f"--network.model={model}", "--evaluate.split=all",
                    "--evaluate.timing=false", program=options.program).results
        errors = np.array(found["per_sample"]["l2_error"]) / found["l2_norm"]
        cells.append(f"{np.median(errors):.2%}; {np.quantile(errors, 0.99):.1%}; {np.sum(errors > 0.05)}")
    return cells


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--samples", type=int, default=500, help="per row")
    parser.add_argument("--models", nargs="+", default=["compact-2d@1", "compact-2d", "corrected-2d@1", "corrected-2d"])
    parser.add_argument("--folder", type=Path, help="keeps the exact matrices for later calls")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    options = parser.parse_args()
    print("Each entry: the median error; its 99% quantile; the samples over 5%.\n")
    with tempfile.TemporaryDirectory() as scratch:
        folder = options.folder or Path(scratch)
        print_table(["Field", *(f"`{model}`" for model in options.models)],
                    (measure(name, 300 + k, folder / str(k), options) for k, name in enumerate(FIELDS)))


if __name__ == "__main__":
    main()
