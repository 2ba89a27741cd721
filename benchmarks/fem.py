#!/usr/bin/env python3
"""Measures fem beside the fastest stock solvers, on a team and in thin layers. Needs an idle machine."""
import argparse
import re
import subprocess
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional

import h5py
import numpy as np

from comparison import Line, Measure, compare, peer, print_lines
from runs import PROGRAM, faster_in_3d, peer_seconds, print_table, run

STOCK = {"icc": "CG with ICC", "boomeramg": "CG with tuned BoomerAMG"}


@dataclass
class Medium:
    name: str
    # Of benchmark_peers.
    options: list[str]
    rounds: int = 3


def cube(edge: int, *options: str) -> list[str]:
    return ["--cells", *[str(edge)] * 3, "--refine", "1", *options]


def drawn(folder: Path, name: str, *keys: str) -> list[str]:
    """The option that hands benchmark_peers a field of the program's."""
    run("sample", folder, "--sample.samples=1", *keys)
    with h5py.File(folder / "fields.h5") as file:
        file["log_coefficient"][0].tofile(folder / name)
    return ["--field", str(folder / name)]


def facies(folder: Path, name: str, edge: int, lengths: str, values: str, fractions: str) -> Medium:
    box = f"{edge} " * 3
    field = drawn(folder, name, f"--mesh.cells={box}", "--mesh.coarse=8 8 8", f"--mesh.size={box}",
                  "--field.kind=facies", f"--field.correlation_length={lengths}", f"--field.facies_values={values}",
                  f"--field.fractions={fractions}")
    return Medium(f"{edge}^3, {name} of contrast 1e6", cube(edge, "--flow", *field))


def media(folder: Path, edge: int, spe9: Optional[Path], full: bool) -> Iterator[Medium]:
    yield Medium(f"{edge}^3", cube(edge), rounds=1)
    if full:
        yield Medium(f"{2 * edge}^3", cube(2 * edge), rounds=1)
    yield Medium(f"{edge}^3, variance 8", cube(edge, "--flow", "--variance", "8"), rounds=1)
    yield Medium(f"{edge}^3, cells of 20 x 10 x 2", cube(edge, "--flow", "--size", "20", "10", "2"), rounds=1)
    yield facies(folder, "channels", edge, "20 6 3", "1 1e6 1", "0.42 0.16 0.42")
    yield facies(folder, "islands", edge, "3", "1 1e6", "0.8 0.2")
    if spe9:
        field = drawn(folder, "spe9", "--mesh.cells=24 25 15", "--mesh.coarse=1 1 1", f"--field.file={spe9}",
                      "--field.variable=PERMX")
        for refine in ("1", "3"):
            yield Medium(f"SPE9, refine {refine}", ["--cells", "24", "25", "15", "--size", "7200", "7500", "359",
                                                    "--refine", refine, "--flow", *field], 5 if refine == "1" else 1)


def on_team(folder: Path, edge: int, ranks: int) -> Measure:
    samples = 4
    keys = ["--mesh.coarse=4 4 4", f"--mesh.cells={f'{edge // 4} ' * 3}", "--mesh.refine=4", "--field.variance=2",
            f"--field.correlation_length=8/{edge}", "--solve.methods=fem", f"--solve.samples={samples}",
            f"--parallel.team_size={ranks}"]
    return lambda: 1e3 * run("solve", folder, *keys, ranks=ranks).working_seconds() / samples


def fem_lines(folder: Path, edge: int, spe9: Optional[Path], full: bool) -> Iterator[Line]:
    square = ["--cells", str(2 * edge), str(2 * edge)]
    yield compare(f"fem, {8 * edge} x {8 * edge}", "ms", peer("fem", *square), "CG with PFMG", peer("pfmg", *square),
                  rounds=5)
    for medium in media(folder, edge, spe9, full):
        once = [*medium.options, "--repeats", "1"]
        faster = faster_in_3d(*once)
        yield compare(f"fem, {medium.name}", "ms", peer("fem", *medium.options), STOCK[faster], peer(faster, *once),
                      medium.rounds)
    yield compare(f"fem, {2 * edge}^3, team of 2 ranks", "ms", on_team(folder, 2 * edge, 2), "1 rank",
                  on_team(folder, 2 * edge, 1), rounds=7)


