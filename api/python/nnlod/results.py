"""An output folder's results as arrays."""
from __future__ import annotations

import json
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cached_property
from pathlib import Path
from types import SimpleNamespace
from typing import Any

import numpy as np
from numpy.typing import NDArray

from .arrays import Array
from .coordinates import Coordinates, Placement, describe, grid_of, has_rows
from .errors import Error, InputError
from .tables import ShownAsTable, Table

# A folder shows the first of these commands that has left its file there.
FILES = {"ensemble": "ensemble.h5", "merge": "ensemble.h5", "solve": "solution.h5", "condition": "posterior.h5",
         "upscale": "upscaled.h5", "sweep": "sweep.json", "train": "model.h5", "tune": "model.h5",
         "generate": "dataset.h5", "sample": "fields.h5", "evaluate": "evaluate.json"}
METHODS = ("multilevel", "fem", "fv", "lod", "nn")
KNOWN_VERSION = 1
HIDDEN = ("checksums/", "state/", "layout/", "progress/")


def main_file(folder: Path) -> str | None:
    return next((name for name in FILES.values() if (folder / name).is_file()), None)


class Statistic(SimpleNamespace):
    """`mean`, `interval`, `quantiles` and the other arrays of `statistics/QUANTITY` in ensemble.h5."""


class Statistics(ShownAsTable, dict[str, Statistic]):
    """By the quantity's name."""

    times: Array | None = None

    def __missing__(self, name: str) -> Statistic:
        raise KeyError(f"there are no statistics of {name!r}; those of an ensemble are: {', '.join(self) or 'none'}")

    def table(self) -> Table:
        rows = []
        for name, one in self.items():
            times: Any = self.times if np.ndim(one.mean) else [None]
            figures = [one.mean, *np.transpose(one.interval), np.sqrt(one.variance)]
            rows += [[name, time, *row] for time, row in zip(times, np.reshape(figures, (4, -1)).T)]
        return Table("Statistics", ["quantity", "time", "mean", "95% from", "to", "standard deviation"], rows)


