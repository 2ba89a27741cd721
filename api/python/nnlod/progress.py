"""A line of progress, in a terminal or a notebook."""
from __future__ import annotations

import sys
import time
from typing import TextIO

BAR_WIDTH = 20


def is_live(stream: TextIO) -> bool:
    """Whether a line there can be written over."""
    return stream.isatty() or type(stream).__module__.startswith("ipykernel")


class StatusLine:
    def __init__(self) -> None:
        self.width = 0

    def show(self, text: str) -> None:
        """In the place of the last text. An empty one clears the line."""
        if text or self.width:
            print(f"\r{text:<{self.width}}", end="" if text else "\r", file=sys.stderr, flush=True)
        self.width = len(text)


class Bar:
    """Appears after a second."""

    def __init__(self, label: str, total: int, shown: bool) -> None:
        self.label, self.total = label, total
        self.line = StatusLine()
        self.start = time.monotonic()
        self.next_update = 1.0 if shown and is_live(sys.stderr) else float("inf")

    def update(self, done: int) -> None:
        elapsed = time.monotonic() - self.start
        if elapsed > self.next_update:
            self.next_update = elapsed + 0.2
            self.line.show(f"{self.label} [{'#' * (BAR_WIDTH * done // self.total):<{BAR_WIDTH}}] {done}/{self.total}, "
                           f"{elapsed * (self.total - done) / done:.0f} s left")

    def close(self) -> None:
        self.line.show("")
