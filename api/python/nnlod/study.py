"""A deck's mesh, random field and problem, to draw from and solve on."""
from __future__ import annotations

import os
import sys
import warnings
from collections.abc import Callable, Mapping, Sequence
from dataclasses import dataclass
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, Shape, deck_keys, doubles, each_sample, from_bytes, real_array, samples_of
from .errors import InputError, StudyWarning

if TYPE_CHECKING:
    from . import _core

Method = Literal["fem", "lod", "nn"]
METHODS = ("fem", "lod", "nn")


def _compiled() -> type[_core.Study]:
    """Loaded at its first use, since the report works without it."""
    try:
        from ._core import Study
    except ModuleNotFoundError:
        raise ImportError(
            f"this nnlod was not compiled for Python {sys.version_info.major}.{sys.version_info.minor}; install "
            f"Python's headers and pybind11, and build it with -DNNLOD_PYTHON={sys.executable}") from None
    return Study


def version() -> str:
    """Of the compiled library, such as "0.1.0"."""
    _compiled()
    from ._core import version
    return version()


def _number_of(method: str) -> int:
    if not isinstance(method, str) or method not in METHODS:
        raise InputError(f"{method!r} is no method; use 'fem', 'lod' or 'nn'")
    return METHODS.index(method)


@dataclass
class Result:
    """What `Study.solve` found. For a batch every value is an array with a leading axis of samples.

    Attributes:
        u: the solution at the coarse nodes, [y, x]; NaN where no active cell touches.
        fine: the solution at the nodes of the coefficient cells; None with `ensemble.readout = coarse`.
        quantities: floats named as in ensemble.h5: "probes/NAME", "boxes/NAME", "inflow/NAME", and for a flow
            cell "effective_permeability".
        budget: what enters by each face and named boundary, by "wells" and by "source". It adds up to zero.
        doubtful: whether a sample of "lod" or "nn" failed a check.
    """

    u: Array
    fine: Array | None
    quantities: dict[str, Any]
    budget: dict[str, Any]
    doubtful: Any


