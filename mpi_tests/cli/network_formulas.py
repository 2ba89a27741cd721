"""The three architectures in NumPy, written from docs/formats/model.md alone."""
import itertools

import h5py
import numpy as np


def adjacent_cells(shape):
    """Pairs of indices into a flattened window."""
    def on_rim(cell):
        return any(c in (0, n - 1) for c, n in zip(cell, shape))

    cells = list(np.ndindex(*shape))
    farthest = 2 if len(shape) == 2 else 1
    return np.array([(i, j) for (i, a), (j, b) in itertools.combinations(enumerate(cells), 2)
                     if sum((p - q) ** 2 for p, q in zip(a, b)) <= farthest and not (on_rim(a) and on_rim(b))])


class Model:
    def __init__(self, path):
        with h5py.File(path) as file:
            self.architecture = np.asarray(file.attrs["architecture"]).astype(str).item()
            self.weights = {name: array[()].astype(float) for name, array in file["weights"].items()}
            self.layers = int(file["discretization"].attrs["layers"])
            self.cells = file["discretization/cells_per_element"][()][::-1]
            self.features = int(file["network"].attrs.get("features", 0))
        self.pairs = adjacent_cells(self.cells + 2)

    def linear(self, name, x):
        return x @ self.weights[f"{name}.weight"] + self.weights[f"{name}.bias"]

    def gated_stack(self, name, x):
        x = self.linear(f"{name}.first", x)
        for block in (f"{name}.block{k}" for k in itertools.count()):
            if f"{block}.gate.weight" not in self.weights:
                return self.linear(f"{name}.last", x)
            gate = np.minimum(self.linear(f"{block}.gate", x), 16)
            x = x + self.linear(f"{block}.mix", gate / (1 + np.exp(-gate)) * self.linear(f"{block}.value", x))

    def window(self, z, element, rim):
        """An element's cells and `rim` more on each side; NaN outside the domain."""
        padded = np.pad(z, [(r, r) for r in rim], constant_values=np.nan)
        return padded[tuple(slice(e * c, (e + 1) * c + 2 * r) for e, c, r in zip(element, self.cells, rim))]

    def paper(self, z, element):
        x = np.nan_to_num(self.window(z, element, self.layers * self.cells)).ravel()
        for k in range(len(self.weights) // 2):
            x = self.linear(f"layer{k}", np.maximum(x, 0) if k > 0 else x)
        return x

    def encode(self, z, element):
        mean = self.window(z, element, 0 * self.cells).mean()
        cells = np.nan_to_num(self.window(z, element, np.ones_like(self.cells)) - mean).ravel()
        jumps = cells[self.pairs[:, 0]] - cells[self.pairs[:, 1]]
        return self.gated_stack("encoder", np.r_[cells, np.sqrt(1 + jumps ** 2) - 1]), mean

    def head_input(self, encoded, element, coarse, neumann):
        own_features, own_mean = encoded[element]
        features, means, faces = [], [], []
        for step in itertools.product(range(-self.layers, self.layers + 1), repeat=len(element)):
            values, mean = encoded.get(tuple(np.add(element, step)), (0 * own_features, own_mean))
            features += list(values[len(features):][:max(self.features >> min(np.dot(step, step), 5), 1)])
            means += [(mean - own_mean) / 2] if any(step) else []
        for face, is_neumann in enumerate(neumann):
            axis = -1 - face // 2
            distance = coarse[axis] - 1 - element[axis] if face % 2 else element[axis]
            code = distance + is_neumann * (self.layers + 1) if distance <= self.layers else -1
            faces += [float(k == code) for k in range(2 * self.layers + 2)]
        return features + means + faces

    def compact_or_corrected(self, x, scale, base):
        if self.architecture == "compact":
            y = self.gated_stack("head", np.array(x))
            return scale * np.exp(np.arcsinh(y[-1] / 8)) * y[:-1] / 16
        norm = np.linalg.norm(base)
        y = self.gated_stack("head", np.r_[x, 4 * base / norm, np.log(norm / scale)])
        return np.exp(np.arcsinh(y[-1] / 64)) * (base + norm * y[:-1] / 128)

    def local_matrices(self, z, element_length, neumann, base):
        """`neumann` has a truth value per face; `base` holds the local matrices for refine = 1."""
        coarse = np.array(z.shape) // self.cells
        elements = list(np.ndindex(*coarse))
        factor = element_length ** (z.ndim - 2)
        encoded = {} if self.architecture == "paper" else {element: self.encode(z, element) for element in elements}
        nodes = np.array(list(np.ndindex(*[2 * self.layers + 2] * z.ndim))) - self.layers
        rows = []
        for number, element in enumerate(elements):
            inside = np.all((nodes + element >= 0) & (nodes + element <= coarse), axis=1)
            if self.architecture == "paper":
                row = factor * self.paper(z, element).reshape(2 ** z.ndim, -1) * inside
            else:
                x = self.head_input(encoded, element, coarse, neumann)
                row = self.compact_or_corrected(x, factor * np.exp(encoded[element][1]), base[number])
                row = row.reshape(2 ** z.ndim, -1) * inside
                row -= row.mean(axis=0)
                row -= row.sum(axis=1, keepdims=True) / inside.sum() * inside
            rows.append(row.ravel())
        return np.array(rows)
