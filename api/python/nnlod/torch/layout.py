"""What a network needs to know of a mesh, and the tables of indices that follow. Shapes and positions have x last."""
from __future__ import annotations

import itertools
import math
from dataclasses import dataclass
from functools import cached_property

import h5py
import numpy as np
from numpy.typing import NDArray

from ..arrays import Shape
from ..errors import InputError
from ..study import Study

Indices = NDArray[np.int64]
FACES = ("x_min", "x_max", "y_min", "y_max", "z_min", "z_max")


@dataclass(frozen=True)
class Layout:
    cells_per_element: Shape
    layers: int
    interpolation: str
    # These three run x first: a truth value per face, an element's edges, and the factors of A.
    neumann: tuple[bool, ...]
    edges: tuple[float, ...]
    anisotropy: tuple[float, ...]

    @classmethod
    def stored(cls, group: h5py.Group) -> Layout:
        """From /discretization of a model or a dataset."""
        counts = group["cells_per_element"][()]
        cells = group["cells"][()] if "cells" in group else counts * group["coarse"][()]
        return cls(tuple(counts[::-1].tolist()), int(group.attrs["layers"]), group.attrs["interpolation"].decode(),
                   tuple(group.attrs[face] == b"neumann" for face in FACES[:2 * len(counts)]),
                   tuple((group["size"][()] * counts / cells).tolist()),
                   tuple(group["anisotropy"][()].tolist()) if "anisotropy" in group else (1.0,) * len(counts))

    @classmethod
    def of_study(cls, study: Study) -> Layout:
        settings = study.settings
        if any(key.startswith(("fixed.", "leakage.")) for key in settings) or not study.active.all():
            raise InputError("a module knows no inactive, fixed or leaky cells; use Study.local_matrices on a site")
        counts = tuple(math.ceil(cells / (nodes - 1)) for cells, nodes in zip(study.cell_shape, study.node_shape))
        sizes, anisotropy = (np.array(settings[key].split(), float) for key in ("mesh.size", "field.anisotropy"))
        return cls(counts, int(settings["lod.layers"]), settings["lod.interpolation"],
                   tuple(map(bool, study._core.neumann_faces())),
                   tuple((sizes * counts[::-1] / study.cell_shape[::-1]).tolist()), tuple(anisotropy.tolist()))

    @property
    def dim(self) -> int:
        return len(self.edges)

    @property
    def proportions(self) -> NDArray[np.float64]:
        isotropic = np.array(self.edges) / np.sqrt(self.anisotropy)
        return np.asarray(isotropic / isotropic[0])

    @property
    def length_factor(self) -> float:
        return float((self.edges[0] / self.anisotropy[0] ** 0.5) ** (self.dim - 2) * math.prod(self.anisotropy) ** 0.5)

    def require_same_elements(self, other: Layout) -> None:
        def elements(layout: Layout) -> str:
            return (f"{' x '.join(map(str, layout.cells_per_element[::-1]))} cells, the proportions "
                    f"{' : '.join(f'{ratio:.6g}' for ratio in layout.proportions)}, lod.layers = {layout.layers} and "
                    f"lod.interpolation = {layout.interpolation}")

        if elements(self) != elements(other):
            raise InputError(f"the model has elements of {elements(self)}, not of {elements(other)}; choose another "
                             "model, or change the deck")

    def base_study(self, cells: Shape) -> Study:
        """That whose PG-LOD matrices the architecture `corrected` starts from."""
        coarse = np.array(cells[::-1]) // self.cells_per_element[::-1]
        faces = {f"problem.{face}": "neumann 0" if closed else "dirichlet 0"
                 for face, closed in zip(FACES, self.neumann)}
        return Study(keys={"mesh.coarse": coarse, "mesh.cells": cells[::-1], "mesh.size": coarse * self.edges,
                           "mesh.refine": 1, "lod.layers": self.layers, "lod.interpolation": self.interpolation,
                           "field.anisotropy": self.anisotropy, "problem.source": 0, **faces})


def _positions(shape: Shape | Indices) -> Indices:
    """[point, axis], x fastest."""
    return np.indices(tuple(shape)).reshape(len(shape), -1).T


def _flat(positions: Indices, shape: Shape | Indices) -> Indices:
    """Outside the box, one past its last index."""
    inside = np.all((positions >= 0) & (positions < shape), axis=-1)
    return np.where(inside, np.ravel_multi_index(tuple(np.moveaxis(positions, -1, 0)), tuple(shape), "clip"),
                    np.prod(shape))


class Tables:
    """For the fields of one shape. Each table has a row per element."""

    def __init__(self, layout: Layout, cells: Shape) -> None:
        self.layout, self.cells, self.counts = layout, cells, np.array(layout.cells_per_element)
        if len(cells) != layout.dim or np.any(cells % self.counts) or not all(cells):
            raise InputError(f"the field has the shape {cells}; give multiples of an element's "
                             f"{layout.cells_per_element}")
        self.coarse = cells // self.counts
        self.elements = _positions(self.coarse)[:, None]
        self.steps = _positions((2 * layout.layers + 1,) * layout.dim) - layout.layers

    def window(self, rim: int | Indices) -> Indices:
        """The element's cells, and `rim` more on each side."""
        return _flat(self.elements * self.counts + _positions(self.counts + 2 * rim) - rim, self.cells)

    @cached_property
    def places(self) -> Indices:
        """The element at each place of the patch."""
        return _flat(self.elements + self.steps, self.coarse)

    def features(self, count: int) -> Indices:
        """What the head reads of the encoder's flattened outputs: of each place's element, the run for that place."""
        runs = np.maximum(count >> np.minimum(np.sum(self.steps ** 2, axis=1), 5), 1)
        return np.asarray(np.repeat(self.places, runs, axis=1) * runs.sum() + np.arange(runs.sum()))

    def adjacent_cells(self) -> Indices:
        """[2, pair] of the window with a rim of one, for all elements."""
        shape = self.counts + 2
        cells = _positions(shape)
        is_own = np.all((cells > 0) & (cells < shape - 1), axis=1)
        steps = [step for step in itertools.product((-1, 0, 1), repeat=self.layout.dim)
                 if step > (0,) * len(step) and (len(step) == 2 or np.count_nonzero(step) == 1)]
        later = _flat(cells[:, None] + np.array(steps), shape)
        first, step = np.nonzero((later < len(cells)) & (is_own[:, None] | np.append(is_own, False)[later]))
        return np.array([first, later[first, step]])

    def face_codes(self) -> NDArray[np.bool_]:
        layers, columns = self.layout.layers, []
        for face, is_neumann in enumerate(self.layout.neumann):
            along = self.elements[..., -1 - face // 2]
            distance = self.coarse[-1 - face // 2] - 1 - along if face % 2 else along
            code = np.where(distance <= layers, distance + is_neumann * (layers + 1), -1)
            columns.append(code == np.arange(2 * layers + 2))
        return np.concatenate(columns, axis=1)

    def inside_nodes(self) -> NDArray[np.bool_]:
        """[element, 1, node of the patch]."""
        nodes = self.elements + _positions((2 * self.layout.layers + 2,) * self.layout.dim) - self.layout.layers
        return np.asarray(np.all((nodes >= 0) & (nodes <= self.coarse), axis=-1)[:, None])
