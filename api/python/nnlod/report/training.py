"""A model's training, and its evaluation."""
import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator

from .folder import Folder, Result, text_of
from .page import Page, counted
from .style import BLUE, GREY, ORANGE, panels


def draw_losses(axes: Axes, model: Result) -> None:
    for name, colour in ("training", BLUE), ("validation", ORANGE):
        losses = model.file[f"history/{name}_loss"][:]
        axes.semilogy(np.arange(1, losses.size + 1), losses, "o-" if losses.size < 25 else "-", markersize=3,
                      color=colour, label=name)
    axes.set(xlabel="epoch", ylabel="loss")
    axes.xaxis.set_major_locator(MaxNLocator(integer=True))
    axes.grid()
    axes.legend()


def add_training(page: Page, folder: Folder, name: str) -> None:
    with folder.open(name) as model:
        facts, history = model.file.attrs, model.file["history"]
        if facts["epochs"] < facts["planned_epochs"]:
            page.notice(f"Unfinished: {facts['epochs']} of {facts['planned_epochs']} epochs are complete.")
        if facts["epochs"] == 0:
            return
        best = facts["best_epoch"]
        page.table(
            ["architecture", "multiply-adds per patch", "epochs", "best epoch", "its training loss",
             "its validation loss"],
            [[text_of(facts["architecture"]), f"{facts['multiply_adds']:,}", facts["epochs"], best,
              history["training_loss"][best - 1], history["validation_loss"][best - 1]]])
        figure, (losses, rates) = panels(2)
        draw_losses(losses, model)
        losses.plot(best, history["validation_loss"][best - 1], "o", color=GREY, fillstyle="none", markersize=9)
        rates.plot(np.arange(1, facts["epochs"] + 1), history["learning_rate"][:], color=GREY)
        rates.set(xlabel="epoch", ylabel="learning rate", ylim=(0, None))
        rates.xaxis.set_major_locator(MaxNLocator(integer=True))
        rates.grid()
        page.figure("loss", figure, "The loss is half the squared relative error of a local matrix, averaged "
                    "over patches. The model keeps the weights of the circled epoch.")


def add_evaluation(page: Page, folder: Folder, _: str) -> None:
    results = folder.summary("evaluate")
    page.text(f"The model against PG-LOD on {counted(results['samples'], 'sample')} "
              f"(evaluate.split = {results['options']['evaluate.split']}). Errors are absolute.")
    errors = {"l2_error": "L2 error", "spectral_error": "spectral error"}
    page.table(
        ["loss", *(f"{label}, {kind}" for label in errors.values() for kind in ("median", "max")),
         "L2 bias", "L2 norm of the mean"],
        [[results["loss"], *(results[key][kind] for key in errors for kind in ("median", "max")),
          results["l2_bias"], results["l2_norm"]]])
    if results["samples"] < 3:
        return
    figure, all_axes = panels(3, height=2.4)
    for axes, (key, label) in zip(all_axes, {"loss": "loss", **errors}.items()):
        values = np.sort(np.array(results["per_sample"][key], dtype=float))
        axes.step(np.r_[values[0], values], np.linspace(0, 100, values.size + 1), where="post", color=ORANGE)
        axes.set(xlabel=label, ylabel="% of samples below", xlim=(0, None))
        axes.grid()
    page.figure("evaluation", figure, "The distribution of the errors over the samples.")
