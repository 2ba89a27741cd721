"""Runs of MODFLOW 6 on a copy of a simulation."""
import re
import shutil
import struct
import subprocess
from pathlib import Path
from typing import Optional

import numpy as np

from .blocks import Array, Refusal
from .simulation import Simulation

# MODFLOW marks dry and inactive cells by heads of this size.
NO_HEAD = 1e29
OUTPUT_CONTROL = """BEGIN OPTIONS
  HEAD FILEOUT compared.hds
END OPTIONS
BEGIN PERIOD 1
  SAVE HEAD LAST
END PERIOD
"""


def edit(path: Path, pattern: str, replacement: str) -> None:
    """Replaces whole lines that start with the pattern, in any case."""
    text = path.read_text(encoding="latin-1")
    path.write_text(re.sub(rf"(?im)^[ \t]*(?:{pattern})\b.*$", replacement, text), encoding="latin-1")


def scratch_copy(folder: Path, copy: Path) -> Simulation:
    """A copy that saves the heads at the end of each period, and has no other output control."""
    results = shutil.ignore_patterns("*.hds", "*.cbc", "*.h5")
    shutil.copytree(folder, copy, copy_function=shutil.copyfile, ignore=results)
    simulation = Simulation(copy)
    for file in [simulation.names, *(package.file for package in simulation.packages)]:
        if not file.path.resolve().is_relative_to(copy.resolve()):
            raise Refusal(f"{file.path} lies outside the simulation's folder; move it there")
    edit(simulation.names.path, "oc6", "")
    edit(simulation.names.path, r"end\s+packages", "  OC6 compared.oc\nEND PACKAGES")
    (copy / "compared.oc").write_text(OUTPUT_CONTROL)
    return Simulation(copy)


def read_saved(path: Path) -> Array:
    """Heads or stages by period, layer, row and column; NaN where there are none."""
    data, at = path.read_bytes(), 0
    header = struct.Struct("<2i2d16s3i")
    periods: dict[int, list[Array]] = {}
    while at < len(data):
        _, period, _, _, _, columns, rows, _ = header.unpack_from(data, at)
        layer = np.frombuffer(data, "<f8", rows * columns, at + header.size)
        periods.setdefault(period, []).append(layer.reshape(rows, columns))
        at += header.size + layer.nbytes
    values = np.array(list(periods.values()))
    return np.where(np.abs(values) < NO_HEAD, values, np.nan)


def modflow_heads(copy: Path, program: str, seconds: Optional[float] = None) -> Optional[Array]:
    """Those of a `scratch_copy`; None if MODFLOW fails, or does not converge."""
    found = shutil.which(program)
    if not found:
        raise Refusal(f"found no program {program}; name MODFLOW 6 by --mf6")
    said = subprocess.run([Path(found).absolute()], cwd=copy, stdin=subprocess.DEVNULL, capture_output=True,
                          timeout=seconds).stdout.lower()
    if b"normal termination" not in said or b"convergence failure" in said:
        return None
    return read_saved(copy / "compared.hds")
