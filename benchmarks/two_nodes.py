#!/usr/bin/python3
"""What a second node gains, over TCP, with one core on each:

    tools/with_slurm.sh benchmarks/two_nodes.py [generate] [ensemble] [team] [compact] [paper]

Times leave out the start-up. A slow node shares its core with a busy loop.
"""
import json
import re
import statistics
import subprocess
import sys
import tempfile
from pathlib import Path

from runs import PROGRAM, Run, print_table

TRAIN = ("train", "--train.dataset={folder}/data/dataset.h5")
WORK = {
    "generate": ("generate", "--generate.samples=30"),
    "ensemble": ("ensemble", "--ensemble.methods=fem", "--ensemble.samples=200"),
    "team": ("ensemble", "--ensemble.methods=lod", "--ensemble.samples=16", "--parallel.team_size=2"),
    "compact": (*TRAIN, "--network.architecture=compact", "--train.epochs=20"),
    "paper": (*TRAIN, "--network.architecture=paper", "--train.epochs=3"),
}
# Each rank has a core to itself, and reports its processor time.
RANK = 'TIMEFORMAT="rank $SLURM_PROCID used %U %S"; time taskset -c "$SLURM_PROCID" "$@"'


def launch(folder: str, words: tuple[str, ...], nodes: int, ranks: int, output: str = "out") -> tuple[Run, float]:
    """Also the last rank's share of the processor time."""
    command = ["srun", "--mpi=pmix", f"--nodes={nodes}", f"--ntasks={ranks}", "env", "OMPI_MCA_mpi_yield_when_idle=0",
               "bash", "-c", RANK, "rank", str(PROGRAM), *(word.format(folder=folder) for word in words),
               "--quiet", "--overwrite", f"--output={folder}/{output}"]
    done = subprocess.run(command, capture_output=True, text=True)
    if done.returncode != 0:
        raise SystemExit(done.stderr)
    reports = sorted(re.findall(r"rank (.) used (.*) (.*)", done.stderr))
    used = [float(user) + float(system) for _, user, system in reports]
    return Run(json.loads(Path(folder, output, f"{words[0]}.json").read_text()), 0), used[-1] / sum(used)


def measure(folder: str, name: str) -> list[object]:
    def seconds(nodes: int, ranks: int) -> float:
        return launch(folder, WORK[name], nodes, ranks)[0].working_seconds()

    shares_samples = name in ("generate", "ensemble")
    times = [(seconds(1, 1), seconds(2, 2)) for _ in range(3 if shares_samples else 1)]
    alone = statistics.median(one for one, _ in times)
    row: list[object] = [name, alone, alone / seconds(1, 2), statistics.median(one / two for one, two in times)]
    if not shares_samples:
        return [*row, "", "", ""]
    with subprocess.Popen(["taskset", "-c", "1", "sh", "-c", "while :; do :; done"]) as load:
        try:
            slow, share = launch(folder, WORK[name], 2, 2)
        finally:
            load.kill()
    return [*row, alone / slow.working_seconds(), share, slow.seconds("wait") / slow.working_seconds()]


def main() -> None:
    names = sys.argv[1:] or list(WORK)
    with tempfile.TemporaryDirectory() as folder:
        if any(WORK[name][0] == "train" for name in names):
            launch(folder, ("generate", "--generate.samples=12"), 1, 2, "data")
        print_table(["Work", "One rank, s", "Gain on one node", "On two", "With one slow", "Its share", "Longest wait"],
                    [measure(folder, name) for name in names])


if __name__ == "__main__":
    main()
