"""The statistics of `ensemble` and `merge`."""
import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .commands import seconds_text
from .domain import Array, Domain
from .folder import Folder, Summary, of_case
from .grids import Map, Section, difference_map, maps, sections
from .page import Page, counted
from .quantities import Groups, add_budget, add_distributions, add_statistics
from .style import COLOURS, GREEN, LABELS, line_of, panels


def deviation(group: h5py.Group) -> Array:
    # A multilevel estimate of a variance can fall below zero.
    return np.asarray(np.sqrt(np.maximum(group["variance"][:], 0)), dtype=float)


def finest(group: h5py.Group) -> h5py.Group:
    return group.get("fine", group)


def mean_sections(groups: Groups, domain: Domain) -> Figure:
    def draw_band(axes: Axes, section: Section, method: str, group: h5py.Group) -> None:
        x, mean = section(group["mean"])
        error = section(group["standard_error"])[1]
        if "bias" in group:
            error = np.hypot(error, np.nan_to_num(section(group["bias"])[1]))
        axes.plot(x, mean, **line_of(method))
        axes.fill_between(x, mean - 2 * error, mean + 2 * error, color=COLOURS[method], alpha=0.14, linewidth=0)

    def draw_means(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            draw_band(axes, section, method, finest(group))

    def draw_deviations(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            axes.plot(*section(deviation(finest(group))), **line_of(method))

    def draw_differences(axes: Axes, section: Section) -> None:
        axes.axhline(0, color=COLOURS[first], linewidth=0.8)
        for method in others:
            draw_band(axes, section, method, groups[method]["difference"])

    first, *others = groups
    rows = [("mean", draw_means), ("standard deviation", draw_deviations)]
    if others:
        rows.append((f"mean difference from {LABELS[first]}", draw_differences))
    return sections(domain, rows)


def add_levels(page: Page, case: str, levels: list[Summary]) -> None:
    methods = [level["method"] for level in levels]
    names = [methods[0], *(f"{b} − {a}" for a, b in zip(methods, methods[1:]))]
    levels = [{"seconds": level["samples"] * (level.get("measured_cost") or 0), **level} for level in levels]
    page.table(["level", "samples", "weight", "variance", "core time per sample", "core time",
                "bias of the level before", "its standard error"],
               [[name, f"{level['samples']:,}", level.get("weight"), level.get("variance"),
                 *(seconds_text(level[key]) if level.get(key) else None for key in ("measured_cost", "seconds")),
                 level.get("bias"), level.get("bias_standard_error")] for name, level in zip(names, levels)])
    columns = {"samples": "samples", "variance": "variance", "seconds": "core seconds"}
    figure, all_axes = panels(3, height=2.5)
    for axes, (key, label) in zip(all_axes, columns.items()):
        values = np.array([level.get(key) for level in levels], dtype=float)
        axes.plot(range(len(levels)), values, "o-", color=GREEN)
        axes.set_xticks(range(len(levels)), methods, rotation=30 if len(levels) > 4 else 0)
        axes.set(title=label, yscale="log" if np.any(values > 0) else "linear", xlim=(-0.4, len(levels) - 0.6))
        axes.grid()
    page.figure(f"levels-{case}", figure, "The levels. Each but the first corrects the one before. Their variance is "
                "that of the solution, integrated over the domain.")


def add_norms(page: Page, case: str, summary: Summary) -> None:
    first = LABELS[next(iter(summary["methods"]))]
    columns = {"l2_norm": "L2 norm of the mean", "relative_error": "its relative standard error",
               "bias": "L2 norm of its bias",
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
        elif summary.get("tolerance_reached") is False:
            page.notice("The run ended before it reached its tolerance. The tables have the errors that it did reach.")
        if seconds := summary.get("sampling_seconds"):
            page.text(f"Sampling took {seconds_text(seconds)}, over all runs that added to the file.")
        if result.samples == 0:
            return
        for case, groups in result.cases():
            if case:
                page.subsection(f"Case {case}")
            if summary:
                add_norms(page, case, summary)
            first, *others = groups
            grid = "fine" if "fine" in groups[first] else "coarse"
            shown = [Map(f"mean of {grid} u, {LABELS[first]}", finest(groups[first])["mean"])]
            if result.samples > 1:
                shown.append(Map("standard deviation", deviation(finest(groups[first])), "deviation of u", "magma"))
            if np.isfinite(bias := finest(groups[first]).get("bias", np.nan)).any():
                shown.append(Map("bias of the mean", bias[:], "bias of u", "magma"))
            shown += [difference_map(f"mean of {LABELS[method]} − {LABELS[first]}",
                                     groups[method]["difference/mean"][:]) for method in others]
            if result.domain.dim > 1:
                page.figure(f"mean-{case}", maps(shown, result.domain), "Statistics of the solution.")
            page.figure(f"mean-sections-{case}", mean_sections(groups, result.domain),
                        "Statistics along lines. The bands are twice the error to each side, with the bias where that "
                        "is known: with many samples, a 95% confidence interval at each point.")
            add_budget(page, {method: of_case(one, case) for method, one in summary.get("methods", {}).items()})
            add_statistics(page, groups)
            add_distributions(page, case, groups)