class Results(ShownAsTable):
    """One file of an output folder, seen from one method and case. Arrays are read when they are asked for.

    `results[name]` is an array of the file, with its complete samples only. The name may leave out the method and the
    case: "mean", "u" or "probes/p" as well as "lod/u" or "log_coefficient".

    Attributes:
        folder, path: the output folder, and the HDF5 file; None for a command that writes none.
        summary: the command's JSON file; empty if it has not finished.
        deck: the resolved keys, as texts.
        samples: how many are complete.
        times: those of a history, or None.
        methods, cases: those in the file. The main problem is the case "".
        method, case: those that are shown.
        names: of all arrays.
        statistics: of an ensemble, by quantity.
    """

    def __init__(self, place: Path, method: str | None = None, case: str | None = None,
                 command: str | None = None) -> None:
        self.folder = place.parent if place.is_file() else place
        name = place.name if place.is_file() else FILES.get(command or "") or main_file(place)
        if name is None or not (self.folder / name).is_file():
            raise InputError(f"{place} holds no results of nnlod; name the output folder of a run, or a file in it")
        self.path = self.folder / name if not name.endswith(".json") else None
        self._command = command
        commands = [command] if command else [key for key, file in FILES.items() if file == name]
        summaries = [path for key in commands if (path := self.folder / f"{key}.json").is_file()]
        self.summary: dict[str, Any] = _read_summary(max(summaries, key=_stamp)) if summaries else {}
        self.deck: dict[str, str] = self.summary.get("options", {})
        self.samples, self.method, self.case = 0, method, case or ""
        self.times: Array | None = None
        self.methods: tuple[str, ...] = ()
        self.cases: tuple[str, ...] = ()
        self.statistics = Statistics()
        self._shapes: dict[str, tuple[int, ...]] = {}
        self._group = ""
        if self.path:
            self._stamp = _stamp(self.path)
            with self._open() as file:
                self._read_contents(file)
        for kind, chosen, known in (("method", method, self.methods), ("case", case, self.cases)):
            if chosen and chosen not in known:
                raise InputError(f"{name} has no {kind} {chosen!r}; it has {', '.join(filter(None, known)) or 'none'}")
        self.names = tuple(self._shapes)

    def select(self, method: str | None = None, case: str | None = None) -> Results:
        """The same file, seen from another method or case."""
        return Results(self.path or self.folder, method or self.method, self.case if case is None else case,
                       self._command)

    def __getitem__(self, name: str) -> NDArray[Any]:
        path = self._path_of(name)
        with self._open() as file:
            shape = self._shapes[path]
            return np.asarray(file[path][:shape[0]] if shape else file[path][()])

    def __contains__(self, name: str) -> bool:
        return self._group + name in self._shapes or name in self._shapes

    @cached_property
    def quantities(self) -> dict[str, NDArray[Any]]:
        """Each sample's values, [sample] or [sample, time], by name. Take a multilevel mean from `statistics`."""
        kinds = ("probes/", "boxes/", "inflow/", "boundary_inflow/", "effective_", "travel_time/", "arrival/",
                 "largest/", "least/")
        return {name: self[name] for name in self._own_names() if name in self.statistics or name.startswith(kinds)}

    def coordinates(self, name: str) -> dict[str, NDArray[Any]]:
        """Those of an array that it has, among "sample", "time", "x", "y" and "z"."""
        return {key: values for key, (_, values) in self._describe(self._path_of(name))[1].items()}

    def to_xarray(self, name: str | None = None) -> Any:
        """One array as a `DataArray`; or a `Dataset` of the maps and the rows of this method and case.

        In a `Dataset` an axis is named with its grid, such as `x_coarse`, and "." stands for "/" in a name.
        """
        import xarray
        if name is not None:
            axes, coordinates = self._describe(self._path_of(name))
            return xarray.DataArray(self[name], coordinates, axes, name.replace("/", "."))
        arrays = {}
        for own in self._own_names():
            path = self._path_of(own)
            if has_rows(path) or grid_of(path) or path.startswith("history/") or "/statistics/" in path:
                axes, coordinates = self._describe(path, tells_grids_apart=True)
                arrays[own.replace("/", ".")] = xarray.DataArray(self[path], coordinates, axes)
        return xarray.Dataset(arrays, attrs={"method": self.method or "", "case": self.case})

    def table(self) -> Table:
        if self.statistics:
            table = self.statistics.table()
        elif self.path:
            own = [name for name in self._own_names() if not name.startswith(("site/", "discretization/", "weights/"))]
            table = Table("", ["array", "shape"], [[name, self._shapes[self._path_of(name)]] for name in own])
        else:
            table = Table("", ["entry", "value"], list(_flat({key: value for key, value in self.summary.items()
                                                              if key not in ("options", "warnings")})))
        count = f"{self.samples} samples" + " on the last level" * (self.method == "multilevel")
        facts = [count if self.samples else "", self.method, self.case and f"case {self.case}"]
        table.title = ", ".join(filter(None, [str(self.path or self.folder), *facts]))
        table.notes = [f"Warning: {warning}" for warning in self.summary.get("warnings", [])]
        return table

    @contextmanager
    def _open(self) -> Iterator[Any]:
        import h5py
        try:
            if self.path is None or _stamp(self.path) != self._stamp:
                raise Error(f"{self.path} has changed since it was opened; call nnlod.open again")
            # A running job may have the file open.
            with h5py.File(self.path, "r", locking=False) as file:
                yield file
        except OSError as error:
            raise InputError(f"cannot read {self.path}: {error}; restore it, or run again") from None

    def _read_contents(self, file: Any) -> None:
        if not bytes(file.attrs.get("format", b"")).startswith(b"nnlod-"):
            raise InputError(f"{self.path} is no file of nnlod; name the output folder of a run")
        if file.attrs["format_version"] > KNOWN_VERSION:
            raise InputError(f"{self.path} has the format version {file.attrs['format_version']}; update nnlod")
        lines = (line.partition("=") for name in ("deck", "settings")
                 for line in file[name][()].decode(errors="replace").splitlines())
        self.deck = {key.strip(): text.strip() for key, is_key, text in lines if is_key}
        self.samples = int(file.attrs.get("samples", 0))
        self.times = self.statistics.times = file["times"][()] if "times" in file else None
        self._placement = Placement(file, self.deck)
        for name, shape in _arrays_in(file):
            # An unfinished file has room for more rows than are data. A level counts its own.
            is_cut = shape and has_rows(name) and "samples" in file.attrs and not name.startswith("levels/")
            self._shapes[name] = (min(shape[0], self.samples), *shape[1:]) if is_cut else shape
        self.methods = tuple(name for name in METHODS if name in file)
        if not self.methods:
            return
        self.method, self.cases = self.method or self.methods[0], ("", *file[self.methods[0]].get("cases", ()))
        self._group = f"{self.method}/cases/{self.case}/" if self.case else f"{self.method}/"
        for name in self._own_names():
            if name.startswith("statistics/"):
                quantity, _, figure = name.removeprefix("statistics/").rpartition("/")
                setattr(self.statistics.setdefault(quantity, Statistic()), figure, file[self._group + name][()])

    def _own_names(self) -> list[str]:
        """Those of this method and case without its group, and those of no method."""
        others = (*(f"{method}/" for method in METHODS), "levels/", "cases/")
        return [own for name in self._shapes if not (own := name.removeprefix(self._group)).startswith(others)]

    def _path_of(self, name: str) -> str:
        for path in (self._group + str(name), str(name).lstrip("/")):
            if path in self._shapes:
                return path
        raise KeyError(f"there is no array {name!r}; `names` lists them")

    def _describe(self, path: str, tells_grids_apart: bool = False) -> tuple[tuple[str, ...], Coordinates]:
        shape = self._shapes[path]
        rows = "/".join([*path.split("/")[:2], "sample_index"]) if path.startswith("levels/") else "sample_index"
        indices = self[f"/{rows}"] if shape and self._shapes.get(rows) == shape[:1] else None
        return describe(path, shape, self._placement, self.times, indices, tells_grids_apart)


def _stamp(path: Path) -> tuple[int, int]:
    status = path.stat()
    return status.st_mtime_ns, status.st_ino


def _read_summary(path: Path) -> dict[str, Any]:
    try:
        return dict(json.loads(path.read_text(encoding="utf-8", errors="replace")))
    except (ValueError, TypeError) as error:
        raise InputError(f"{path} is damaged: {error}; run the command again") from None


def _arrays_in(group: Any, prefix: str = "") -> Iterator[tuple[str, tuple[int, ...]]]:
    """By each of their names, which `visititems` would give only one of."""
    for key, item in group.items():
        if not hasattr(item, "shape"):
            yield from () if f"{prefix}{key}/" in HIDDEN else _arrays_in(item, f"{prefix}{key}/")
        elif item.dtype.kind != "S":
            yield prefix + key, item.shape


def _flat(entries: Any, prefix: str = "") -> Iterator[list[object]]:
    for key, value in entries.items() if isinstance(entries, dict) else enumerate(entries):
        if isinstance(value, dict) or isinstance(value, list) and any(isinstance(item, dict) for item in value):
            yield from _flat(value, f"{prefix}{key}.")
        else:
            yield [f"{prefix}{key}", value]
