"""Trains `compact` with its defaults on six unlike meshes, and prints the losses as a Markdown table."""
import argparse
import tempfile
from pathlib import Path

from runs import PROGRAM, print_table, run

# Elements, cells per element, refine, layers, variance, fields and further keys. Cells have length 1.
Row = tuple[list[int], list[int], int, int, float, int, list[str]]
MESHES: list[Row] = [
    ([32], [16], 4, 2, 2, 100, []),
    ([16], [64], 1, 3, 4, 200, ["problem.x_max=neumann 0"]),
    ([8, 8], [4, 4], 2, 1, 3, 40, ["lod.interpolation=weighted"]),
    ([8, 8], [16, 6], 1, 3, 1, 30, ["problem.y_min=neumann 0"]),
    ([4, 4, 4], [3, 3, 2], 2, 1, 1, 20, ["problem.z_min=neumann 0"]),
    ([4, 4, 4], [8, 8, 8], 1, 1, 2, 20, [])]


def measure(row: Row, folder: Path, program: Path) -> list[object]:
    elements, per_element, refine, layers, variance, fields, others = row
    cells = " ".join(str(n * m) for n, m in zip(elements, per_element))
    run("generate", folder, f"--mesh.coarse={' '.join(map(str, elements))}", f"--mesh.cells={cells}",
        f"--mesh.size={cells}", f"--mesh.refine={refine}", f"--lod.layers={layers}", f"--field.variance={variance}",
        "--field.correlation_length=2", f"--generate.samples={fields}", *(f"--{key}" for key in others),
        program=program)
    trained = run("train", folder, program=program).results
    tested = run("evaluate", folder, program=program).results
    losses = trained["history"]["training_loss"][0], trained["history"]["training_loss"][-1], tested["loss"]
    return [" x ".join(map(str, elements)), " x ".join(map(str, per_element)), refine, layers, variance, fields,
            *(f"{loss:.1e}" for loss in losses), trained["recoveries"], tested["payback"].get("samples", "never")]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--program", type=Path, default=PROGRAM)
    program = parser.parse_args().program
    with tempfile.TemporaryDirectory() as folder:
        print_table(["Elements", "Cells in each", "`refine`", "Layers", "Variance", "Fields", "Loss: first epoch",
                     "last epoch", "test", "Recoveries", "Pays after"],
                    (measure(row, Path(folder), program) for row in MESHES))


if __name__ == "__main__":
    main()
