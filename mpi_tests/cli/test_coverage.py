"""The 95% intervals of multilevel runs against closed forms and long plain runs, over many seeds. See them with -s."""
import numpy as np
import pytest
from scipy import special, stats

from small_runs import FLOW, SMALL, arrays

PROBLEM = [*SMALL, "--field.variance=0.5", "--probe.p=1/3 0.5", "--exceedance.p=0.08",
           "--ensemble.readout=coarse", "--ensemble.on_doubt=warn"]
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
              f"--field.seed={seed}", "--overwrite", *(["--network.outside_range=warn"] if model else []))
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


def line_truth():
    """1 / mean(exp(-z)), the effective permeability of a 1D flow cell, at a million of SciPy's Sobol' points."""
    centres = (np.arange(64) + 0.5) / 64
    values, vectors = np.linalg.eigh(3 * np.exp(-abs(centres[:, None] - centres) / 0.3))
    points, modes = stats.qmc.Sobol(64, seed=0), (vectors * np.sqrt(values)).T[::-1]
    return np.concatenate([1 / np.exp(special.ndtri(points.random(2**16).clip(1e-12)) @ modes).mean(1)
                           for _ in range(16)])


def plain_truth(nnlod, keys, samples):
    """Random points would leave this less accurate than the estimates that it is to judge."""
    nnlod("ensemble", *keys, "--ensemble.methods=fem", f"--ensemble.samples={samples}", "--field.seed=1000",
          f"--ensemble.max_rows={samples}", "--ensemble.sampling=sobol", timeout=1200)
    print("the truth:", nnlod.results("ensemble")["methods"]["fem"]["quantities"]["effective_permeability"]["interval"])
    return arrays(nnlod.output / "ensemble.h5")["fem/effective_permeability"]


EXPONENTIAL = ["--field.variance=3", "--field.covariance=exponential", "--field.correlation_length=0.3"]
# The truth is that of the same mesh, which must be so fine that its bias hardly widens an interval.
AUTOMATIC = {
    "line": (["--mesh.coarse=4", "--mesh.cells=64", "--mesh.refine=16", *FLOW[:2], *EXPONENTIAL], 0.01, None),
    "square": (["--mesh.coarse=2 2", "--mesh.cells=16 16", "--mesh.refine=8", *FLOW, *EXPONENTIAL], 0.02, 2**18),
    # That model is over 5% off on about one of these fields in a hundred.
    "network": (["--mesh.coarse=4 4", "--mesh.size=32 32", *FLOW, "--field.variance=3", "--field.smoothness=2",
                 "--field.correlation_length=4", "--network.model=compact-2d@1", "--mesh.refine=4",
                 "--ensemble.on_doubt=warn"], 0.015, 2**16)}


@pytest.mark.parametrize("study, seeds", [
    ("line", 40), *(pytest.param(study, 200, marks=pytest.mark.long) for study in AUTOMATIC)])
def test_intervals_of_automatic_levels_cover(nnlod, study, seeds):
    keys, tolerance, plain_samples = AUTOMATIC[study]
    values = plain_truth(nnlod, keys, plain_samples) if plain_samples else line_truth()
    threshold = float(np.quantile(values, 0.8))
    truth = np.array([values.mean(), 0.2, *np.quantile(values, [0.05, 0.5, 0.95])])
    intervals = []
    for seed in range(seeds):
        nnlod("ensemble", *keys, "--ensemble.levels=auto", "--ensemble.target=effective_permeability", "--overwrite",
              f"--ensemble.tolerance={tolerance}", f"--exceedance.effective_permeability={threshold}",
              f"--field.seed={seed}")
        found = nnlod.results("ensemble")["methods"]["multilevel"]["quantities"]["effective_permeability"]
        intervals.append([found["interval"], found["exceedance"][0]["interval"], *found["quantile_intervals"].values()])
    low, high = np.array(intervals, dtype=float).T
    covered = np.sum((low < truth[:, None]) & (truth[:, None] < high), axis=1)
    print(f"\n{study}: the mean, the chance and the three quantiles are covered in {covered / seeds}; "
          f"the mean's interval is {np.median(high[0] - low[0]):.2g} wide")
    fewest, most = stats.binom.interval(0.999, seeds, 0.95)
    assert np.all((fewest <= covered) & (covered <= most))
    misses = ((low + high - 2 * truth[:, None]) / (high - low))[0]
    assert are_calibrated(misses) and not are_calibrated(2 * misses)
