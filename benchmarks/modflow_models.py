"""How many of the MODFLOW 6 simulations in a folder convert, and how many then give MODFLOW's heads.

Both programs are converged tightly. A model agrees if no head at the end of a period differs by more than 1e-4 of
their range, and the same cells are dry. The converter needs FloPy, in this Python or in NNLOD_FLOPY_PYTHON.
"""
import argparse
import json
import os
import re
import subprocess
import sys
import tempfile
from collections import Counter
from pathlib import Path

import h5py
import numpy as np

from runs import PROGRAM

TOOLS = Path(__file__).resolve().parents[1] / "tools"
sys.path.insert(0, str(TOOLS))
from nnlod_modflow.blocks import Array, file_in  # noqa: E402
from nnlod_modflow.runs import modflow_heads, scratch_copy  # noqa: E402

AGREEMENT = 1e-4
# The changes of head at which MODFLOW's outer iteration stops. The second serves where rounding forbids the first.
TOLERANCES = (1e-8, 1e-6)
# One process converts all, since FloPy is slow to import.
CONVERT_ALL = """
import contextlib, io, json, sys
from nnlod_modflow.main import main
faults = []
for folder, output in json.load(sys.stdin):
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        status = main([folder, "--overwrite", "--output", output, *sys.argv[1:]])
    faults.append(said.getvalue().partition("error: ")[2].strip() if status else "")
print(json.dumps(faults))
"""


def with_entries(text: str, block: str, entries: dict[str, float]) -> str:
    """The text of a solver's file, in which a block has these values."""
    older = [name.replace("dvclose", "hclose") for name in entries]
    text = re.sub(rf"(?im)^\s*({'|'.join([*entries, *older])})\s.*$", "", text)
    lines = "".join(f"\n  {name} {value}" for name, value in entries.items())
    text, count = re.subn(rf"(?im)^\s*begin\s+{block}\b.*$", f"BEGIN {block}{lines}", text)
    if count:
        return text
    later = re.search(r"(?im)^\s*begin\s+linear\b", text)
    at = later.start() if later else len(text)
    return f"{text[:at]}\nBEGIN {block}{lines}\nEND {block}\n{text[at:]}"


def tight_heads(folder: Path, program: str, seconds: float) -> Array:
    """MODFLOW's, in its own order; none if it does not converge."""
    with tempfile.TemporaryDirectory() as scratch:
        copy = scratch_copy(folder, Path(scratch, "copy"))
        named = next(line[1] for line in copy.listing.block("solutiongroup").lines if line[0].lower() == "ims6")
        solver = file_in(copy.folder, named)
        # A released MODFLOW refuses its developers' options.
        settings = re.sub(r"(?im)^\s*dev_.*$", "", solver.read_text(errors="replace"))
        for tolerance in TOLERANCES:
            outer = with_entries(settings, "nonlinear", {"outer_dvclose": tolerance, "outer_maximum": 3000})
            solver.write_text(with_entries(outer, "linear", {"inner_dvclose": tolerance / 10, "inner_maximum": 500}))
            heads = modflow_heads(copy.folder, program, seconds)
            if heads is not None:
                return heads
    return np.empty(0)


def difference(deck: Path, expected: Array) -> float:
    """The largest, over the range of heads. A cell that MODFLOW has dry must be dry here too."""
    with h5py.File(deck / "out/solution.h5") as file:
        heads = file["fv/cell_values"][0].reshape(expected.shape)[:, ::-1, ::-1]
    bottom = np.load(deck / "mesh_bottom.npy")[::-1, ::-1]
    errors = np.where(np.isnan(expected), np.nan_to_num(np.maximum(heads - bottom, 0)), np.abs(heads - expected))
    span = np.nanmax(expected) - np.nanmin(expected)
    # A level head has no range to speak of.
    return float(np.max(np.nan_to_num(errors, nan=np.inf)) / max(span, 1e-6 * np.nanmax(np.abs(expected)), 1e-30))


def compare(folder: Path, deck: Path, options: argparse.Namespace) -> tuple[str, str]:
    """The verdict, and its cause or figure."""
    saved = deck / "modflow_heads.npy"
    try:
        if not saved.exists():
            np.save(saved, tight_heads(folder, options.mf6, options.seconds))
        run = subprocess.run([options.program, "solve", deck / "model.ini", f"--output={deck / 'out'}", "--overwrite",
                              "--quiet"], capture_output=True, text=True, timeout=options.seconds)
    except subprocess.TimeoutExpired as late:
        return "out of time", Path(late.cmd[0]).name
    if run.returncode != 0:
        return "fails by name", run.stderr.strip().splitlines()[-1]
    expected = np.load(saved)
    if expected.size == 0:
        return "no reference", "MODFLOW does not converge tightly"
    error = difference(deck, expected)
    return "agrees" if error <= AGREEMENT else "DISAGREES", f"{error:.1e}"


def main() -> None:
    parser = argparse.ArgumentParser(description=__doc__)
    parser.add_argument("folder", type=Path, help="it holds a folder with mfsim.nam for each simulation")
    parser.add_argument("--only", default="", metavar="PATTERN", help="a regular expression for their names")
    parser.add_argument("--mf6", default="mf6", help="MODFLOW 6")
    parser.add_argument("--program", type=Path, default=PROGRAM)
    parser.add_argument("--seconds", type=float, default=120, help="the most for one run of either program")
    parser.add_argument("--keep", type=Path, help="a folder for the decks and MODFLOW's heads, which are used again")
    options = parser.parse_args()
    folders = sorted(name.parent for name in options.folder.glob("*/mfsim.nam"))
    folders = [folder for folder in folders if re.search(options.only, folder.name)]
    verdicts: Counter[str] = Counter()
    with tempfile.TemporaryDirectory() as scratch:
        decks = [(options.keep or Path(scratch)) / folder.name for folder in folders]
        faults = json.loads(subprocess.check_output(
            [os.environ.get("NNLOD_FLOPY_PYTHON", sys.executable), "-B", "-c", CONVERT_ALL, f"--mf6={options.mf6}"],
            text=True, input=json.dumps([[str(folder), str(deck)] for folder, deck in zip(folders, decks)]),
            env={**os.environ, "PYTHONPATH": str(TOOLS)}))
        for folder, deck, fault in zip(folders, decks, faults):
            verdict, cause = ("refused", fault) if fault else compare(folder, deck, options)
            verdicts[verdict] += 1
            print(f"{folder.name:40} {verdict:14} {cause}", flush=True)
    print(f"\n{len(folders)} simulations, {len(folders) - verdicts['refused']} converted:",
          ", ".join(f"{count} {verdict}" for verdict, count in verdicts.most_common()))


if __name__ == "__main__":
    main()
