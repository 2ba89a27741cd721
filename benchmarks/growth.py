#!/usr/bin/env python3
"""Measures how time and memory grow with the mesh, the samples and the dimension, on one idle core."""
import argparse
import itertools
import tempfile
from pathlib import Path

from runs import OWN_SAMPLES, Run, print_table, run

PHASE_TITLES = ["Field", "Local matrices", "Coarse solve"]


def ensemble(folder: Path, source: str, elements: int, samples: int) -> Run:
    """By lod or a model, at variance 2, with a correlation length of two cells."""
    method = ["--ensemble.methods=lod"] if source == "lod" else ["--ensemble.methods=nn", f"--network.model={source}"]
    return run("ensemble", folder, *method, *OWN_SAMPLES,
               f"--mesh.coarse={elements} {elements}", "--field.variance=2",
               f"--field.correlation_length=2/{8 * elements}", f"--ensemble.samples={samples}")


def phases(done: Run, method: str) -> list[float]:
    return [done.seconds(phase) for phase in ("field", f"{method}.local_matrices", f"{method}.coarse_solve")]


def mesh(folder: Path) -> None:
    rows = []
    for source, patches in [("lod", 8192), ("compact-2d", 163840), ("corrected-2d", 81920)]:
        idle = ensemble(folder, source, 2, 2).peak_megabytes
        for elements in (16, 32, 64):
            done = ensemble(folder, source, elements, patches // elements**2)
            times = [1e6 * seconds / patches for seconds in phases(done, "lod" if source == "lod" else "nn")]
            memory = [done.peak_megabytes, 1024 * (done.peak_megabytes - idle) / elements**2]
            rows.append([source, f"{elements} x {elements}", *times, *memory])
    print_table(["Source", "Elements", "Field, us per element", "Local matrices", "Coarse solve", "Peak MB",
                 "kB per element, above a 2 x 2 mesh"], rows)


def samples(folder: Path) -> None:
    rows: list[list[object]] = []
    for count in (500, 5000):
        rows.append(["ensemble, compact-2d", count, ensemble(folder, "compact-2d", 16, count).peak_megabytes])
    for count in (100, 1000):
        done = run("generate", folder, "--mesh.refine=1", f"--generate.samples={count}")
        rows.append(["generate, refine = 1", count, done.peak_megabytes])
    print_table(["Run", "Samples", "Peak MB"], rows)


def large(folder: Path) -> None:
    rows = []
    for model in ("compact-2d", "corrected-2d"):
        done = ensemble(folder, model, 256, 1)
        rows.append([model, done.seconds("total"), *phases(done, "nn"), done.peak_megabytes])
    print_table(["256 x 256 elements", "Total, s", *PHASE_TITLES, "Peak MB"], rows)


def cube(folder: Path) -> None:
    rows = []
    for layers, condense in itertools.product((1, 2), ("auto", "false")):
        done = run("solve", folder, "--mesh.coarse=8 8 8", "--mesh.cells=32 32 32", "--mesh.refine=1",
                   "--field.variance=2", "--field.correlation_length=2/32", f"--lod.layers={layers}",
                   f"--lod.condense={condense}", "--solve.methods=lod")
        rows.append([layers, condense, done.seconds("total"), *phases(done, "lod"), done.peak_megabytes])
    print_table(["Layers", "lod.condense", "Total, s", *PHASE_TITLES, "Peak MB"], rows)


def main() -> None:
    parts = {part.__name__: part for part in (mesh, samples, large, cube)}
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", nargs="+", choices=list(parts), default=list(parts))
    names = parser.parse_args().only
    with tempfile.TemporaryDirectory() as folder:
        for name in names:
            parts[name](Path(folder))


if __name__ == "__main__":
    main()
