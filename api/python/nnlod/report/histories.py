"""Quantities over time: the hydrographs of one sample, and those of an ensemble with their bands."""
import h5py
import numpy as np
from matplotlib.axes import Axes

from .domain import Array
from .folder import Summary
from .page import Page
from .quantities import Groups, bias_text, interval_text, label_of, number_text
from .style import COLOURS, LABELS, RED, line_of, panels

MOST_HYDROGRAPHS = 12
SIDES = {"exceedance": "above", "below": "below"}


def time_axis(axes: Axes, times: Array) -> None:
    """Logarithmic if the times are spread evenly over decades."""
    over_decades = times[0] > 0 and times[-1] > 100 * times[0] and np.median(times) < 0.2 * times[-1]
    axes.set(xlabel="t", xscale="log" if over_decades else "linear")
    axes.grid()


def draw_band(axes: Axes, times: Array, low: Array, middle: Array, high: Array, colour: str, label: str) -> None:
    axes.fill_between(times, low, high, color=colour, alpha=0.15, linewidth=0)
    axes.plot(times, middle, color=colour, label=label, marker="o" if times.size < 8 else "", markersize=3)


def probe_names(group: h5py.Group) -> list[str]:
    return [f"{kind}/{name}" for kind in ("probes", "boxes") for name in group.get(kind, [])]


def count_text(names: list[str]) -> str:
    return f" These are {MOST_HYDROGRAPHS} of {len(names)}." if len(names) > MOST_HYDROGRAPHS else ""


def add_sample_hydrographs(page: Page, case: str, groups: Groups, times: Array, row: int) -> None:
    names = probe_names(next(iter(groups.values())))
    if not names:
        return
    figure, all_axes = panels(min(len(names), MOST_HYDROGRAPHS), height=2.3)
    for axes, name in zip(all_axes, names):
        for method, group in groups.items():
            axes.plot(times, group[name][row], marker="o" if times.size < 8 else "", markersize=3, **line_of(method))
        axes.set_title(label_of(name), parse_math=False)
        time_axis(axes, times)
    all_axes[0].legend(fontsize=7)
    page.figure(f"sample-hydrographs-{case}", figure, f"The same sample over time.{count_text(names)}")


def add_budget_history(page: Page, name: str, results: Summary, times: Array) -> None:
    terms = {term: np.array(values, dtype=float) for term, values in results.get("budget", {}).items()
             if any(values) and not term.startswith("total ") and term != "imbalance"}
    if not terms:
        return
    figure, (axes,) = panels(1)
    for k, (term, values) in enumerate(terms.items()):
        axes.plot(times, values, linestyle=("-", "--", ":")[k // 6 % 3], label=term.lstrip("_"))
    axes.set_ylabel("inflow")
    axes.legend(fontsize=7, ncols=2)
    time_axis(axes, times)
    page.figure(name, figure, "The mean water budget over time. Storage is positive where it releases water.")


def draw_statistics(axes: Axes, times: Array, method: str, statistics: h5py.Group) -> None:
    quantiles = np.sort(statistics["quantiles"][:, :, 1], axis=1)
    draw_band(axes, times, quantiles[:, 0], statistics["mean"][:], quantiles[:, -1], COLOURS[method], LABELS[method])
    axes.fill_between(times, *statistics["interval"][:].T, color=COLOURS[method], alpha=0.4, linewidth=0)


def add_chances(page: Page, case: str, method: str, statistics: h5py.Group, names: list[str], times: Array) -> None:
    names = [name for name in names if any(table in statistics[name] for table in SIDES)]
    if not names:
        return
    figure, all_axes = panels(min(len(names), MOST_HYDROGRAPHS), height=2.4)
    for axes, name in zip(all_axes, names):
        curves = [(side, curve) for table, side in SIDES.items() if table in statistics[name]
                  for curve in statistics[name][table][:].transpose(1, 2, 0)]
        for k, (side, (threshold, chance, low, high)) in enumerate(curves):
            draw_band(axes, times, low, chance, high, f"C{k}", f"{side} {threshold[0]:.6g}")
        axes.set_title(label_of(name), parse_math=False)
        axes.set_ylabel("chance")
        axes.legend(fontsize=7)
        time_axis(axes, times)
    page.figure(f"chances-{case}", figure,
                f"The chances at each time by {LABELS[method]}, in their 95% intervals.{count_text(names)}")


def add_hydrographs(page: Page, case: str, groups: Groups, times: Array) -> None:
    method, first = next(iter(groups.items()))
    statistics = first["statistics"]
    flows = [f"inflow/{name}" for name, flow in statistics["inflow"].items()
             if name not in ("wells", "source") and flow["mean"][:].any()]
    names = probe_names(statistics) + flows
    if not names:
        return
    figure, all_axes = panels(min(len(names), MOST_HYDROGRAPHS), height=2.3)
    for axes, name in zip(all_axes, names):
        for own, group in groups.items():
            draw_statistics(axes, times, own, group["statistics"][name])
        limits = axes.get_ylim()
        for table in SIDES:
            for threshold in statistics[name][table][0, :, 0] if table in statistics[name] else []:
                if abs(threshold - np.mean(limits)) < np.ptp(limits):
                    axes.axhline(threshold, color=RED, linewidth=1)
        axes.set_title(label_of(name), parse_math=False)
        time_axis(axes, times)
    if len(groups) > 1:
        all_axes[0].legend(fontsize=7)
    levels = 100 * statistics[names[0]]["quantiles"][0, :, 0]
    page.figure(f"hydrographs-{case}", figure,
                f"The means over time. The pale band reaches from the {levels.min():g}% to the {levels.max():g}% "
                f"quantile, the dark one is the mean's 95% interval, and red lines are thresholds.{count_text(names)}")
    add_chances(page, case, method, statistics, names, times)
    last = [(name, own, group["statistics"][name]) for name in names for own, group in groups.items()]
    page.table([f"at t = {times[-1]:g}", "method", "mean", "95% interval", "standard error", "bias"],
               [[label_of(name), LABELS[own], number_text(one["mean"][-1], one["standard_error"][-1]),
                 interval_text(*one["interval"][-1]), f"{one['standard_error'][-1]:.2g}", bias_text(one)]
                for name, own, one in last])
