"""What the summaries say of every command: its warnings, its time and its settings."""
from .folder import Summary
from .page import Page, counted
from .style import BLUE, panels


def seconds_text(seconds: float) -> str:
    for limit, unit, length in (1e-3, "µs", 1e-6), (1, "ms", 1e-3), (600, "s", 1), (36000, "min", 60):
        if seconds < limit * 0.999:
            return f"{seconds / length:.3g} {unit}"
    return f"{seconds / 3600:.3g} h"


def innermost_phases(seconds: dict[str, float]) -> dict[str, float]:
    """Without those that are split further, such as `lod` beside `lod.coarse_solve`; the shortest first."""
    kept = [name for name in seconds
            if name != "total" and not any(other.startswith((f"{name}.", f"{name}_")) for other in seconds)]
    return {name: seconds[name] for name in sorted(kept, key=seconds.__getitem__)}


def add_warnings(page: Page, summaries: dict[str, Summary]) -> None:
    commands: dict[str, list[str]] = {}
    for command, summary in summaries.items():
        for warning in summary.get("warnings", []):
            commands.setdefault(warning, []).append(command)
    for warning, names in commands.items():
        page.notice(f"Warning from {' and '.join(names)}: {warning}")


def add_times(page: Page, summaries: dict[str, Summary]) -> None:
    page.section("Time")
    figure, all_axes = panels(len(summaries), height=2.1)
    for axes, (command, summary) in zip(all_axes, summaries.items()):
        phases = dict(list(innermost_phases(summary["seconds"]).items())[-7:])
        labels = [name.replace("_", " ").replace(".", " ") for name in phases]
        bars = axes.barh(range(7 - len(phases), 7), list(phases.values()), tick_label=labels, color=BLUE)
        axes.bar_label(bars, [seconds_text(value) for value in phases.values()], padding=3, fontsize=8)
        total = seconds_text(summary["seconds"]["total"])
        axes.set(title=f"{command}: {total} on {counted(summary['ranks'], 'rank')}", xticks=[], ylim=(-0.6, 6.6))
        axes.margins(x=0.3)
        axes.spines["bottom"].set_visible(False)
    page.figure("time", figure, "The longest phases of each command's last run, in wall-clock time of the "
                "slowest rank. Work that was kept from earlier runs is not counted.")


def add_settings(page: Page, summaries: dict[str, Summary]) -> None:
    page.section("Settings")
    for command, summary in summaries.items():
        deck = "\n".join(f"{key} = {value}" for key, value in summary.get("options", {}).items())
        if deck:
            page.listing(f"{command}, by nnlod {summary['program_version']}", deck)
