"""What the packages of boundaries, wells and recharge do in each step."""
import math
from collections.abc import Iterator
from typing import Any, Optional, Union

import numpy as np

from .blocks import Array, Block
from .grid import Cell, Grid, cell_text
from .simulation import Package, Simulation
from .steps import PackageSeries, Step

# A cell with the values of MODFLOW's columns, and with those of a row of nnlod's table.
Entry = tuple[Cell, dict[str, float]]
Row = tuple[Cell, tuple[float, ...]]

COLUMNS = {"chd": ("value",), "wel": ("rate",), "rch": ("source",), "ghb": ("value", "conductance"),
           "riv": ("value", "conductance", "bottom"), "drn": ("value", "conductance", "bottom"),
           "evt": ("value", "conductance", "bottom", "top")}
# What AUXMULTNAME scales.
SCALED = {"chd": "head", "wel": "q", "rch": "recharge", "ghb": "cond", "riv": "cond", "drn": "cond", "evt": "rate"}
# With READASARRAYS, the values until a period gives others.
ARRAY_DEFAULTS = {"rch": {"irch": 1.0, "recharge": 0.0},
                  "evt": {"ievt": 1.0, "surface": 0.0, "rate": 0.0, "depth": 0.0}}


class Stress:
    """Walks forwards through one package."""

    def __init__(self, simulation: Simulation, package: Package, grid: Grid) -> None:
        self.package, self.grid = package, grid
        self.series = PackageSeries(simulation, package, grid.shape[1:])
        self.blocks = package.file.periods()
        self.auxiliaries = (package.file.option("auxiliary") or package.file.option("aux"))[1:]
        self.multiplier = "".join(package.file.option("auxmultname")[1:2])
        self.has_arrays = bool(package.file.option("readasarrays"))
        self.records: Any = []
        # Each is its values, or the name of their series.
        self.arrays: dict[str, Union[Array, str]] = {
            name: np.full(grid.shape[1:], value) for name, value in ARRAY_DEFAULTS.get(package.kind, {}).items()}
        if self.multiplier:
            self.arrays[self.multiplier] = np.zeros(grid.shape[1:])
        self.last: Optional[Step] = None

    def walk(self, steps: list[Step]) -> Iterator[tuple[Step, list[Row]]]:
        """The rows of the first step, and of each in which they may change."""
        for step in steps:
            begins = step.period in self.blocks and (self.last is None or self.last.period != step.period)
            if begins:
                self.read_period(step.period)
            if begins or self.last is None or self.series.series:
                entries = self.array_entries(step) if self.has_arrays else self.list_entries(step)
                yield step, [row for entry in entries for row in self.rows(*entry)]
            self.last = step

    def read_period(self, period: int) -> None:
        if self.has_arrays:
            self.read_arrays(period, self.blocks[period])
        else:
            self.records = self.package.records(period)

    def read_arrays(self, period: int, block: Block) -> None:
        for name, held in self.arrays.items():
            line = block.find(name)
            if line[1:2] == ["timearrayseries"]:
                self.arrays[name] = line[2]
            elif line:
                self.arrays[name] = self.given_array(name, period).reshape(self.grid.shape[1:])
            elif isinstance(held, str):
                # An array that a block leaves out keeps its values, but one that had a series becomes 0.
                self.arrays[name] = np.zeros(self.grid.shape[1:])

    def given_array(self, name: str, period: int) -> Array:
        if name != self.multiplier:
            values = np.array(getattr(self.package.data, name).get_data(period, apply_mult=True), float)
            # FloPy counts layers from 0.
            return values + 1 if name in ("irch", "ievt") else values
        listed = [line for line in self.blocks[period].lines if line[0].lower() in self.auxiliaries]
        if [line[0].lower() for line in listed] != self.auxiliaries or any(
                "timearrayseries" in map(str.lower, line) for line in listed):
            raise self.package.refusal(f"gives only some auxiliary arrays in period {period + 1}; list all, in order")
        return np.array(self.package.data.aux.get_data(period, apply_mult=True)[self.auxiliaries.index(name)], float)

    def array_entries(self, step: Step) -> Iterator[Entry]:
        if step.period < min(self.blocks, default=math.inf):
            return
        arrays = {name: self.series.named(held, step) if isinstance(held, str) else held
                  for name, held in self.arrays.items()}
        layers = arrays.pop("i" + self.package.kind)
        for row, column in np.argwhere(arrays[SCALED[self.package.kind]] != 0).tolist():
            cell = (int(layers[row, column]) - 1, row, column)
            if self.grid.is_active(cell):
                yield cell, {name: float(values[row, column]) for name, values in arrays.items()}

    def list_entries(self, step: Step) -> Iterator[Entry]:
        if len(self.records) == 0:
            return
        names = [name for name in self.records.dtype.names[1:]
                 if name != "boundname" and (name.lower() not in self.auxiliaries or name.lower() == self.multiplier)]
        for cell, *values in zip(self.records["cellid"], *(self.records[name].tolist() for name in names)):
            if not self.grid.is_active(cell):
                raise self.package.refusal(f"lists {cell_text(cell)}, which is no active cell")
            yield cell, {name.lower(): self.series.value(value, step) for name, value in zip(names, values)}

    def rows(self, cell: Cell, values: dict[str, float]) -> list[Row]:
        kind = self.package.kind
        scaled = values[SCALED[kind]] * (values[self.multiplier] if self.multiplier else 1)
        if kind in ("chd", "wel"):
            return [(cell, (scaled,))]
        if kind == "rch":
            return [(cell, (scaled / self.grid.thickness[cell],))]
        if scaled < 0:
            raise self.package.refusal(f"has a negative {SCALED[kind].upper()} in {cell_text(cell)}")
        if kind == "ghb":
            return [(cell, (values["bhead"], scaled))]
        if kind == "riv":
            return [(cell, (values["stage"], scaled, values["rbot"]))]
        if kind == "drn":
            return [(cell, (values["elev"], scaled, values["elev"]))]
        return self.evaporation(cell, scaled * self.grid.area[cell[1:]], values) if scaled > 0 else []

    def evaporation(self, cell: Cell, most: float, values: dict[str, float]) -> list[Row]:
        """Each segment is a drain whose outflow stops growing at its upper end."""
        depths = [0, *(value for name, value in values.items() if name.startswith("pxdp")), 1]
        shares = [1, *(value for name, value in values.items() if name.startswith("petm") and name != "petm0"), 0]
        if values.get("petm0", 1) != 1:
            raise self.package.refusal(f"has a PETM0 other than 1 in {cell_text(cell)}, so its rate jumps")
        rows: list[Row] = []
        for segment in range(1, len(depths)):
            top, bottom = (values["surface"] - values["depth"] * depths[end] for end in (segment - 1, segment))
            loss = most * (shares[segment - 1] - shares[segment])
            if loss < 0 or (loss > 0 and not top > bottom):
                raise self.package.refusal(f"has a rate that jumps or grows with depth in {cell_text(cell)}")
            if loss > 0:
                rows.append((cell, (bottom, loss / (top - bottom), bottom, top)))
        return rows


