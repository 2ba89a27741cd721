"""Finds the field nearest to a given one that fits the data.

With the prior covariance Q and the misfits g in units of their errors, the cost of z = start + Q a is

    a . Q a + |g(z) - target|^2

It is least where a + J(z)' m = 0 and m = g(z) - target, with the Jacobian J of g. A Gauss-Newton step solves these
equations with J held fixed, by a system in the space of the data. J takes an adjoint solve per measurement, but the
equations' residual only one. So each J serves for many steps, which Anderson's method accelerates. Levenberg and
Marquardt's damping keeps them where the cost falls. Fields are flat here.
"""
from __future__ import annotations

from dataclasses import dataclass
from typing import Protocol

import numpy as np

from ..arrays import Array
from ..errors import Error

MOST_JACOBIANS = 40
# The most by which the first step changes ln A of any cell, and the least change that is worth a step.
FIRST_REACH, LEAST_REACH = 3.0, 1e-3
REMEMBERED_STEPS = 8
# A Jacobian is given up after so many steps in a row that bring no progress.
PATIENCE = 3


class Model(Protocol):
    """A failed solve raises `Error`."""

    def misfits(self, field: Array) -> Array: ...

    def gradients(self, field: Array, weights: Array) -> Array:
        """Of the weighted sum of the misfits, for each row of weights."""

    def covariance(self, rows: Array) -> Array:
        """Q times each row."""


@dataclass(frozen=True)
class Point:
    # a, and the change Q a of the field.
    dual: Array
    change: Array
    field: Array
    misfits: Array
    cost: float


class Linearization:
    """J at one field, J Q, and the eigenpairs of J Q J'."""

    def __init__(self, model: Model, point: Point) -> None:
        self.field, self.misfits = point.field, point.misfits
        self.rows = model.gradients(point.field, np.eye(len(point.misfits)))
        self.spread = model.covariance(self.rows)
        strengths, self.directions = np.linalg.eigh(self.rows @ self.spread.T)
        self.strengths = np.maximum(strengths, 0)

    def solve(self, right: Array, damping: float = 0) -> Array:
        """(1 + J Q J' / (1 + damping))^-1 `right`."""
        return np.asarray(self.directions @ (right @ self.directions / (1 + self.strengths / (1 + damping))))


@dataclass(frozen=True)
class Step:
    dual: Array
    change: Array
    multipliers: Array
    # The change of the misfits that the Jacobian predicts.
    misfits: Array

    @property
    def gain(self) -> float:
        """Without damping, by how much Gauss-Newton expects the cost to fall."""
        return float(self.dual @ self.change + self.misfits @ self.misfits)


class Anderson:
    """Combines the last iterates into that with the shortest step, and takes this step."""

    def __init__(self, linear: Linearization, damping: float) -> None:
        self.weighted = linear.directions * np.sqrt(1 + linear.strengths / (1 + damping))
        self.damping = damping
        self.ends: list[Array] = []
        self.left: list[Array] = []
        self.right: list[Array] = []

    def next(self, point: Point, multipliers: Array, step: Step) -> list[Array]:
        """The next dual, change and multipliers."""
        by_data = step.multipliers @ self.weighted
        for kept, parts in ((self.ends, (point.dual + step.dual, point.change + step.change,
                                         multipliers + step.multipliers)),
                            (self.left, ((1 + self.damping) * step.dual, by_data)),
                            (self.right, (step.change, by_data))):
            kept[:] = [*kept[-REMEMBERED_STEPS:], np.concatenate(parts)]
        products = np.array(self.left) @ np.array(self.right).T
        lengths = np.sqrt(np.maximum(np.diag(products), 1e-100))
        shares = np.linalg.solve(products / np.outer(lengths, lengths) + 1e-6 * np.eye(len(lengths)), 1 / lengths)
        shares /= lengths
        return np.split(shares / shares.sum() @ np.array(self.ends), [len(point.dual), 2 * len(point.dual)])


