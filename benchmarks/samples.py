#!/usr/bin/env python3
"""Measures a whole sample by each method beside PFMG, and the coarse solve of large meshes. Needs an idle core."""
import argparse
import tempfile
from pathlib import Path
from typing import Iterator

import h5py
import numpy as np
from numpy.typing import NDArray

from comparison import Line, Measure, compare, peer, print_lines
from runs import OWN_SAMPLES, l2_norm, print_table, run

FIELD = "--field.variance=2"


def learned(model: str, *keys: str) -> list[str]:
    return ["--ensemble.methods=nn", f"--network.model={model}", *keys]


def sampling(folder: Path, keys: list[str], samples: int, ranks: int = 1) -> Measure:
    """In milliseconds a sample, in the paper's setting."""
    keys = [FIELD, *OWN_SAMPLES, *keys, f"--ensemble.samples={samples}"]
    return lambda: 1e3 * run("ensemble", folder, *keys, ranks=ranks).working_seconds() / samples


def sample_lines(folder: Path) -> Iterator[Line]:
    methods = [("lod", ["--ensemble.methods=lod"], 4), ("corrected-2d", learned("corrected-2d"), 150),
               ("fem at refine = 1", ["--ensemble.methods=fem", "--mesh.refine=1"], 300),
               ("compact-2d", learned("compact-2d"), 500)]
    bf16 = learned("compact-2d", "--network.precision=bf16")
    if run("ensemble", folder, *bf16, "--ensemble.samples=2").results["model"]["precision"] == "bf16":
        methods.append(("compact-2d with bf16", bf16, 1000))
    else:
        print("This processor has no AVX-512 BF16, so that row is left out.")
    for name, keys, samples in methods:
        yield compare(f"whole sample, {name}", "ms", sampling(folder, keys, samples), "CG with PFMG", peer("pfmg"))


def distances(folder: Path) -> None:
    """Of each method's coarse solution from that of fem on the full mesh, as a mean over fields."""
    def solutions(method: str, *keys: str, samples: int = 20) -> list[NDArray[np.float64]]:
        run("solve", folder, FIELD, f"--solve.methods={method}", f"--solve.samples={samples}", *keys)
        with h5py.File(folder / "solution.h5") as file:
            return list(file[method]["u"])

    truth, compact = solutions("fem"), "--network.model=compact-2d"
    methods = [["lod"], ["nn", "--network.model=corrected-2d"], ["nn", compact],
               ["nn", compact, "--network.precision=bf16"], ["fem", "--mesh.refine=1"]]
    found = {" ".join(keys): solutions(*keys) for keys in methods}
    # The network's fairest rival. Its factor is the least-squares one on four other fields.
    fine, coarse = (np.array(solutions("fem", "--solve.first_sample=1000", f"--mesh.refine={refine}", samples=4))
                    for refine in (4, 1))
    factor = float(np.vdot(fine, coarse) / np.vdot(coarse, coarse))
    found[f"fem --mesh.refine=1, times {factor:.4f}"] = [factor * u for u in found["fem --mesh.refine=1"]]
    print_table(["Method", "From fem, in L2"],
                [[name, f"{np.mean([l2_norm(u - v) / l2_norm(v) for u, v in zip(own, truth)]):.2%}"]
                 for name, own in found.items()])


def coarse_line(folder: Path, model: str, dim: int, elements: int, cells: int, *keys: str) -> Line:
    """Both times come from one run."""
    samples, results = 2, []
    for _ in range(3):
        done = run("ensemble", folder, FIELD, *learned(model, *keys), f"--mesh.coarse={f'{elements} ' * dim}",
                   f"--mesh.cells={f'{elements * cells} ' * dim}", f"--field.correlation_length=2/{elements * cells}",
                   f"--ensemble.samples={samples}")
        local, coarse = (1e3 * done.seconds(f"nn.{phase}") / samples for phase in ("local_matrices", "coarse_solve"))
        results.append((local / coarse, coarse, local))
    return Line.of_rounds(f"coarse solve, {elements}^{dim} elements", "ms", "its local matrices", results)


def coarse_lines(folder: Path, model_3d: str = "compact-3d") -> Iterator[Line]:
    yield coarse_line(folder, "compact-2d", 2, 256, 8)
    yield coarse_line(folder, model_3d, 3, 32, 4, "--mesh.refine=2", "--lod.layers=1")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["methods", "coarse"])
    parser.add_argument("--model-3d", default="compact-3d", help="for 4^3 cells an element, refine 2 and one layer")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        if options.only != "coarse":
            print_lines(list(sample_lines(Path(folder))))
            distances(Path(folder))
        if options.only != "methods":
            print_lines(list(coarse_lines(Path(folder), options.model_3d)))


if __name__ == "__main__":
    main()
