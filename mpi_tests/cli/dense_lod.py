"""PG-LOD straight from its definition, with dense matrices: the truth for small meshes."""
import functools
import itertools

import numpy as np
import scipy.linalg


def tensor(factors):
    """Factors are given x first, and numbering is x fastest."""
    return functools.reduce(np.kron, factors[::-1])


def points(extents):
    return [np.array(point[::-1]) for point in itertools.product(*map(range, extents[::-1]))]


def local_matrices(coefficient, coarse, size, layers, dirichlet):
    """`coefficient` is given per fine cell, x last. `dirichlet[axis][side]` says the type of each face."""
    coarse, dim = np.array(coarse), len(coarse)
    cells = np.array(coefficient.shape[::-1])
    per_element, h = cells // coarse, np.array(size) / cells
    masses = [step / 6 * np.array([[2, 1], [1, 2]]) for step in h]
    stiffness = sum(tensor([np.array([[1, -1], [-1, 1]]) / h[a] if a == axis else masses[a] for a in range(dim)])
                    for axis in range(dim))
    nodes, coarse_nodes, corners = np.array(points(cells + 1)), np.array(points(coarse + 1)), points([2] * dim)
    hats = np.maximum(0, 1 - abs(nodes[:, None] / per_element - coarse_nodes)).prod(axis=2)

    def number(point, extents):
        return np.ravel_multi_index(tuple(point[::-1]), tuple(extents[::-1]))

    def on_element(element, cell_matrix, weight):
        matrix = np.zeros((len(nodes), len(nodes)))
        for cell in element * per_element + points(per_element):
            ids = [number(cell + corner, cells + 1) for corner in corners]
            matrix[np.ix_(ids, ids)] += weight[tuple(cell[::-1])] * cell_matrix
        return matrix

    def own_hats(element):
        return [number(element + corner, coarse + 1) for corner in corners]

    interpolation = np.zeros(hats.T.shape)
    for element in points(coarse):
        own = hats[:, own_hats(element)]
        moments = own.T @ on_element(element, tensor(masses), np.ones_like(coefficient))
        interpolation[own_hats(element)] += np.linalg.solve(moments @ own, moments)
    low_fixed, high_fixed = np.array(dirichlet).T
    interpolation[((coarse_nodes == 0) & low_fixed | (coarse_nodes == coarse) & high_fixed).any(axis=1)] = 0
    whole = sum(on_element(element, stiffness, coefficient) for element in points(coarse))

    rows = []
    for element in points(coarse):
        low, high = np.maximum(element - layers, 0), np.minimum(element + layers + 1, coarse)
        first = low * per_element + ((low > 0) | low_fixed)
        last = high * per_element - ((high < coarse) | high_fixed)
        free = ((nodes >= first) & (nodes <= last)).all(axis=1)
        kernel = scipy.linalg.null_space(interpolation[:, free], rcond=1e-10)
        basis = np.zeros((len(nodes), kernel.shape[1]))
        basis[free] = kernel
        load = on_element(element, stiffness, coefficient) @ hats[:, own_hats(element)]
        correctors = basis @ np.linalg.solve(basis.T @ whole @ basis, basis.T @ load)
        products = hats.T @ (load - whole @ correctors)
        padded = element - layers + points([2 * layers + 2] * dim)
        rows.append([products[number(node, coarse + 1), j] if ((node >= 0) & (node <= coarse)).all() else 0
                     for j in range(2**dim) for node in padded])
    return np.array(rows)
