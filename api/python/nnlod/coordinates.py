"""What the axes of a stored array are, and where their entries lie."""
from __future__ import annotations

import re
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array, Shape

# By name: the axes along which it runs, and its values.
Coordinates = dict[str, tuple[tuple[str, ...], NDArray[Any]]]

FIGURE = "(mean|variance|standard_error|bias)"
# The grid of an array's last axes, by its name. The first match counts.
GRIDS = (
    (None, r".*/statistics/.*|(.*/)?(probes|boxes|inflow|boundary_inflow|travel_time|arrival|parameters)/.+"),
    ("cell", rf"log_coefficient|log_tensor/.|site/active|.*/cell_values(/{FIGURE})?|.*/capture/[^/]+(/{FIGURE})?"),
    ("node", rf".*/fine/{FIGURE}"),
    ("fine", r".*/u_fine"),
    ("block", r"permeability(_upper|_lower)?|mean_coefficient"),
    ("coarse", rf".*/(u|{FIGURE})"))
# Arrays without a row per sample.
WHOLE = re.compile(r"(site|geometry|discretization|layout|progress|weights|history|range|network|state)/.*|times|"
                   r".*/statistics/.*|.*/matrix/ind.*|.*(failed|doubtful)_samples|field_checksums")
FURTHER_AXES = {
    r".*/statistics/.*/interval": ("end",), r".*/statistics/.*/quantiles": ("level", "level_and_value"),
    r".*/statistics/.*/quantile_intervals": ("level", "end"),
    r".*/statistics/.*/distribution": ("point", "value_and_chance"), r".*/inflow": ("face",),
    r"(.*/)?local_matrices": ("element", "entry"), r"permeability(_upper|_lower)?": ("along",),
    r"history/.*": ("epoch",)}


def grid_of(name: str) -> str | None:
    return next((grid for grid, pattern in GRIDS if re.fullmatch(pattern, name)), None)


def has_rows(name: str) -> bool:
    return not WHOLE.fullmatch(name) and not (grid_of(name) and re.fullmatch(f".*/{FIGURE}", name))


class Placement:
    """The map coordinates of a file's grids."""

    def __init__(self, file: Any, deck: dict[str, str]) -> None:
        size, origin, cells = ([float(word) for word in deck.get(f"mesh.{key}", "").split()]
                               for key in ("size", "origin", "cells"))
        geometry = {name: array[()] for name, array in file.get("geometry", {}).items() if name != "corners"}
        self.dim, self.origin = len(cells), (origin + [0.0] * 3)[:3]
        self.edges = [geometry.get(f"edges_{axis}", np.linspace(0, length, int(count) + 1))
                      for axis, length, count in zip("xyz", size, cells)]
        self.rotation = float(np.radians(np.sum(geometry.get("rotation", 0))))
        self.top, self.bottom = geometry.get("top"), geometry.get("bottom")

    def _along(self, grid: str, axis: int, count: int) -> Array:
        edges = self.edges[axis]
        cells = len(edges) - 1
        if grid == "coarse":
            # The last element may be narrower.
            positions = np.minimum(np.arange(count) * -(-cells // (count - 1)), cells)
        elif grid in ("cell", "block"):
            positions = (np.arange(count) + 0.5) * cells / count
        else:
            positions = np.linspace(0, cells, count)
        return np.asarray(np.interp(positions, np.arange(cells + 1), edges))

    def coordinates(self, grid: str, shape: Shape, suffix: str) -> tuple[tuple[str, ...], Coordinates]:
        """On a turned or layered grid the axes are column, row and layer, and x, y and z run along several."""
        along = [self._along(grid, axis, count) for axis, count in enumerate(shape[::-1])]
        axes = [name + suffix for name in "xyz"[:self.dim]]
        found: Coordinates = {name: ((name,), self.origin[axis] + along[axis]) for axis, name in enumerate(axes)}
        if self.rotation:
            axes[:2] = "column" + suffix, "row" + suffix
            plan = (along[0] + 1j * along[1][:, None]) * np.exp(1j * self.rotation)
            found["x" + suffix] = (axes[1], axes[0]), self.origin[0] + plan.real
            found["y" + suffix] = (axes[1], axes[0]), self.origin[1] + plan.imag
        if self.top is not None and self.dim == 3:
            axes[2] = "layer" + suffix
            del found["z" + suffix]
            if grid == "cell":
                found["z" + suffix] = tuple(axes[::-1]), np.reshape(self.top + self.bottom, shape) / 2
        return tuple(axes[::-1]), found


def describe(name: str, shape: Shape, placement: Placement, times: Array | None, indices: NDArray[Any] | None,
             tells_grids_apart: bool = False) -> tuple[tuple[str, ...], Coordinates]:
    """The names of an array's axes, and its coordinates. `indices` are those of its rows."""
    first: list[str] = []
    last: tuple[str, ...] = ()
    found: Coordinates = {}
    if has_rows(name) and shape:
        first, shape = ["sample"], shape[1:]
        if indices is not None:
            found["sample"] = ("sample",), indices
    if (grid := grid_of(name)) and len(shape) >= placement.dim > 0:
        last, on_grid = placement.coordinates(grid, shape[-placement.dim:], f"_{grid}" if tells_grids_apart else "")
        found, shape = found | on_grid, shape[:-placement.dim]
    further = next((axes for pattern, axes in FURTHER_AXES.items() if re.fullmatch(pattern, name)), ())
    if len(shape) >= len(further):
        last, shape = (*further, *last), shape[:len(shape) - len(further)]
    is_timeless = re.search(r"(^|/)(largest|least|site|geometry|discretization|layout|progress)/", name)
    if times is not None and shape[:1] == times.shape and not is_timeless:
        first.append("time")
        found["time"], shape = (("time",), times), shape[1:]
    stem = name.replace("/", "_")
    return (*first, *(f"{stem}_{k}" for k in range(len(shape))), *last), found