class Fit:
    """One minimization. `best` is the point of least cost so far."""

    def __init__(self, model: Model, start: Array, misfits: Array, target: Array, tolerance: float) -> None:
        """`misfits` are those of `start`. It ends once a step promises less than `tolerance`."""
        self.model, self.start, self.target, self.tolerance = model, start, target, tolerance
        zeros = np.zeros_like(start)
        self.best = Point(zeros, zeros, start, misfits, float(np.sum((misfits - target) ** 2)))
        self.reach = FIRST_REACH

    def run(self, shared: Linearization | None = None) -> bool:
        """Whether it converged. `shared` is a Jacobian at a field that fits, with which to begin."""
        if shared:
            multipliers = shared.solve(shared.misfits - self.target + shared.rows @ (self.start - shared.field))
            point = self._evaluate(-multipliers @ shared.rows, -multipliers @ shared.spread)
            if point and self._iterate(shared, point, multipliers, 0):
                return True
        for _ in range(MOST_JACOBIANS):
            centre = self.best
            try:
                linear = Linearization(self.model, centre)
            except Error:
                return False
            while self.best is centre:
                if self.reach < LEAST_REACH:
                    return False
                if self._descend(linear, centre):
                    return True
        return False

    def _evaluate(self, dual: Array, change: Array) -> Point | None:
        field = self.start + change
        try:
            misfits = self.model.misfits(field)
        except Error:
            return None
        point = Point(dual, change, field, misfits, float(dual @ change + np.sum((misfits - self.target) ** 2)))
        if point.cost < self.best.cost:
            self.best = point
        return point

    def _step(self, linear: Linearization, point: Point, multipliers: Array, damping: float, centre: Point) -> Step:
        """For the cost plus `damping` times the squared distance from `centre`."""
        residual = (1 + damping) * point.dual - damping * centre.dual
        spread = (1 + damping) * point.change - damping * centre.change
        if multipliers.any():
            gradient = self.model.gradients(point.field, multipliers[None])
            residual, spread = residual + gradient[0], spread + self.model.covariance(gradient)[0]
        excess = point.misfits - self.target - multipliers
        by_data = linear.solve(excess - linear.rows @ spread / (1 + damping), damping)
        return Step(-(residual + by_data @ linear.rows) / (1 + damping),
                    -(spread + by_data @ linear.spread) / (1 + damping), by_data, by_data - excess)

    def _descend(self, linear: Linearization, centre: Point) -> bool:
        """From where `linear` was taken, as far as `reach` allows. Adjusts that by the outcome."""
        none, damping = np.zeros_like(self.target), 0.0
        step = self._step(linear, centre, none, damping, centre)
        if step.gain < self.tolerance:
            return True
        while (length := float(np.abs(step.change).max())) > self.reach:
            damping = max(2 * damping, 0.5)
            step = self._step(linear, centre, none, damping, centre)
        dual, change = centre.dual + step.dual, centre.change + step.change
        promised = centre.cost - dual @ change - np.sum((centre.misfits + step.misfits - self.target) ** 2)
        point = self._evaluate(dual, change)
        if point and self._iterate(linear, point, step.multipliers, damping, centre, promised):
            return True
        share = (centre.cost - self.best.cost) / promised
        if share < 0.25:
            self.reach = length / 2.5
        elif share > 0.7:
            self.reach = min(max(self.reach, 2 * length), FIRST_REACH)
        return False

    def _iterate(self, linear: Linearization, point: Point, multipliers: Array, damping: float,
                 centre: Point | None = None, promised: float = 0) -> bool:
        """Steps with one Jacobian while they make progress. A damped run ends once it has most of what was promised."""
        anderson = Anderson(linear, damping)
        centre = centre or point
        least_gain, idle = np.inf, 0
        while not (damping and centre.cost - self.best.cost > 0.7 * promised):
            try:
                step = self._step(linear, point, multipliers, damping, centre)
            except Error:
                break
            if not damping and step.gain < self.tolerance and point.cost < self.best.cost + self.tolerance:
                return True
            idle = 0 if step.gain < 0.7 * least_gain else idle + 1
            least_gain = least_gain if idle else step.gain
            if idle >= PATIENCE + len(self.target) // 10:
                break
            dual, change, multipliers = anderson.next(point, multipliers, step)
            found = self._evaluate(dual, change) if np.abs(change - point.change).max() < 2 * FIRST_REACH else None
            if not found:
                break
            point = found
        return False
