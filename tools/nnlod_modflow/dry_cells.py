"""Without NEWTON, MODFLOW's iteration may dry a cell for good that fv keeps wet. Such a model is refused."""
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from .blocks import Refusal
from .convert import Converter
from .deck import number_text
from .grid import cell_text
from .picard import first_dried_cell
from .runs import modflow_heads, scratch_copy

SECONDS = 120
MOST_CELLS = 2000
REMEDY = "use NEWTON, or accept other heads by --rewet"


def compare_programs(model: Converter, scratch: Path, mf6: str) -> bool:
    """Runs both, and refuses the model if they differ. Returns False if that could not be told."""
    grid, tools = model.grid, Path(__file__).resolve().parents[1]
    # The program's place in a checkout, and in an installation.
    places = [str(tools.parent / "build/bin"), str(tools.parent.parent.parent / "bin"), *os.get_exec_path()]
    program = shutil.which(os.environ.get("NNLOD_PROGRAM", "nnlod"), path=os.pathsep.join(places))
    if not shutil.which(mf6):
        return False
    try:
        heads = modflow_heads(scratch_copy(model.simulation.folder, scratch / "modflow").folder, mf6, SECONDS)
        if heads is None:
            return False
        dry = np.isnan(heads) & grid.active & (model.start > grid.bottom)
        # Probes carry the heads, so that no reader of HDF5 is needed.
        cells = [(int(layer), int(row), int(column)) for layer, row, column in np.argwhere(dry.any(axis=0))]
        if not cells or not program or len(cells) > MOST_CELLS:
            return not cells
        probes = [f"--probe.dry-{at}={' '.join(map(number_text, grid.centre(cell)))}" for at, cell in enumerate(cells)]
        model.deck.write(scratch / "deck", False)
        subprocess.run([program, "solve", scratch / "deck/model.ini", f"--output={scratch / 'fv'}", *probes],
                       stdin=subprocess.DEVNULL, capture_output=True, timeout=SECONDS, check=True)
    except (Refusal, subprocess.SubprocessError):
        return False
    found = json.loads((scratch / "fv/solve.json").read_text())["methods"]["fv"]["quantities"]
    for at, cell in enumerate(cells):
        depth = np.array(found[f"probes/dry-{at}"]["mean"], float) - grid.bottom[cell]
        if np.any(dry[(slice(None), *cell)] & (depth > 1e-3 * grid.thickness[cell])):
            raise Refusal(f"without NEWTON, MODFLOW's iteration dries {cell_text(cell)} for good, with its wells, "
                          f"while fv keeps it wet; {REMEDY}")
    return True


def require_same_dry_cells(model: Converter, scratch: Path, mf6: str, is_whole: bool) -> None:
    """MODFLOW itself can judge only a deck that `is_whole`. Otherwise no cell may fall dry in a replay of it."""
    if is_whole and compare_programs(model, scratch, mf6):
        return
    remedy = f"name MODFLOW 6 by --mf6 to compare the two, {REMEDY}" if is_whole and not shutil.which(mf6) else REMEDY
    try:
        cell = first_dried_cell(model, SECONDS)
    except TimeoutError:
        raise Refusal(f"without NEWTON, MODFLOW's iteration may dry a cell that fv keeps wet, and {SECONDS} s did not "
                      f"suffice to rule that out; {remedy}") from None
    if cell:
        raise Refusal(f"without NEWTON, an iteration like MODFLOW's dries {cell_text(cell)} for good, with its wells, "
                      f"while fv may keep it wet; {remedy}")
