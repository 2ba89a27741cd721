"""A realization by fv beside one by MODFLOW 6, on the same layered aquifer and one core.

MODFLOW reads K from a binary file, prints nothing, and saves one array of heads. It gets the fastest of several
settings of its solver whose heads are within 1e-4 of their range from those of fv. Its time is that of its process.
The time of fv is that of a further sample of an ensemble, with the random field and the statistics.
The converter needs FloPy, in this Python or in NNLOD_FLOPY_PYTHON.
"""
import argparse
import itertools
import os
import re
import resource
import shutil
import struct
import subprocess
import sys
import tempfile
from dataclasses import dataclass
from pathlib import Path

import h5py
import numpy as np

from runs import PROGRAM, print_table, run

TOOLS = Path(__file__).resolve().parents[1] / "tools"
sys.path.insert(0, str(TOOLS))
from nnlod_modflow.blocks import Array  # noqa: E402
from nnlod_modflow.runs import read_saved  # noqa: E402

# Metres and days, from the top: sand, clay, sand, silt and gravel.
SIDE, TOP = 5000.0, 60.0
BOTTOMS = (20.0, 15.0, 0.0, -5.0, -25.0)
CONDUCTIVITIES = (10.0, 0.01, 15.0, 0.5, 40.0)
CORRELATION_LENGTH = 250.0
AGREEMENT = 1e-4
# The change of head that ends MODFLOW's inner iteration, its most steps, and the relaxation of its factorization.
SETTINGS = list(itertools.product((1e-3, 1e-4, 1e-5), (500,), (0.97, 1.0))) + [(1e-4, 30, 0.97), (1e-5, 500, 0.0)]


@dataclass
class Study:
    title: str
    formulation: str = ""
    steps: int = 0


STUDIES = [Study("confined"), Study("water table, Newton", "newton"), Study("water table, standard", "standard"),
           Study("confined, 20 steps", "", 20), Study("water table, Newton, 20 steps", "newton", 20)]


def log_conductivity(width: int) -> Array:
    """By layer, row and column, with a variance of 1 and the spectrum of Matern's covariance."""
    waves = 2 * np.pi * np.fft.fftfreq(width, SIDE / width) * CORRELATION_LENGTH
    noise = np.fft.fft2(np.random.default_rng(0).standard_normal((len(BOTTOMS), width, width)))
    field: Array = np.fft.ifft2(noise / (2 + waves[:, None]**2 + waves**2)).real
    return np.asarray(field / field.std() + np.log(CONDUCTIVITIES)[:, None, None])


def block(name: str, *lines: str) -> str:
    return "\n".join([f"BEGIN {name}", *lines, f"END {name.split()[0]}", ""])


def layered(name: str, values: tuple[float, ...]) -> str:
    return f"{name} LAYERED\n" + "\n".join(f"CONSTANT {value}" for value in values)


def stresses(rows: list[str], period: int = 1) -> str:
    return block("DIMENSIONS", f"MAXBOUND {len(rows)}") + block(f"PERIOD {period}", *rows)


def write_model(folder: Path, study: Study, width: int) -> None:
    """A river crosses the aquifer to a lake. In time, six wells start from the steady state without them."""
    folder.mkdir()
    step, count = SIDE / width, len(BOTTOMS) * width**2
    header = struct.pack("<2i2d16s3i", 1, 1, 1, 1, b"K".rjust(16), count, 1, 1)
    (folder / "k.bin").write_bytes(header + np.exp(log_conductivity(width)).tobytes())
    stages = [(int(width * (0.5 + 0.2 * np.sin(6 * i / width))), i + 1, 40 + 6 * i / width) for i in range(1, width)]
    periods = ["1 1 1", *[f"365 {study.steps} 1.2"] * (study.steps > 0)]
    convertible = (int(bool(study.formulation)), 0, 0, 0, 0)
    files = {
        "dis": block("OPTIONS", "NOGRB") + block("DIMENSIONS", "NLAY 5", f"NROW {width}", f"NCOL {width}")
        + block("GRIDDATA", f"DELR\nCONSTANT {step}", f"DELC\nCONSTANT {step}", f"TOP\nCONSTANT {TOP}",
                layered("BOTM", BOTTOMS)),
        "npf": block("OPTIONS", "K33OVERK")
        + block("GRIDDATA", layered("ICELLTYPE", convertible), "K\nOPEN/CLOSE k.bin (BINARY)", "K33\nCONSTANT 0.1"),
        "ic": block("GRIDDATA", "STRT\nCONSTANT 45"),
        "chd": stresses([f"1 {row + 1} 1 40" for row in range(width)]),
        "riv" if study.formulation else "ghb": stresses(
            [f"1 {row} {column} {stage} {2 * step}" + f" {stage - 1}" * bool(study.formulation)
             for row, column, stage in stages]),
        "wel": stresses([f"{3 + 2 * (k % 2)} {1 + width * (1 + 3 * k % 7) // 8} {1 + width * (k + 1) // 8} -800"
                         for k in range(6)], len(periods)),
        "rch": block("OPTIONS", "READASARRAYS") + block("PERIOD 1", "RECHARGE\nCONSTANT 4e-4"),
        "oc": block("OPTIONS", "HEAD FILEOUT m.hds") + block(f"PERIOD {len(periods)}", "SAVE HEAD LAST"),
    }
    if study.steps:
        files["sto"] = (block("GRIDDATA", layered("ICONVERT", convertible), "SS\nCONSTANT 1e-4", "SY\nCONSTANT 0.15")
                        + block("PERIOD 1", "STEADY-STATE") + block("PERIOD 2", "TRANSIENT"))
    files["nam"] = (block("OPTIONS", *["NEWTON"] * (study.formulation == "newton"))
                    + block("PACKAGES", *(f"{kind.upper()}6 m.{kind}" for kind in files)))
    files["tdis"] = block("DIMENSIONS", f"NPER {len(periods)}") + block("PERIODDATA", *periods)
    for kind, text in files.items():
        (folder / f"m.{kind}").write_text(text)
    (folder / "mfsim.nam").write_text(
        block("OPTIONS", "NOCHECK") + block("TIMING", "TDIS6 m.tdis") + block("MODELS", "GWF6 m.nam m")
        + block("EXCHANGES") + block("SOLUTIONGROUP 1", "IMS6 m.ims m"))
    write_solver(folder, study, SETTINGS[0])


