"""Turns what users give into what the compiled module takes."""
from __future__ import annotations

from collections import deque
from collections.abc import Callable, Iterable, Iterator
from typing import Any, TypeVar

import numpy as np
from numpy.typing import ArrayLike, NDArray

from .errors import Error, InputError

Array = NDArray[np.float64]
Shape = tuple[int, ...]
Item = TypeVar("Item")
Outcome = TypeVar("Outcome")


def _unmasked(values: Any) -> Any:
    """With NaN for masked values, at any depth of lists."""
    if isinstance(values, np.ma.MaskedArray):
        return np.where(values.mask, np.nan, values.data) if np.any(values.mask) else values.data
    if isinstance(values, (list, tuple, deque)) or isinstance(values, np.ndarray) and values.dtype.kind == "O":
        return [item if isinstance(item, float) else _unmasked(item) for item in values]
    return values


def real_array(values: ArrayLike, name: str) -> NDArray[Any]:
    """In whatever order and real type it has. Masked values become NaN."""
    try:
        array = np.asarray(_unmasked(values))
        if array.dtype.kind == "O" and array.ndim > 0:
            array = array.astype(np.float64)
    except (TypeError, ValueError) as error:
        raise InputError(f"the {name} is no array of numbers: {error}") from None
    if array.dtype.kind not in "fiu":
        raise InputError(f"the {name} has the type {array.dtype}; give real numbers")
    return array


def samples_of(values: ArrayLike, shape: Shape, name: str) -> NDArray[Any]:
    """An array of that shape, perhaps with a leading axis of samples."""
    array = real_array(values, name)
    if shape not in (array.shape, array.shape[1:]):
        hint = "; x is the last axis, so transpose it" if array.shape[:-len(shape) - 1:-1] == shape else ""
        raise InputError(f"the {name} has the shape {array.shape}; give {shape}, or that after an axis of "
                         f"samples{hint}")
    return array


def doubles(array: NDArray[Any]) -> Array:
    """Contiguous and aligned, and a copy only if need be."""
    contiguous = np.ascontiguousarray(array, np.float64)
    return contiguous if contiguous.flags.aligned else contiguous.copy()


def from_bytes(values: bytearray, shape: Shape) -> Array:
    return np.ndarray(shape, np.float64, values)


def each_sample(work: Callable[[Item], Outcome], samples: Iterable[Item]) -> Iterator[tuple[int, Outcome]]:
    """Errors name their sample. Python sees Ctrl-C between two samples."""
    for index, sample in enumerate(samples):
        try:
            outcome = work(sample)
        except Error as error:
            raise type(error)(f"sample {index}: {error}") from None
        yield index, outcome
