"""Runs of the built program, for the benchmarks."""
import json
import os
import subprocess
import time
from contextlib import suppress
from dataclasses import dataclass
from itertools import chain
from pathlib import Path
from typing import Any, Iterable, Optional, Sequence

import numpy as np
from numpy.typing import NDArray

PROGRAM = Path(__file__).resolve().parents[1] / "build/bin/nnlod"
# For an ensemble that times one method: no reconstruction, and no sample by another method in its place.
OWN_SAMPLES = ["--ensemble.readout=coarse", "--ensemble.on_doubt=warn"]


@dataclass
class Run:
    results: Any
    # Of the largest process.
    peak_megabytes: float
    processor_seconds: float = 0

    def seconds(self, *phases: str) -> float:
        return sum(float(self.results["seconds"][phase]) for phase in phases)

    def working_seconds(self) -> float:
        """All but the start-up, and the solves that measure an ensemble's bias."""
        apart = sum(float(self.results["seconds"].get(phase, 0)) for phase in ("prepare", "setup", "bias"))
        return self.seconds("total") - apart


def run(command: str, output: Path, *keys: str, ranks: int = 1, program: Path = PROGRAM) -> Run:
    """Replaces the command's files in `output`. Warnings are left to the results."""
    launcher = ["mpirun", "-n", str(ranks)] if ranks > 1 else []
    words = [*launcher, str(program), command, "--quiet", "--overwrite", f"--output={output}", *keys]
    with subprocess.Popen(words, stderr=subprocess.PIPE, text=True) as process:
        messages = process.stderr.read() if process.stderr else ""
        _, status, usage = os.wait4(process.pid, 0)
    if status != 0:
        raise SystemExit(f"{' '.join(words)} failed:\n{messages}")
    return Run(json.loads((output / f"{command}.json").read_text()), usage.ru_maxrss / 1024,
               usage.ru_utime + usage.ru_stime)


def peer_seconds(solver: str, *options: str, patience: Optional[float] = None) -> float:
    """The processor time of a solve by fem, pfmg, icc or boomeramg. The options are those of benchmark_peers."""
    printed = subprocess.check_output([PROGRAM.with_name("benchmark_peers"), solver, *options], timeout=patience)
    return float(json.loads(printed)["seconds"])


def faster_in_3d(*options: str) -> str:
    """Of boomeramg and icc. The second is given up once it has clearly lost, as it may take minutes."""
    start = time.monotonic()
    to_beat = peer_seconds("boomeramg", *options)
    with suppress(subprocess.TimeoutExpired):
        if peer_seconds("icc", *options, patience=1.5 * (time.monotonic() - start)) < to_beat:
            return "icc"
    return "boomeramg"


def l2_norm(nodal: NDArray[np.float64]) -> float:
    """Of a multilinear function on a uniform grid, up to a factor that depends on the grid. NaN counts as 0."""
    weighted = u = np.nan_to_num(nodal)
    for n in u.shape:
        mass = np.diag([2] + [4] * (n - 2) + [2]) + np.eye(n, k=1) + np.eye(n, k=-1)
        weighted = np.tensordot(weighted, mass, axes=(0, 0))
    return float(np.sqrt(np.sum(u * weighted)))


def print_table(header: Sequence[str], rows: Iterable[Sequence[object]]) -> None:
    """As Markdown, with numbers to three digits."""
    for row in chain([header, ["---"] * len(header)], rows):
        print("| " + " | ".join(f"{float(f'{c:.3g}'):g}" if isinstance(c, float) else str(c) for c in row) + " |",
              flush=True)
    print(flush=True)
