"""Reads the data and the errors that users give."""
from __future__ import annotations

from collections.abc import Mapping
from dataclasses import dataclass
from typing import TYPE_CHECKING, Union

import numpy as np
from numpy.typing import ArrayLike, NDArray

from ..arrays import Array, real_array
from ..errors import InputError

if TYPE_CHECKING:
    from ..study import Study

Series = Union[ArrayLike, Mapping[float, float]]
Data = Mapping[str, Series]
Errors = Union[float, Mapping[str, Series]]


@dataclass(frozen=True)
class Measurements:
    """An entry for each measured number. `times` is NaN in a steady study."""

    names: NDArray[np.str_]
    times: Array
    values: Array
    errors: Array
    # In the study's flattened array of quantities by times.
    positions: NDArray[np.int64]

    def __len__(self) -> int:
        return len(self.names)

    def label(self, index: int) -> str:
        return str(self.names[index]) + ("" if np.isnan(self.times[index]) else f" at t = {self.times[index]:g}")

    def without(self, name: str) -> Measurements:
        kept = self.names != name
        return Measurements(self.names[kept], self.times[kept], self.values[kept], self.errors[kept],
                            self.positions[kept])


def _at_times(given: Series, times: Array | None, what: str, takes_number: bool) -> Array:
    """A value for each output, or one if there are none."""
    count = 1 if times is None else len(times)
    if hasattr(given, "items"):
        if times is None:
            raise InputError(f"the {what} is given by times, but the study is steady; give a number, or time.outputs")
        values = np.full(count, np.nan)
        for time, value in real_array(list(given.items()), what).reshape(-1, 2):
            nearest = np.argmin(np.abs(times - time))
            if not np.isclose(times[nearest], time, rtol=1e-9, atol=0):
                raise InputError(f"the {what} has the time {time:g}, which is no output; add it to time.outputs")
            if not np.isnan(values[nearest]):
                raise InputError(f"the {what} has the time {time:g} twice; give it once")
            values[nearest] = value
        return values
    values = real_array(given, what).astype(np.float64)
    if values.shape == (count,) or values.shape == () and (takes_number or count == 1):
        return np.broadcast_to(values, count)
    wanted = "a number" if times is None else f"{{time: value}}, or {count} values with NaN where none was measured"
    raise InputError(f"the {what} has the shape {values.shape}; give {wanted}")


def read_measurements(study: Study, data: Data, error: Errors) -> Measurements:
    if not hasattr(data, "items"):
        raise InputError(f'the data are a {type(data).__name__}; give a dict, such as {{"probes/a": 10.2}}')
    if hasattr(error, "items"):  # Such as a series of pandas.
        error = dict(error.items())
    rows = []
    for name, given in data.items():
        quantity = study._position(name)
        if isinstance(error, Mapping) and name not in error:
            raise InputError(f"{name} has no error; give one for each measured quantity, or one number for all")
        values = _at_times(given, study.times, f"measurement of {name}", takes_number=False)
        own = error[name] if isinstance(error, Mapping) else error
        errors = _at_times(own, study.times, f"error of {name}", takes_number=True)
        if np.isinf(values).any() or np.isnan(values).all():
            raise InputError(f"the measurement of {name} is not finite; give a number, or leave it out")
        for time in np.flatnonzero(~np.isnan(values)):
            if not 1e-12 * abs(values[time]) < errors[time] < np.inf:
                raise InputError(f"the error of {name} is {errors[time]:g}; give a standard deviation above 0, and "
                                 "above the rounding of the value")
            rows.append((quantity * len(values) + time, name, np.nan if study.times is None else study.times[time],
                         values[time], errors[time]))
    if not rows:
        raise InputError('there are no data; give some, such as {"probes/a": 10.2}')
    # In the study's order, so that a member does not depend on that of a dict.
    columns = [np.array(column) for column in zip(*sorted(rows))]
    return Measurements(columns[1], columns[2], columns[3], columns[4], positions=columns[0])
