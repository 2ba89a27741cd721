"""A deck's mesh, random field and problem, to draw from and solve on."""
from __future__ import annotations

import os
from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Any, Literal

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .arrays import Array, Shape, doubles, each_sample, from_bytes, real_array, samples_of
from .compiled import compiled
from .errors import InputError, warn
from .keys import Keys, Place, ScratchFolder, Values, deck_texts, deck_values, encoded
from .modes import Modes, leading_modes
from .solution import Result, stacked

if TYPE_CHECKING:
    from ._core import Solution
    from .conditioning.measurements import Data, Errors
    from .conditioning.members import Unfinished
    from .conditioning.posterior import Posterior

Method = Literal["fem", "lod", "nn", "fv"]
METHODS: tuple[Method, ...] = ("fem", "lod", "nn", "fv")


class Study:
    """A mesh, a random field and a problem, as a deck describes them.

    A field is ln A on the coefficient cells, [y, x], as any array-like of real numbers. Inactive cells may hold
    anything. An array may have a leading axis of samples, and then the results have one too.

    A study works on the calling process alone. It sets a method up at its first use, so keep it for many samples.

    Args:
        deck: the path of a deck, or another study. Without one, keys have their defaults.
        keys: deck keys that override those, such as {"field.variance": 2, "probe.p": (0.3, 0.6)}. An array or a
            table may stand for a file. None removes a key of another study.
        case: solves the deck's `case.NAME`, or the flow cell "flow_x", "flow_y" or "flow_z", in place of the
            main problem. Another study's case is kept, unless this is given; "" is the main problem.

    Attributes:
        cell_shape: of the coefficient cells.
        field_shape: of a field: that of the cells, and with `field.tensor` after an axis for x, y and z.
        node_shape: of `Result.u` at one time.
        quantity_names: those of `Result.quantities`.
        times: those of `time.outputs`; None if the problem is steady.
        method: that which is used unless another is named: "fem", or "fv" where the deck needs it.
    """

    def __init__(self, deck: Place | Study | None = None, keys: Keys | None = None, case: str | None = None) -> None:
        base: Values = {}
        if isinstance(deck, Study):
            base, case = dict(deck._keys), deck.case if case is None else case
            if isinstance(keys, Mapping):
                keys = {key: value for key, value in keys.items() if value is not None or not base.pop(key, None)}
        elif not (deck is None or isinstance(deck, (str, bytes, os.PathLike))):
            raise InputError(f"the deck is a {type(deck).__name__}; give its path, and any keys as keys={{...}}")
        values, self._folder = deck_values(keys), ScratchFolder()
        given = encoded(deck_texts(values, self._folder))
        if deck is None or isinstance(deck, Study):
            self._core = compiled().from_keys(encoded(deck_texts(base, self._folder)), given)
        else:
            self._core = compiled().from_deck(os.fsencode(deck), given)
        self.case: str = str(case or "")
        if case:
            self._core = self._core.for_case(os.fsencode(self.case))
        files = {key: value for key, value in (base | values).items() if not isinstance(value, str)}
        self._keys: Values = {key: files.get(key, os.fsdecode(text)) for key, text in self._core.keys().items()}
        self.cell_shape: Shape = tuple(self._core.cell_shape())
        self.field_shape: Shape = tuple(self._core.field_shape())
        self.node_shape: Shape = tuple(self._core.node_shape())
        self.quantity_names = tuple(self._core.quantity_names())
        self.times: Array | None = np.array(self._core.times()) if self._core.times() else None
        self.method = METHODS[self._core.default_method()]
        self._time_shape = () if self.times is None else self.times.shape
        self._unfinished: Unfinished | None = None
        self._warn()

    def __reduce__(self) -> tuple[object, ...]:
        """A copy, such as that of another process, has this study's keys and arrays, and reads its files again."""
        return type(self), (None, self._keys, self.case)

    def __repr__(self) -> str:
        times = "" if self.times is None else f" at {len(self.times)} times"
        return f"<nnlod.Study with fields {self.field_shape} and {len(self.quantity_names)} quantities{times}>"

    @property
    def settings(self) -> dict[str, str]:
        """Every key that has a value, given or by default, as a deck writes it."""
        return {key: os.fsdecode(text) for key, text in self._core.resolved_keys().items()}

    @property
    def cell_centres(self) -> tuple[Array, ...]:
        """The map coordinates of the cells' centres: one array for x, one for y, and so on."""
        return tuple(np.array(self._core.cell_centres(axis)) for axis in range(len(self.cell_shape)))

    @property
    def cell_points(self) -> Array:
        """The same for each cell, [axis, y, x], also on a turned or layered grid."""
        return from_bytes(self._core.cell_points(), (len(self.cell_shape), *self.cell_shape))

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
        return self._map(lambda index: self._core.draw_field(int(index)), indices, 0, self.field_shape)

    def field_from_noise(self, noise: ArrayLike) -> Array:
        """ln A as a function of `noise_size` numbers.

        If they are independent standard normals, it has the law of `draw_field`, boreholes included. A lognormal
        field is affine in them, and zeros give its mean.
        """
        return self._map(lambda one: self._core.field_from_noise(doubles(one)),
                         samples_of(noise, (self.noise_size,), "noise"), 1, self.cell_shape)

    def modes(self, count: int) -> Modes:
        """The `count` modes of a lognormal field that hold the most variance, boreholes included."""
        return leading_modes(self.field_from_noise(np.zeros(self.noise_size)), self.active, self._covariance, count)

    def solve(self, field: ArrayLike, method: Method | None = None,
              loads: Keys | Sequence[Keys] | None = None) -> Result:
        """Solves by fine finite elements ("fem") or volumes ("fv"), by PG-LOD ("lod") or with a network ("nn").

        Args:
            loads: other data, by the keys of a case, such as {"wells": [(x, y, rate)], "source": 0}. The source may
                be an array. A list of such gives every result an axis of loads, after that of samples; they share
                the field's operator. "fem" and "fv" also keep that of the field which they solved last.
        """
        number, fields = self._number_of(method), samples_of(field, self.field_shape, "field")
        if not (loads is None or isinstance(loads, Mapping) or isinstance(loads, Sequence) and loads):
            raise InputError('the loads are neither a dict, such as {"source": 2}, nor a list of dicts')
        scratch = ScratchFolder()
        cases = [] if loads is None else [self._load(load, scratch)
                                          for load in ([loads] if isinstance(loads, Mapping) else loads)]

        def solve_one(one: NDArray[Any]) -> Result:
            if loads is None:
                return self._result(self._core.solve(doubles(one), number))
            results = [self._result(found) for found in self._core.solve_loads(doubles(one), cases, number)]
            return results[0] if isinstance(loads, Mapping) else stacked(results)

        if fields.ndim == len(self.field_shape):
            result = solve_one(fields)
        elif len(fields):
            result = stacked([one for _, one in each_sample(solve_one, fields)])
        else:
            shape = (0, *self._time_shape)
            result = Result(np.empty((*shape, *self.node_shape)), None,
                            {name: np.empty(shape) for name in self.quantity_names}, {}, np.empty(shape, bool))
        result.times = self.times
        self._warn()
        return result

    def gradient(self, field: ArrayLike, of: str | Sequence[str] | Mapping[str, ArrayLike],
                 method: Method | None = None) -> Array:
        """The derivative by ln A of each cell, [y, x], by the adjoint of "fem" or "fv". It is 0 in inactive cells.

        The field that the method solved last is not solved again.

        Args:
            field: where the derivative is taken.
            of: a quantity's name, which in time gives [time, y, x]; a list of names, which adds an axis of names
                before that; or {name: weight} for one weighted sum. A weight is a number, or has a value per time,
                or in a batch the shape of the quantity in a `Result`.
        """
        number, fields = self._number_of(method), samples_of(field, self.field_shape, "field")
        batch, times = fields.shape[:-len(self.field_shape)], int(np.prod(self._time_shape))
        if isinstance(of, Mapping):
            weights = np.zeros((*batch, len(self.quantity_names), times))
            for name, weight in of.items():
                weights[..., self._position(name), :] = self._weights(name, weight, batch).reshape(*batch, times)
            shape = self.cell_shape
        elif isinstance(of, (str, Sequence, np.ndarray)):
            units = [self._position(name) * times + time for name in ([of] if isinstance(of, str) else of)
                     for time in range(times)]
            shape = (*(() if isinstance(of, str) else (len(of),)), *self._time_shape, *self.cell_shape)
        else:
            raise InputError(f"{of!r} names no quantity; give a name, a list of names, or a dict of weights")

        def differentiate(index: int) -> bytearray:
            at = (index,) if batch else ()
            one = doubles(fields[at])
            if isinstance(of, Mapping):
                return self._core.gradient(one, doubles(weights[at]), number)
            return bytearray().join(self._core.gradient(one, np.eye(1, len(self.quantity_names) * times, unit), number)
                                    for unit in units)

        return self._map(differentiate, np.arange(batch[0]) if batch else np.array(0), 0, shape)

    def condition(self, data: Data, error: Errors, members: int = 100, seed: int = 0, method: Method | None = None,
                  ranks: int | None = None, quiet: bool = False) -> Posterior:
        """Draws fields that honour measurements, by randomized maximum likelihood. See conditioning.md.

        After Ctrl-C the same call continues with the members that are left.

        Args:
            data: {quantity: value}. In time a value is {time: value}, or has an entry for each of `times`, with NaN
                where nothing was measured.
            error: the standard deviation of the independent errors: a number, or {quantity: error}.
            members: how many fields to draw. One that does not fit is marked and left out.
            seed: member k of a seed is always the same.
            method: "fem" or "fv".
            ranks: how many processes share the members. Unless given, the cores of this machine.
            quiet: shows no progress.
        """
        from .conditioning.condition import condition
        return condition(self, data, error, members, seed, METHODS[self._number_of(method)], ranks, quiet)

    def noise_gradient(self, gradient: ArrayLike) -> Array:
        """Carries a derivative by ln A back to the noise of `field_from_noise`. For a lognormal field."""
        return self._map(lambda one: self._core.noise_gradient(doubles(one)),
                         samples_of(gradient, self.cell_shape, "gradient"), len(self.cell_shape), (self.noise_size,))

    def local_matrices(self, field: ArrayLike, method: Method = "lod") -> Array:
        """[element, row] by "lod" or "nn", with rows as in a dataset."""
        number = self._number_of(method)
        return self._map(lambda one: self._core.local_matrices(doubles(one), number),
                         samples_of(field, self.field_shape, "field"), len(self.field_shape),
                         tuple(self._core.local_matrix_shape()))

    def coarse_matrix(self, field: ArrayLike, method: Method = "lod") -> Any:
        """A `scipy.sparse.csr_matrix` over all coarse nodes, x fastest, by "lod" or "nn"; for a batch, a list.

        Row i tests with the hat of node i, and column j is the corrected hat of node j.
        """
        from scipy.sparse import csr_matrix
        number, fields = self._number_of(method), samples_of(field, self.field_shape, "field")

        def assemble(one: NDArray[Any]) -> Any:
            data, indices, indptr = self._core.coarse_matrix(doubles(one), number)
            starts = np.frombuffer(indptr, np.intc)
            return csr_matrix((np.frombuffer(data), np.frombuffer(indices, np.intc), starts), (len(starts) - 1,) * 2)

        is_single = fields.ndim == len(self.field_shape)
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
        self._warn()
        return values

    def _number_of(self, method: str | None) -> int:
        if method is not None and (not isinstance(method, str) or method not in METHODS):
            raise InputError(f"{method!r} is no method; use 'fem', 'lod', 'nn' or 'fv'")
        return METHODS.index(method or self.method)

    @cached_property
    def _positions(self) -> dict[str, int]:
        return {name: position for position, name in enumerate(self.quantity_names)}

    def _position(self, name: object) -> int:
        if str(name) not in self._positions:
            names = ", ".join(self.quantity_names[:30]) + ", ..." * (len(self.quantity_names) > 30)
            raise InputError(f"there is no quantity '{name}'; the study has {names}")
        return self._positions[str(name)]

    def _weights(self, name: str, weight: ArrayLike, batch: Shape) -> Array:
        values, shape = real_array(weight, f"weight of {name}"), (*batch, *self._time_shape)
        if values.shape not in ((), self._time_shape, shape):
            raise InputError(f"the weight of {name} has the shape {values.shape}; give a number, or the shape {shape} "
                             "of the quantity")
        return np.broadcast_to(values, shape)

    def _load(self, load: Keys, scratch: ScratchFolder) -> tuple[dict[bytes, bytes], Array]:
        """The keys of a case, and any source per cell."""
        if not isinstance(load, Mapping):
            raise InputError(f'a load is a {type(load).__name__}; give a dict, such as {{"source": 2}}')
        keys, source = dict(load), np.empty(0)
        if np.ndim(given := np.asanyarray(keys.get("source", 0))):
            source, keys["source"] = doubles(real_array(given, "source")), 0
            if source.shape != self.cell_shape:
                raise InputError(f"the source has the shape {source.shape}; give {self.cell_shape}")
        texts = deck_texts(deck_values({f"case.load.{key}": value for key, value in keys.items()}), scratch)
        return encoded({key.removeprefix("case.load."): text for key, text in texts.items()}), source

    def _result(self, solutions: list[Solution]) -> Result:
        fine_shape = tuple(count + 1 for count in self.cell_shape)
        results = [Result(from_bytes(u, self.node_shape), from_bytes(fine, fine_shape) if fine else None, quantities,
                          budget, doubtful, from_bytes(cells, self.cell_shape) if cells else None)
                   for u, fine, cells, quantities, budget, doubtful in solutions]
        return results[0] if self.times is None else stacked(results)

    def _quantities(self, field: NDArray[Any], method: Method) -> Array:
        """[quantity], or [quantity, time], of one field, without the cost of maps."""
        values = self._core.quantities(doubles(field), self._number_of(method))
        return from_bytes(values, (len(self.quantity_names), *self._time_shape))

    def _covariance(self, fields: Array) -> Array:
        """The covariance of ln A times each."""
        return from_bytes(self._core.covariance_product(doubles(fields)), fields.shape)

    def _warn(self) -> None:
        for message in self._core.take_warnings():
            warn(message)
