"""What a study's solve finds."""
from __future__ import annotations

from dataclasses import dataclass
from typing import Any

import numpy as np

from .arrays import Array


@dataclass
class Result:
    """What `Study.solve` found. Every value has, in this order, an axis for each of: a batch's samples, a list of
    loads, and the times of a history.

    Attributes:
        u: the solution at the coarse nodes, [y, x]; NaN where no active cell touches.
        fine: the solution at the nodes of the coefficient cells; None with `ensemble.readout = coarse`, and by "fv".
        quantities: floats named as in ensemble.h5: "probes/NAME", "boxes/NAME", "inflow/NAME", and for a flow
            cell "effective_permeability".
        budget: what enters by each face and named boundary, by "wells", by "source", and in time from "storage".
            It adds up to zero.
        doubtful: whether a sample of "lod" or "nn" failed a check.
        cell_values: by "fv", the mean of u on each coefficient cell; NaN in an inactive one.
        times: those of a history.
    """

    u: Array
    fine: Array | None
    quantities: dict[str, Any]
    budget: dict[str, Any]
    doubtful: Any
    cell_values: Array | None = None
    times: Array | None = None


def stacked(results: list[Result]) -> Result:
    """Along a new first axis."""
    first = results[0]
    return Result(np.array([one.u for one in results]),
                  None if first.fine is None else np.array([one.fine for one in results]),
                  {name: np.array([one.quantities[name] for one in results]) for name in first.quantities},
                  {name: np.array([one.budget[name] for one in results]) for name in first.budget},
                  np.array([one.doubtful for one in results], bool),
                  None if first.cell_values is None else np.array([one.cell_values for one in results]))
