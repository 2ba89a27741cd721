"""A posterior: its fit to the data, and before against after."""
import numpy as np
from matplotlib.axes import Axes

from ..conditioning.posterior import Forecast, Posterior, quantiles
from ..conditioning.posterior_file import read_posterior
from .domain import Array, Domain
from .folder import Folder
from .grids import Map, maps
from .histories import draw_band, time_axis
from .page import Page, counted
from .style import BLUE, GREY, RED, panels

MOST_PANELS = 12
MOST_ROWS = 200
MOST_LABELS = 30
STAGES = (("before", GREY), ("after", BLUE))


def simulated(posterior: Posterior, quantities: dict[str, Array]) -> Array:
    """[member, measurement]."""
    data, times = posterior.measurements, 1 if posterior.times is None else len(posterior.times)
    return np.column_stack([quantities[name].reshape(-1, times)[:, position % times]
                            for name, position in zip(data.names, data.positions)])


def add_fit(page: Page, posterior: Posterior) -> None:
    data = posterior.measurements
    before, after = (quantiles(simulated(posterior, values)) for values in (posterior.before, posterior.quantities))
    figure, all_axes = panels(2, height=3.4)
    places = np.arange(len(data))
    for axes, levels, (stage, colour) in zip(all_axes, (before, after), STAGES):
        low, middle, high = (levels - data.values) / data.errors
        axes.axhspan(-2, 2, color=RED, alpha=0.1, linewidth=0)
        axes.vlines(places, low, high, color=colour, linewidth=1.2)
        axes.plot(places, middle, ".", color=colour)
        axes.set(title=stage, ylabel="(simulated − measured) / error", xlabel="measurement")
        if len(data) <= MOST_LABELS:
            axes.set_xticks(places, [data.label(k).removeprefix("probes/") for k in places], rotation=60, ha="right",
                            parse_math=False)
    page.figure("posterior-fit", figure, "The members' misfits: median, and 5% to 95%. The band is two errors wide on "
                "each side.")
    worst = np.sort(np.argsort(-np.abs(after[1] - data.values) / data.errors)[:MOST_ROWS])
    if len(worst) < len(data):
        page.text(f"These are the {len(worst)} measurements that fit worst.")
    page.table(["measurement", "measured", "error", "median before", "median after", "after, in errors"],
               [[data.label(k), *(f"{column[k]:.6g}" for column in (data.values, data.errors, before[1], after[1])),
                 (after[1, k] - data.values[k]) / data.errors[k]] for k in worst])


def draw_comparison(axes: Axes, forecast: Forecast, name: str) -> None:
    both = forecast.before[name], forecast.quantities[name]
    finite = np.concatenate(both)[np.isfinite(np.concatenate(both))]
    for values, (stage, colour) in zip(both, STAGES):
        if forecast.times is None:
            edges = np.histogram_bin_edges(finite, min(30, round(3 * len(values) ** 0.42)))
            axes.stairs(np.histogram(values, edges)[0], edges, fill=True, color=colour, alpha=0.45, label=stage)
            axes.set(ylabel="members")
        else:
            low, middle, high = quantiles(values)
            draw_band(axes, forecast.times, low, middle, high, colour, stage)
            time_axis(axes, forecast.times)
    axes.set_title(name, parse_math=False)


def add_comparison(page: Page, stem: str, forecast: Forecast, posterior: Posterior) -> None:
    data = posterior.measurements
    measured = set(data.names) if forecast is posterior else set()
    # What was not measured is the news; but the curves of a history also show its fit.
    names = sorted(forecast.varying(), key=lambda name: (name in measured) == (forecast.times is None))[:MOST_PANELS]
    if not names:
        return
    figure, all_axes = panels(len(names), height=2.5)
    for axes, name in zip(all_axes, names):
        draw_comparison(axes, forecast, name)
        own = data.names == name
        if name in measured and forecast.times is None:
            axes.axvline(data.values[own][0], color=RED, linewidth=1)
        elif name in measured:
            axes.errorbar(data.times[own], data.values[own], 2 * data.errors[own], fmt=".", color=RED, linewidth=1)
    all_axes[0].legend()
    page.figure(stem, figure, ("The members' values." if forecast.times is None else "The median, and 5% to 95%.") +
                (" Measurements are red." if measured else ""))
    table = Forecast.table(forecast)
    page.table(table.header, table.rows[:MOST_ROWS])
    if len(table.rows) > MOST_ROWS:
        page.text(f"The table ends after {MOST_ROWS} of {len(table.rows):,} rows; nnlod.open has all.")


def add_fields(page: Page, posterior: Posterior, domain: Domain) -> None:
    both = posterior.prior_fields, posterior.fields
    spreads = [fields.std(axis=0) for fields in both]
    shown = [Map(f"mean {stage}", fields.mean(axis=0), "ln A", "cividis", on_cells=True)
             for fields, (stage, _) in zip(both, STAGES)]
    shown += [Map("change of the mean", (both[1] - both[0]).mean(axis=0), "ln A", "RdBu_r", on_cells=True, signed=True),
              Map("spread after, over that before", spreads[1] / np.where(spreads[0] > 1e-9, spreads[0], np.nan),
                  "ratio of the standard deviations", "magma", on_cells=True)]
    page.figure("posterior-fields", maps(shown, domain), "What the data tell of the field.")


def add_posterior(page: Page, folder: Folder, name: str) -> None:
    posterior = read_posterior(folder.path / name)
    count = len(posterior.members)
    page.text(f"{count:,} of {counted(count + len(posterior.failures), 'member')} fit "
              f"{counted(len(posterior.measurements), 'measurement')}, by {posterior.method}.")
    for text in posterior.unexplained.values():
        page.notice(f"The prior cannot explain the data: {text}.")
    if posterior.failures:
        page.listing(f"{counted(len(posterior.failures), 'member')} left out",
                     "\n".join(f"{index}: {reason}" for index, reason in posterior.failures.items()))
    if count == 0:
        return
    page.subsection("The fit")
    page.text(f"The members miss the data by {np.sqrt(np.mean(posterior.misfits ** 2)):.2f} errors, as a root mean "
              "square. About 1 is expected.")
    add_fit(page, posterior)
    page.subsection("Before and after")
    with folder.open(name) as result:
        add_fields(page, posterior, result.domain)
    add_comparison(page, "posterior-quantities", posterior, posterior)
    for number, (title, forecast) in enumerate(posterior.forecasts.items(), 1):
        page.subsection(f"Forecast: {title}")
        add_comparison(page, f"posterior-forecast-{number}", forecast, posterior)
