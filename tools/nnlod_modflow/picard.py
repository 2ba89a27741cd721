"""MODFLOW's iteration without NEWTON, replayed until a cell falls dry. Each round keeps the last one's conductances.

It has no under-relaxation, and takes harmonic means, which are the least. So it errs towards drying.
"""
import time
from collections.abc import Iterator
from typing import Optional

import numpy as np

from .blocks import Array
from .convert import Converter
from .grid import Cell
from .steps import Step
from .stresses import COLUMNS, Schedule

MOST_ROUNDS = 50
# A step ends once no head moves by more than this share of its cell's saturated thickness.
SETTLED = 2e-3
# Of the error of a linear solve, in the norm of its preconditioner.
REDUCTION = 1e-5
# Along each axis, the cells before and after the inner faces.
BEFORE = [(slice(None),) * axis + (slice(None, -1),) for axis in range(3)]
AFTER = [(slice(None),) * axis + (slice(1, None),) for axis in range(3)]


def outflows(links: list[Array], heads: Array) -> Array:
    total = np.zeros_like(heads)
    for link, before, after in zip(links, BEFORE, AFTER):
        flow = link * (heads[before] - heads[after])
        total[before] += flow
        total[after] -= flow
    return total


def solve(links: list[Array], slopes: Array, gains: Array, is_free: Array, deadline: float) -> Array:
    """The change of the heads that cancels the gains, by conjugate gradients around solves of each column."""
    pivots = slopes + 1e-300
    for link, before, after in zip(links, BEFORE, AFTER):
        pivots[before] += link * (1 + 1e-12)
        pivots[after] += link * (1 + 1e-12)
    down = links[0] * is_free[:-1] * is_free[1:]
    for layer, link in enumerate(down):
        pivots[layer + 1] -= link * (link / pivots[layer])

    def in_columns(load: Array) -> Array:
        values = load / pivots
        for layer in range(len(down)):
            values[layer + 1] += down[layer] * values[layer] / pivots[layer + 1]
        for layer in reversed(range(len(down))):
            values[layer] += down[layer] * values[layer + 1] / pivots[layer]
        return values

    change, residual = np.zeros_like(gains), gains * is_free
    direction = in_columns(residual)
    first = size = np.vdot(residual, direction)
    while size > REDUCTION**2 * first:
        if time.monotonic() > deadline:
            raise TimeoutError
        product = (outflows(links, direction) + slopes * direction) * is_free
        length = size / np.vdot(direction, product)
        change += length * direction
        residual -= length * product
        smoothed, last = in_columns(residual), size
        size = np.vdot(residual, smoothed)
        direction = smoothed + size / last * direction
    return change


def rows_in_time(schedule: Schedule, steps: list[Step], width: int) -> Iterator[tuple[Array, Array]]:
    """For each step, the cells and the values of the rows that are in force, each as columns."""
    held: dict[tuple[Cell, int], tuple[float, ...]] = {}
    table, at = np.empty((3 + width, 0)), 0
    for step in steps:
        first = at
        while at < len(schedule.changes) and schedule.changes[at][0] <= step.begin:
            _, point, values, is_on = schedule.changes[at]
            held[point] = (*point[0], *values) if is_on else ()
            at += 1
        if at > first:
            table = np.reshape([row for row in held.values() if row], (-1, 3 + width)).T
        yield table[:3].astype(int), table[3:]


