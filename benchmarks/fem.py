#!/usr/bin/env python3
"""Measures fem beside the fastest stock solvers, on a team, and as its grid grows. Needs an idle machine."""
import argparse
import tempfile
from dataclasses import dataclass
from pathlib import Path
from typing import Iterator, Optional

import h5py

from comparison import Line, Measure, compare, peer, print_lines
from runs import peer_seconds, print_table, run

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


def facies(folder: Path, name: str, lengths: str, values: str, fractions: str) -> list[str]:
    return drawn(folder, name, "--mesh.cells=64 64 64", "--mesh.coarse=8 8 8", "--mesh.size=64 64 64",
                 "--field.kind=facies", f"--field.correlation_length={lengths}", f"--field.facies_values={values}",
                 f"--field.fractions={fractions}")


def media(folder: Path, spe9: Optional[Path]) -> Iterator[Medium]:
    yield Medium("64^3", cube(64))
    yield Medium("128^3", cube(128), rounds=1)
    yield Medium("64^3, variance 8", cube(64, "--flow", "--variance", "8"))
    yield Medium("64^3, cells of 20 x 10 x 2", cube(64, "--flow", "--size", "20", "10", "2"))
    channels = facies(folder, "channels", "20 6 3", "1 1e6 1", "0.42 0.16 0.42")
    yield Medium("64^3, channels of contrast 1e6", cube(64, "--flow", *channels))
    islands = facies(folder, "islands", "3", "1 1e6", "0.8 0.2")
    yield Medium("64^3, islands of contrast 1e6", cube(64, "--flow", *islands))
    if spe9:
        field = drawn(folder, "spe9", "--mesh.cells=24 25 15", "--mesh.coarse=1 1 1", f"--field.file={spe9}",
                      "--field.variable=PERMX")
        for refine in ("1", "3"):
            yield Medium(f"SPE9, refine {refine}", ["--cells", "24", "25", "15", "--size", "7200", "7500", "359",
                                                    "--refine", refine, "--flow", *field])


def on_team(folder: Path, ranks: int) -> Measure:
    samples = 4
    keys = ["--mesh.coarse=4 4 4", "--field.variance=2", "--field.correlation_length=2/32", "--solve.methods=fem",
            f"--solve.samples={samples}", f"--parallel.team_size={ranks}"]
    return lambda: 1e3 * run("solve", folder, *keys, ranks=ranks).working_seconds() / samples


def fem_lines(folder: Path, spe9: Optional[Path]) -> Iterator[Line]:
    yield compare("fem, 512 x 512", "ms", peer("fem"), "CG with PFMG", peer("pfmg"), rounds=5)
    for medium in media(folder, spe9):
        once = [*medium.options, "--repeats", "1"]
        faster = min(STOCK, key=lambda name: peer_seconds(name, *once))
        yield compare(f"fem, {medium.name}", "ms", peer("fem", *medium.options), STOCK[faster], peer(faster, *once),
                      medium.rounds)
    yield compare("fem, 128^3, team of 2 ranks", "ms", on_team(folder, 2), "1 rank", on_team(folder, 1))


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
    parser.add_argument("--only", choices=["peers", "growth"])
    parser.add_argument("--spe9", type=Path, help="the file with the PERMX of SPE9, to add that medium")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "growth":
            print_lines(list(fem_lines(Path(folder), options.spe9)))
        if options.only != "peers":
            growth(Path(folder))


if __name__ == "__main__":
    main()