def thin_layers(folder: Path, edge: int) -> None:
    """Five layers of 8 km x 8 km x 10 m, of which one is in part a clay, with a lognormal field on top."""
    y, x = np.mgrid[:edge, :edge] / edge
    mean = np.log([20, 5, 100, 5, 50])[:, None, None] + np.zeros((edge, edge))
    mean[2] -= np.log(1e5) * (np.hypot(x - 0.4, y - 0.5) < 0.35)
    np.save(folder / "mean.npy", mean)
    common = ["--mesh.refine=1", "--field.mean_file=mean.npy", "--field.variance=1", "--problem.source=1e-5",
              "--field.correlation_length=400 400 10", "--problem.x_min=dirichlet 0", "--problem.x_max=neumann 0",
              *(f"--problem.{axis}_{side}=neumann 0" for axis in "yz" for side in ("min", "max"))]
    even = ["--mesh.size=8000 8000 50", f"--mesh.cells={edge} {edge} 5"]
    widths = np.minimum(1.3**np.maximum(abs(np.arange(edge) - edge / 2) - edge / 4, 0), 50)
    spacing = " ".join(map(str, 8000 * widths / widths.sum()))
    uneven = [f"--mesh.spacing_x={spacing}", f"--mesh.spacing_y={spacing}", "--mesh.spacing_z=20 5 2 15 8"]
    rows = []
    for method, name, grid in (("fem", "even", even), ("fv", "even", even), ("fv", "refined in the middle", uneven)):
        printed = subprocess.check_output([PROGRAM, "solve", "--quiet", "--overwrite", f"--solve.methods={method}",
                                           *common, *grid, "-fine_ksp_converged_reason"], cwd=folder, text=True)
        rows.append([method, f"{edge} x {edge} x 5, {name}", " + ".join(re.findall(r"iterations (\d+)", printed))])
    print_table(["Method", "Thin layers", "Iterations to 1e-12"], rows)


def growth(folder: Path) -> None:
    def peak_megabytes(elements: int, refine: int) -> float:
        return run("solve", folder, f"--mesh.coarse={elements} {elements} {elements}", f"--mesh.refine={refine}",
                   "--field.variance=2", f"--field.correlation_length=2/{8 * elements}",
                   "--solve.methods=fem").peak_megabytes

    idle = peak_megabytes(1, 1)
    rows = []
    for elements in (1, 2, 4, 8):
        nodes = (32 * elements + 1)**3
        seconds = peer_seconds("fem", "--cells", *[str(8 * elements)] * 3, "--repeats", str(24 // elements))
        peak = peak_megabytes(elements, 4)
        rows.append([f"{32 * elements}^3", seconds, 1e9 * seconds / nodes, peak, 2**20 * (peak - idle) / nodes])
    print_table(["Fine cells", "Sample, s", "ns a node", "Peak MB", "Bytes a node, above an 8^3 grid"], rows)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["peers", "layers", "growth"])
    parser.add_argument("--full", action="store_true", help="add the stock solvers on 128^3, and growth up to 256^3")
    parser.add_argument("--tiny", action="store_true", help="small grids, to see that it runs")
    parser.add_argument("--spe9", type=Path, help="the file with the PERMX of SPE9, to add that medium")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.only in (None, "peers"):
            print_lines(fem_lines(Path(folder), 8 if options.tiny else 64, options.spe9, options.full))
        if options.only in (None, "layers"):
            thin_layers(Path(folder), 24 if options.tiny else 100)
        if options.only == "growth" or (options.full and not options.only):
            growth(Path(folder))


if __name__ == "__main__":
    main()
