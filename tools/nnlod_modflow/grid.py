"""The cells of DIS. Arrays here are in MODFLOW's order: the highest layer and the northern row first."""
import math
from typing import Any

import numpy as np

from .blocks import Array
from .simulation import Package

Cell = tuple[int, int, int]


class Grid:
    def __init__(self, package: Package) -> None:
        dis = package.data
        self.shape = (dis.nlay.get_data(), dis.nrow.get_data(), dis.ncol.get_data())
        self.widths: Array = np.array(dis.delr.array, float).ravel()
        self.heights: Array = np.array(dis.delc.array, float).ravel()
        self.area: Array = np.outer(self.heights, self.widths)
        self.bottom = self.values(dis.botm)
        self.top: Array = np.concatenate([np.reshape(dis.top.array, (1, *self.shape[1:])), self.bottom[:-1]])
        self.thickness: Array = self.top - self.bottom
        self.origin = [float(dis.xorigin.get_data() or 0), float(dis.yorigin.get_data() or 0)]
        self.rotation = math.remainder(dis.angrot.get_data() or 0, 360)
        self.eastings: Array = np.cumsum(self.widths) - self.widths / 2
        self.northings: Array = np.cumsum(self.heights[::-1])[::-1] - self.heights / 2

        domain = self.values(dis.idomain, 1)
        self.active = domain > 0
        below_active = np.zeros(self.shape[1:], bool)
        for layer in range(1, self.shape[0]):
            if np.any(below_active & self.active[layer]):
                raise package.refusal("has IDOMAIN = -1 between active cells, which joins them across a layer")
            below_active = (below_active | self.active[layer - 1]) & (domain[layer] < 0)

    def values(self, data: Any, otherwise: float = 0) -> Array:
        """Of one of FloPy's arrays."""
        if not data.has_data():
            return np.full(self.shape, float(otherwise))
        return np.array(data.array, float).reshape(self.shape)

    def is_active(self, cell: Cell) -> bool:
        return all(0 <= at < count for at, count in zip(cell, self.shape)) and bool(self.active[cell])

    def centre(self, cell: Cell) -> list[float]:
        """On the map."""
        x, y = self.eastings[cell[2]], self.northings[cell[1]]
        cosine, sine = math.cos(math.radians(self.rotation)), math.sin(math.radians(self.rotation))
        return [self.origin[0] + cosine * x - sine * y, self.origin[1] + sine * x + cosine * y,
                (self.top[cell] + self.bottom[cell]) / 2]


def cell_text(cell: Cell) -> str:
    return f"layer {cell[0] + 1}, row {cell[1] + 1}, column {cell[2] + 1}"
