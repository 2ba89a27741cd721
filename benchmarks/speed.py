#!/usr/bin/env python3
"""Measures each stage beside its baseline, in the paper's setting at variance 2. Needs an idle machine."""
import argparse
import json
import subprocess
import tempfile
from dataclasses import asdict
from pathlib import Path
from typing import Iterator

from comparison import Line, Measure, compare, print_lines
from fem import fem_lines
from runs import PROGRAM, print_table, run
from samples import FIELD, coarse_lines, learned, sample_lines, sampling

PAPER = ["--network.architecture=paper", "--train.epochs=1"]
# With the batch that it takes on a dataset of the paper's size.
COMPACT = ["--network.architecture=compact", "--train.batch_size=1024"]


def kernel(name: str) -> Measure:
    program = PROGRAM.with_name("benchmark_kernels")
    return lambda: float(json.loads(subprocess.check_output([program, name]))[name])


def generating(folder: Path, ranks: int) -> Measure:
    samples = 12 * ranks
    keys = [FIELD, f"--generate.samples={samples}"]
    return lambda: run("generate", folder, *keys, ranks=ranks).working_seconds() / samples


def training(folder: Path, figure: str, *keys: str, ranks: int = 1) -> Measure:
    return lambda: float(run("train", folder, *keys, ranks=ranks).results[figure])


def patch_lines() -> Iterator[Line]:
    assembled = kernel("assembled_seconds")()
    yield compare("exact local matrices", "s", kernel("condensed_seconds"), "lod.condense = false", lambda: assembled,
                  rounds=1)


def training_lines(folder: Path, trainer: str) -> Iterator[Line]:
    run("generate", folder, FIELD, "--generate.samples=30", ranks=2)
    sgemm, rate = kernel("onednn_sgemm_gflops"), "patches_per_second"
    # Steps enough to outweigh the first ones, in which the optimizer finds its bases.
    compact = training(folder, "gflops", *COMPACT, "--train.epochs=60")
    yield compare("training compact", "GFLOP/s", compact, "oneDNN's sgemm", sgemm)
    yield compare("training paper", "GFLOP/s", training(folder, "gflops", *PAPER), "oneDNN's sgemm", sgemm)
    if trainer:
        yield compare("training paper", "patches/s", training(folder, rate, *PAPER), "the peer",
                      lambda: float(subprocess.check_output(trainer, shell=True)))
    for name, keys in [("compact", [*COMPACT, "--train.epochs=25"]), ("paper", PAPER)]:
        yield compare(f"train {name}, 2 ranks", "patches/s", training(folder, rate, *keys, ranks=2), "1 rank",
                      training(folder, rate, *keys))


def scaling_lines(folder: Path) -> Iterator[Line]:
    yield compare("generate, 2 ranks, per field", "s", generating(folder, 2), "1 rank", generating(folder, 1), rounds=5)
    compact = learned("compact-2d")
    yield compare("ensemble, 2 ranks, per sample", "ms", sampling(folder, compact, 1600, ranks=2), "1 rank",
                  sampling(folder, compact, 800), rounds=5)


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, default=PROGRAM.parents[1] / "benchmark.json")
    parser.add_argument("--peer", default="", help="a command that trains the paper's network and prints its patches/s")
    parser.add_argument("--spe9", type=Path, help="the file with the PERMX of SPE9, to add that medium")
    options = parser.parse_args()

    names = ["dgemm_gflops", "blas_sgemm_gflops", "onednn_sgemm_gflops"]
    machine = json.loads(subprocess.check_output([PROGRAM.with_name("benchmark_kernels"), *names]))
    print_table(["BLAS", "dgemm, GFLOP/s", "sgemm, BLAS", "sgemm, oneDNN"], [list(machine.values())])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = [*fem_lines(folder, 64, options.spe9, True), *sample_lines(folder), *coarse_lines(folder),
                 *patch_lines(), *training_lines(folder, options.peer), *scaling_lines(folder)]
    print_lines(lines)
    options.json.write_text(json.dumps({"machine": machine, "lines": list(map(asdict, lines))}, indent=2) + "\n")
    print(f"Written to {options.json}")


if __name__ == "__main__":
    main()
