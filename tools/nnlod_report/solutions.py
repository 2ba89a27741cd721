"""The methods of `solve`, compared on one sample."""
from collections.abc import Sequence
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .fields import field_map, shown_row
from .folder import Array, Folder, Summary, of_case
from .grids import Map, Section, difference_map, maps, sections
from .page import Page, counted
from .style import LABELS, line_of

COLUMNS = {
    "seconds_per_sample": "seconds per sample", "l2_norm": "L2 norm", "fine_l2_error": "fine L2 error",
    "energy_error": "energy error", "effective_permeability": "effective permeability",
}


def compared_sections(solutions: dict[str, Array], size: Sequence[float], label: str = "u") -> Figure:
    first = next(iter(solutions))

    def draw_values(axes: Axes, section: Section) -> None:
        for method, values in solutions.items():
            axes.plot(*section(values), **line_of(method))

    def draw_differences(axes: Axes, section: Section) -> None:
        for method, values in solutions.items():
            axes.plot(*section(values - solutions[first]), **line_of(method))

    rows = [(label, draw_values), (f"difference from {LABELS[first]}", draw_differences)]
    return sections(solutions[first], size, rows[: len(solutions)])


def add_table(page: Page, summary: Summary, case: str) -> None:
    methods = {method: of_case(results, case) for method, results in summary["methods"].items()}
    others = list(methods)[:-1]
    page.table(
        ["method", *COLUMNS.values(), *(f"distance from {LABELS[other]}" for other in others)],
        [[LABELS[method], *(results.get(key) for key in COLUMNS),
          *(results.get("distance", {}).get(other) for other in others)] for method, results in methods.items()])


def add_solutions(page: Page, folder: Folder, name: str) -> None:
    summary = folder.summary("solve")
    with folder.open(name) as result:
        row = shown_row(page, folder, result)
        if row < 0:
            return
        if summary:
            page.text(f"The table has means over {counted(summary['samples'], 'sample')}; "
                      "errors and distances are relative.")
        for case, groups in result.cases():
            if case:
                page.subsection(f"Case {case}")
            if summary:
                add_table(page, summary, case)
            u = {method: group["u"][row] for method, group in groups.items()}
            first = next(iter(u))
            shown = [field_map(result, row), Map(f"u by {LABELS[first]}", u[first])]
            shown += [difference_map(f"{LABELS[b]} − {LABELS[a]}", u[b] - u[a])
                      for a, b in combinations(u, 2) if (a, b) != ("fem", "nn") or "lod" not in u]
            page.figure(f"solution-{case}", maps(shown, result.size),
                        f"One field and its solution{', with the errors' if len(u) > 1 else ''} "
                        "at the coarse nodes.")
            if len(result.size) > 1 or len(u) > 1:
                page.figure(f"sections-{case}", compared_sections(u, result.size),
                            "The same sample along lines through the middle of the domain.")
