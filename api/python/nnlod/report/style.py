"""The look that all figures share."""
import math
from typing import Any

import matplotlib
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.layout_engine import TightLayoutEngine

WIDTH = 10.0
# From the palette of Okabe and Ito, which stays distinct with any colour vision.
BLUE, ORANGE, GREEN, PURPLE, SKY, YELLOW = PALETTE = (
    "#0072b2", "#d55e00", "#009e73", "#cc79a7", "#56b4e9", "#e69f00")
GREY, RED = "#555555", "#c00000"
LABELS = {"fem": "FEM", "lod": "PG-LOD", "nn": "network", "fv": "volumes", "multilevel": "multilevel"}
COLOURS = {"fem": "#222222", "lod": BLUE, "nn": ORANGE, "fv": PURPLE, "multilevel": GREEN}
DASHES = {"fem": "-", "lod": "--", "nn": ":", "fv": "-.", "multilevel": "-"}

matplotlib.rcParams.update({
    "font.size": 9, "axes.titlesize": 10, "axes.spines.top": False, "axes.spines.right": False,
    "axes.formatter.limits": (-3, 4), "axes.formatter.use_mathtext": True, "axes.formatter.useoffset": False,
    "axes.axisbelow": True, "axes.prop_cycle": matplotlib.cycler(color=PALETTE), "grid.color": "#e6e6e6",
    "figure.dpi": 150, "legend.frameon": False, "lines.linewidth": 1.6, "text.usetex": False,
})


def line_of(method: str) -> dict[str, Any]:
    return {"color": COLOURS[method], "linestyle": DASHES[method], "label": LABELS[method]}


def panels(count: int, columns: int = 0, height: float = 2.9) -> tuple[Figure, list[Axes]]:
    """A figure with `count` axes in rows of `columns` or else of up to three."""
    columns = columns or (2 if count == 4 else min(count, 3))
    rows = math.ceil(count / columns)
    figure = Figure(figsize=(WIDTH if columns > 1 else 0.6 * WIDTH, height * rows),
                    layout=TightLayoutEngine(pad=0.6, w_pad=1.5, h_pad=1))
    return figure, [figure.add_subplot(rows, columns, i + 1) for i in range(count)]
