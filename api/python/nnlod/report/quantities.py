"""The numbers that an ensemble records for each sample: their statistics, histograms and convergence."""
from typing import Optional

import h5py
import numpy as np
from matplotlib.axes import Axes

from .domain import Array
from .folder import Summary, latest
from .page import Page
from .style import COLOURS, GREY, LABELS, RED, line_of, panels

Groups = dict[str, h5py.Group]
MOST_HISTOGRAMS = 12


def varies(values: Array) -> bool:
    """Whether the values differ by more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(finite.size > 1 and np.ptp(finite) > 1e-9 * np.abs(finite).max())


def quantity_names(groups: Groups) -> list[str]:
    """Those with one value per sample, the most telling first. Of a history these are the extremes."""
    statistics = next(iter(groups.values())).get("statistics", {})
    if "largest" in statistics:
        names = [f"{extreme}/{kind}/{name}" for kind in ("probes", "boxes", "inflow")
                 for name in statistics.get(kind, []) for extreme in ("least", "largest")]
        return [name for name in names if "/inflow/" not in name or chances_of(statistics[name])]
    names = ["effective_permeability"] if "effective_permeability" in statistics else []
    names += [f"{kind}/{name}" for kind in ("travel_time", "probes", "boxes", "inflow")
              for name in statistics.get(kind, [])]
    return names + [f"arrival/{name}/{outlet}" for name, outlets in statistics.get("arrival", {}).items()
                    for outlet in outlets]


def label_of(quantity: str) -> str:
    kind, _, name = quantity.partition("/")
    if kind in ("least", "largest"):
        return f"{kind} {label_of(name)}"
    labels = {"probes": f"u at probe {name}", "boxes": f"u over box {name}", "inflow": f"inflow at {name}",
              "travel_time": f"travel time of {name}", "arrival": f"chance that {name.replace('/', ' reaches ')}"}
    return "release from storage" if quantity == "inflow/storage" else labels.get(kind, "effective permeability")


def number_text(value: float, error: float) -> str:
    """With four digits, or as many as show two of the error."""
    if not np.isfinite(value):
        return "–" if np.isnan(value) else "unbounded"
    resolved = np.ceil(np.log10(abs(value) / error)) + 1 if value and 0 < error < np.inf else 0
    return f"{value:.{int(np.clip(resolved, 4, 8))}g}"


def interval_text(low: float, high: float) -> str:
    return "–" if np.isnan(low) else " to ".join(number_text(end, (high - low) / 4) for end in (low, high))


def bias_text(statistics: h5py.Group) -> str:
    """Of a history, at the last time."""
    bias = np.ravel(statistics["bias"][()])[-1] if "bias" in statistics else np.nan
    return f"{bias:.2g}" if np.isfinite(bias) else "unknown"


def chances_of(statistics: h5py.Group) -> list[tuple[str, Array]]:
    """The side of each threshold, and a row with it, the chance and its interval."""
    return [(side, row) for side, name in (("below", "below"), ("above", "exceedance"))
            for row in statistics.get(name, [])]


def add_statistics(page: Page, groups: Groups) -> None:
    means, quantiles, chances = [], [], []
    for name in quantity_names(groups):
        for method, group in groups.items():
            statistics, labels = group["statistics"][name], [label_of(name), LABELS[method]]
            mean, error = statistics["mean"][()], statistics["standard_error"][()]
            if name.startswith(("inflow", "arrival")) and mean == 0 and not error > 0:
                continue
            means.append([*labels, number_text(mean, error), interval_text(*statistics["interval"][:]), f"{error:.2g}",
                          f"{100 * error / abs(mean):.2g}%" if mean and np.isfinite(error) else None,
                          bias_text(statistics)])
            levels, values = statistics["quantiles"][:].T
            quantiles.append(labels + [
                f"{number_text(value, (high - low) / 4)} ({interval_text(low, high)})"
                for value, (low, high) in zip(values, statistics["quantile_intervals"])
            ] if "quantile_intervals" in statistics else [*labels, *values])
            chances += [[*labels, f"{side} {threshold:.10g}", chance, interval_text(low, high)]
                        for side, (threshold, chance, low, high) in chances_of(statistics)]
    if means:
        page.table(["quantity", "method", "mean", "95% interval", "standard error", "relative", "bias"], means)
        covers_bias = all("bias" in group for group in groups.values())
        page.text("The intervals cover the sampling and the bias, which is what the mesh and the method leave."
                  if covers_bias else "This file states no bias, and its intervals cover the sampling alone.")
    if means and len(levels):
        page.table(["quantity", "method", *(f"{100 * q:g}% quantile" for q in levels)], quantiles)
    if chances:
        page.table(["quantity", "method", "event", "probability", "95% interval"], chances)


def add_budget(page: Page, methods: dict[str, Summary], when: str = "") -> None:
    budgets = {method: {term: latest(value) for term, value in results["budget"].items()}
               for method, results in methods.items() if "budget" in results}
    terms = [term for term in next(iter(budgets.values()), {}) if any(one.get(term) for one in budgets.values())]
    if terms:
        page.table([f"water budget{when}, inflow positive", *(LABELS[method] for method in budgets)],
                   [[term, *(one.get(term) for one in budgets.values())] for term in terms])


def summed_over_levels(group: h5py.Group, name: str) -> tuple[Array, Array]:
    """The distribution function from the levels' rows, for a file that does not store it."""
    methods = group.file["layout/methods"][()].decode().splitlines()
    inside, base = group.name.removeprefix("/multilevel"), group.attrs["base_level"]
    terms = [(sign, np.sort(group.file[f"levels/{level}/{methods[by]}{inside}/{name}"][:]))
             for level in range(base, len(methods)) for sign, by in ((1, level), (-1, level - 1)) if by >= base]
    terms = [(sign, rows) for sign, rows in terms if rows.size]
    values = np.quantile(np.concatenate([rows for _, rows in terms]), np.linspace(0, 1, 200))
    chances = sum(sign * np.searchsorted(rows, values, "right") / rows.size for sign, rows in terms)
    return values, np.sort(np.clip(chances, 0, 1))


