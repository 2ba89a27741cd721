"""Maps and cross-sections of values on a grid, in any dimension. Arrays have x last."""
import math
from collections.abc import Callable, Sequence
from dataclasses import dataclass
from typing import Any

import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure
from matplotlib.image import AxesImage

from .folder import Array
from .style import WIDTH, panels

AXES = "xyz"


@dataclass(frozen=True)
class Map:
    title: str
    values: Array
    colours: str = "viridis"
    on_cells: bool = False
    # Whether the colours are centred on zero.
    signed: bool = False


def difference_map(title: str, values: Array) -> Map:
    return Map(title, values, "RdBu_r", signed=True)


def positions(count: int, length: float, on_cells: bool = False) -> Array:
    return (np.arange(count) + 0.5) * length / count if on_cells else np.linspace(0, length, count)


def cut(values: Array, size: Sequence[float], kept: Sequence[int], on_cells: bool = False) -> tuple[Array, str]:
    """The values along the kept axes through the middle node or cell, and where that lies."""
    counts = values.shape[::-1]
    index: list[Any] = [slice(None) if axis in kept else count // 2 for axis, count in enumerate(counts)]
    place = [f"{AXES[axis]} = {positions(count, size[axis], on_cells)[count // 2]:.4g}"
             for axis, count in enumerate(counts) if axis not in kept]
    return values[tuple(index[::-1])], ", ".join(place)


def draw_plane(axes: Axes, item: Map, size: Sequence[float], plane: Sequence[int]) -> AxesImage:
    values, place = cut(item.values, size, plane, item.on_cells)
    width, height = size[plane[0]], size[plane[1]]
    rows, columns = values.shape
    # A node is the centre of its pixel.
    dx, dy = (0, 0) if item.on_cells else (width / (columns - 1) / 2, height / (rows - 1) / 2)
    finite = item.values[np.isfinite(item.values)]
    low, high = (finite.min(), finite.max()) if finite.size else (0, 1)
    if item.signed:
        high = max(-low, high) or 1
        low = -high
    image = axes.imshow(values, origin="lower", extent=(-dx, width + dx, -dy, height + dy), aspect="auto",
                        cmap=item.colours, vmin=low, vmax=high,
                        interpolation="antialiased" if item.on_cells else "bilinear")
    axes.set(xlim=(0, width), ylim=(0, height), xlabel=AXES[plane[0]], ylabel=AXES[plane[1]])
    # Clear of the power of ten that a long axis shows.
    axes.set_title(f"{item.title}\n{place}" if place else item.title, y=1, pad=14 if max(size) >= 1e4 else 6)
    axes.spines[:].set_visible(True)
    return image


def draw_profile(axes: Axes, item: Map, length: float) -> None:
    if item.on_cells:
        axes.stairs(item.values, np.linspace(0, length, item.values.size + 1), baseline=None)
    else:
        axes.plot(positions(item.values.size, length), item.values)
    axes.set(xlabel="x", xlim=(0, length), title=item.title)
    axes.grid()


def images(items: Sequence[Map], size: Sequence[float]) -> Figure:
    """True to scale, unless an edge is less than a sixth of the longest. Lengths here are in inches."""
    left, bar, below, above = 0.7, 0.8, 0.5, 0.4 if len(size) == 2 else 0.55
    planes = [(0, 1)] if len(size) == 2 else [(0, 1), (0, 2), (1, 2)]
    edges = np.maximum(np.array(size) / max(size), 1 / 6)
    across, up = sum(edges[x] for x, _ in planes), max(edges[y] for _, y in planes)
    if len(size) == 3:
        columns = 1
    elif up > 1.4 * across:
        columns = min(len(items), 4)
    else:
        columns = min(len(items), 2 if up < 0.7 * across or len(items) == 4 else 3)
    margins = left * len(planes) + bar
    scale = min((WIDTH / columns - margins) / across, (3.0 if len(size) == 2 else 2.2) / up, 5)
    cell = np.array([scale * across + margins, scale * up + below + above])
    rows = math.ceil(len(items) / columns)
    figure = Figure(figsize=cell * (columns, rows))

    def add_axes(x: float, y: float, width: float, height: float) -> Axes:
        return figure.add_axes(np.array([x, y, width, height]) / np.tile(figure.get_size_inches(), 2))

    for i, item in enumerate(items):
        x, y = cell * (i % columns, rows - 1 - i // columns) + (0, below)
        for plane in planes:
            width, height = scale * edges[list(plane)]
            image = draw_plane(add_axes(x + left, y, width, height), item, size, plane)
            x += left + width
        colour_bar = figure.colorbar(image, cax=add_axes(x + 0.1, y, 0.11, scale * up))
        colour_bar.ax.yaxis.set_offset_position("left")
    return figure


def maps(items: Sequence[Map], size: Sequence[float]) -> Figure:
    """A curve for each item in 1D, an image in 2D, and in 3D a row of the three middle planes."""
    if len(size) > 1:
        return images(items, size)
    figure, all_axes = panels(len(items), height=2.5)
    for axes, item in zip(all_axes, items):
        draw_profile(axes, item, size[0])
    return figure


# Given an array on the nodes, the positions along a cross-section and its values there.
Section = Callable[[Array], tuple[Array, Array]]


def sections(example: Array, size: Sequence[float],
             rows: Sequence[tuple[str, Callable[[Axes, Section], None]]]) -> Figure:
    """A column for each axis, through the middle of the domain. Each row has a label and a way to draw it."""
    figure, all_axes = panels(len(rows) * len(size), len(size) if len(size) > 1 else len(rows), 2.6)
    for i, axes in enumerate(all_axes):
        row, axis = divmod(i, len(size))

        def section(values: Array, axis: int = axis) -> tuple[Array, Array]:
            line = cut(values, size, [axis])[0]
            return positions(line.size, size[axis]), line

        label, draw = rows[row]
        draw(axes, section)
        axes.set(xlabel=AXES[axis], xlim=(0, size[axis]), ylabel=label)
        axes.grid()
        if row == 0:
            axes.set_title(cut(example, size, [axis])[1])
        if i == 0:
            axes.legend()
    return figure
