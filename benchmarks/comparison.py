"""A stage beside its baseline.

The two take turns, and the round with the median ratio is reported: the speed of a shared or boosting processor
drifts from minute to minute.
"""
from dataclasses import asdict, dataclass
from typing import Callable, Iterable

from runs import peer_seconds, print_table

Measure = Callable[[], float]


@dataclass
class Line:
    work: str
    unit: str
    value: float
    baseline: str
    baseline_value: float
    # Above 1 means faster than the baseline.
    ratio: float
    least_ratio: float
    greatest_ratio: float

    @staticmethod
    def of_rounds(work: str, unit: str, baseline: str, rounds: list[tuple[float, float, float]]) -> "Line":
        """Each round has a ratio, a value and the baseline's."""
        ratio, value, base = sorted(rounds)[len(rounds) // 2]
        return Line(work, unit, value, baseline, base, ratio, min(rounds)[0], max(rounds)[0])


def compare(work: str, unit: str, measure: Measure, baseline: str, measure_baseline: Measure, rounds: int = 3) -> Line:
    """Each round's baseline is the mean of the measurements just before and just after it."""
    results = []
    before = measure_baseline()
    for _ in range(rounds):
        value, after = measure(), measure_baseline()
        base = (before + after) / 2
        results.append((base / value if unit in ("s", "ms") else value / base, value, base))
        before = after
    return Line.of_rounds(work, unit, baseline, results)


def peer(solver: str, *options: str) -> Measure:
    """In milliseconds."""
    return lambda: 1e3 * peer_seconds(solver, *options)


def print_lines(lines: Iterable[Line]) -> None:
    print_table(["Work", "Unit", "Measured", "Baseline", "Its figure", "Ratio", "Least", "Greatest"],
                (list(asdict(line).values()) for line in lines))