def write_solver(folder: Path, study: Study, setting: tuple[float, int, float]) -> None:
    change, limit, relaxation = setting
    (folder / "m.ims").write_text(
        block("NONLINEAR", f"OUTER_DVCLOSE {10 * change}", "OUTER_MAXIMUM 200")
        + block("LINEAR", f"INNER_MAXIMUM {limit}", f"INNER_DVCLOSE {change}", "INNER_RCLOSE 10",
                f"LINEAR_ACCELERATION {'BICGSTAB' if study.formulation == 'newton' else 'CG'}",
                f"RELAXATION_FACTOR {relaxation}"))


def modflow_seconds(folder: Path, study: Study, program: str, heads: Array) -> float:
    best = np.inf
    for setting in SETTINGS:
        write_solver(folder, study, setting)
        before = resource.getrusage(resource.RUSAGE_CHILDREN)
        status = subprocess.run([program], cwd=folder, stdin=subprocess.DEVNULL, capture_output=True).returncode
        after = resource.getrusage(resource.RUSAGE_CHILDREN)
        if status == 0 and np.max(np.abs(read_saved(folder / "m.hds")[-1] - heads)) <= AGREEMENT * np.ptp(heads):
            best = min(best, after.ru_utime + after.ru_stime - before.ru_utime - before.ru_stime)
    if np.isinf(best):
        raise SystemExit(f"{study.title}: no setting of MODFLOW gives the heads of fv")
    return best


def iterations(deck: Path, program: Path) -> str:
    """Of the one linear solve."""
    said = subprocess.check_output([program, "solve", deck, f"--output={deck.parent / 'out'}", "--overwrite", "--quiet",
                                    "-fine_ksp_converged_reason"], text=True)
    return " + ".join(re.findall(r"iterations (\d+)", said))


def measure(folder: Path, study: Study, options: argparse.Namespace) -> list[object]:
    write_model(folder, study, options.width)
    deck, output = folder / "deck/model.ini", folder / "out"
    subprocess.run([os.environ.get("NNLOD_FLOPY_PYTHON", sys.executable), "-B", TOOLS / "nnlod-modflow", folder,
                    f"--output={deck.parent}"], check=True, capture_output=True)
    run("solve", output, str(deck), program=options.program)
    shape = (len(BOTTOMS), options.width, options.width)
    with h5py.File(output / "solution.h5") as file:
        heads = file["fv/cell_values"][0].reshape(-1, *shape)[-1, ::-1, ::-1]
    theirs = modflow_seconds(folder, study, options.mf6, heads)
    count = "" if study.formulation or study.steps else iterations(deck, options.program)

    np.save(deck.parent / "field_mean.npy", np.broadcast_to(np.log(CONDUCTIVITIES)[::-1, None, None], shape))
    samples = max(options.samples // (1 + study.steps // 4), 1)
    few, many = (run("ensemble", output, str(deck), "--field.variance=1", f"--ensemble.samples={total}",
                     f"--field.correlation_length={CORRELATION_LENGTH} {CORRELATION_LENGTH} 5",
                     program=options.program).processor_seconds for total in (2, 2 + samples))
    # Less would be lost in the scatter of the start-up.
    ours = (many - few) / samples if many > 1.25 * few else np.nan
    return [study.title, theirs, ours, theirs / ours, count]


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("--width", type=int, default=100, help="cells along each side of the five layers")
    parser.add_argument("--samples", type=int, default=96, help="of a steady study; one in time has a sixth")
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression for the studies' titles")
    parser.add_argument("--mf6", default="mf6", help="MODFLOW 6")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    options = parser.parse_args()
    if not (found := shutil.which(options.mf6)):
        print(f"Skipped: found no program {options.mf6}; name MODFLOW 6 by --mf6.")
        return
    options.mf6 = str(Path(found).absolute())
    with tempfile.TemporaryDirectory() as scratch:
        print_table([f"{options.width} x {options.width} x 5 cells", "MODFLOW 6, s", "fv, s", "Ratio", "Iterations"],
                    (measure(Path(scratch, str(k)), study, options) for k, study in enumerate(STUDIES)
                     if re.search(options.only, study.title)))


if __name__ == "__main__":
    main()
