#!/usr/bin/env python3
"""Measures each stage beside its baseline, in the paper's setting at variance 2. Needs an idle machine."""
import argparse
import json
import statistics
import subprocess
import tempfile
from dataclasses import asdict, dataclass
from pathlib import Path
from typing import Any, Callable

from runs import PROGRAM, print_table, run

FIELD = "--field.variance=2"
ROUNDS = 3
PAPER = ["--network.architecture=paper", "--train.epochs=1"]
# With the batch that it takes on a dataset of the paper's size, and steps enough to outweigh the first ones.
COMPACT = ["--network.architecture=compact", "--train.epochs=100", "--train.batch_size=1024"]


@dataclass
class Line:
    work: str
    value: float
    unit: str
    baseline: str
    baseline_value: float

    @property
    def ratio(self) -> float:
        """Above 1 means faster than the baseline."""
        return self.baseline_value / self.value if self.unit in ("s", "ms") else self.value / self.baseline_value


def medians(*measurements: Callable[[], float]) -> list[float]:
    """The measurements take turns, so that a slow spell of the machine falls on all of them."""
    rounds = [[measure() for measure in measurements] for _ in range(ROUNDS)]
    return [statistics.median(values) for values in zip(*rounds)]


def sample_rate(folder: Path, model: str, samples: int, ranks: int = 1) -> float:
    done = run("ensemble", folder, FIELD, "--ensemble.methods=nn", f"--network.model={model}",
               f"--ensemble.samples={samples}", ranks=ranks)
    return samples / done.working_seconds()


def field_rate(folder: Path, ranks: int) -> float:
    samples = 24
    return samples / run("generate", folder, FIELD, f"--generate.samples={samples}", ranks=ranks).working_seconds()


def solver_lines(kernels: Any, folder: Path) -> list[Line]:
    exact, multigrid = kernels["condensed_seconds"], kernels["multigrid_seconds"]
    compact, corrected = medians(lambda: sample_rate(folder, "compact-2d", 600),
                                 lambda: sample_rate(folder, "corrected-2d", 200))
    return [Line("exact local matrices", exact, "s", "lod.condense = false", kernels["assembled_seconds"]),
            Line("exact local matrices", exact, "s", "30 GFLOP of dgemm", 30 / kernels["dgemm_gflops"]),
            Line("fine FEM solve", kernels["fem_seconds"], "s", "CG with BoomerAMG", multigrid),
            Line("whole sample, compact-2d", 1e3 / compact, "ms", "CG with BoomerAMG", 1e3 * multigrid),
            Line("whole sample, corrected-2d", 1e3 / corrected, "ms", "CG with BoomerAMG", 1e3 * multigrid)]


def training_lines(kernels: Any, folder: Path, peer_rate: float | None) -> list[Line]:
    run("generate", folder, FIELD, "--generate.samples=30", ranks=2)
    sgemm = max(kernels["blas_sgemm_gflops"], kernels["onednn_sgemm_gflops"])
    lines = []
    for name, keys, repeats in [("paper", PAPER, ROUNDS), ("compact", COMPACT, 1)]:
        rounds = [[run("train", folder, *keys, ranks=ranks).results for ranks in (1, 2)] for _ in range(repeats)]
        one, two = (statistics.median(result["patches_per_second"] for result in runs) for runs in zip(*rounds))
        for figure, part in [("gflops", "all products"), ("network_gflops", "the network's products")]:
            if name == "compact" or figure == "gflops":
                rate = statistics.median(alone[figure] for alone, _ in rounds)
                lines.append(Line(f"training {name}, {part}", rate, "GFLOP/s", "the faster sgemm", sgemm))
        lines.append(Line(f"train {name} on 2 ranks", two, "patches/s", "1 rank", one))
        if name == "paper" and peer_rate:
            lines.append(Line("training paper", one, "patches/s", "the peer", peer_rate))
    adam = run("train", folder, *COMPACT, "--train.optimizer=adam", "--train.epochs=30").results["gflops"]
    return [*lines, Line("training compact with Adam", adam, "GFLOP/s", "the faster sgemm", sgemm)]


def scaling_lines(folder: Path) -> list[Line]:
    fields = medians(lambda: field_rate(folder, 2), lambda: field_rate(folder, 1))
    samples = medians(lambda: sample_rate(folder, "compact-2d", 1500, ranks=2),
                      lambda: sample_rate(folder, "compact-2d", 1500))
    return [Line("generate on 2 ranks", fields[0], "fields/s", "1 rank", fields[1]),
            Line("ensemble on 2 ranks", samples[0], "samples/s", "1 rank", samples[1])]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--json", type=Path, default=PROGRAM.parents[1] / "benchmark.json")
    parser.add_argument("--peer-rate", type=float, help="another trainer's patches/s for the paper's network")
    options = parser.parse_args()

    kernels = json.loads(subprocess.check_output([PROGRAM.with_name("benchmark_kernels")]))
    limits = [kernels[key] for key in ("blas_kernels", "dgemm_gflops", "blas_sgemm_gflops", "onednn_sgemm_gflops")]
    print_table(["OpenBLAS kernels", "dgemm, GFLOP/s", "sgemm, OpenBLAS", "sgemm, oneDNN"], [limits])
    with tempfile.TemporaryDirectory() as name:
        folder = Path(name)
        lines = solver_lines(kernels, folder) + training_lines(kernels, folder, options.peer_rate)
        lines += scaling_lines(folder)
    print_table(["Work", "Measured", "Unit", "Baseline", "Its figure", "Ratio"],
                [[*asdict(line).values(), line.ratio] for line in lines])
    options.json.write_text(json.dumps({"kernels": kernels, "lines": [asdict(line) | {"ratio": line.ratio}
                                                                      for line in lines]}, indent=2) + "\n")
    print(f"Written to {options.json}")


if __name__ == "__main__":
    main()
