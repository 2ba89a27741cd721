"""Random sites, and their solution by a plain sparse Q1 solve. Arrays are indexed [z, y, x], points (x, y, z)."""
import itertools
from functools import reduce

import numpy as np
from scipy import ndimage, sparse
from scipy.sparse.linalg import spsolve

MASS = np.array([[2, 1], [1, 2]]) / 6
STIFFNESS = np.array([[1, -1], [-1, 1]])


class RandomSite:
    """An irregular outline in map coordinates, with wells, two rivers and two sets of fixed cells."""

    def __init__(self, seed, cells, refine, dirichlet):
        random = np.random.default_rng(seed)
        self.cells, self.refine, self.dirichlet, self.dim = np.array(cells), refine, dirichlet, len(cells)
        self.origin = np.array([512000.0, 4100000.0, -80.0])[: self.dim]
        self.spacing = random.integers(5, 20, self.dim).astype(float)
        self.anisotropy = random.uniform(0.2, 3, self.dim)
        regions, _ = ndimage.label(random.random(cells[::-1]) > 0.25)
        self.active = regions == np.bincount(regions[regions > 0]).argmax()
        self.field = np.exp(random.normal(size=cells[::-1]))
        self.source = random.uniform(0, 1e-3, cells[::-1])
        places = random.permutation(np.argwhere(self.active)[:, ::-1])
        points = self.origin + (places + random.uniform(0.1, 0.9, places.shape)) * self.spacing

        def table(rows, *ranges):
            return np.column_stack([points[rows], *(random.uniform(*limits, len(rows)) for limits in ranges)])

        self.fixed = {"lake": table([0, 1, 2], (48, 52)), "spring": table([3], (45, 47))}
        # Two rows share a cell, two rivers share another, and a third is fixed as well.
        self.leakage = {"brook": table([4, 4, 5], (0.1, 5), (49, 51)), "river": table([5, 6, 0], (0.1, 5), (49, 51))}
        self.wells = table([7, 8], (-3, 1))

    def write(self, folder):
        """Writes site.ini with its files."""
        def write_table(name, columns, rows):
            np.savetxt(folder / name, rows, "%.17g", ",", header=",".join([*"xyz"[: self.dim], *columns]), comments="")

        def listed(values):
            return " ".join(map(str, values))

        np.save(folder / "active.npy", self.active.astype(float))
        np.save(folder / "field.npy", np.where(self.active, self.field, np.nan))
        np.save(folder / "source.npy", self.source)
        write_table("wells.csv", ["rate"], self.wells[1:])
        keys = {"mesh.cells": listed(self.cells), "mesh.size": listed(self.cells * self.spacing),
                "mesh.origin": listed(self.origin), "mesh.refine": self.refine, "mesh.active": "active.npy",
                "field.file": "field.npy", "field.anisotropy": listed(self.anisotropy),
                "problem.source_file": "source.npy", "problem.well_table": "wells.csv", "well.a": listed(self.wells[0])}
        keys |= {f"problem.{axis}_{side}": "neumann 0" for axis in "xyz"[: self.dim] for side in ("min", "max")}
        keys["problem.x_max"] = "neumann 0.01"
        if self.dirichlet:
            keys["problem.x_min"] = "dirichlet 50"
        for section, tables, columns in [("fixed", self.fixed, ["value"]),
                                         ("leakage", self.leakage, ["conductance", "value"])]:
            for name, rows in tables.items():
                write_table(f"{name}.csv", columns, rows)
                keys[f"{section}.{name}"] = f"{name}.csv"
        (folder / "site.ini").write_text("".join(f"{key} = {value}\n" for key, value in keys.items()))

    def nodes_of(self, fine_cell):
        corners = np.array(list(itertools.product([0, 1], repeat=self.dim)))
        return np.ravel_multi_index((fine_cell[::-1] + corners).T, self.cells[::-1] * self.refine + 1)

    def fine_cells_at(self, point):
        cell = ((point[: self.dim] - self.origin) // self.spacing).astype(int)
        return [cell * self.refine + offset for offset in itertools.product(range(self.refine), repeat=self.dim)]

    def solve(self, solve_free=lambda matrix, load, free: spsolve(matrix, load)):
        """u at the fine nodes, NaN where no active cell touches, and the terms of the budget."""
        h, shape = self.spacing / self.refine, self.cells[::-1] * self.refine + 1
        volume, corners, count = h.prod(), 2 ** self.dim, shape.prod()
        mass = reduce(np.kron, [MASS] * self.dim)
        stiffness = volume * sum(
            self.anisotropy[axis] / h[axis] ** 2
            * reduce(np.kron, [STIFFNESS if other == axis else MASS for other in reversed(range(self.dim))])
            for axis in range(self.dim))
        blocks, load, touched = [], np.zeros(count), np.zeros(count, bool)
        budget = {"wells": self.wells[:, -1].sum(), "source": (self.source * self.active).sum() * self.spacing.prod()}
        for index in np.ndindex(*(shape - 1)):
            cell = tuple(np.array(index) // self.refine)
            if self.active[cell]:
                nodes = self.nodes_of(np.array(index[::-1]))
                blocks.append((nodes, self.field[cell] * stiffness))
                touched[nodes] = True
                load[nodes] += self.source[cell] * volume / corners
                if index[-1] == shape[-1] - 2:
                    load[nodes[1::2]] += 0.01 * volume / h[0] / (corners / 2)
        for *point, rate in self.wells:
            cell, within = np.divmod((point - self.origin) / h, 1)
            load[self.nodes_of(cell.astype(int))] += rate * reduce(np.kron, [[1 - t, t] for t in within[::-1]])
        leaks = [(name, self.nodes_of(cell), row[-2] / self.refine ** self.dim, row[-1])
                 for name, rows in self.leakage.items() for row in rows for cell in self.fine_cells_at(row)]
        for _, nodes, conductance, value in leaks:
            blocks.append((nodes, conductance * mass))
            load[nodes] += conductance * value / corners
        rows, columns, entries = (np.concatenate(parts) for parts in zip(*(
            (np.repeat(nodes, corners), np.tile(nodes, corners), block.ravel()) for nodes, block in blocks)))
        matrix = sparse.csr_matrix((entries, (rows, columns)), (count, count))

        u, holders = np.zeros(count), {name: np.zeros(count) for name in self.fixed}
        for name, table in self.fixed.items():
            for row in table:
                nodes = np.unique([self.nodes_of(cell) for cell in self.fine_cells_at(row)])
                holders[name][nodes] += 1
                u[nodes] += row[-1]
        held = sum(holders.values())
        u /= np.maximum(held, 1)
        on_face = self.dirichlet & (np.arange(count) % shape[-1] == 0) & (held == 0)
        u[on_face] = 50
        free = touched & (held == 0) & ~on_face
        u[free] = solve_free(matrix[free][:, free].tocsc(), (load - matrix @ u)[free], free)

        residual = matrix @ u - load
        budget["x_min"] = residual[on_face].sum()
        budget |= {name: (residual * own / np.maximum(held, 1)).sum() for name, own in holders.items()}
        for name, nodes, conductance, value in leaks:
            budget[name] = budget.get(name, 0) + conductance * (value - u[nodes].mean())
        return np.where(touched, u, np.nan).reshape(shape), budget
