"""Times ensemble.levels = auto where more than its solves counts.

network: the well field, with the shipped network on offer and without.
probes:  1000 probes, beside the time of their samples.
medium:  the levels' measured costs over the modelled ones, on a lognormal field and on facies.
"""
import argparse
import tempfile
from collections.abc import Iterator
from pathlib import Path

from runs import PROGRAM, Run, print_table, run

WELL_FIELD = str(PROGRAM.parents[2] / "input_decks/well_field.ini")
SMALL = ["--mesh.cells=16 16", "--mesh.coarse=4 4", "--mesh.refine=2", "--field.correlation_length=0.1"]
FACIES = ["--field.kind=facies", "--field.facies_values=1 1e6", "--field.fractions=0.7 0.3"]


def levels_text(done: Run) -> str:
    return ", ".join(f"{level['samples']} of `{level['method']}`" for level in done.results["levels"])


def network(folder: Path, tiny: bool) -> Iterator[list[object]]:
    """No shipped network fits three layers, and no level of `fem` depends on them."""
    for tolerance in [0.2] if tiny else [0.02, 0.007]:
        for offered, layers in ("yes", 2), ("no", 3):
            keys = [f"--lod.layers={layers}", *SMALL * tiny]
            done = run("ensemble", folder, WELL_FIELD, f"--ensemble.tolerance={tolerance}", *keys)
            yield [tolerance, offered, levels_text(done), done.seconds("survey"), done.processor_seconds]


def probes(folder: Path, tiny: bool) -> Iterator[list[object]]:
    for count, tolerance in [(10, 0.05)] if tiny else [(1000, 0.005), (1000, 0.003)]:
        keys = [f"--probe.p{k}={0.1 + 0.8 * (0.618034 * k % 1)} {0.1 + 0.8 * (k + 0.5) / count}" for k in range(count)]
        done = run("ensemble", folder, *keys, f"--ensemble.tolerance={tolerance}", *SMALL * tiny)
        sampling = done.seconds("survey") + sum(level["seconds"] for level in done.results["levels"])
        total = done.seconds("total")
        yield [count, tolerance, sampling, done.seconds("write"), total, total / sampling]


def medium(folder: Path, tiny: bool) -> Iterator[list[object]]:
    for name, keys in ("lognormal", ["--field.variance=2"]), ("facies", FACIES):
        done = run("ensemble", folder, *keys, "--mesh.refine=2", "--ensemble.levels=auto", "--ensemble.samples=16",
                   *SMALL * tiny)
        yield [name, ", ".join(f"`{level['method']}` {level['measured_cost'] / level['cost']:.2g}"
                               for level in done.results["levels"])]


TABLES = {
    "network": (network, ["Tolerance", "Network on offer", "Samples", "Survey, s", "Processor s"]),
    "probes": (probes, ["Probes", "Tolerance", "Sampling, s", "Statistics and file, s", "Total, s", "Ratio"]),
    "medium": (medium, ["Medium", "Measured over modelled cost"]),
}


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__, formatter_class=argparse.RawDescriptionHelpFormatter)
    parser.add_argument("--tables", nargs="+", choices=TABLES, default=list(TABLES))
    parser.add_argument("--tiny", action="store_true", help="only show that it runs")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for rows, header in map(TABLES.__getitem__, options.tables):
            print_table(header, rows(Path(folder), options.tiny))


if __name__ == "__main__":
    main()
