"""Without NEWTON, MODFLOW's iteration may dry a cell for good. Only running both programs tells whether fv does too."""
import json
import os
import shutil
import subprocess
from pathlib import Path

import numpy as np

from .blocks import Refusal
from .deck import Deck, number_text
from .grid import Grid, cell_text
from .runs import modflow_heads, scratch_copy

SECONDS = 120
MOST_CELLS = 500


def require_same_dry_cells(folder: Path, grid: Grid, deck: Deck, scratch: Path, mf6: str) -> None:
    """Refuses a model in which fv keeps wet what MODFLOW dries. Does nothing unless both programs solve it."""
    tools = Path(__file__).resolve().parents[1]
    # The program's place in a checkout, and in an installation.
    places = [str(tools.parent / "build/bin"), str(tools.parent.parent.parent / "bin"), *os.get_exec_path()]
    program = shutil.which(os.environ.get("NNLOD_PROGRAM", "nnlod"), path=os.pathsep.join(places))
    if not program or not shutil.which(mf6):
        return
    try:
        heads = modflow_heads(scratch_copy(folder, scratch / "modflow").folder, mf6, SECONDS)
        if heads is None or not (dry := np.isnan(heads) & grid.active).any():
            return
        # Probes carry the heads, so that no reader of HDF5 is needed.
        cells = [(int(layer), int(row), int(column)) for layer, row, column in np.argwhere(dry.any(axis=0))]
        cells = cells[::1 + len(cells) // MOST_CELLS]
        probes = [f"--probe.dry-{at}={' '.join(map(number_text, grid.centre(cell)))}" for at, cell in enumerate(cells)]
        deck.write(scratch / "deck", False)
        subprocess.run([program, "solve", scratch / "deck/model.ini", f"--output={scratch / 'fv'}", *probes],
                       stdin=subprocess.DEVNULL, capture_output=True, timeout=SECONDS, check=True)
    except (Refusal, subprocess.SubprocessError):
        return
    found = json.loads((scratch / "fv/solve.json").read_text())["methods"]["fv"]["quantities"]
    for at, cell in enumerate(cells):
        depth = np.array(found[f"probes/dry-{at}"]["mean"], float) - grid.bottom[cell]
        if np.any(dry[(slice(None), *cell)] & (depth > 1e-3 * grid.thickness[cell])):
            raise Refusal(f"without NEWTON, MODFLOW's iteration dries {cell_text(cell)} for good, with its wells, "
                          "while fv keeps it wet; use NEWTON, or accept other heads by --rewet")