def distribution_of(group: h5py.Group, name: str) -> Optional[tuple[Array, Array]]:
    """Ascending values and the estimated chance of at most each; nothing for a quantity that does not vary."""
    if "distribution" in group["statistics"][name] and (group.name.startswith("/multilevel") or len(group[name]) > 999):
        values, chances = group["statistics"][name]["distribution"][:].T
    elif group.name.startswith("/multilevel"):
        values, chances = summed_over_levels(group, name)
    else:
        values = np.sort(group[name][:])
        chances = np.linspace(0, 1, values.size)
    return (values, chances) if values.size >= 5 and np.isfinite(values).all() and varies(values) else None


def mark_statistics(axes: Axes, statistics: h5py.Group) -> None:
    """Thresholds far outside the distribution are named at the edge, and do not widen the axis."""
    low, high = axes.get_xlim()
    top = axes.get_xaxis_transform()
    for k, (level, value) in enumerate(statistics["quantiles"][:]):
        if "quantile_intervals" in statistics:
            axes.axvspan(*np.clip(statistics["quantile_intervals"][k], low, high), color=GREY, alpha=0.15, linewidth=0)
        axes.axvline(value, color=GREY, linewidth=0.8, linestyle="--")
        axes.text(value, 1.01, f"{100 * level:g}%", transform=top, ha="center", va="bottom", fontsize=7, color=GREY)
    reach = (high - low) / 2
    for k, (side, (threshold, chance, *_)) in enumerate(chances_of(statistics)):
        if low - reach < threshold < high + reach:
            axes.axvline(threshold, color=RED, linewidth=1.2)
        axes.text(0.02, 0.97 - 0.09 * k, f"{side} {threshold:.6g}: {chance:.1%}", transform=axes.transAxes, va="top",
                  fontsize=7.5, color=RED, bbox={"facecolor": "white", "alpha": 0.85, "pad": 1, "linewidth": 0})


