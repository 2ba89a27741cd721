"""Conditioned fields, and what they forecast."""
from __future__ import annotations

from collections.abc import Callable
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

from ..arrays import Array
from ..errors import Error, InputError, warn
from ..keys import Keys, Place, path_of
from ..study import METHODS, Method, Study
from ..tables import ShownAsTable, Table
from .measurements import Measurements
from .workers import run_all

LEVELS = (0.05, 0.5, 0.95)


def by_name(study: Study, values: Array) -> dict[str, Array]:
    """From [member, quantity, ...]."""
    return dict(zip(study.quantity_names, np.moveaxis(values, 1, 0).copy()))


def quantiles(values: Array) -> Array:
    """[level, ...] over the members that have values. A new draw falls below a level's with just that chance."""
    solved = values[~np.isnan(values).reshape(len(values), int(np.prod(values.shape[1:]))).any(axis=1)]
    if not len(solved):
        return np.full((len(LEVELS), *values.shape[1:]), np.nan)
    places = np.clip(np.array(LEVELS) * (len(solved) + 1) - 1, 0, len(solved) - 1) / max(len(solved) - 1, 1)
    return np.asarray(np.quantile(solved, places, axis=0))


@dataclass(repr=False, eq=False)
class Forecast(ShownAsTable):
    """A study's quantities on the members' fields.

    Attributes:
        times: those of a history; None if it is steady.
        quantities: [member], or [member, time], by name.
        before: the same on the draws of the prior from which the members began.
    """

    times: Array | None
    quantities: dict[str, Array]
    before: dict[str, Array]

    def interval(self, name: str) -> Array:
        """[2], or [time, 2]: the range that holds the quantity with a chance of 90%."""
        return quantiles(self.quantities[name])[::2].T

    def varying(self) -> list[str]:
        """The names of the quantities that depend on the field, probes first."""
        names = [name for name, values in self.before.items()
                 if len(values) and np.any(np.abs(values - values[0]) > 1e-7 * np.abs(values[0]))]
        return sorted(names, key=lambda name: not name.startswith("probes/"))

    def table(self) -> Table:
        rows = []
        for name in self.varying():
            figures = np.concatenate([quantiles(self.before[name]), quantiles(self.quantities[name])]).reshape(6, -1)
            rows += [[name, None if self.times is None else self.times[k], *row] for k, row in enumerate(figures.T)]
        header = ["quantity", "time", "before: 5%", "median", "95%", "after: 5%", "median", "95%"]
        return Table("Before and after conditioning", header, rows)


@dataclass
class FieldSolve:
    study: Study
    method: Method

    def __call__(self, values: Array) -> Array | str:
        try:
            return self.study._quantities(values, self.method)
        except InputError:
            raise
        except Error as error:
            return str(error)


@dataclass(repr=False, eq=False)
class Posterior(Forecast):
    """What `Study.condition` drew. Arrays hold only the members that fit.

    Attributes:
        fields: ln A, [member, y, x].
        prior_fields: the draws of the prior from which they began.
        members: each one's number among those asked for.
        misfits: each one's root mean square misfit, in units of the errors; about 1.
        solves: the forward and adjoint solves that each took.
        failures: why each other member is left out, by its number.
        unexplained: the measured quantities that the prior all but rules out, each with a sentence.
        forecasts: those made so far, by name.
    """

    # The study, or what makes it.
    source: Study | Callable[[], Study]
    method: Method
    seed: int
    measurements: Measurements
    fields: Array
    prior_fields: Array
    members: NDArray[np.int64]
    misfits: Array
    solves: Array
    failures: dict[int, str]
    unexplained: dict[str, str]
    forecasts: dict[str, Forecast] = field(default_factory=dict)
    # The file that it was read from or saved in, which it may replace.
    path: Path | None = None

    @property
    def study(self) -> Study:
        """That which was conditioned."""
        if not isinstance(self.source, Study):
            self.source = self.source()
        return self.source

    def forecast(self, keys: Keys | Study | None = None, case: str | None = None, method: Method | None = None,
                 name: str | None = None, ranks: int | None = None, quiet: bool = False) -> Forecast:
        """Solves another problem on the members' fields, and on their draws of the prior.

        Args:
            keys: those in which it differs from the study, such as other wells or `time.outputs`; None removes a
                key. Or a study on the same cells.
            case: a case of the deck; "" is the main problem.
            method: unless given, that of the conditioning, or "fv" where the problem needs it.
            name: under which `forecasts`, the saved file and the report have it.
        """
        study = Study(keys, case=case) if isinstance(keys, Study) else Study(self.study, keys, case)
        if study.field_shape != self.fields.shape[1:] or not np.allclose(study.cell_points, self.study.cell_points,
                                                                         rtol=1e-12, atol=0):
            raise InputError("the forecast has other cells than the fields; keep the keys of the mesh, but mesh.refine")
        solve = FieldSolve(study, METHODS[study._number_of(method or (self.method if self.method == "fv" else None))])
        fields = dict(enumerate([*self.fields, *self.prior_fields]))
        # The first solve is made here, so that what the study refuses is raised.
        done: dict[int, Array | str] = {0: solve(fields[0])} if fields else {}
        run_all(solve, fields, done, ranks, None if quiet else "forecast")
        study._warn()
        values = np.full((len(fields), len(study.quantity_names), *study._time_shape), np.nan)
        failures = [outcome for outcome in done.values() if isinstance(outcome, str)]
        for index, outcome in done.items():
            values[index] = np.nan if isinstance(outcome, str) else outcome
        if failures:
            warn(f"{len(failures)} of the forecast's {len(fields)} solves failed, and give NaN: {failures[0]}")
        count = len(self.fields)
        found = Forecast(study.times, by_name(study, values[:count]), by_name(study, values[count:]))
        self.forecasts[str(name or case or f"forecast {len(self.forecasts) + 1}")] = found
        return found

    def save(self, folder: Place = "nnlod-out", overwrite: bool = False) -> Path:
        """Writes posterior.h5, with the forecasts so far, for `nnlod.open`, the report and `field.file`."""
        from .posterior_file import write_posterior
        path = path_of(folder, "folder") / "posterior.h5"
        if path.exists() and path != self.path and not overwrite:
            raise InputError(f"{path} holds another posterior; choose another folder, or give overwrite=True")
        write_posterior(self, path)
        self.path = path
        return path

    def table(self) -> Table:
        table = super().table()
        table.title = (f"{len(self.members)} of {len(self.members) + len(self.failures)} members fit "
                       f"{len(self.measurements)} measurements, by {self.method}")
        table.notes = [f"Unexplained: {text}" for text in self.unexplained.values()]
        return table
