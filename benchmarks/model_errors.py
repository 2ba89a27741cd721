"""The errors of the shipped models on fresh fields, inside their range and just outside, as a Markdown table."""
import argparse
import tempfile
from pathlib import Path

from runs import PROGRAM, print_table, run

MODELS = ["compact-2d", "corrected-2d"]
FACES = ["x_min", "x_max", "y_min", "y_max"]
# Variance, smoothness, correlation length in cells, elements along x and y, and the types of the faces.
Row = tuple[float, float, float, int, int, str]
INSIDE: list[Row] = [
    (0.5, 1, 2, 16, 16, "DDDD"), (2, 1, 2, 16, 16, "DDDD"), (0.5, 1, 2, 13, 8, "DDNN"), (2, 1, 2, 13, 8, "DDNN"),
    (2, 1, 2, 6, 9, "NNND"), (2, 1, 2, 4, 3, "DNDN"), (2, 1, 2, 1, 6, "NNDD"), (0.1, 0.5, 2, 12, 12, "DNDN"),
    (0.1, 2, 16, 12, 12, "DNDN"), (1, 1, 8, 12, 12, "DNDN"), (3, 2, 16, 12, 12, "DNDN"), (3, 0.5, 16, 12, 12, "DNDN"),
    (3, 2, 2, 12, 12, "DNDN"), (3, 0.5, 2, 12, 12, "DNDN"), (4, 1, 2, 12, 12, "DNDN")]
OUTSIDE: list[Row] = [
    (0.02, 1, 2, 12, 12, "DNDN"), (6, 1, 2, 12, 12, "DNDN"), (2, 0.25, 2, 12, 12, "DNDN"),
    (2, 5, 2, 12, 12, "DNDN"), (2, 1, 1, 12, 12, "DNDN"), (2, 1, 32, 12, 12, "DNDN")]


def measure(row: Row, seed: int, patches: int, folder: Path, program: Path) -> list[object]:
    variance, smoothness, length, nx, ny, faces = row
    keys = [f"--field.variance={variance}", f"--field.smoothness={smoothness}", f"--field.correlation_length={length}",
            f"--mesh.coarse={nx} {ny}", f"--mesh.size={8 * nx} {8 * ny}", f"--field.seed={seed}",
            *(f"--problem.{face}=neumann 0" for face, kind in zip(FACES, faces) if kind == "N")]
    run("generate", folder, *keys, f"--generate.samples={max(patches // (nx * ny), 1)}", program=program)
    cells: list[object] = [str(variance), str(smoothness), str(length), f"{nx} x {ny}", faces]
    for model in MODELS:
        found = run("evaluate", folder, *keys, f"--network.model={model}", "--evaluate.split=all",
                    program=program).results
        cells += [f"{found['loss']:.1e}", f"{found['l2_error']['median'] / found['l2_norm']:.2%}"]
    return [*cells, f"{found['share_outside_range']:.1%}"]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--patches", type=int, default=2560, help="per row")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    options = parser.parse_args()
    header = ["Variance", "Smoothness", "Length", "Elements", "Faces",
              *(title for model in MODELS for title in (f"`{model}` loss", "L2")), "Flagged"]
    with tempfile.TemporaryDirectory() as folder:
        for first_seed, rows in ((100, INSIDE), (200, OUTSIDE)):
            print_table(header, (measure(row, first_seed + k, options.patches, Path(folder), options.program)
                                 for k, row in enumerate(rows)))


if __name__ == "__main__":
    main()
