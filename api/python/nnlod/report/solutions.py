"""The methods of `solve`, compared on one sample."""
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .domain import Difference, Domain, Grid, Row
from .fields import field_map, shown_row
from .folder import Folder, Summary, of_case
from .grids import Map, Section, difference_map, maps, sections
from .page import Page, counted
from .quantities import add_budget
from .style import LABELS, line_of

COLUMNS = {
    "seconds_per_sample": "seconds per sample", "l2_norm": "L2 norm", "fine_l2_error": "fine L2 error",
    "energy_error": "energy error", "effective_permeability": "effective permeability",
    "effective_permeability_lower": "its lower bound", "effective_permeability_upper": "its upper bound",
}


def compared_sections(solutions: dict[str, Grid], domain: Domain, label: str = "u") -> Figure:
    first = next(iter(solutions))

    def draw_values(axes: Axes, section: Section) -> None:
        for method, values in solutions.items():
            axes.plot(*section(values), **line_of(method))

    def draw_differences(axes: Axes, section: Section) -> None:
        for method, values in solutions.items():
            axes.plot(*section(Difference(values, solutions[first])), **line_of(method))

    rows = [(label, draw_values), (f"difference from {LABELS[first]}", draw_differences)]
    return sections(domain, rows[: len(solutions)])


def add_table(page: Page, summary: Summary, case: str) -> None:
    methods = {method: of_case(results, case) for method, results in summary["methods"].items()}
    others = list(methods)[:-1]
    page.table(
        ["method", *COLUMNS.values(), *(f"distance from {LABELS[other]}" for other in others)],
        [[LABELS[method], *(results.get(key) for key in COLUMNS),
          *(results.get("distance", {}).get(other) for other in others)] for method, results in methods.items()])
    add_budget(page, methods)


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
            coarse: dict[str, Grid] = {method: Row(group["u"], row) for method, group in groups.items()}
            fine: dict[str, Grid] = {method: Row(group["u_fine"], row) for method, group in groups.items()
                                     if "u_fine" in group}
            first = next(iter(coarse))
            shown = [field_map(result, row),
                     Map(f"{'fine' if first in fine else 'coarse'} u by {LABELS[first]}", (coarse | fine)[first])]
            for a, b in combinations(coarse, 2):
                grid, u = ("fine", fine) if {a, b} <= set(fine) else ("coarse", coarse)
                if (a, b) != ("fem", "nn") or "lod" not in coarse:
                    shown.append(difference_map(f"{LABELS[b]} − {LABELS[a]}, {grid}", Difference(u[b], u[a])))
            page.figure(f"solution-{case}", maps(shown, result.domain),
                        f"One field and its solution{', with the errors' if len(coarse) > 1 else ''}."
                        + ("" if fine or first == "nn" else " With solve.save = fine it is drawn on the fine mesh."))
            if result.domain.dim > 1 or len(coarse) > 1:
                grid, u = ("fine", fine) if len(fine) == len(coarse) else ("coarse", coarse)
                page.figure(f"sections-{case}", compared_sections(u, result.domain),
                            f"The same sample along lines, on the {grid} mesh.")
