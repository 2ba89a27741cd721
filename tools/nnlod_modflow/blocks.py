"""The blocks of MODFLOW's files, as words.

FloPy reads the numbers. It passes over options that it does not know and over empty periods, so those are read here.
"""
import re
from dataclasses import dataclass, field
from pathlib import Path

import numpy as np
from numpy.typing import NDArray

Array = NDArray[np.float64]
Line = list[str]


class Refusal(Exception):
    """What cannot be converted, with its name."""


@dataclass
class Block:
    name: str
    # What follows the name, such as the number of a period.
    label: str
    # Those that start with a number are only counted, unless the file is read whole.
    lines: list[Line] = field(default_factory=list)
    skipped: int = 0

    def find(self, keyword: str) -> Line:
        """The first line that starts with a word, in lower case; empty if there is none."""
        return next(([word.lower() for word in line] for line in self.lines if line[0].lower() == keyword), [])


def words_of(line: str) -> Line:
    words = [word.strip("'\"") for word in re.findall(r"""'[^']*'|"[^"]*"|[^\s,]+""", line)]
    comment = next((at for at, word in enumerate(words) if word.startswith(("#", "!", "//"))), len(words))
    return words[:comment]


def number(word: str) -> float:
    """Fortran may write the exponent with a D."""
    return float(word.lower().replace("d", "e"))


def file_in(folder: Path, name: str) -> Path:
    return folder / name.replace("\\", "/")


class InputFile:
    def __init__(self, path: Path, whole: bool = False) -> None:
        self.path = path
        self.blocks: list[Block] = []
        is_open = False
        with path.open(encoding="utf-8-sig", errors="replace") as file:
            for text in file:
                if not whole and text.lstrip().startswith(tuple("0123456789+-.")):
                    if is_open:
                        self.blocks[-1].skipped += 1
                    continue
                line = words_of(text)
                keyword = line[0].lower() if line else ""
                if keyword == "begin" and len(line) > 1:
                    self.blocks.append(Block(line[1].lower(), "".join(line[2:3])))
                if keyword in ("begin", "end"):
                    is_open = keyword == "begin"
                elif is_open and line:
                    self.blocks[-1].lines.append(line)

    def block(self, name: str) -> Block:
        """Empty if the file lacks it."""
        return next((block for block in self.blocks if block.name == name), Block(name, ""))

    def option(self, keyword: str) -> Line:
        return self.block("options").find(keyword)

    def periods(self) -> dict[int, Block]:
        """By their numbers from 0."""
        return {int(block.label) - 1: block for block in self.blocks if block.name == "period"}
