"""Maps and cross-sections of values on a grid, in any dimension. Arrays have x last."""
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage
from matplotlib.ticker import MaxNLocator

from .domain import AXES, Array, Domain, Grid, coordinate_text
from .marks import HALO, blank_inactive, draw_marks, legend_entries
from .plans import plans
from .style import WIDTH, panels

SOLUTION = "u (head or pressure)"
NO_SECTIONS = "The grid is uneven or turned, so it is drawn in plan, without cross-sections."


@dataclass(frozen=True)
class Map:
    title: str
    values: Grid
    # That of the colour bar.
    label: str = SOLUTION
    colours: str = "viridis"
    on_cells: bool = False
    # Whether the colours are centred on zero.
    signed: bool = False


def difference_map(title: str, values: Grid) -> Map:
    return Map(title, values, "difference in u", "RdBu_r", signed=True)


def label_coordinates(axes: Axes, name: str, domain: Domain, axis: int, inches: float) -> None:
    """Whole map coordinates, with neither an offset nor a power of ten, and only as many as have room."""
    largest = np.abs(domain.limits(axis)).max()
    axes.set(**{f"{name}lim": domain.limits(axis), f"{name}label": AXES[axis]})
    room = 0.3 if name == "y" else 0.25 + 0.075 * digits_of(domain, axis)
    count = int(np.clip(inches / room, 1, 6))
    ticks = MaxNLocator(count, steps=[1, 2, 5, 10], min_n_ticks=min(count, 2))
    getattr(axes, f"{name}axis").set_major_locator(ticks)
    if largest >= 1e-2:
        axes.ticklabel_format(axis=name, style="plain", useOffset=False, useMathText=False)


def digits_of(domain: Domain, axis: int) -> int:
    return max(3, *(len(coordinate_text(round(limit))) for limit in domain.limits(axis)))


def spread_into_gaps(values: Array) -> Array:
    """Gives undefined nodes the mean of their neighbours, so that the colours reach the active cells' edge."""
    padded = np.pad(values, 1, constant_values=np.nan)
    rows, columns = values.shape
    around = np.array([padded[j:j + rows, i:i + columns] for j in range(3) for i in range(3)])
    known = np.isfinite(around).sum(axis=0)
    return np.where(np.isfinite(values), values, np.nansum(around, axis=0) / np.where(known, known, np.nan))


def colour_range(item: Map, planes: Sequence[Array]) -> tuple[float, float]:
    finite = np.concatenate([values[np.isfinite(values)] for values in planes])
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    return (-(max(-low, high) or 1), max(-low, high) or 1) if item.signed else (low, high)


def draw_contours(axes: Axes, x: Array, y: Array, values: Array, limits: tuple[float, float], active: Array) -> None:
    """Labels stand only over active cells, and clear of the frame."""
    count = 15 if min(axes.bbox.size) > 1.5 * axes.figure.dpi else 8
    levels = MaxNLocator(count, steps=[1, 2, 5, 10]).tick_values(*limits)
    finite = values[np.isfinite(values)]
    margin = 1e-9 * np.abs(limits).max()
    levels = [level for level in levels if finite.size and finite.min() + margin < level < finite.max() - margin]
    if levels:
        lines = axes.contour(x, y, values, levels, colors="#111111", linewidths=0.5, linestyles="solid",
                             corner_mask=False)
        for text in axes.clabel(lines, fontsize=6.5, fmt="%.6g", inline=False):
            shares = axes.transLimits.transform(text.get_position())
            clear = (np.minimum(shares, 1 - shares) * axes.bbox.size > 0.08 * axes.figure.dpi).all()
            shown = clear and active[tuple((shares[::-1] * active.shape).astype(int))] > 0
            text.set(path_effects=HALO, zorder=3, visible=bool(shown))


def draw_plane(axes: Axes, item: Map, domain: Domain, plane: Sequence[int], values: Array,
               limits: tuple[float, float]) -> AxesImage:
    x, y = (np.linspace(*domain.limits(axis), count) for axis, count in zip(plane, values.shape[::-1]))
    (left, right), (bottom, top) = map(domain.limits, plane)
    # A node is the centre of its pixel.
    dx, dy = (0, 0) if item.on_cells else ((x[1] - x[0]) / 2, (y[1] - y[0]) / 2)
    shown = values if item.on_cells or domain.active is None else spread_into_gaps(values)
    image = axes.imshow(shown, origin="lower", extent=(left - dx, right + dx, bottom - dy, top + dy), aspect="auto",
                        cmap=item.colours, vmin=limits[0], vmax=limits[1],
                        interpolation="antialiased" if item.on_cells else "bilinear")
    blank_inactive(axes, domain, plane)
    draw_marks(axes, domain, plane, named=not item.signed)
    for name, axis, pixels in zip("xy", plane, axes.bbox.size):
        label_coordinates(axes, name, domain, axis, pixels / axes.figure.dpi)
    if item.label == SOLUTION and min(values.shape) > 1:
        if item.on_cells:
            x, y = (np.linspace(at[0], at[-1], 2 * at.size + 1)[1::2] for at in (x, y))
        active = np.ones((1, 1)) if domain.active is None else domain.cut(domain.active, plane, on_cells=True)
        draw_contours(axes, x, y, values, limits, active)
    place = domain.place(plane)
    axes.set_title(f"{item.title}\n{place}" if place else item.title, y=1)
    axes.spines[:].set_visible(True)
    return image


