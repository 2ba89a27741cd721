"""The errors and times of `sweep`."""
from collections import defaultdict

from matplotlib.axes import Axes
from matplotlib.ticker import NullLocator

from .folder import Folder, Summary, of_case
from .page import Page
from .style import DASHES, LABELS, PALETTE, panels

SWEPT = ("H", "layers", "variance", "refine")
FIGURES = {"l2_error": "coarse L2 error", "fine_l2_error": "fine L2 error", "energy_error": "energy error",
           "seconds": "seconds per sample", "refinement_error": "L2 error from the finest FEM",
           "effective_permeability": "effective permeability", "effective_permeability_lower": "its lower bound"}


def draw_curves(axes: Axes, points: list[Summary], case: str, figure: str) -> None:
    """Against the first key that varies, with a colour for each combination of the others."""
    along, *others = [key for key in SWEPT if len({point.get(key) for point in points}) > 1] or SWEPT[:1]
    curves = defaultdict(list)
    colours: dict[str, str] = {}
    for point in points:
        rest = "".join(f", {key} {point[key]:g}" for key in others)
        colours.setdefault(rest, PALETTE[len(colours) % len(PALETTE)])
        for method, results in point["methods"].items():
            if value := of_case(results, case).get(figure):
                curves[method, rest].append((point[along], value))
    for (method, rest), curve in curves.items():
        axes.plot(*zip(*sorted(curve)), marker="o", markersize=3.5, color=colours[rest],
                  linestyle=DASHES[method], label=LABELS[method] + rest)
    axes.set(xlabel=along, title=FIGURES[figure], xscale="log" if along == "H" else "linear", yscale="log")
    ticks = sorted({point[along] for point in points})
    axes.set_xticks(ticks, [f"{tick:.3g}" for tick in ticks])
    axes.xaxis.set_minor_locator(NullLocator())
    axes.grid()
    if len(curves) <= 12 and figure in ("l2_error", "seconds"):
        axes.legend(fontsize=7, ncols=1 + len(curves) // 5)


def add_sweep(page: Page, folder: Folder, _: str) -> None:
    points = folder.summary("sweep")["points"]
    page.text(f"Means over the samples. Errors are relative to {LABELS[next(iter(points[0]['methods']))]}.")
    cases = {case: None for results in points[0]["methods"].values() for case in results.get("cases", {})}
    for case in ["", *cases]:
        if case:
            page.subsection(f"Case {case}")
        entries = [(point, method, of_case(results, case)) for point in points
                   for method, results in point["methods"].items() if of_case(results, case)]
        shown = [key for key in FIGURES if any(results.get(key) for _, _, results in entries)]
        if shown:
            figure, all_axes = panels(len(shown))
            for axes, key in zip(all_axes, shown):
                draw_curves(axes, points, case, key)
            page.figure(f"sweep-{case}", figure, "The points of the sweep.")
        page.table([*SWEPT, "method", *(FIGURES[key] for key in shown)],
                   [[*(point.get(key) for key in SWEPT), LABELS[method], *(results.get(key) for key in shown)]
                    for point, method, results in entries])
