"""A deck and its files, held in memory until all is known to convert."""
import io
import re
from collections.abc import Iterable
from pathlib import Path
from typing import Any, Union

import numpy as np
from numpy.typing import NDArray

from .blocks import Refusal

HEADING = "# Written by nnlod-modflow. Arrays have the lowest layer and the southern row first.\n"
# The terms that nnlod's budget has of its own.
RESERVED = {"wells", "source", "storage", "imbalance", "none", "x_min", "x_max", "y_min", "y_max", "z_min", "z_max"}


def number_text(value: float) -> str:
    return repr(float(value)).removesuffix(".0")


class Deck:
    def __init__(self) -> None:
        self.sections: dict[str, dict[str, str]] = {}
        self.files: dict[str, bytes] = {}
        # By key, in MODFLOW's order.
        self.grids: dict[str, NDArray[Any]] = {}
        # For the user: what was left out, or changed on request.
        self.notes: list[str] = []

    def set(self, key: str, value: Union[str, Iterable[float]]) -> None:
        section, name = key.split(".")
        text = value if isinstance(value, str) else " ".join(map(number_text, value))
        self.sections.setdefault(section, {})[name] = text

    def new_name(self, wanted: str, *sections: str) -> str:
        """A name that a key may have, and that those sections do not have yet."""
        stem = re.sub(r"[^a-z0-9_-]", "_", wanted.lower())[:56]
        taken = RESERVED.union(*(self.sections.get(section, {}) for section in sections))
        name, count = stem, 1
        while name in taken:
            count += 1
            name = f"{stem}_{count}"
        return name

    def set_grid(self, key: str, values: NDArray[Any]) -> None:
        """From MODFLOW's order."""
        name = key.replace(".", "_").removesuffix("_file") + ".npy"
        self.grids[key] = values
        stored = io.BytesIO()
        np.save(stored, np.ascontiguousarray(values[::-1, ::-1], float))
        self.files[name] = stored.getvalue()
        self.set(key, name)
        self.set(key.removesuffix("_file") + "_flip", "none")

    def set_table(self, key: str, columns: Iterable[str], rows: Iterable[Iterable[float]]) -> None:
        name = key.replace(".", "_") + ".csv"
        lines = [",".join(columns), *(",".join(map(number_text, row)) for row in rows), ""]
        self.files[name] = "\n".join(lines).encode()
        self.set(key, name)

    def text(self) -> str:
        parts = [f"[{section}]\n" + "".join(f"{name} = {value}\n" for name, value in keys.items())
                 for section, keys in self.sections.items()]
        return HEADING + "\n".join(parts)

    def write(self, folder: Path, overwrite: bool) -> None:
        files = {**self.files, "model.ini": self.text().encode()}
        for name, content in reversed(files.items()):
            if not overwrite and (folder / name).exists() and (folder / name).read_bytes() != content:
                raise Refusal(f"{folder / name} exists, with other content; give another --output, or --overwrite")
        folder.mkdir(parents=True, exist_ok=True)
        for name, content in files.items():
            (folder / name).write_bytes(content)
