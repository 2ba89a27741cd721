"""The blocks of `upscale`."""
import numpy as np

from .domain import AXES, Array, Domain
from .folder import Folder
from .grids import Map, maps
from .page import Page, counted

WIDE_GAP = 0.1


def table_row(axis: str, value: Array, upper: Array, lower: Array) -> list[object]:
    """Inactive blocks are NaN, and those that no path crosses 0."""
    crossed = upper > 0
    if not crossed.any():
        return [axis, None, None, None, None, None, int(np.sum(upper == 0))]
    gaps = upper[crossed] / lower[crossed] - 1
    return [axis, value[crossed].min(), np.median(value[crossed]), value[crossed].max(),
            f"{np.median(gaps):.1%}", f"{np.mean(gaps > WIDE_GAP):.0%}", int(np.sum(upper == 0))]


def add_upscaled(page: Page, folder: Folder, name: str) -> None:
    with folder.open(name) as result:
        planned = len(result.file["permeability"])
        if result.samples < planned:
            page.notice(f"Unfinished: {result.samples:,} of {counted(planned, 'sample')} are complete.")
        if result.samples == 0:
            return
        row = min(folder.row, result.samples - 1)
        value, lower = (np.asarray(result.file[key][row]) for key in ("permeability", "permeability_lower"))
        # Where a release stored no upper bound, the permeability is that bound.
        upper = np.fmax(value, result.file.get("permeability_upper", result.file["permeability"])[row])
        blocks, fine = upper.shape[:0:-1], result.domain
        page.text(f"{name} holds {counted(result.samples, 'realization')} on {' × '.join(map(str, blocks))} blocks. "
                  f"This is row {row}. The gap is how far the upper bound of the permeability lies above "
                  "the lower one.")
        page.table(["along", "least", "median", "greatest", "median gap", f"blocks with a gap above {WIDE_GAP:.0%}",
                    "blocks that no path crosses"], [table_row(*entry) for entry in zip(AXES, value, upper, lower)])
        active = np.isfinite(upper[0])
        domain = Domain(fine.origin, fine.size, blocks, None if active.all() else active)
        crossed = np.where(upper > 0, upper, np.nan)
        figures = {
            "upscaled": ("permeability along", np.log10(np.where(upper > 0, value, np.nan)),
                         "log10 of the permeability", "cividis", "The blocks' permeability."),
            "upscaled-gap": ("gap along", 100 * (crossed / lower - 1), "gap between the bounds, %", "magma_r",
                             "Where the gap is wide, raise mesh.refine.")}
        for stem, (title, values, label, colours, caption) in figures.items():
            shown = [Map(f"{title} {axis}", one, label, colours, on_cells=True) for axis, one in zip(AXES, values)]
            page.figure(stem, maps(shown, domain), caption + " Blocks without a path or an active cell are blank.")
