"""The steps of TDIS, and the values of time series in them."""
from dataclasses import dataclass
from typing import Optional, Union

import numpy as np

from .blocks import Array, InputFile, Refusal, file_in, number
from .simulation import Package, Simulation

NO_DATA = 3e30


@dataclass(frozen=True)
class Step:
    # From 0.
    period: int
    begin: float
    end: float
    is_steady: bool


def time_steps(simulation: Simulation) -> list[Step]:
    """A steady period is one step, unless a series may change its data."""
    storage = simulation.optional("sto")
    blocks = storage.file.periods() if storage else {}
    has_series = any(package.file.option("ts6") or package.file.option("tas6") for package in simulation.packages)
    steps: list[Step] = []
    is_steady, start = storage is None, 0.0
    for period, (length, count, growth) in enumerate(simulation.periods):
        if period in blocks and blocks[period].lines:
            is_steady = bool(blocks[period].find("steady-state"))
        shares = np.cumsum(float(growth) ** np.arange(1 if is_steady and not has_series else count))
        ends = [float(f"{start + length * share / shares[-1]:.15g}") for share in shares]
        steps += [Step(period, begin, end, is_steady) for begin, end in zip([start, *ends], ends)]
        start = ends[-1]
    return steps


def steady_step(steps: list[Step], period: Optional[int]) -> Optional[Step]:
    """The step whose steady state the deck is to give, or None for a history. `period` counts from 1."""
    if period is None:
        if steps[-1].period == 0 and steps[-1].is_steady:
            return steps[-1]
        for step in steps:
            if not step.end > step.begin:
                raise Refusal(f"TDIS: period {step.period + 1} has a step without length; give it one")
        return None
    if not 1 <= period <= steps[-1].period + 1:
        raise Refusal(f"--period={period}: the simulation has the periods 1 to {steps[-1].period + 1}")
    return [step for step in steps if step.period == period - 1][-1]


@dataclass
class Series:
    """Of numbers, or of arrays."""
    method: str
    times: Array
    values: Array

    def at(self, time: float) -> Array:
        last = int(np.searchsorted(self.times, time, "right")) - 1
        value: Array = self.values[last]
        if self.method == "stepwise" or last + 1 == len(self.times):
            return value
        share = (time - self.times[last]) / (self.times[last + 1] - self.times[last])
        value = value + share * (self.values[last + 1] - value)
        return value

    def covers(self, step: Step) -> bool:
        first = step.end if self.method == "linearend" else step.begin
        slack = 1e-9 * step.end
        return bool(self.times[0] <= first and (self.method == "stepwise" or step.end <= self.times[-1] + slack))

    def during(self, step: Step) -> Array:
        """The mean over the step; for LINEAREND the value at its end."""
        if self.method == "linearend" or step.end == step.begin:
            return self.at(step.end)
        cuts = [step.begin, *self.times[(self.times > step.begin) & (self.times < step.end)], step.end]
        mean: Array = np.sum([self.at((begin + end) / 2) * ((end - begin) / (step.end - step.begin))
                              for begin, end in zip(cuts, cuts[1:])], axis=0)
        return mean


def attributes(file: InputFile) -> list[tuple[str, str, float]]:
    """The name, method and factor of each series in a file."""
    block = file.block("attributes")
    names, methods, factors = ((block.find(word) or block.find(word + "s"))[1:] for word in ("name", "method", "sfac"))
    if not methods or not set(methods[:len(names)]) <= {"stepwise", "linear", "linearend"}:
        raise Refusal(f"{file.path.name}: the METHOD must be STEPWISE, LINEAR or LINEAREND")
    factors = factors or ["1"]
    return [(name, methods[min(at, len(methods) - 1)], number(factors[min(at, len(factors) - 1)]))
            for at, name in enumerate(names)]


class PackageSeries:
    """The series that a package names."""

    def __init__(self, simulation: Simulation, package: Package, plan: tuple[int, int]) -> None:
        self.package = package
        self.series: dict[str, Series] = {}
        self.known: dict[str, Array] = {}
        self.step: Optional[Step] = None
        for line in package.file.block("options").lines:
            if line[0].lower() == "ts6":
                self.add_numbers(InputFile(file_in(simulation.folder, line[2]), whole=True))
            elif line[0].lower() == "tas6":
                self.add_arrays(InputFile(file_in(simulation.folder, line[2]), whole=True), simulation, plan)

    def add_numbers(self, file: InputFile) -> None:
        listed = attributes(file)
        rows = np.array([[number(word) for word in line[:len(listed) + 1]] for line in file.block("timeseries").lines])
        for (name, method, factor), column in zip(listed, rows.T[1:]):
            self.series[name] = Series(method, rows[column != NO_DATA, 0], factor * column[column != NO_DATA])

    def add_arrays(self, file: InputFile, simulation: Simulation, plan: tuple[int, int]) -> None:
        name, method, factor = attributes(file)[0]
        blocks = [block for block in file.blocks if block.name == "time"]
        arrays = []
        for block in blocks:
            control = [word.lower() for word in block.lines[0]]
            if control[0] == "constant":
                arrays.append(np.full(plan, number(control[1])))
                continue
            if "(binary)" in control:
                raise Refusal(f"{file.path.name}: cannot convert a series of binary arrays; save them as text")
            words = ([word for line in block.lines[1:] for word in line] if control[0] == "internal" else
                     file_in(simulation.folder, block.lines[0][1]).read_text().replace(",", " ").split())
            scale = number(control[control.index("factor") + 1]) if "factor" in control else 1
            arrays.append((scale or 1) * np.reshape([number(word) for word in words[:plan[0] * plan[1]]], plan))
        self.series[name] = Series(method, np.array([number(block.label) for block in blocks]),
                                   factor * np.array(arrays))

    def named(self, name: str, step: Step) -> Array:
        if step != self.step:
            self.step, self.known = step, {}
        if name not in self.known:
            if name not in self.series or not self.series[name].covers(step):
                raise self.package.refusal(f"has no series {name} that covers the times {step.begin:g} to {step.end:g}")
            self.known[name] = self.series[name].during(step)
        return self.known[name]

    def value(self, entry: Union[str, float], step: Step) -> float:
        """Of an entry in a list: a number, or the name of a series."""
        if not isinstance(entry, str):
            return float(entry)
        entry = entry.strip(",")
        try:
            return number(entry)
        except ValueError:
            return float(self.named(entry.lower(), step))
