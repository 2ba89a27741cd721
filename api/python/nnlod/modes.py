"""The leading modes of a Gaussian field: its truncated Karhunen-Loeve expansion."""
from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, samples_of
from .errors import InputError

# Of subspace iteration. Where the spectrum is flat the modes stay mixed, but then that costs little variance.
PASSES = 3
TRACE_PROBES = 16
MOST_VALUES = 2.5e8


@dataclass(repr=False)
class Modes:
    """ln A = mean + the sum of coefficient k times vectors[k]. The coefficients are independent standard normals.

    Attributes:
        mean: of ln A, [y, x].
        vectors: [mode, y, x]; orthogonal over the active cells, and 0 in the others.
        variances: each vector's sum of squares, largest first.
        share: of the field's variance, summed over the active cells, that the modes hold.
    """

    mean: Array
    vectors: Array
    variances: Array
    share: float

    def __len__(self) -> int:
        return len(self.variances)

    def __repr__(self) -> str:
        return f"<nnlod.Modes: {len(self)} on {self.mean.shape} cells, with {self.share:.1%} of the variance>"

    def field(self, coefficients: ArrayLike) -> Array:
        """ln A, for one vector of coefficients or a batch."""
        return self.mean + np.tensordot(samples_of(coefficients, (len(self),), "coefficients"), self.vectors, 1)

    def gradient(self, gradient: ArrayLike) -> Array:
        """Carries a derivative by ln A back to the coefficients."""
        values = samples_of(gradient, self.mean.shape, "gradient")
        flat = values.reshape(*values.shape[:-self.mean.ndim], self.mean.size)
        return np.asarray(flat @ self.vectors.reshape(len(self), -1).T)


def leading_modes(mean: Array, active: NDArray[np.bool_], covariance: Callable[[Array], Array], count: int) -> Modes:
    """By subspace iteration and Nystrom's approximation, so the modes never hold more variance than the field."""
    cells = int(active.sum())
    most = min(cells, int(MOST_VALUES // mean.size))
    if not isinstance(count, (int, np.integer)) or not 1 <= count <= most:
        raise InputError(f"{count!r} is no count of modes; give a whole number from 1 to {most}")

    def on_cells(rows: Array) -> Array:
        fields = np.zeros((len(rows), *mean.shape))
        fields[:, active] = rows
        return fields

    def product(rows: Array) -> Array:
        return covariance(on_cells(rows))[:, active]

    random = np.random.default_rng(0)
    image = random.standard_normal((min(count + count // 4 + 20, cells), cells))
    for _ in range(PASSES):
        basis = np.linalg.qr(image.T)[0].T
        image = product(basis)
    values, turn = np.linalg.eigh(basis @ image.T)
    factor = (turn / np.sqrt(np.where(values > 1e-13 * values[-1], values, np.inf))).T @ image
    all_variances, turn = np.linalg.eigh(factor @ factor.T)
    vectors = turn[:, :-count - 1:-1].T @ factor
    # The same signs on every machine.
    vectors *= np.sign(vectors @ random.standard_normal(cells))[:, None]
    variances = np.sum(vectors ** 2, axis=1)

    # Hutchinson's estimate of the trace that the subspace misses.
    probes = random.choice([-1.0, 1.0], (TRACE_PROBES, cells))
    total = all_variances.sum() + (np.sum(probes * product(probes)) - np.sum((factor @ probes.T) ** 2)) / TRACE_PROBES
    return Modes(mean, on_cells(vectors), variances, min(float(variances.sum() / total), 1) if total > 0 else 1)