class Schedule:
    """The rows of a table in time: those of its start, and then what changes."""

    def __init__(self) -> None:
        # A point is a cell, and a number that tells it from others there.
        self.held: dict[tuple[Cell, int], tuple[float, ...]] = {}
        self.changes: list[tuple[float, tuple[Cell, int], tuple[float, ...], bool]] = []

    def set(self, time: float, rows: list[Row]) -> None:
        counts: dict[Cell, int] = {}
        points = {}
        for cell, values in rows:
            counts[cell] = counts.get(cell, 0) + 1
            points[cell, counts[cell]] = values
        self.changes += [(time, point, values, False) for point, values in self.held.items() if point not in points]
        self.changes += [(time, point, values, True) for point, values in points.items()
                         if self.held.get(point) != values]
        self.held = points

    def is_constant(self) -> bool:
        return all(time == 0 for time, *_ in self.changes)


def schedule_of(stresses: list[Stress], steps: list[Step], steady: Optional[Step]) -> Schedule:
    """Of several packages together. With `steady`, only that step's rows, from time 0."""
    walked = steps[:steps.index(steady) + 1] if steady else steps
    changes = [dict(stress.walk(walked)) for stress in stresses]
    rows: list[list[Row]] = [[] for _ in stresses]
    schedule = Schedule()
    for step in walked:
        rows = [changed.get(step, held) for changed, held in zip(changes, rows)]
        if step == steady or (not steady and any(step in changed for changed in changes)):
            schedule.set(0 if steady else step.begin, [row for part in rows for row in part])
    return schedule
