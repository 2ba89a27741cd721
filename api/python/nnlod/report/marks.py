"""What a map shows beside its values: the outline, and the site's wells, probes and rivers."""
from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection, PolyCollection
from matplotlib.lines import Line2D
from matplotlib.patches import Rectangle
from matplotlib.patheffects import withStroke

from .domain import Array, Domain

HALO = [withStroke(linewidth=1.8, foreground="white")]
MOST_NAMES = 12
MOST_OUTLINE_EDGES = 50000
# By kind, in the order of drawing: the name in the legend, the marker, its size and its colour.
STYLES = {
    "leakage": ("leakage", "s", 6, "#7fd8ff"), "fixed": ("fixed", "s", 6, "#f2b8e0"),
    "boxes": ("box", "s", 7, "none"), "boreholes": ("borehole", "D", 3, "#333333"),
    "probes": ("probe", "o", 5.5, "white"), "wells": ("well", "v", 6.5, "#e4001b"),
}
WHOLE_CELLS = ("leakage", "fixed")


def style_of(kind: str) -> dict[str, Any]:
    _, marker, size, colour = STYLES[kind]
    return {"marker": marker, "markersize": size, "markerfacecolor": colour, "linestyle": "none",
            "markeredgecolor": "white" if kind in ("wells", "boreholes") else "black", "markeredgewidth": 0.6}


def marks_of(domain: Domain, kind: str) -> dict[str, Array]:
    return {name.partition("/")[2]: points for name, points in domain.marks.items() if name.split("/")[0] == kind}


def legend_entries(domain: Domain) -> list[Line2D]:
    entries = []
    for kind, (label, *_) in STYLES.items():
        if names := list(marks_of(domain, kind)):
            if kind in WHOLE_CELLS and len(names) <= 3:
                label = f"{', '.join(names)} ({label})"
            entries.append(Line2D([], [], label=label.lstrip("_").replace("$", r"\$"), **style_of(kind)))
    return entries[::-1]


def blank_inactive(axes: Axes, domain: Domain, plane: Sequence[int]) -> None:
    """Covers the inactive cells, whatever grid the values have, and outlines the active ones."""
    if domain.active is None:
        return
    active = domain.cut(domain.active, plane, on_cells=True) > 0
    x, y = (np.linspace(*domain.limits(axis), count + 1) for axis, count in zip(plane, active.shape[::-1]))
    cover = np.ones((*active.shape, 4))
    cover[..., 3] = ~active
    axes.imshow(cover, origin="lower", extent=(x[0], x[-1], y[0], y[-1]), aspect="auto", interpolation="nearest",
                zorder=2.1)
    padded = np.pad(active, 1)
    upright, level = np.argwhere(np.diff(padded[1:-1], axis=1)), np.argwhere(np.diff(padded[:, 1:-1], axis=0))
    if len(upright) + len(level) <= MOST_OUTLINE_EDGES:
        edges = [((x[i], y[j]), (x[i], y[j + 1])) for j, i in upright]
        edges += [((x[i], y[j]), (x[i + 1], y[j])) for j, i in level]
        axes.add_collection(LineCollection(edges, colors="#333333", linewidths=0.7, zorder=2.2))


def draw_cells(axes: Axes, centres: Array, edges: Array, colour: str, alpha: float) -> None:
    corners = np.unique(centres, axis=0)[:, None] + np.array([[-1, -1], [1, -1], [1, 1], [-1, 1]]) * edges / 2
    axes.add_collection(PolyCollection(corners, facecolors=colour, edgecolors=colour, alpha=alpha,
                                       linewidths=0.5 if alpha == 1 else 0, zorder=2.3))


def draw_marks(axes: Axes, domain: Domain, plane: Sequence[int], named: bool) -> None:
    """In 3D, marks that lie off the plane are projected onto it, and pale."""
    kept = list(plane)
    across = [axis for axis in range(domain.dim) if axis not in kept]
    for kind, (_, _, _, colour) in STYLES.items():
        marks = marks_of(domain, kind)
        for name, points in marks.items():
            cells = domain.cell_of(points)
            if kind == "boxes":
                low, high = points[:, kept]
                axes.add_patch(Rectangle(low, *(high - low), fill=False, linewidth=0.7, path_effects=HALO, zorder=4))
                continue
            on_plane = (cells[:, across] == domain.cell_of(domain.focus)[across]).all(axis=1)
            for chosen, alpha in (~on_plane, 0.45), (on_plane, 1):
                if kind in WHOLE_CELLS and chosen.any():
                    edges = np.array(domain.size) / domain.cells
                    draw_cells(axes, domain.centre_of(cells[chosen])[:, kept], edges[kept], colour, alpha)
                elif chosen.any():
                    axes.plot(*points[chosen][:, kept].T, alpha=alpha, zorder=4, clip_on=False, **style_of(kind))
            if named and kind in ("wells", "probes") and name != "table" and len(marks) <= MOST_NAMES:
                side = -1 if cells[0, kept[0]] > 0.65 * domain.cells[kept[0]] else 1
                axes.annotate(name, points[0, kept], (4, 4) if side > 0 else (-4, -9), textcoords="offset points",
                              ha="left" if side > 0 else "right", fontsize=7, zorder=5, path_effects=HALO,
                              parse_math=False)
