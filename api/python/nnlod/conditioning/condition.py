"""`Study.condition`: checks the data against the prior, and draws the members."""
from __future__ import annotations

from typing import TYPE_CHECKING

import numpy as np

from ..arrays import Array
from ..errors import Error, InputError, warn
from .gauss_newton import Linearization, Point
from .measurements import Data, Errors, read_measurements
from .members import Member, MemberDraw, StudyModel, Unfinished, fits, most_deviation, most_squares
from .posterior import Posterior, by_name
from .workers import run_all

if TYPE_CHECKING:
    from ..study import Method, Study

MOST_MEASUREMENTS = 5000
# Of a Jacobian, and of all members' fields.
MOST_VALUES = 5e8
MOST_NAMED = 5


def _most_likely(model: StudyModel, mean: Array, is_whole: bool = False) -> tuple[Point, Linearization]:
    fit = model.fit(mean, np.zeros(len(model.measurements)))
    # Unlike those of the search, this one raises what the study refuses.
    first = Linearization(model, fit.best)
    if is_whole and not first.strengths.any():
        raise InputError("no measurement depends on a random part of the field; give field.variance, and measure "
                         "heads or flows that the boundaries do not fix")
    fit.run(first)
    try:
        return fit.best, Linearization(model, fit.best)
    except Error:
        return fit.best, first


def _outlier(point: Point, linear: Linearization) -> int | None:
    """The measurement that the prior and the others predict worst, unless all are plausible."""
    precisions = linear.directions ** 2 @ (1 / (1 + linear.strengths))
    scores = np.abs(linear.solve(point.misfits - linear.rows @ point.change)) / np.sqrt(precisions)
    is_plausible = point.cost < most_squares(len(scores)) and scores.max() < most_deviation(len(scores))
    return None if is_plausible and fits(point.misfits) else int(np.argmax(scores))


def _unexplained(model: StudyModel, mean: Array, point: Point, linear: Linearization) -> tuple[dict[str, str], bool]:
    """Leaves out the worst quantity until the rest is plausible. Also says whether that was reached."""
    data, field = model.measurements, point.field
    named: list[int] = []
    while (worst := _outlier(point, linear)) is not None and len(named) < MOST_NAMED:
        named.append(int(np.flatnonzero(data.positions == model.measurements.positions[worst])[0]))
        model = StudyModel(model.study, model.method, model.measurements.without(data.names[named[-1]]))
        if not len(model.measurements):
            field, worst = mean, None
            break
        point, linear = _most_likely(model, mean)
        field = point.field
    expected = model.quantities(field).ravel()[data.positions]
    return {str(data.names[k]): f"{data.label(k)} was measured as {data.values[k]:g}, where the prior and the other "
                                f"data give {expected[k]:.4g}" for k in named}, worst is None


def _begin(model: StudyModel, seed: int, arguments: tuple[object, ...]) -> Unfinished:
    study = model.study
    mean = study.field_from_noise(np.zeros(study.noise_size)).ravel()
    point, linear = _most_likely(model, mean, is_whole=True)
    unexplained, is_complete = _unexplained(model, mean, point, linear)
    if unexplained:
        message = (f"the prior cannot explain the data: {'; '.join(unexplained.values())}"
                   f"{'' if is_complete else '; and others'}. Check these values and their errors, or widen the prior")
        if not fits(point.misfits):
            raise InputError(message)
        warn(message)
    return Unfinished(arguments, MemberDraw(model, seed, linear), unexplained, {})


def condition(study: Study, data: Data, error: Errors, members: int, seed: int, method: Method, ranks: int | None,
              quiet: bool) -> Posterior:
    measurements, cells = read_measurements(study, data, error), int(np.prod(study.cell_shape))
    if method not in ("fem", "fv"):
        raise InputError(f"conditioning needs gradients, which {method} lacks; use fem or fv")
    most = int(MOST_VALUES // cells)
    if not isinstance(members, (int, np.integer)) or not 1 <= members <= most:
        raise InputError(f"members is {members!r}; give a whole number from 1 to {most}")
    if not isinstance(seed, (int, np.integer)) or not 0 <= seed < 2 ** 63:
        raise InputError(f"seed is {seed!r}; give a whole number from 0")
    if len(measurements) > min(most, MOST_MEASUREMENTS):
        raise InputError(f"{len(measurements)} measurements are more than the {min(most, MOST_MEASUREMENTS)} that "
                         f"{cells} cells allow; average them over times or boxes")

    arguments = (method, seed, *(array.tobytes() for array in vars(measurements).values()))
    if study._unfinished is None or study._unfinished.arguments != arguments:
        study._unfinished = _begin(StudyModel(study, method, measurements), seed, arguments)
    work = study._unfinished
    # A process holds the shared Jacobian and two of its own, each with its product by the covariance.
    run_all(work.draw, {index: index for index in range(members)}, work.members, ranks,
            None if quiet else "members", bytes_each=56 * len(measurements) * cells)
    study._unfinished = None

    kept = {k: member for k in range(members) if isinstance(member := work.members[k], Member)}
    failures = {k: str(work.members[k]) for k in range(members) if k not in kept}
    if failures:
        first = min(failures)
        warn(f"{len(failures)} of {members} members are left out; member {first}: {failures[first]}")

    def stack(part: str, *shape: int) -> Array:
        return np.array([getattr(member, part) for member in kept.values()]).reshape(len(kept), *shape)

    shape = (len(study.quantity_names), *study._time_shape)
    return Posterior(
        times=study.times, quantities=by_name(study, stack("quantities", *shape)),
        before=by_name(study, stack("before", *shape)), source=study, method=method, seed=int(seed),
        measurements=measurements, fields=stack("field", *study.cell_shape),
        prior_fields=stack("prior_field", *study.cell_shape), members=np.array(list(kept), np.int64),
        misfits=stack("misfit"), solves=stack("solves"), failures=failures, unexplained=work.unexplained)