class Replay:
    def __init__(self, model: Converter) -> None:
        self.model, self.grid, self.grids = model, model.grid, model.deck.grids
        self.table = model.deck.sections["water_table"]
        self.heads = model.start.copy()
        self.is_wet = self.grid.active & ~(model.convertible & (self.heads <= self.grid.bottom))
        self.heads[~self.is_wet] = 0
        self.thickness = np.where(self.grid.active, self.grid.thickness, 1)
        self.volumes = self.thickness * self.grid.area

    def saturation(self, is_convertible: Array) -> Array:
        return np.where(is_convertible, np.clip((self.heads - self.grid.bottom) / self.thickness, 1e-12, 1), 1)

    def links(self) -> list[Array]:
        grid, saturation, links = self.grid, self.saturation(self.model.convertible), []
        vertical = self.table.get("vertical")
        for axis, length in enumerate([self.thickness, grid.heights[:, None], grid.widths]):
            before, after = BEFORE[axis], AFTER[axis]
            section = self.volumes / length * (saturation if axis else 1)
            conductivity = np.exp(self.grids["field.mean_file"]) * self.grids.get(f"field.anisotropy_{'zyx'[axis]}", 1)
            half = length / (2 * section * conductivity)
            barrier = 2 * self.model.resistances[axis][before] / (section[before] + section[after])
            if axis == 0 and vertical:
                half = half * saturation
            far_half = half[after] * (saturation[after] == 1 if axis == 0 and vertical == "dewatered" else 1)
            link = self.model.factors[axis][before] / (half[before] + far_half + barrier)
            links.append(link * self.is_wet[before] * self.is_wet[after])
        return links

    def stored(self) -> tuple[Array, Array]:
        """The water in each cell, and its derivative by the head."""
        share = self.saturation(self.grids.get("water_table.storage_convertible_file", np.zeros(1)))
        elastic = self.grids["problem.storage_file"] * self.volumes * share
        pores = self.grids.get("water_table.specific_yield_file", 0) * self.volumes
        depth = self.heads - self.grid.bottom - share * self.thickness / 2
        return pores * share + elastic * depth, pores / self.thickness * (share < 1) + elastic

    def add_gains(self, kind: str, cells: Array, values: Array, gains: Array, slopes: Array) -> None:
        layer, row, column = cells
        if kind == "rch":
            values = values * self.volumes[layer, row, column]
        if kind in ("rch", "evt") and self.table["falling"] != "none":
            for _ in range(self.grid.shape[0] - 1):
                layer = np.minimum(layer + ~self.is_wet[layer, row, column], self.grid.shape[0] - 1)
        at = (layer, row, column)
        if kind in ("wel", "rch"):
            np.add.at(gains, at, values[0])
            return
        leak = dict(zip(COLUMNS[kind], values))
        level = np.clip(self.heads[at], leak.get("bottom", -np.inf), leak.get("top", np.inf))
        np.add.at(gains, at, leak["conductance"] * (leak["value"] - level))
        np.add.at(slopes, at, leak["conductance"] * (level == self.heads[at]))

    def take_step(self, step: Step, tables: list[tuple[str, Array, Array]], deadline: float) -> Optional[Cell]:
        grid, is_free = self.grid, self.is_wet.copy()
        before = None if step.is_steady or self.model.steady else self.stored()[0]
        for kind, cells, values in tables:
            if kind == "chd":
                self.heads[tuple(cells)], is_free[tuple(cells)] = values[0], False
        for _ in range(MOST_ROUNDS):
            links = self.links()
            gains, slopes = -outflows(links, self.heads), np.zeros(grid.shape)
            if "perched" in self.table:
                excess = links[0] * np.maximum(grid.top - self.heads, 0)[1:] * self.model.convertible[1:]
                gains[:-1] += excess
                gains[1:] -= excess
            for kind, cells, values in tables:
                if kind != "chd":
                    self.add_gains(kind, cells, values, gains, slopes)
            if before is not None:
                water, capacity = self.stored()
                gains += (before - water) / (step.end - step.begin)
                slopes += capacity / (step.end - step.begin)
            change = solve(links, slopes, gains, is_free, deadline)
            self.heads += change
            can_dry = is_free & self.model.convertible
            depth = np.where(can_dry, self.heads - grid.bottom, self.thickness)
            if not np.all(depth > 0):
                layer, row, column = np.unravel_index(np.argmin(depth), grid.shape)
                return int(layer), int(row), int(column)
            if np.all(np.abs(change) < SETTLED * np.minimum(depth, self.thickness)):
                break
        return None


def first_dried_cell(model: Converter, seconds: float) -> Optional[Cell]:
    """Of those that start wet. Raises TimeoutError after so many seconds."""
    deadline, replay = time.monotonic() + seconds, Replay(model)
    steps = [model.steady] if model.steady else model.steps
    walks = [(kind, rows_in_time(schedule, steps, len(COLUMNS[kind]))) for kind, schedule in model.schedules]
    with np.errstate(all="ignore"):
        for step in steps:
            if cell := replay.take_step(step, [(kind, *next(rows)) for kind, rows in walks], deadline):
                return cell
    return None
