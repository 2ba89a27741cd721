"""Where a result's grids lie, and how to cut them. Arrays have x last, and points x first."""
import math
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property
from typing import Any, Optional, Protocol

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
AXES = "xyz"
# Longer axes are thinned.
MOST_PIXELS = 2100


class Grid(Protocol):
    """Values on cells or nodes, which need not be in memory."""

    @property
    def shape(self) -> tuple[int, ...]: ...

    def __getitem__(self, index: Any) -> Any: ...


@dataclass(frozen=True)
class Row:
    """One entry of a stored array's first axis."""
    array: Grid
    row: int

    @property
    def shape(self) -> tuple[int, ...]:
        return self.array.shape[1:]

    def __getitem__(self, index: Any) -> Any:
        return self.array[(self.row, *index)]


@dataclass(frozen=True)
class Difference:
    first: Grid
    second: Grid

    @property
    def shape(self) -> tuple[int, ...]:
        return self.first.shape

    def __getitem__(self, index: Any) -> Any:
        return self.first[index] - self.second[index]


def coordinate_text(value: float) -> str:
    return np.format_float_positional(value, precision=4 if abs(value) < 1e3 else 8, fractional=False, trim="-")


@dataclass(frozen=True)
class Domain:
    origin: Sequence[float]
    size: Sequence[float]
    # The coefficient cells per axis, and which are active if not all.
    cells: Sequence[int]
    active: Optional[Grid] = None
    # The points of "wells/NAME", "probes/NAME", "leakage/NAME" and so on, a row each.
    marks: dict[str, Array] = field(default_factory=dict)
    # On an uneven or turned grid, the map coordinates of the cells' corners: [z, y, x, 3] in any dimension.
    corners: Optional[Grid] = None

    @property
    def dim(self) -> int:
        return len(self.size)

    def limits(self, axis: int) -> tuple[float, float]:
        return self.origin[axis], self.origin[axis] + self.size[axis]

    def cell_of(self, points: Array) -> NDArray[np.int64]:
        cells = np.floor((points - self.origin) / self.size * self.cells)
        return np.asarray(np.clip(cells, 0, np.array(self.cells) - 1), dtype=np.int64)

    def centre_of(self, cells: NDArray[np.int64]) -> Array:
        return np.asarray(self.origin + (cells + 0.5) * self.size / self.cells, dtype=float)

    @cached_property
    def focus(self) -> Array:
        """The point that all cuts pass through: the first well, or else the middle. In 3D, and where the middle
        is inactive, it is the centre of a cell, so that it lies in one cell only."""
        wells = [points for name, points in self.marks.items() if name.startswith("wells")]
        point = wells[0][0] if wells else np.array(self.origin) + 0.5 * np.array(self.size)
        cell = self.cell_of(point)
        if self.active is not None and not self.active[tuple(cell[::-1])]:
            active = np.argwhere(self.active[...])[:, ::-1]
            return self.centre_of(active[np.argmin(((active - cell) ** 2).sum(axis=1))])
        return self.centre_of(cell) if self.dim == 3 else np.asarray(point)

    def place(self, kept: Sequence[int]) -> str:
        """Where the cut along the kept axes lies."""
        return ", ".join(f"{AXES[axis]} = {coordinate_text(self.focus[axis])}"
                         for axis in range(self.dim) if axis not in kept)

    def cut(self, values: Grid, kept: Sequence[int], on_cells: bool = False) -> Array:
        """The values along the kept axes through the focus. Between nodes they are interpolated."""
        index, weights = [], []
        for axis, count in enumerate(values.shape[::-1]):
            if axis in kept:
                index.append(slice(None, None, math.ceil(count / MOST_PIXELS)))
                continue
            steps = count if on_cells else count - 1
            position = round((self.focus[axis] - self.origin[axis]) / self.size[axis] * steps, 9)
            first = min(int(position), count - 1)
            share = 0 if on_cells else position - first
            index.append(slice(first, first + (2 if share else 1)))
            weights.append((self.dim - 1 - axis, [1 - share, share] if share else [1]))
        block = np.asarray(values[tuple(index[::-1])], dtype=float)
        for array_axis, shares in weights:
            block = np.average(block, axis=array_axis, weights=shares)
        return block

    def line(self, values: Grid, axis: int, on_cells: bool = False) -> tuple[Array, Array]:
        """The positions of the nodes or the cells' centres along an axis through the focus, and their values."""
        line = self.cut(values, [axis], on_cells)
        if on_cells:
            return np.linspace(*self.limits(axis), 2 * line.size + 1)[1::2], line
        return np.linspace(*self.limits(axis), line.size), line
