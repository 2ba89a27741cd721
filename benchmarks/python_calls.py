#!/usr/bin/env python3
"""Measures what a call from Python adds to a solve, and a gradient beside a solve. Needs an idle core."""
import sys
import time
from pathlib import Path
from typing import Callable

from comparison import Measure, compare, print_lines
from runs import PROGRAM, print_table

sys.path.insert(0, str(PROGRAM.parents[1] / "python"))
import nnlod  # noqa: E402

AQUIFER = Path(__file__).resolve().parents[1] / "input_decks/aquifer.ini"
PAPER = {"field.variance": 2, "probe.p": (0.3, 0.6)}
CUBE = {"field.variance": 2, "field.correlation_length": 1 / 16, "probe.p": (0.3, 0.6, 0.5), "mesh.coarse": (4, 4, 4),
        "mesh.refine": 2}


def milliseconds(work: Callable[[], object], count: int) -> float:
    start = time.process_time()
    work()
    return 1e3 * (time.process_time() - start) / count


def overhead(count: int = 20000) -> None:
    """A whole call on a tiny mesh bounds what Python adds."""
    study = nnlod.Study(keys={"mesh.coarse": (2, 2), "mesh.cells": (4, 4), "mesh.refine": 1, "probe.p": (0.3, 0.6)})
    fields = study.draw_field(range(count))
    call = milliseconds(lambda: [study.solve(field) for field in fields], count)
    print_table(["A call that solves 4 x 4 cells, us"], [[1e3 * call]])


def timed(study: nnlod.Study, count: int, of: str) -> tuple[Measure, Measure]:
    """A gradient that includes its forward solve, and that solve alone."""
    fields = study.draw_field(range(count))
    study.gradient(fields[-1], of)
    return (lambda: milliseconds(lambda: study.gradient(fields, of), count),
            lambda: milliseconds(lambda: study.solve(fields), count))


def main() -> None:
    overhead()
    lines = []
    for name, study, count, of in [("512 x 512", nnlod.Study(keys=PAPER), 10, "probes/p"),
                                   ("64^3", nnlod.Study(keys=CUBE), 6, "probes/p"),
                                   ("the aquifer", nnlod.Study(AQUIFER), 200, "inflow/river")]:
        gradient, solve = timed(study, count, of)
        lines.append(compare(f"solve, {name}", "ms", solve, "solve and gradient", gradient))
    print_lines(lines)


if __name__ == "__main__":
    main()
