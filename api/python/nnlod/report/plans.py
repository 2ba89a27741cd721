"""Values on the cells of an uneven or turned grid, drawn in plan with each cell where it lies."""
from collections.abc import Sequence

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .domain import Array, Domain, Grid
from .marks import STYLES, legend_entries, marks_of, style_of
from .style import panels

MOST_LAYERS = 3


def shown_layers(domain: Domain) -> list[int]:
    """From the top down, and spread over all."""
    count = domain.cells[2] if domain.dim == 3 else 1
    return sorted({int(layer) for layer in np.linspace(0, count - 1, MOST_LAYERS).round()}, reverse=True)


def layer_of(values: Grid, domain: Domain, layer: int) -> Array:
    """NaN in inactive cells."""
    index = (layer, slice(None), slice(None)) if domain.dim == 3 else (slice(None),) * domain.dim
    plane = np.asarray(values[index], dtype=float)
    if domain.active is not None:
        plane = np.where(domain.active[index] > 0, plane, np.nan)
    return plane.reshape(-1, plane.shape[-1])


def mark_plan(axes: Axes, domain: Domain) -> None:
    """Those of all layers."""
    for kind in STYLES:
        for points in marks_of(domain, kind).values():
            if kind == "boxes":
                (left, bottom), (right, top) = points[:, :2]
                axes.plot([left, right, right, left, left], [bottom, bottom, top, top, bottom], "k", linewidth=0.7)
            else:
                size = {"markersize": 2, "markeredgewidth": 0} if kind in ("leakage", "fixed") else {}
                axes.plot(*points[:, :2].T, **style_of(kind) | size)


def plans(items: Sequence[tuple[str, Grid, str, str]], domain: Domain, corners: Grid) -> Figure:
    """A row for each title, values, label and colours, with some layers side by side."""
    layers = shown_layers(domain)
    figure, all_axes = panels(len(items) * len(layers), len(layers) if len(layers) > 1 else min(len(items), 2), 3.4)
    x, y = np.moveaxis(np.asarray(corners[0])[..., :2], -1, 0)
    for row, (title, values, label, colours) in enumerate(items):
        planes = [layer_of(values, domain, layer) for layer in layers]
        finite = np.concatenate([plane[np.isfinite(plane)] for plane in planes])
        low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
        for axes, layer, plane in zip(all_axes[row * len(layers):], layers, planes):
            axes.set(title=f"{title}\nlayer {domain.cells[2] - layer} from the top" if len(layers) > 1 else title,
                     xlabel="x")
            axes.locator_params(nbins=4)
            if domain.dim == 1:
                axes.stairs(plane[0], x[0], baseline=None)
                axes.set_ylabel(label)
                continue
            mesh = axes.pcolormesh(x, y, plane, cmap=colours, vmin=low, vmax=high, rasterized=True)
            mark_plan(axes, domain)
            axes.set(ylabel="y", aspect="equal" if 1 / 6 < np.ptp(x) / np.ptp(y) < 6 else "auto")
            axes.ticklabel_format(style="plain", useOffset=False, useMathText=False)
            figure.colorbar(mesh, ax=axes, label=label, shrink=0.8)
    if domain.dim > 1 and (legend := legend_entries(domain)):
        all_axes[0].legend(handles=legend, fontsize=6, frameon=True, framealpha=0.7)
    return figure