def shown_values(item: Map, domain: Domain, kept: Sequence[int]) -> Array:
    values = domain.cut(item.values, kept, item.on_cells)
    if item.on_cells and domain.active is not None:
        return np.where(domain.cut(domain.active, kept, on_cells=True) > 0, values, np.nan)
    return values


def draw_profile(axes: Axes, item: Map, domain: Domain) -> None:
    values = shown_values(item, domain, [0])
    if item.on_cells:
        axes.stairs(values, np.linspace(*domain.limits(0), values.size + 1), baseline=None)
    else:
        axes.plot(*domain.line(item.values, 0))
    label_coordinates(axes, "x", domain, 0, 2.5)
    axes.set(title=item.title, ylabel=item.label)
    axes.grid()


def images(items: Sequence[Map], domain: Domain) -> Figure:
    """True to scale, unless an edge is less than a sixth of the longest, or in 3D a third. Lengths are in inches."""
    flat, legend = domain.dim == 2, legend_entries(domain)
    left = 0.45 + 0.08 * max(digits_of(domain, axis) for axis in range(1, domain.dim))
    bar, below, above, foot = 1.05, 0.5, 0.35 if flat else 0.55, 0.3 if legend else 0
    # Marks and long coordinates need larger panels.
    is_site = bool(legend) or left > 0.8
    planes = [(0, 1)] if flat else [(0, 1), (0, 2), (1, 2)]
    edges = np.maximum(np.array(domain.size) / max(domain.size), 1 / 6 if flat else 1 / 3)
    across, up = sum(edges[x] for x, _ in planes), max(edges[y] for _, y in planes)
    if not flat:
        columns = 1
    elif up > 1.4 * across:
        columns = min(len(items), 2 if is_site else 4)
    else:
        columns = min(len(items), 2 if is_site or up < 0.7 * across or len(items) == 4 else 3)
    margins = left * len(planes) + bar
    scale = min((WIDTH / columns - margins) / across, (2.2 if not flat else 5.0 if is_site else 3.0) / up, 5)
    cell = np.array([scale * across + margins, scale * up + below + above])
    rows = math.ceil(len(items) / columns)
    figure = Figure(figsize=cell * (columns, rows) + (0, foot))

    def add_axes(x: float, y: float, width: float, height: float) -> Axes:
        return figure.add_axes(np.array([x, y, width, height]) / np.tile(figure.get_size_inches(), 2))

    for i, item in enumerate(items):
        x, y = cell * (i % columns, rows - 1 - i // columns) + (0, below + foot)
        cuts = [shown_values(item, domain, plane) for plane in planes]
        for plane, values in zip(planes, cuts):
            width, height = scale * edges[list(plane)]
            image = draw_plane(add_axes(x + left, y, width, height), item, domain, plane, values,
                               colour_range(item, cuts))
            x += left + width
        colour_bar = figure.colorbar(image, cax=add_axes(x + 0.12, y, 0.11, scale * up), label=item.label)
        colour_bar.ax.yaxis.set_offset_position("left")
    if legend:
        figure.legend(handles=legend, loc="lower center", ncols=len(legend), fontsize=8, handletextpad=0.1,
                      columnspacing=1)
    return figure


def maps(items: Sequence[Map], domain: Domain) -> Figure:
    """A curve for each item in 1D, an image in 2D, and in 3D a row of the three planes through the focus.

    Of an uneven or turned grid, only the values of cells can be placed.
    """
    if domain.corners is not None:
        return plans([(item.title, item.values, item.label, item.colours) for item in items if item.on_cells],
                     domain, domain.corners)
    if domain.dim > 1:
        return images(items, domain)
    figure, all_axes = panels(len(items), height=2.5)
    for axes, item in zip(all_axes, items):
        draw_profile(axes, item, domain)
    return figure


# Given an array on nodes, the positions along a cross-section and its values there.
Section = Callable[[Grid], tuple[Array, Array]]


def sections(domain: Domain, rows: Sequence[tuple[str, Callable[[Axes, Section], None]]],
             on_cells: bool = False) -> Figure:
    """A column for each axis, through the focus. Each row has a label and a way to draw it."""
    columns = domain.dim if domain.dim > 1 else len(rows)
    figure, all_axes = panels(len(rows) * domain.dim, columns, 2.6)
    for i, axes in enumerate(all_axes):
        row, axis = divmod(i, domain.dim)

        def section(values: Grid, axis: int = axis) -> tuple[Array, Array]:
            return domain.line(values, axis, on_cells)

        label, draw = rows[row]
        draw(axes, section)
        label_coordinates(axes, "x", domain, axis, figure.get_figwidth() / columns - 0.8)
        axes.set(ylabel=label, title=domain.place([axis]) if row == 0 else "")
        axes.grid()
        if i == 0:
            axes.legend()
    return figure
