#!/usr/bin/env python3
"""Measures whole samples of a well field in time: by fem and nn beside PFMG, in 3D, their memory against the number
of periods, and MODFLOW 6 at equal accuracy in time. Needs an idle core."""
import argparse
import shutil
import tempfile
from pathlib import Path
from typing import Sequence

import h5py
import numpy as np

from comparison import Line, Measure, compare, peer, print_lines
from modflow_history import Array, WellField, share_of_ranges
from runs import print_table, run

DECK = Path(__file__).resolve().parents[1] / "input_decks/well_field.ini"
RATES = DECK.with_name("well_field_rates.csv")
PERIODS = 36


def spaced(values: Array) -> str:
    return " ".join(f"{value:.12g}" for value in values)


def write_rates(file: Path, places: Array, periods: int, length: float) -> list[str]:
    """Wells whose rates are drawn anew for each period, as keys. There are 36 outputs at ends of periods."""
    rates = np.random.default_rng(0).uniform(-1, 0, (len(places), periods))
    rows = [[*place, length * k, rate] for place, own in zip(places, rates) for k, rate in enumerate(own)]
    np.savetxt(file, rows, "%.12g", ",", header=",".join("xyz"[: places.shape[1]]) + ",time,rate", comments="")
    ends = length * (periods // PERIODS) * np.arange(1.0, PERIODS + 1)
    return [f"--problem.well_table={file}", f"--time.outputs={spaced(ends)}"]


def cube(folder: Path, cells: int) -> list[str]:
    """Eight wells and twelve probes at corners of cells, with no probe within a twelfth of the cube of a well."""
    corners = np.round(np.random.default_rng(1).uniform(0.15, 0.85, (100, 3)) * cells) / cells
    wells = corners[:8]
    probes = [place for place in corners[8:] if np.linalg.norm(wells - place, axis=1).min() >= 1 / 12][:12]
    return [f"--mesh.cells={f'{cells} ' * 3}", f"--mesh.coarse={f'{cells // 4} ' * 3}", "--mesh.refine=2",
            "--lod.layers=1", "--field.variance=2", f"--field.correlation_length={2 / cells}", "--problem.storage=1",
            *write_rates(folder / "cube.csv", wells, PERIODS, 0.02),
            *(f"--probe.p{k}={spaced(place)}" for k, place in enumerate(probes))]


def method_keys(command: str, model: str | None) -> list[str]:
    return [f"--{command}.methods=nn", f"--network.model={model}"] if model else [f"--{command}.methods=fem"]


def sampling(folder: Path, keys: Sequence[str], model: str | None, samples: int) -> Measure:
    """The milliseconds of processor time that each of so many further samples adds to an ensemble of two."""
    def seconds(count: int) -> float:
        return run("ensemble", folder, *keys, *method_keys("ensemble", model), "--ensemble.on_doubt=warn",
                   f"--ensemble.samples={count}").processor_seconds

    return lambda: 1e3 * (seconds(2 + samples) - seconds(2)) / samples


def probes(folder: Path, keys: Sequence[str], model: str | None, samples: int) -> Array:
    """[sample, time, probe]"""
    run("solve", folder, *keys, *method_keys("solve", model), f"--solve.samples={samples}")
    with h5py.File(folder / "solution.h5") as file:
        return np.stack([values[...] for values in file["nn" if model else "fem"]["probes"].values()], axis=-1)


def print_distances(truth: Array, found: dict[str, Array]) -> None:
    """The norm of the difference over all probes and times, over that of fem's values."""
    shares = {name: np.linalg.norm(values - truth, axis=(1, 2)) / np.linalg.norm(truth, axis=(1, 2))
              for name, values in found.items()}
    print_table(["Method", "From fem: mean of the fields", "Worst field"],
                [[name, f"{share.mean():.2%}", f"{share.max():.2%}"] for name, share in shares.items()])


def measure_square(folder: Path, tiny: bool) -> None:
    keys, rounds, fields = [str(DECK)], 1 if tiny else 3, 1 if tiny else 4
    unrefined = [*keys, "--mesh.refine=1"]
    if tiny:
        keys += ["--mesh.cells=32 32", "--mesh.coarse=4 4"]
    pfmg = peer("pfmg", *(["--cells", "32", "32"] if tiny else []))
    network = sampling(folder, keys, "compact-2d", 10 if tiny else 150)
    print_lines([
        compare("fem, target 1/15", "ms", sampling(folder, keys, None, 2), "CG with PFMG", pfmg, rounds),
        compare("compact-2d, target 10", "ms", network, "CG with PFMG", pfmg, rounds),
        compare("compact-2d, target 4", "ms", network, "fem at refine = 1",
                sampling(folder, unrefined, None, 2 if tiny else 12), rounds)])
    print_distances(probes(folder, keys, None, fields), {
        "compact-2d, target 1%": probes(folder, keys, "compact-2d", fields),
        "fem at refine = 1": probes(folder, unrefined, None, fields)})


def measure_cube(folder: Path, tiny: bool) -> None:
    """One sample by fem gives both its time and the truth, since it is most of this benchmark."""
    keys = cube(folder, 12 if tiny else 48)
    fem = 1e3 * run("solve", folder, *keys).working_seconds()
    with h5py.File(folder / "solution.h5") as file:
        truth = np.stack([values[...] for values in file["fem/probes"].values()], axis=-1)
    own = sampling(folder, keys, "compact-3d", 10)()
    print_lines([Line.of_rounds("compact-3d, target 20", "ms", "fem", [(fem / own, own, fem)])])
    print_distances(truth, {"compact-3d, target 3%": probes(folder, keys, "compact-3d", 1)})


def measure_memory(folder: Path, tiny: bool) -> None:
    places = np.unique(np.loadtxt(RATES, delimiter=",", skiprows=1)[:, :2], axis=0)
    rows = []
    for periods in (36, 360, 3600):
        keys = write_rates(folder / "rates.csv", places, periods, 0.36 / periods)
        done = run("solve", folder, str(DECK), f"--mesh.refine={1 if tiny else 4}", *keys)
        rows.append([periods, done.peak_megabytes, done.working_seconds()])
    print_table(["Periods", "Peak memory of fem, MB", "Seconds"], rows)


def measure_modflow(folder: Path, program: str, tiny: bool) -> None:
    """Backward Euler's error falls as the step does, so two runs tell about how many steps 0.1% needs."""
    keys = [str(DECK), "--mesh.refine=1", *(["--mesh.cells=16 16"] if tiny else [])]
    run("sample", folder, *keys)
    with h5py.File(folder / "fields.h5") as file:
        model = WellField(program, folder / "modflow", DECK, RATES, np.exp(file["log_coefficient"][0]))
    (first, _), (second, _) = model.solve(2), model.solve(4)
    steps = max(5, int(np.ceil(5 * share_of_ranges(second, 2 * second - first) / 1e-3)))
    heads, seconds = model.solve(steps)
    limit = (steps * heads - 4 * second) / (steps - 4)
    print(f"MODFLOW 6 takes {steps} steps a period, for an error in time of {share_of_ranges(heads, limit):.3%}.\n")
    lines = []
    for method in ("fem", "fv"):
        words = [*keys, f"--solve.methods={method}", "--solve.samples=5"]
        own = run("solve", folder, *words).working_seconds() / 5
        lines.append(Line.of_rounds(f"{method} at refine = 1", "s", "MODFLOW 6", [(seconds / own, own, seconds)]))
    print_lines(lines)
    with h5py.File(folder / "solution.h5") as file:
        found = np.stack([file["fv/probes"][name][0] for name in model.probes], axis=-1)
    print(f"fv is within {share_of_ranges(found, limit):.3%} of a probe's range from MODFLOW's limit of short steps.")


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--only", choices=["square", "cube", "memory", "modflow"])
    parser.add_argument("--mf6", default="mf6", help="MODFLOW 6; its rows are left out if it is not found")
    parser.add_argument("--tiny", action="store_true", help="small meshes, to try this script")
    options = parser.parse_args()
    with tempfile.TemporaryDirectory() as folder:
        for name, measure in [("square", measure_square), ("cube", measure_cube), ("memory", measure_memory)]:
            if options.only in (None, name):
                measure(Path(folder), options.tiny)
        if options.only in (None, "modflow"):
            if program := shutil.which(options.mf6):
                measure_modflow(Path(folder), program, options.tiny)
            else:
                print(f"{options.mf6} was not found, so MODFLOW 6 is left out.")


if __name__ == "__main__":
    main()
