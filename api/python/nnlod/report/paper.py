"""The experiments of reproduce_paper.sh beside the figures of Kröpfl, Peterseim and Ullmann."""
from collections.abc import Sequence
from pathlib import Path
from typing import NamedTuple, Optional

from .folder import Folder
from .grids import difference_map, maps
from .page import Page, cell_text
from .solutions import compared_sections
from .style import panels
from .training import draw_losses


class Published(NamedTuple):
    fields: int
    # On the test split; for the hierarchical sets, on the validation split.
    loss: float
    # Each of one field.
    l2_error: Optional[float] = None
    spectral_error: Optional[float] = None


PUBLISHED = {
    "small-0.5": Published(300, 6.88e-4, 4.49e-4, 0.245),
    "small-1": Published(300, 2.81e-3, 1.08e-3, 0.475),
    "small-2": Published(300, 1.1e-2, 2.2e-3, 1.07),
    "large-0.5": Published(800, 4.34e-4, 1.18e-4, 0.15),
    "large-1": Published(3200, 7.27e-4, 3.81e-4, 0.56),
    "large-2": Published(3200, 2.81e-3, 9.37e-4, 0.63),
    "hierarchical-0.5": Published(800, 2.99e-4),
    "hierarchical-1": Published(3200, 8.32e-4),
    "hierarchical-2": Published(3200, 3.4e-3),
}
ARCHITECTURES = ("paper", "compact", "corrected")
HEADER = ["experiment", "network", "fields", "epochs", "loss", "published loss / loss", "L2 error",
          "spectral error", "L2 bias / norm"]


def measured(run: Folder, experiment: str) -> Optional[list[object]]:
    """Nothing unless the evaluation is that of the finished training."""
    training, evaluation = run.summary("train"), run.summary("evaluate")
    if not training or not evaluation or evaluation["model"]["content_hash"] != training["content_hash"]:
        return None
    loss = training["validation_loss"] if experiment.startswith("hierarchical") else evaluation["loss"]
    return [sum(training["samples"].values()), training["epochs"], loss, PUBLISHED[experiment].loss / loss,
            evaluation["l2_error"]["median"], evaluation["spectral_error"]["median"],
            f"{100 * evaluation['l2_bias'] / evaluation['l2_norm']:.3g}%"]


def write_markdown(path: Path, notes: Sequence[str], rows: Sequence[Sequence[object]]) -> None:
    lines = ["| " + " | ".join(map(cell_text, row)) + " |" for row in [HEADER, ["---"] * len(HEADER), *rows]]
    path.write_text("\n\n".join([*notes, "\n".join(lines)]) + "\n", encoding="utf-8")


def add_figures(page: Page, run: Folder, name: str) -> None:
    if (run.path / "solve.json").exists():
        with run.open("solution.h5") as result:
            u = {method: group["u"][0] for method, group in next(result.cases())[1].items()}
            page.figure(f"{name}-sections", compared_sections(u, result.domain), "One fresh field.")
            page.figure(f"{name}-error", maps([difference_map("network − PG-LOD", u["nn"] - u["lod"])], result.domain),
                        "The network's error on that field.")
    if (run.path / "ensemble.json").exists():
        with run.open("ensemble.h5") as result:
            means = {method: group["mean"][:] for method, group in next(result.cases())[1].items()}
            page.figure(f"{name}-mean", compared_sections(means, result.domain, "mean of u"),
                        f"The mean over {result.samples} fresh fields.")


def add_architecture(page: Page, architecture: str, runs: dict[str, Folder]) -> None:
    page.section(f"Network: {architecture}")
    figure, all_axes = panels(len(runs), height=2.5)
    for axes, (experiment, run) in zip(all_axes, runs.items()):
        with run.open("model.h5") as model:
            axes.axhline(PUBLISHED[experiment].loss, color="black", linewidth=0.8, label="published")
            draw_losses(axes, model)
        axes.set_title(experiment)
    page.figure(f"{architecture}-loss", figure, "The losses during training.")
    for experiment, run in runs.items():
        page.subsection(experiment)
        add_figures(page, run, f"{architecture}-{experiment}")


def add_experiments(page: Page, folder: Folder, _: str) -> None:
    rows: list[list[object]] = []
    finished: dict[str, dict[str, Folder]] = {architecture: {} for architecture in ARCHITECTURES}
    for experiment, paper in PUBLISHED.items():
        rows.append([experiment, "published", paper.fields, 40 if experiment.startswith("large") else 60,
                     paper.loss, None, paper.l2_error, paper.spectral_error, None])
        for architecture in ARCHITECTURES:
            run = Folder(folder.path / architecture / experiment)
            figures = measured(run, experiment)
            rows.append([experiment, architecture, *(figures or [None, None, "not run", *[None] * 4])])
            if figures:
                finished[architecture][experiment] = run

    notes = ["The loss is that of the test split, and for the hierarchical sets that of the validation split. "
             "Published errors are of one field; measured ones are medians over the test split."]
    page.text(notes[0])
    changed = folder.path / "options.txt"
    if options := changed.exists() and " ".join(changed.read_text(errors="replace").split()):
        notes.append(f"These runs do not have the paper's setting. They were changed by {options}")
        page.notice(notes[-1])
    page.table(HEADER, rows)
    write_markdown(page.output / "table.md", notes, rows)
    for architecture, runs in finished.items():
        if runs:
            add_architecture(page, architecture, runs)
