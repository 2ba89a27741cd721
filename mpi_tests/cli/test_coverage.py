"""The 95% intervals of multilevel runs against a long plain FEM run, over many seeds. See them with -s."""
import numpy as np
import pytest
from scipy import stats

from campaigns import SMALL, arrays

PROBLEM = [*SMALL, "--field.variance=0.5", "--probe.p=1/3 0.5", "--exceedance.p=0.08"]
# How the bad models are trained: on nearly constant fields, and hardly at all.
TRAINING = {"biased": ["--generate.field.variance=0.01", "--train.epochs=30", "--train.optimizer=adam"],
            "useless": ["--generate.field.variance=6", "--train.epochs=1"]}
LONG = [("fem:1 lod fem", None), ("nn fem", "biased"), ("nn fem", "useless")]


def are_calibrated(misses):
    """Whether errors, in half widths of their 95% intervals, are as large as those intervals say. Their squares
    tell a wrong width with far fewer seeds than the share that is covered does."""
    least, most = stats.chi2.interval(0.999, len(misses))
    return least < np.sum((1.96 * np.asarray(misses)) ** 2) < most


@pytest.mark.parametrize("levels, model, seeds", [
    ("nn fem", "biased", 30), *(pytest.param(*choice, 200, marks=pytest.mark.long) for choice in LONG)])
def test_intervals_cover_the_last_level(nnlod, levels, model, seeds):
    nnlod("ensemble", *PROBLEM, "--ensemble.methods=fem", f"--ensemble.samples={1000 * seeds}",
          "--field.seed=1000", ranks=2)
    truth = nnlod.results("ensemble")["methods"]["fem"]["quantities"]["probes/p"]
    if model:
        nnlod("run", *SMALL, "--generate.samples=30", *TRAINING[model])
    covered = np.zeros(3, dtype=int)
    bases, misses = set(), []
    for seed in range(seeds):
        nnlod("ensemble", *PROBLEM, f"--ensemble.levels={levels}", "--ensemble.tolerance=0.03",
              f"--field.seed={seed}", "--overwrite")
        bases.add(nnlod.results("ensemble")["base_level"])
        found = arrays(nnlod.output / "ensemble.h5")
        low, high = found["multilevel/statistics/probes/p/interval"]
        misses.append((low + high - 2 * truth["mean"]) / (high - low))
        _, _, least, most = found["multilevel/statistics/probes/p/exceedance"][0]
        cheap = found[f"levels/0/{levels.split()[0]}/probes/p"]
        covered += [low < truth["mean"] < high, least < truth["exceedance"][0]["probability"] < most,
                    abs(cheap.mean() - truth["mean"]) < 1.96 * stats.sem(cheap)]
    print(f"\n{levels}, {model}: mean, exceedance and the first level alone cover {covered / seeds}")
    assert are_calibrated(misses)
    assert not are_calibrated(2 * np.array(misses)), "intervals of half the width would pass"
    fewest, most = stats.binom.interval(0.999, seeds, 0.95)
    assert fewest <= covered[0] <= most
    assert fewest <= covered[1]
    assert bases == {1 if model == "useless" else 0}
    assert model == "useless" or covered[2] < fewest, "the first level is too good to show its bias removed"
