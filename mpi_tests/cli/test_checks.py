"""The checks of lod and nn: doubtful samples, ensemble.on_doubt, and the audit of a network."""
import h5py
import numpy as np
import pytest

from small_runs import FLOW, arrays, assert_same

CELL = ["--mesh.coarse=8 8", "--mesh.size=64 64", *FLOW]
LAYERED = ["variance=1.3", "correlation_length=1 30", "rotation=45"]
SMOOTH = ["variance=3", "smoothness=2", "correlation_length=4"]
# Samples that are far off although their fields look ordinary: the method or model, the field, the sample, more keys.
FAR_OFF = [("corrected-2d@1", LAYERED, 764, ["--network.outside_range=exact"]),
           ("corrected-2d@1", LAYERED, 569, []),
           ("compact-2d@1", ["variance=3", "correlation_length=2 6", "rotation=30"], 212, []),
           ("compact-2d@1", SMOOTH, 196, []),
           ("compact-2d@1", SMOOTH, 701, []),
           ("lod", ["variance=4", "covariance=gaussian", "correlation_length=4"], 87, []),
           ("lod", ["variance=4", "smoothness=2", "correlation_length=4"], 194, ["--mesh.refine=1"])]
# The samples 192 to 199, of which 196 is far off.
MOSTLY_RIGHT = ["ensemble", *CELL, *(f"--field.{key}" for key in SMOOTH), "--network.model=compact-2d@1",
                "--probe.p=20 30", "--ensemble.first_sample=192", "--ensemble.save=solutions"]


@pytest.mark.parametrize("source, field, sample, keys", FAR_OFF)
def test_a_sample_that_is_far_off_is_marked_and_named(nnlod, source, field, sample, keys):
    method, model = ("lod", []) if source == "lod" else ("nn", [f"--network.model={source}"])
    job = nnlod("solve", *CELL, *(f"--field.{key}" for key in field), *model, *keys, f"--solve.methods=fem {method}",
                f"--solve.first_sample={sample}")
    found = arrays(nnlod.output / "solution.h5")
    assert np.linalg.norm(found[f"{method}/u"] - found["fem/u"]) > 0.1 * np.linalg.norm(found["fem/u"])
    assert list(found[f"{method}/doubtful"]) == [1] and "fem/doubtful" not in found
    assert f"{method} is doubtful, and may be far off, in 1 of 1 samples: {sample};" in job.stderr
    assert "solve them by fem" in job.stderr


def test_the_papers_setting_is_quiet(nnlod):
    job = nnlod("ensemble", "--field.variance=2", "--ensemble.methods=nn", "--network.model=compact-2d",
                "--ensemble.samples=200")
    assert not job.stderr and not arrays(nnlod.output / "ensemble.h5")["nn/doubtful"].any()
    audit = nnlod.results("ensemble")["methods"]["nn"]["audit"]
    assert audit["patches"] >= 16 and 1e-4 < audit["loss"] < 2e-3 and abs(audit["bias"]) < 0.02


def test_the_audit_finds_a_bias_that_no_single_sample_shows(nnlod):
    job = nnlod("ensemble", *CELL, "--field.variance=0.5", "--field.correlation_length=2",
                "--field.mean=2.5*sin((x+y)/2)",
                "--ensemble.methods=nn", "--network.model=compact-2d@1", "--ensemble.samples=20",
                "--ensemble.on_doubt=warn")
    assert "the network fits these fields badly" in job.stderr


def test_the_audits_loss_is_that_of_the_exact_matrices(nnlod):
    """One row of four elements, so the audit of the first sample takes them all."""
    nnlod("solve", "--mesh.coarse=4 1", "--mesh.size=32 8", "--field.correlation_length=2", "--field.variance=2",
          "--problem.y_min=neumann 0", "--problem.y_max=neumann 0", "--solve.methods=lod nn",
          "--network.model=compact-2d",
          "--solve.save=local_matrices", "--parallel.team_size=2", ranks=2)
    found = arrays(nnlod.output / "solution.h5")
    exact, predicted = found["lod/local_matrices"][0], found["nn/local_matrices"][0]
    audit = nnlod.results("solve")["methods"]["nn"]["audit"]
    assert audit["patches"] == 4
    assert audit["loss"] == pytest.approx(np.mean(((predicted - exact) ** 2).sum(1) / (exact**2).sum(1)) / 2, rel=1e-6)


def test_fem_takes_the_place_of_just_the_doubtful_samples(nnlod):
    nnlod(*MOSTLY_RIGHT, "--ensemble.methods=fem nn", "--ensemble.samples=8", "--ensemble.on_doubt=warn",
          "--output=both")
    job = nnlod(*MOSTLY_RIGHT, "--ensemble.methods=nn", "--ensemble.samples=8")
    both, mended = arrays(nnlod.folder / "both/ensemble.h5"), arrays(nnlod.output / "ensemble.h5")
    marked = both["nn/doubtful"] == 1
    assert marked[4] and not marked.all() and list(mended["nn/doubtful"]) == list(marked)
    expected = np.where(marked[:, None, None], both["fem/u"], both["nn/u"])
    np.testing.assert_allclose(mended["nn/u"], expected, atol=1e-10)
    np.testing.assert_allclose(mended["nn/mean"], expected.mean(0), atol=1e-10)
    assert "fem took its place" in job.stdout and "may be far off" not in job.stderr
    assert "ensemble.on_doubt" in nnlod.refused(*MOSTLY_RIGHT, "--ensemble.methods=nn", "--ensemble.samples=9",
                                                "--ensemble.on_doubt=warn")


@pytest.mark.parametrize("on_doubt", ["warn", "fem"])
def test_marks_survive_teams_continuing_and_merging(nnlod, on_doubt):
    keys = [*MOSTLY_RIGHT, "--ensemble.methods=nn", f"--ensemble.on_doubt={on_doubt}"]
    nnlod(*keys, "--ensemble.samples=8", "--output=whole")
    nnlod(*keys, "--ensemble.samples=5", "--parallel.team_size=2", ranks=2)
    nnlod(*keys, "--ensemble.samples=6", ranks=3)
    nnlod(*(key.replace("=192", "=198") for key in keys), "--ensemble.samples=2", "--output=rest")
    job = nnlod("merge", "nnlod-out", "rest", "--output=merged")
    assert "196" in (job.stderr if on_doubt == "warn" else job.stdout)
    assert_same(nnlod.folder / "merged/ensemble.h5", nnlod.folder / "whole/ensemble.h5", rtol=1e-5, atol=1e-7)
    with h5py.File(nnlod.folder / "merged/ensemble.h5") as file:
        assert file["nn/doubtful"][4] == 1
