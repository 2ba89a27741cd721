"""Reads the files of an output folder."""
import json
from collections.abc import Iterator
from contextlib import contextmanager
from dataclasses import dataclass
from functools import cached_property
from pathlib import Path
from typing import Any

import h5py
import numpy as np

from .domain import Array, Domain, Grid, Row

Summary = dict[str, Any]

COMMANDS = ("sample", "generate", "train", "evaluate", "solve", "ensemble", "sweep", "upscale", "merge")
METHODS = ("fem", "lod", "nn", "fv", "multilevel")
KNOWN_VERSION = 1


def text_of(value: Any) -> str:
    return value.decode(errors="replace") if isinstance(value, bytes) else str(value)


def require_known_version(version: int) -> None:
    if version > KNOWN_VERSION:
        raise ValueError(f"its format version {version} is newer than this report knows; update nnlod")


class Result:
    """An open HDF5 file of the program."""

    def __init__(self, file: h5py.File) -> None:
        if not text_of(file.attrs.get("format")).startswith("nnlod-"):
            raise ValueError("it is no file of nnlod")
        require_known_version(file.attrs["format_version"])
        self.file = file
        # The outputs of a history; empty if the problem is steady.
        self.times: Array = file["times"][:] if "times" in file else np.empty(0)
        self.samples = int(file.attrs.get("samples", 0))
        lines = [line for name in ("deck", "settings") for line in text_of(file[name][()]).splitlines()]
        self.settings = {key.strip(): value.strip() for key, _, value in (x.partition("=") for x in lines)}

    @cached_property
    def domain(self) -> Domain:
        size, origin, cells = ([float(word) for word in self.settings.get(f"mesh.{key}", "").split()]
                               for key in ("size", "origin", "cells"))
        marks: dict[str, Array] = {}
        if "site/marks" in self.file:
            self.file["site/marks"].visititems(
                lambda name, item: marks.update({name: item[:]}) if isinstance(item, h5py.Dataset) else None)
        return Domain((origin + [0.0] * 3)[: len(size)], size, [int(count) for count in cells],
                      self.file.get("site/active"), marks, self.file.get("geometry/corners"))

    @property
    def when(self) -> str:
        """For a caption: the time that maps show."""
        return f" at t = {self.times[-1]:g}" if self.times.size else ""

    def last(self, values: Grid) -> Grid:
        """Of a history, the last time."""
        return Row(values, self.times.size - 1) if self.times.size else values

    def coarse(self, values: Grid) -> Grid:
        """The last values at the coarse nodes, on an even grid: that of the cells, if the last elements are narrow."""
        values = self.last(values)
        if "discretization/cells" not in self.file:
            return values
        even = np.asarray(values[(slice(None),) * self.domain.dim])
        widths = self.file["discretization/cells_per_element"][:][::-1]
        for axis, (cells, width) in enumerate(zip(self.domain.cells[::-1], widths)):
            nodes = np.minimum(width * np.arange(even.shape[axis]), cells)
            even = np.apply_along_axis(lambda line: np.interp(np.arange(cells + 1), nodes, line), axis, even)
        return even

    def rows(self, name: str) -> Array:
        """The complete samples of an array."""
        return np.asarray(self.file[name][: self.samples], dtype=float)

    def cases(self) -> Iterator[tuple[str, dict[str, h5py.Group]]]:
        """Each case with the groups of its methods. The main problem comes first, and has no name."""
        main = {method: self.file[method] for method in METHODS if method in self.file}
        yield "", main
        for name in next(iter(main.values())).get("cases", []):
            yield name, {method: group["cases"][name] for method, group in main.items()}


@dataclass(frozen=True)
class Folder:
    path: Path
    # Which stored sample the maps show.
    row: int = 0

    @contextmanager
    def open(self, name: str) -> Iterator[Result]:
        with h5py.File(self.path / name, "r") as file:
            yield Result(file)

    def summary(self, command: str) -> Summary:
        """COMMAND.json; empty if the command has not finished."""
        path = self.path / f"{command}.json"
        if not path.exists():
            return {}
        summary: Summary = json.loads(path.read_text(encoding="utf-8"))
        require_known_version(summary["format_version"])
        return summary


def latest(figure: Any) -> Any:
    """A summary lists a history's figure by time."""
    return figure[-1] if isinstance(figure, list) else figure


def of_case(results: Summary, case: str) -> Summary:
    """The part of a method's results in a summary that belongs to one case."""
    cases: dict[str, Summary] = results.get("cases", {})
    return cases.get(case, {}) if case else results
