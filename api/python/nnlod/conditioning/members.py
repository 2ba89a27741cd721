"""One member: the best fit to perturbed data near a draw of the prior."""
from __future__ import annotations

from dataclasses import dataclass
from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array, doubles
from ..errors import Error
from .gauss_newton import Fit, Linearization
from .measurements import Measurements

if TYPE_CHECKING:
    from ..study import Method, Study

# The chance that errors as stated fail one of the tests of a fit.
FALSE_ALARM = 1e-6
# Keeps the members apart from the streams that users seed with small numbers.
STREAM = 0x6E6E6C6F64


def most_squares(count: int) -> float:
    """What the sum of so many squared standard normals stays below, but for a false alarm."""
    from scipy.special import chdtri
    return float(chdtri(count, FALSE_ALARM))


def most_deviation(count: int) -> float:
    """Likewise, the largest magnitude among them."""
    from scipy.special import ndtri
    return float(-ndtri(FALSE_ALARM / 2 / count))


def fits(misfits: Array) -> bool:
    return bool(misfits @ misfits < most_squares(len(misfits)) and np.abs(misfits).max() < most_deviation(len(misfits)))


class StudyModel:
    """The study's misfits, in units of their errors."""

    def __init__(self, study: Study, method: Method, measurements: Measurements) -> None:
        self.study, self.method, self.measurements = study, method, measurements
        self.solves = 0
        self.last: tuple[Array, Array] | None = None

    @property
    def tolerance(self) -> float:
        """Of the cost. Its root bounds what is left of a forecast's change, in the posterior's deviations."""
        return 0.005 * max(len(self.measurements), 10)

    def quantities(self, field: Array) -> Array:
        if self.last is None or self.last[0] is not field:
            self.solves += 1
            self.last = field, self.study._quantities(field, self.method)
        return self.last[1]

    def misfits(self, field: Array) -> Array:
        data = self.measurements
        misfits = (self.quantities(field).ravel()[data.positions] - data.values) / data.errors
        if not np.isfinite(misfits).all():
            raise Error(f"{self.method} gives no value for {data.label(int(np.argmin(np.isfinite(misfits))))}")
        return np.asarray(misfits)

    def gradients(self, field: Array, weights: Array) -> Array:
        study, rows = self.study, np.empty((len(weights), len(field)))
        by_quantity = np.zeros(len(study.quantity_names) * int(np.prod(study._time_shape)))
        for row, by_misfit in zip(rows, weights):
            by_quantity[self.measurements.positions] = by_misfit / self.measurements.errors
            row[:] = np.frombuffer(study._core.gradient(doubles(field), by_quantity, study._number_of(self.method)))
        self.solves += len(weights)
        return rows

    def covariance(self, rows: Array) -> Array:
        return self.study._covariance(rows)

    def fit(self, start: Array, target: Array) -> Fit:
        return Fit(self, start, self.misfits(start), target, self.tolerance)


@dataclass
class Member:
    """Fields are flat, and quantities as the study has them."""

    prior_field: Array
    field: Array
    before: Array
    quantities: Array
    # The root mean square, in errors.
    misfit: float
    solves: int


@dataclass
class MemberDraw:
    """Draws member k, or says why it is left out."""

    model: StudyModel
    seed: int
    # At the most likely field.
    shared: Linearization

    def __call__(self, index: int) -> Member | str:
        model, study, solves = self.model, self.model.study, self.model.solves
        random = np.random.default_rng([STREAM, self.seed, index])
        try:
            start = study.field_from_noise(random.standard_normal(study.noise_size)).ravel()
            before = model.quantities(start)
            fit = model.fit(start, random.standard_normal(len(model.measurements)))
            has_converged = fit.run(self.shared)
            quantities = model.quantities(fit.best.field)
        except Error as error:
            return str(error)
        misfits = fit.best.misfits
        if not fits(misfits):
            worst = int(np.argmax(np.abs(misfits)))
            return f"it misses {model.measurements.label(worst)} by {abs(misfits[worst]):.1f} times the error"
        if not has_converged:
            return "its search did not converge"
        return Member(start, fit.best.field, before, quantities, float(np.sqrt(np.mean(misfits ** 2))),
                      model.solves - solves)


@dataclass
class Unfinished:
    """What a call has done, for the same call after Ctrl-C."""

    arguments: tuple[object, ...]
    draw: MemberDraw
    unexplained: dict[str, str]
    members: dict[int, Member | str]
