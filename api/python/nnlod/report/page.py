"""Builds the HTML page. All text that enters here is escaped."""
import base64
import math
import re
from collections.abc import Sequence
from html import escape
from pathlib import Path

from matplotlib.backends.backend_agg import FigureCanvasAgg
from matplotlib.figure import Figure


def cell_text(value: object) -> str:
    if value is None or (isinstance(value, float) and not math.isfinite(value)):
        return "–"
    return f"{value:.4g}" if isinstance(value, float) else str(value)


def counted(count: int, thing: str) -> str:
    return f"{count:,} {thing}{'' if count == 1 else 's'}"


class Page:
    """Figures go into the page, and as PNG and PDF into `figures` beside it."""

    def __init__(self, title: str, output: Path) -> None:
        self.title = title
        self.output = output
        self.headings: list[str] = []
        self.blocks: list[str] = []
        (output / "figures").mkdir(parents=True, exist_ok=True)

    def section(self, heading: str) -> None:
        self.headings.append(heading)
        self.blocks.append(f'<h2 id="part{len(self.headings)}">{escape(heading)}</h2>')

    def subsection(self, heading: str) -> None:
        self.blocks.append(f"<h3>{escape(heading)}</h3>")

    def text(self, text: str) -> None:
        self.blocks.append(f"<p>{escape(text)}</p>")

    def notice(self, text: str) -> None:
        self.blocks.append(f'<p class="notice">{escape(text)}</p>')

    def listing(self, label: str, text: str) -> None:
        self.blocks.append(f"<details><summary>{escape(label)}</summary><pre>{escape(text)}</pre></details>")

    def table(self, header: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
        """Columns without any value are left out."""
        kept = [i for i in range(len(header)) if any(row[i] is not None for row in rows)]

        def line(tag: str, cells: Sequence[object]) -> str:
            return "<tr>" + "".join(f"<{tag}>{escape(cell_text(cells[i]))}</{tag}>" for i in kept) + "</tr>"

        body = "\n".join([line("th", header), *(line("td", row) for row in rows)])
        self.blocks.append(f'<div class="table"><table>\n{body}\n</table></div>')

    def figure(self, name: str, figure: Figure, caption: str) -> None:
        stem = self.output / "figures" / re.sub(r"[^\w-]", "_", name.rstrip("-"))
        FigureCanvasAgg(figure)
        if layout := figure.get_layout_engine():
            # Once for both files, since it takes longer than drawing.
            layout.execute(figure)
            figure.set_layout_engine(None)
        figure.savefig(f"{stem}.png", dpi=150)
        figure.savefig(f"{stem}.pdf", dpi=150, metadata={"CreationDate": None})
        data = base64.b64encode(Path(f"{stem}.png").read_bytes()).decode()
        self.blocks.append(
            f'<figure><img width="{round(100 * figure.get_figwidth())}" alt="{escape(caption)}" '
            f'src="data:image/png;base64,{data}">\n'
            f"<figcaption>{escape(caption)} <code>figures/{escape(stem.name)}.pdf</code></figcaption></figure>")

    def write(self) -> Path:
        links = " ".join(f'<a href="#part{i}">{escape(name)}</a>' for i, name in enumerate(self.headings, 1))
        lines = [
            '<!DOCTYPE html>\n<html lang="en">\n<head>\n<meta charset="utf-8">',
            '<meta name="viewport" content="width=device-width, initial-scale=1">',
            f"<title>{escape(self.title)}</title>",
            f"<style>\n{Path(__file__).with_name('page.css').read_text()}</style>\n</head>\n<body>",
            f"<h1>{escape(self.title)}</h1>\n<nav>{links}</nav>", *self.blocks, "</body>\n</html>\n"]
        path = self.output / "report.html"
        path.write_text("\n".join(lines), encoding="utf-8", errors="replace")
        return path
