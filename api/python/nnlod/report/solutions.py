"""The methods of `solve`, compared on one sample."""
from itertools import combinations

from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .domain import Difference, Domain, Grid, Row
from .fields import field_map, shown_row
from .folder import Folder, Result, Summary, latest, of_case
from .grids import NO_SECTIONS, Map, Section, difference_map, maps, sections
from .histories import add_budget_history, add_sample_hydrographs
from .page import Page, counted
from .quantities import Groups, add_budget, label_of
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


def add_table(page: Page, summary: Summary, case: str, when: str) -> None:
    methods = {method: of_case(results, case) for method, results in summary["methods"].items()}
    others = list(methods)[:-1]
    page.table(
        ["method", *COLUMNS.values(), *(f"distance from {LABELS[other]}" for other in others)],
        [[LABELS[method], *(results.get(key) for key in COLUMNS),
          *(results.get("distance", {}).get(other) for other in others)] for method, results in methods.items()])
    if names := list(next(iter(methods.values())).get("quantities", {})):
        page.table([f"quantity{when}", *(LABELS[method] for method in methods)],
                   [[label_of(name), *(latest(results["quantities"][name]["mean"]) for results in methods.values())]
                    for name in names])
    add_budget(page, methods, when)


def add_maps(page: Page, result: Result, case: str, groups: Groups, row: int) -> None:
    coarse = {method: result.coarse(Row(group["u"], row)) for method, group in groups.items()}
    fine = {method: result.last(Row(group["u_fine"], row)) for method, group in groups.items() if "u_fine" in group}
    first = next(iter(coarse))
    shown = [field_map(result, row)]
    if first != "fv":
        shown.append(Map(f"{'fine' if first in fine else 'coarse'} u by {LABELS[first]}", (coarse | fine)[first]))
    if volumes := groups.get("fv"):
        shown.append(Map(f"u by {LABELS['fv']}", result.last(Row(volumes["cell_values"], row)), on_cells=True))
        shown += [Map(f"cells that {name} captures", Row(captured, row), "captured", "Blues", on_cells=True)
                  for name, captured in volumes.get("capture", {}).items()]
    for a, b in combinations(coarse, 2):
        grid, u = ("fine", fine) if {a, b} <= set(fine) else ("coarse", coarse)
        if (a, b) != ("fem", "nn") or "lod" not in coarse:
            shown.append(difference_map(f"{LABELS[b]} − {LABELS[a]}, {grid}", Difference(u[b], u[a])))
    could_be_finer = not fine and (first == "fem" or (first == "lod" and not result.times.size))
    page.figure(f"solution-{case}", maps(shown, result.domain),
                f"One field and its solution{result.when}{', with the errors' if len(coarse) > 1 else ''}."
                + (" With solve.save = fine it is drawn on the fine mesh." if could_be_finer else ""))
    if result.domain.corners is not None:
        page.text(NO_SECTIONS)
    elif result.domain.dim > 1 or len(coarse) > 1:
        grid, u = ("fine", fine) if len(fine) == len(coarse) else ("coarse", coarse)
        page.figure(f"sections-{case}", compared_sections(u, result.domain),
                    f"The same sample along lines, on the {grid} mesh.")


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
                add_table(page, summary, case, result.when)
            add_maps(page, result, case, groups, row)
            if result.times.size:
                add_sample_hydrographs(page, case, groups, result.times, row)
            if result.times.size and summary:
                first = of_case(summary["methods"][next(iter(groups))], case)
                add_budget_history(page, f"solution-budget-{case}", first, result.times)
