"""The statistics of `ensemble` and `merge`."""
from dataclasses import dataclass

import h5py
import numpy as np
from matplotlib.axes import Axes
from matplotlib.figure import Figure

from .commands import seconds_text
from .domain import Array, Domain
from .folder import Folder, Result, Summary, latest, of_case
from .grids import NO_SECTIONS, Map, Section, difference_map, maps, sections
from .histories import add_budget_history, add_hydrographs
from .page import Page, counted
from .quantities import Groups, add_budget, add_distributions, add_statistics
from .style import COLOURS, GREEN, LABELS, line_of, panels


@dataclass(frozen=True)
class Statistics:
    """Those of one map in a group, at the last time."""
    result: Result
    group: h5py.Group
    grid: str = "coarse"

    @property
    def on_cells(self) -> bool:
        return self.grid == "cell"

    def finest(self) -> "Statistics":
        for name, grid in ("cell_values", "cell"), ("fine", "fine"):
            if name in self.group:
                return Statistics(self.result, self.group[name], grid)
        return self

    def __getitem__(self, name: str) -> Array:
        view = self.result.coarse if self.grid == "coarse" else self.result.last
        return np.asarray(view(self.group[name])[(slice(None),) * self.result.domain.dim], dtype=float)

    def deviation(self) -> Array:
        # A multilevel estimate of a variance can fall below zero.
        return np.asarray(np.sqrt(np.maximum(self["variance"], 0)), dtype=float)


def mean_sections(groups: dict[str, Statistics], domain: Domain) -> Figure:
    def draw_band(axes: Axes, section: Section, method: str, statistics: Statistics) -> None:
        x, mean = section(statistics["mean"])
        error = section(statistics["standard_error"])[1]
        if "bias" in statistics.group:
            error = np.hypot(error, np.nan_to_num(section(statistics["bias"])[1]))
        axes.plot(x, mean, **line_of(method))
        axes.fill_between(x, mean - 2 * error, mean + 2 * error, color=COLOURS[method], alpha=0.14, linewidth=0)

    def draw_means(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            draw_band(axes, section, method, group.finest())

    def draw_deviations(axes: Axes, section: Section) -> None:
        for method, group in groups.items():
            axes.plot(*section(group.finest().deviation()), **line_of(method))

    def draw_differences(axes: Axes, section: Section) -> None:
        axes.axhline(0, color=COLOURS[first], linewidth=0.8)
        for method in others:
            draw_band(axes, section, method, Statistics(groups[method].result, groups[method].group["difference"]))

    first, *others = groups
    rows = [("mean", draw_means), ("standard deviation", draw_deviations)]
    if others:
        rows.append((f"mean difference from {LABELS[first]}", draw_differences))
    return sections(domain, rows, groups[first].finest().on_cells)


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
               [[LABELS[method], *(latest(of_case(results, case).get(key)) for key in columns)]
                for method, results in summary["methods"].items()])
    if levels := of_case(summary, case).get("levels"):
        add_levels(page, case, levels)


def add_mean_maps(page: Page, result: Result, case: str, groups: Groups) -> None:
    statistics = {method: Statistics(result, group) for method, group in groups.items()}
    first, *others = groups
    finest = statistics[first].finest()
    is_uneven = result.domain.corners is not None
    if is_uneven and not finest.on_cells:
        page.text("No maps are drawn: on an uneven or turned grid they need ensemble.readout = fine.")
        return
    shown = [Map(f"mean of {finest.grid} u, {LABELS[first]}", finest["mean"], on_cells=finest.on_cells)]
    if result.samples > 1:
        shown.append(Map("standard deviation", finest.deviation(), "deviation of u", "magma", finest.on_cells))
    if "bias" in finest.group and np.isfinite(finest["bias"]).any():
        shown.append(Map("bias of the mean", finest["bias"], "bias of u", "magma", finest.on_cells))
    shown += [difference_map(f"mean of {LABELS[method]} − {LABELS[first]}", statistics[method]["difference/mean"])
              for method in others]
    if result.domain.dim > 1 or is_uneven:
        page.figure(f"mean-{case}", maps(shown, result.domain), f"Statistics of the solution{result.when}.")
    if captures := groups[first].get("capture"):
        shown = [Map(f"capture by {name}", one["mean"], "chance", "Blues", True) for name, one in captures.items()]
        page.figure(f"capture-{case}", maps(shown, result.domain), "The chance that a cell's water reaches the well.")
    if is_uneven:
        page.text(NO_SECTIONS)
        return
    page.figure(f"mean-sections-{case}", mean_sections(statistics, result.domain),
                f"Statistics along lines{result.when}. The bands are twice the error to each side, with the bias "
                "where that is known: with many samples, a 95% confidence interval at each point.")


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
            add_mean_maps(page, result, case, groups)
            methods = {method: of_case(one, case) for method, one in summary.get("methods", {}).items()}
            add_budget(page, methods, result.when)
            if result.times.size:
                add_budget_history(page, f"budget-{case}", next(iter(methods.values()), {}), result.times)
                add_hydrographs(page, case, groups, result.times)
            add_statistics(page, groups)
            add_distributions(page, case, groups)
