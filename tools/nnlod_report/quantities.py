"""The numbers that an ensemble records for each sample: their statistics, histograms and convergence."""
import h5py
import numpy as np
from matplotlib.axes import Axes

from .folder import Array
from .page import Page
from .style import COLOURS, GREY, LABELS, line_of, panels

Groups = dict[str, h5py.Group]
MOST_HISTOGRAMS = 12


def varies(values: Array) -> bool:
    """Whether the values differ by more than rounding."""
    finite = values[np.isfinite(values)]
    return bool(finite.size > 1 and np.ptp(finite) > 1e-9 * np.abs(finite).max())


def quantity_names(groups: Groups) -> list[str]:
    """The most telling first."""
    statistics = next(iter(groups.values())).get("statistics", {})
    names = ["effective_permeability"] if "effective_permeability" in statistics else []
    return names + [f"{kind}/{name}" for kind in ("probes", "boxes", "inflow") for name in statistics.get(kind, [])]


def label_of(quantity: str) -> str:
    kind, _, name = quantity.partition("/")
    labels = {"probes": f"u at probe {name}", "boxes": f"u over box {name}", "inflow": f"inflow at {name}"}
    return labels.get(kind, "effective permeability")


def interval_text(low: float, high: float) -> str:
    return f"{low:.4g} to {high:.4g}" if np.isfinite(low) else "–"


def add_statistics(page: Page, groups: Groups) -> None:
    rows, exceedances = [], []
    levels = []
    for name in quantity_names(groups):
        for method, group in groups.items():
            statistics = group["statistics"][name]
            levels, quantiles = statistics["quantiles"][:].T
            rows.append([label_of(name), LABELS[method], statistics["mean"][()],
                         interval_text(*statistics["interval"][:]), *quantiles])
            exceedances += [[label_of(name), LABELS[method], threshold, probability, interval_text(low, high)]
                            for threshold, probability, low, high in statistics.get("exceedance", [])]
    if rows:
        page.table(["quantity", "method", "mean", "95% interval", *(f"{100 * q:g}% quantile" for q in levels)], rows)
    if exceedances:
        page.table(["quantity", "method", "above", "probability", "95% interval"], exceedances)


def draw_histogram(axes: Axes, samples: dict[str, Array]) -> None:
    together = np.concatenate(list(samples.values()))
    count = together.size // len(samples)
    edges = np.histogram_bin_edges(together[np.isfinite(together)], min(60, round(2 * count ** 0.4)))
    for i, (method, values) in enumerate(samples.items()):
        heights = np.histogram(values, edges)[0]
        if i == 0:
            axes.stairs(heights, edges, fill=True, color=COLOURS[method], alpha=0.12)
        axes.stairs(heights, edges, linewidth=1.4, **line_of(method))
    axes.locator_params(axis="x", nbins=5)
    axes.locator_params(axis="y", integer=True)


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
    names = [name for name in quantity_names(groups) if varies(first[name][:])]
    if not names or len(first[names[0]]) < 5:
        return
    samples = {name: {method: group[name][:] for method, group in groups.items()}
               for name in names[:MOST_HISTOGRAMS]}
    figure, all_axes = panels(len(samples), height=2.3)
    for axes, (name, values) in zip(all_axes, samples.items()):
        draw_histogram(axes, values)
        axes.set(xlabel=label_of(name), ylabel="samples")
    caption = "Histograms of the quantities that vary"
    caption += f": the first {MOST_HISTOGRAMS} of {len(names)}." if len(names) > MOST_HISTOGRAMS else "."
    if "multilevel" in groups:
        page.figure(f"histograms-{case}", figure, caption + " They have the last level's samples only.")
        return
    all_axes[0].legend()
    page.figure(f"histograms-{case}", figure, caption)
    add_convergence(page, case, label_of(names[0]), samples[names[0]])
