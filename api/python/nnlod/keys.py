"""Turns Python's values into a deck's texts. An array or a table in the place of a file becomes one."""
from __future__ import annotations

import csv
import hashlib
import io
import os
import re
import shutil
import tempfile
import weakref
from collections.abc import Callable, Mapping
from dataclasses import dataclass
from pathlib import Path
from typing import Any, Union

import numpy as np

from .arrays import real_array
from .compiled import compiled
from .errors import InputError


@dataclass(frozen=True)
class MadeFile:
    suffix: str
    content: bytes


Place = Union[str, "os.PathLike[str]"]
Keys = Mapping[str, object]
Values = dict[str, Union[str, MadeFile]]


def key_text(key: str, value: object) -> str:
    if isinstance(value, (str, bytes, os.PathLike)):
        return os.fsdecode(value)
    if isinstance(value, (np.ndarray, np.generic)):
        value = value.astype(np.float64).tolist() if value.dtype.kind == "f" else value.tolist()
    if isinstance(value, (bool, int, float)):
        return str(value).lower()
    if isinstance(value, (list, tuple, range)):
        items = (key_text(key, item) for item in np.array(value, dtype=object).ravel())
        return " ".join(f'"{item}"' if len(item.split()) > 1 else item for item in items)
    raise InputError(f"{key}: {value!r} is no value; give a text, a path, a number, or a sequence of these")


def _columns(value: Any) -> list[Any] | None:
    """The names in a dict, a data frame or a structured array."""
    if isinstance(value, Mapping) or hasattr(value, "columns"):
        return list(value)
    names = getattr(getattr(value, "dtype", None), "names", None)
    return list(names) if names else None


def _axes(value: Any) -> int:
    """Of an array of numbers; 0 for anything else."""
    if isinstance(value, (list, tuple)) and value:
        return 0 if isinstance(value[0], (str, bytes, os.PathLike)) else 1 + _axes(value[0])
    return 0 if getattr(getattr(value, "dtype", None), "kind", "") in "SU" else int(getattr(value, "ndim", 0))


def _grid_file(key: str, value: Any) -> bytes:
    is_mask = getattr(getattr(value, "dtype", None), "kind", "") == "b"
    stream = io.BytesIO()
    np.save(stream, np.ascontiguousarray(real_array(value * 1 if is_mask else value, f"array of {key}"), np.float64))
    return stream.getvalue()


def _column(values: Any) -> Any:
    return real_array(values, "column") if isinstance(values, np.ma.MaskedArray) else values


def _table_file(key: str, value: Any) -> bytes:
    names = _columns(value)
    if not names:
        raise InputError(f'{key}: the table names no columns; give a dict such as {{"x": [...], "y": [...], ...}}, '
                         "a data frame or a structured array")
    try:
        columns = np.broadcast_arrays(*(np.atleast_1d(_column(value[name])) for name in names))
    except (TypeError, ValueError):
        columns = []
    if not columns or columns[0].ndim != 1:
        raise InputError(f"{key}: the columns differ in length; give each a number, or one for every row")
    stream = io.StringIO()
    # With an exponent, no point can be taken for a mark of thousands.
    texts = [[f"{item:.16e}" if isinstance(item, float) else item for item in column.tolist()] for column in columns]
    csv.writer(stream, lineterminator="\n").writerows([names, *zip(*texts)])
    return stream.getvalue().encode()


def _file_key(key: str, value: object) -> str | None:
    """The key of the file that `value` stands for, if it does: `problem.source` passes a grid to its `_file`."""
    if not _columns(value) and not _axes(value):
        return None
    if compiled().takes_file(os.fsencode(key)):
        return key
    return f"{key}_file" if _axes(value) > 1 and compiled().takes_file(os.fsencode(f"{key}_file")) else None


def deck_values(keys: Keys | None) -> Values:
    """Texts as a deck writes them, and the files that arrays and tables become."""
    if keys is not None and not isinstance(keys, Mapping):
        raise InputError(f'the keys are a {type(keys).__name__}; give a dict, such as {{"field.variance": 2}}')
    values: Values = {}
    for name, value in (keys or {}).items():
        key = _file_key(str(name), value)
        if key is None:
            values[str(name)] = value if isinstance(value, MadeFile) else key_text(name, value)
            continue
        flip = key.removesuffix("_file") + "_flip"
        # In a family such as `leakage.NAME`, that would be just another name.
        has_flip = compiled().is_key(os.fsencode(flip)) and not compiled().takes_file(os.fsencode(flip))
        is_grid = (has_flip or key.endswith("field.file")) and not _columns(value)
        values[key] = MadeFile("npy", _grid_file(key, value)) if is_grid else MadeFile("csv", _table_file(key, value))
        if is_grid and has_flip:
            # An array starts in the south, whatever the deck's other files do.
            values.setdefault(flip, "none")
    return values


def deck_texts(values: Values, folder: Callable[[], Path]) -> dict[str, str]:
    """Writes the files into a folder that is asked for only then. They are named by their content."""
    def text(key: str, file: MadeFile) -> str:
        name = f"{key}-{hashlib.sha256(file.content).hexdigest()[:12]}.{file.suffix}"
        path = folder() / re.sub(r"[^\w.-]", "_", name)
        if not path.exists() or path.read_bytes() != file.content:
            path.write_bytes(file.content)
        return key_text(key, [path] if key.endswith("field.file") else path)

    return {key: text(key, value) if isinstance(value, MadeFile) else value for key, value in values.items()}


def encoded(texts: Mapping[str, str]) -> dict[bytes, bytes]:
    return {os.fsencode(key): os.fsencode(text) for key, text in texts.items()}


class ScratchFolder:
    """Made at the first call, and removed with this object, but not by a forked copy."""

    def __init__(self) -> None:
        self.path: Path | None = None

    def __call__(self) -> Path:
        if self.path is None:
            self.path = Path(tempfile.mkdtemp(prefix="nnlod-"))
            weakref.finalize(self, _remove, self.path, os.getpid())
        return self.path


def _remove(path: Path, owner: int) -> None:
    if os.getpid() == owner:
        shutil.rmtree(path, ignore_errors=True)


def path_of(place: object, what: str, hint: str = "") -> Path:
    """Absolute, so that no name is taken for an option."""
    if not isinstance(place, (str, bytes, os.PathLike)):
        raise InputError(f"the {what} is a {type(place).__name__}; give its path{hint}")
    return Path(os.fsdecode(place)).expanduser().absolute()