class Study:
    """A mesh, a random field and a problem, as a deck describes them.

    A field is ln A on the coefficient cells, [y, x], as any array-like of real numbers. Inactive cells may hold
    anything. An array may have a leading axis of samples, and then the results have one too.

    A study works on the calling process alone. It sets a method up at its first use, so keep it for many samples.

    Args:
        deck: the path of a deck. Without one, keys have their defaults.
        keys: deck keys that override the file's, such as {"field.variance": 2, "probe.p": (0.3, 0.6)}.
        case: solves the deck's `case.NAME`, or the flow cell "flow_x", "flow_y" or "flow_z", in place of the
            main problem.

    Attributes:
        cell_shape: of a field.
        node_shape: of `Result.u`.
        quantity_names: those of `Result.quantities`.
    """

    def __init__(self, deck: str | os.PathLike[str] | None = None, keys: Mapping[str, object] | None = None,
                 case: str | None = None) -> None:
        given = deck_keys({} if keys is None else keys)
        if deck is None:
            self._core = _compiled().from_keys(given)
        elif isinstance(deck, (str, bytes, os.PathLike)):
            self._core = _compiled().from_deck(os.fsencode(deck), given)
        else:
            raise InputError(f"the deck is a {type(deck).__name__}; give its path, and any keys as keys={{...}}")
        if case:
            self._core = self._core.for_case(os.fsencode(str(case)))
        self._arguments = (None, self._core.keys(), case)
        self.cell_shape: Shape = tuple(self._core.cell_shape())
        self.node_shape: Shape = tuple(self._core.node_shape())
        self.quantity_names = tuple(self._core.quantity_names())
        self._fine_shape = tuple(count + 1 for count in self.cell_shape)
        self._warn()

    def __reduce__(self) -> tuple[object, ...]:
        """A copy, such as that of another process, has this study's keys, and reads the files that they name."""
        return type(self), self._arguments

    def __repr__(self) -> str:
        return f"<nnlod.Study with fields {self.cell_shape} and {len(self.quantity_names)} quantities>"

    @property
    def cell_centres(self) -> tuple[Array, ...]:
        """The map coordinates of the cells' centres: one array for x, one for y, and so on."""
        return tuple(np.array(self._core.cell_centres(axis)) for axis in range(len(self.cell_shape)))

    @property
    def active(self) -> NDArray[np.bool_]:
        """Which cells are active, [y, x]."""
        return np.ndarray(self.cell_shape, np.bool_, self._core.active())

    @cached_property
    def noise_size(self) -> int:
        """How many numbers `field_from_noise` takes."""
        return self._core.noise_size()

    def draw_field(self, sample: ArrayLike) -> Array:
        """ln A of the sample that `nnlod solve` has at this index, or of each of a sequence of indices."""
        indices = samples_of(sample, (), "sample index")
        if indices.size and (indices.dtype.kind == "f" or indices.max() >= 2 ** 63):
            raise InputError(f"{sample!r} is no sample index; give whole numbers from 0")
        return self._map(lambda index: self._core.draw_field(int(index)), indices, 0, self.cell_shape)

    def field_from_noise(self, noise: ArrayLike) -> Array:
        """ln A as a function of `noise_size` numbers.

        If they are independent standard normals, it has the law of `draw_field`, boreholes included. A lognormal
        field is affine in them, and zeros give its mean.
        """
        return self._map(lambda one: self._core.field_from_noise(doubles(one)),
                         samples_of(noise, (self.noise_size,), "noise"), 1, self.cell_shape)

    def solve(self, field: ArrayLike, method: Method = "fem") -> Result:
        """Solves by fine finite elements, by exact PG-LOD ("lod") or with `network.model` ("nn")."""
        number, fields = _number_of(method), samples_of(field, self.cell_shape, "field")

        def solve_one(one: NDArray[Any]) -> Result:
            u, fine, quantities, budget, doubtful = self._core.solve(doubles(one), number)
            return Result(from_bytes(u, self.node_shape), from_bytes(fine, self._fine_shape) if fine else None,
                          quantities, budget, doubtful)

        if fields.ndim == len(self.cell_shape):
            result = solve_one(fields)
        else:
            result = self._stacked([one for _, one in each_sample(solve_one, fields)])
        self._warn()
        return result

    def gradient(self, field: ArrayLike, of: str | Sequence[str] | Mapping[str, ArrayLike]) -> Array:
        """The derivative by ln A of each cell, [y, x], by the adjoint of "fem". It is 0 in inactive cells.

        The field that "fem" solved last is not solved again.

        Args:
            field: where the derivative is taken.
            of: a quantity's name; or {name: weight} for a weighted sum, at the same cost, where in a batch a
                weight may have a value per sample; or a list of names, for a derivative each, [name, y, x].
        """
        fields = samples_of(field, self.cell_shape, "field")
        batch = fields.shape[:-len(self.cell_shape)]
        shape = self.cell_shape
        if isinstance(of, str):
            sums = [{of: np.ones(batch)}]
        elif isinstance(of, Mapping):
            sums = [{str(name): _weights(name, weight, batch) for name, weight in of.items()}]
        elif isinstance(of, (Sequence, np.ndarray)):
            sums, shape = [{str(name): np.ones(batch)} for name in of], (len(of), *shape)
        else:
            raise InputError(f"{of!r} names no quantity; give a name, a list of names, or a dict of weights")

        def differentiate(index: int) -> bytearray:
            at = (index,) if batch else ()
            one = doubles(fields[at])
            parts = [self._core.gradient(one, {name: weight[at] for name, weight in each.items()}) for each in sums]
            return parts[0] if len(parts) == 1 else bytearray().join(parts)

        return self._map(differentiate, np.arange(batch[0]) if batch else np.array(0), 0, shape)

    def noise_gradient(self, gradient: ArrayLike) -> Array:
        """Carries a derivative by ln A back to the noise of `field_from_noise`. For a lognormal field."""
        return self._map(lambda one: self._core.noise_gradient(doubles(one)),
                         samples_of(gradient, self.cell_shape, "gradient"), len(self.cell_shape), (self.noise_size,))

    def local_matrices(self, field: ArrayLike, method: Method = "lod") -> Array:
        """[element, row] by "lod" or "nn", with rows as in a dataset."""
        number = _number_of(method)
        return self._map(lambda one: self._core.local_matrices(doubles(one), number),
                         samples_of(field, self.cell_shape, "field"), len(self.cell_shape),
                         tuple(self._core.local_matrix_shape()))

    def coarse_matrix(self, field: ArrayLike, method: Method = "lod") -> Any:
        """A `scipy.sparse.csr_matrix` over all coarse nodes, x fastest, by "lod" or "nn"; for a batch, a list.

        Row i tests with the hat of node i, and column j is the corrected hat of node j.
        """
        from scipy.sparse import csr_matrix
        number, fields = _number_of(method), samples_of(field, self.cell_shape, "field")

        def assemble(one: NDArray[Any]) -> Any:
            data, indices, indptr = self._core.coarse_matrix(doubles(one), number)
            starts = np.frombuffer(indptr, np.intc)
            return csr_matrix((np.frombuffer(data), np.frombuffer(indices, np.intc), starts), (len(starts) - 1,) * 2)

        is_single = fields.ndim == len(self.cell_shape)
        matrices = assemble(fields) if is_single else [matrix for _, matrix in each_sample(assemble, fields)]
        self._warn()
        return matrices

    def _map(self, work: Callable[[Any], bytearray], given: NDArray[Any], axes: int, shape: Shape) -> Array:
        """Applies `work` to `given` if that has so many axes, and otherwise to each of its samples."""
        if given.ndim == axes:
            values = from_bytes(work(given), shape)
        else:
            values = np.empty((len(given), *shape))
            for index, one in each_sample(work, given):
                values[index] = from_bytes(one, shape)
        self._warn(depth=4)
        return values

    def _stacked(self, results: list[Result]) -> Result:
        first = results[0] if results else Result(np.empty(0), None, {}, {}, False)
        return Result(np.array([one.u for one in results]).reshape(-1, *self.node_shape),
                      None if first.fine is None else np.array([one.fine for one in results]),
                      {name: np.array([one.quantities[name] for one in results]) for name in self.quantity_names},
                      {name: np.array([one.budget[name] for one in results]) for name in first.budget},
                      np.array([one.doubtful for one in results], bool))

    def _warn(self, depth: int = 3) -> None:
        """Without a registry, since Python's default filter would show each text once, and hide later samples."""
        for message in self._core.take_warnings():
            caller = sys._getframe(depth - 1)
            warnings.warn_explicit(message, StudyWarning, caller.f_code.co_filename, caller.f_lineno,
                                   caller.f_globals.get("__name__"))


def _weights(name: str, weight: ArrayLike, batch: Shape) -> Array:
    values = real_array(weight, f"weight of {name}").astype(np.float64)
    if values.shape not in ((), batch):
        raise InputError(f"the weight of {name} has the shape {values.shape}; give a number, or in a batch one for "
                         "each sample")
    return values if values.shape == batch else np.full(batch, values)
