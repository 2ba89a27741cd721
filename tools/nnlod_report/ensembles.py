"""The statistics of `ensemble` and `merge`."""
from collections.abc import Sequence

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .folder import Array, Folder, Summary, of_case
from .grids import Map, Section, difference_map, maps, sections
from .page import Page, counted
from .quantities import Groups, add_distributions, add_statistics
from .style import COLOURS, GREEN, LABELS, line_of, panels


def deviation(group: h5py.Group) -> Array:
    # A multilevel estimate of a variance can fall below zero.
    return np.asarray(np.sqrt(np.maximum(group["variance"][:], 0)), dtype=float)


def mean_sections(groups: Groups, size: Sequence[float]) -> Figure:
    def draw_band(axes: Axes, section: Section, method: str, group: h5py.Group) -> None:
        x, mean = section(group["mean"][:])
        error = section(group["standard_error"][:])[1]
        axes.plot(x, mean, **line_of(method))
        axes.fill_between(x, mean - 2 * error, mean + 2 * error, color=COLOURS[method], alpha=0.14, linewidth=0)

    def draw_means(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            draw_band(axes, section, method, group)

    def draw_deviations(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            axes.plot(*section(deviation(group)), **line_of(method))

    def draw_differences(axes: Axes, section: Section) -> None:
        axes.axhline(0, color=COLOURS[first], linewidth=0.8)
        for method in others:
            draw_band(axes, section, method, groups[method]["difference"])

    first, *others = groups
    rows = [("mean", draw_means), ("standard deviation", draw_deviations)]
    if others:
        rows.append((f"mean difference from {LABELS[first]}", draw_differences))
    return sections(groups[first]["mean"][:], size, rows)


def add_levels(page: Page, case: str, levels: list[Summary]) -> None:
    methods = [level["method"] for level in levels]
    names = [methods[0], *(f"{b} − {a}" for a, b in zip(methods, methods[1:]))]
    columns = {"samples": "samples", "variance": "variance", "measured_cost": "core seconds per sample"}
    page.table(["level", *columns.values(), "bias of the level before", "its standard error"],
               [[name, *(level.get(key) for key in [*columns, "bias", "bias_standard_error"])]
                for name, level in zip(names, levels)])
    figure, all_axes = panels(3, height=2.5)
    for axes, (key, label) in zip(all_axes, columns.items()):
        values = np.array([level[key] for level in levels], dtype=float)
        axes.plot(range(len(levels)), values, "o-", color=GREEN)
        axes.set_xticks(range(len(levels)), names)
        axes.set(title=label, yscale="log" if np.any(values > 0) else "linear", xlim=(-0.4, len(levels) - 0.6))
        axes.grid()
    page.figure(f"levels-{case}", figure, "The levels. Their variance is integrated over the domain.")


def add_norms(page: Page, case: str, summary: Summary) -> None:
    first = LABELS[next(iter(summary["methods"]))]
    columns = {"l2_norm": "L2 norm of the mean", "relative_error": "its relative standard error",
               "l2_difference": f"L2 distance from {first}", "l2_difference_standard_error": "its standard error"}
    page.table(["method", *columns.values()],
               [[LABELS[method], *(of_case(results, case).get(key) for key in columns)]
                for method, results in summary["methods"].items()])
    if levels := of_case(summary, case).get("levels"):
        add_levels(page, case, levels)


def add_ensemble(page: Page, folder: Folder, name: str) -> None:
    with folder.open(name) as result:
        # A summary may be that of an earlier, shorter run.
        summaries = [folder.summary(command) for command in ("ensemble", "merge")]
        summary: Summary = next((one for one in summaries if one.get("samples") == result.samples), {})
        where = " on the last level" if "multilevel" in result.file else ""
        page.text(f"{name} holds {counted(result.samples, 'sample')}{where}.")
        if not summary:
            page.notice("Unfinished: these are the statistics of the samples saved so far.")
        if result.samples == 0:
            return
        for case, groups in result.cases():
            if case:
                page.subsection(f"Case {case}")
            if summary:
                add_norms(page, case, summary)
            first, *others = groups
            shown = [Map(f"mean by {LABELS[first]}", groups[first]["mean"][:])]
            if result.samples > 1:
                shown.append(Map("standard deviation", deviation(groups[first]), "magma"))
            shown += [difference_map(f"mean of {LABELS[method]} − {LABELS[first]}",
                                     groups[method]["difference/mean"][:]) for method in others]
            if len(result.size) > 1:
                page.figure(f"mean-{case}", maps(shown, result.size), "Statistics of the solution.")
            page.figure(f"mean-sections-{case}", mean_sections(groups, result.size),
                        "Statistics along lines through the middle of the domain. The bands are two standard "
                        "errors to each side: with many samples, a 95% confidence interval at each point.")
            add_statistics(page, groups)
            add_distributions(page, case, groups)