def draw_histogram(axes: Axes, distributions: dict[str, tuple[Array, Array]]) -> None:
    ends = [values[np.searchsorted(chances, [0.002, 0.998]).clip(0, values.size - 1)]
            for values, chances in distributions.values()]
    count = max(values.size for values, _ in distributions.values())
    edges = np.histogram_bin_edges(ends, min(20, round(2 * count ** 0.42)))
    for i, (method, (values, chances)) in enumerate(distributions.items()):
        heights = np.diff(np.interp(edges, values, chances)) / np.diff(edges)
        if i == 0:
            axes.stairs(heights, edges, fill=True, color=COLOURS[method], alpha=0.12)
        axes.stairs(heights, edges, linewidth=1.4, **line_of(method))
    axes.locator_params(axis="x", nbins=5)
    axes.set(yticks=[], ylabel="probability density")
    axes.margins(y=0.2)


def running_statistics(values: Array) -> tuple[Array, Array, Array]:
    """Some sample counts from 2 on, with the mean and its standard error at each."""
    counts = np.unique(np.geomspace(2, values.size, 300).round().astype(int))
    centred = values - values.mean()
    means = np.cumsum(centred)[counts - 1] / counts
    variances = (np.cumsum(centred ** 2)[counts - 1] - counts * means ** 2) / (counts - 1)
    return counts, means + values.mean(), np.sqrt(np.maximum(variances, 0) / counts)


def add_convergence(page: Page, case: str, label: str, samples: dict[str, Array]) -> None:
    figure, (mean_axes, error_axes) = panels(2)
    for method, values in samples.items():
        counts, means, errors = running_statistics(values)
        mean_axes.semilogx(counts, means, **line_of(method))
        mean_axes.fill_between(counts, means - 2 * errors, means + 2 * errors, color=COLOURS[method], alpha=0.1,
                               linewidth=0)
        error_axes.loglog(counts, errors, **line_of(method))
    error_axes.loglog(counts, errors[-1] * np.sqrt(counts[-1] / counts), color=GREY, linewidth=0.7,
                      label=r"slope $-1/2$")
    error_axes.legend()
    for axes, name in (mean_axes, "mean"), (error_axes, "standard error"):
        axes.set(xlabel="samples", ylabel=name, title=label)
        axes.grid()
    page.figure(f"convergence-{case}", figure,
                "Monte Carlo convergence. The bands are two standard errors to each side of the mean.")


def add_distributions(page: Page, case: str, groups: Groups) -> None:
    first = next(iter(groups.values()))
    # Those with thresholds first.
    names = sorted((name for name in quantity_names(groups)
                    if not name.startswith("arrival") and distribution_of(first, name)),
                   key=lambda name: not chances_of(first["statistics"][name]))
    if not names:
        return
    figure, all_axes = panels(min(len(names), MOST_HISTOGRAMS), height=2.4)
    for axes, name in zip(all_axes, names):
        draw_histogram(axes, {method: found for method, group in groups.items()
                              if (found := distribution_of(group, name))})
        mark_statistics(axes, first["statistics"][name])
        axes.set_xlabel(label_of(name))
    if len(groups) > 1:
        all_axes[0].legend(loc="center right", fontsize=7)
    caption = "The distributions of the quantities that vary"
    caption += ", as all levels together estimate them" if "multilevel" in groups else ""
    caption += f": {MOST_HISTOGRAMS} of {len(names)}." if len(names) > MOST_HISTOGRAMS else "."
    page.figure(f"histograms-{case}", figure,
                f"{caption} Dashed lines are quantiles, in their 95% intervals, and red lines are thresholds.")
    if "multilevel" not in groups:
        samples = {method: group[names[0]][:] for method, group in groups.items()}
        add_convergence(page, case, label_of(names[0]), samples)
