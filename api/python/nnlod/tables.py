"""Tables that show as text at a prompt, and as HTML in a notebook."""
from __future__ import annotations

from collections.abc import Sequence
from dataclasses import dataclass
from html import escape

MOST_ROWS = 60


def _cell(value: object) -> str:
    if value is None or value != value:
        return "-"
    return f"{value:.6g}" if isinstance(value, float) else str(value)


@dataclass
class Table:
    title: str
    header: Sequence[str]
    rows: Sequence[Sequence[object]]
    notes: Sequence[str] = ()

    def _cells(self) -> list[list[str]]:
        """Without the columns that have no value, and without the middle of a long table."""
        kept = [k for k in range(len(self.header)) if any(row[k] is not None for row in self.rows)]
        rows = list(self.rows)
        if len(rows) > MOST_ROWS:
            rows[MOST_ROWS // 2:-MOST_ROWS // 2] = [["..."] * len(self.header)]
        return [[_cell(row[k]) for k in kept] for row in [self.header, *rows]] if kept else []

    def text(self) -> str:
        cells = self._cells()
        widths = [max(map(len, column)) for column in zip(*cells)]
        lines = ["  ".join(map(str.ljust, row, widths)).rstrip() for row in cells]
        return "\n".join([self.title, *lines, *self.notes])

    def html(self) -> str:
        rows = ["<tr>" + "".join(f"<{tag}>{escape(cell)}</{tag}>" for cell in row) + "</tr>"
                for number, row in enumerate(self._cells()) for tag in ["td" if number else "th"]]
        return "\n".join([f"<p><b>{escape(self.title)}</b></p>", "<table>", *rows, "</table>",
                          *(f"<p>{escape(note)}</p>" for note in self.notes)])


class ShownAsTable:
    def table(self) -> Table:
        raise NotImplementedError

    def __repr__(self) -> str:
        return self.table().text()

    def _repr_html_(self) -> str:
        return self.table().html()
