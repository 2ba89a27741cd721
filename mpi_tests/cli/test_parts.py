"""The rounds of a job array, without Slurm: `ensemble.parts` around runs in the folders that it prepares."""
import shutil

import h5py
import numpy as np
import pytest

DECK = ("--mesh.coarse=4 4", "--mesh.cells=16 16", "--mesh.refine=2", "--probe.p=0.5 0.5")


def open_parts(nnlod):
    path = nnlod.output / "parts/allotted"
    return [path.parent / name for name in path.read_text().split()] if path.exists() else []


def run_in_rounds(nnlod, *options):
    """Returns the number of arrays."""
    for arrays in range(10):
        nnlod("ensemble", *options, "--ensemble.parts=3")
        if not open_parts(nnlod):
            return arrays
        for part in open_parts(nnlod):
            nnlod("ensemble", *options, f"--output={part}")
    pytest.fail("the rounds do not end")


def assert_same_results(found, expected):
    with h5py.File(found / "ensemble.h5") as first, h5py.File(expected / "ensemble.h5") as second:
        names = []
        second.visititems(lambda name, item: names.append(name) if isinstance(item, h5py.Dataset) else None)
        compared = [name for name in names if second[name].dtype.kind in "fi" and not name.startswith("progress")]
        assert any("statistics" in name for name in compared)
        for name in compared:
            np.testing.assert_allclose(first[name][()], second[name][()], rtol=1e-7, atol=1e-11, err_msg=name)


@pytest.mark.parametrize("options", [("--ensemble.levels=auto", "--ensemble.samples=16"),
                                     ("--ensemble.levels=fem:1 fem", "--ensemble.samples=21",
                                      "--ensemble.max_rows=10")])
def test_parts_of_a_sample_count_give_the_file_of_one_job(nnlod, options):
    assert run_in_rounds(nnlod, *DECK, *options) == 1
    nnlod("ensemble", *DECK, *options, "--output=single")
    assert_same_results(nnlod.output, nnlod.folder / "single")


@pytest.mark.parametrize("options", [("--ensemble.levels=auto", "--ensemble.tolerance=0.001"),
                                     ("--ensemble.methods=fem", "--ensemble.tolerance=0.01")])
def test_rounds_meet_the_tolerance_and_agree_with_one_job(nnlod, options):
    assert 1 <= run_in_rounds(nnlod, *DECK, *options) <= 3
    assert nnlod.results("ensemble")["tolerance_reached"]
    nnlod("ensemble", *DECK, *options, "--output=single")
    group = "multilevel" if "auto" in options[0] else "fem"
    with h5py.File(nnlod.output / "ensemble.h5") as parts, h5py.File(nnlod.folder / "single/ensemble.h5") as single:
        error, own = (np.linalg.norm(file[group]["standard_error"]) for file in (single, parts))
        assert np.linalg.norm(parts[group]["mean"][()] - single[group]["mean"][()]) < 3 * error
        assert own > 0.6 * error


def test_a_round_waits_for_its_parts_and_counts_none_twice(nnlod):
    options = (*DECK, "--ensemble.levels=fem", "--ensemble.samples=9")
    nnlod("ensemble", *options, "--ensemble.parts=3")
    first, second, third = open_parts(nnlod)
    nnlod("ensemble", *options, f"--output={third}")
    for _ in range(2):
        nnlod("ensemble", *options, "--ensemble.parts=3")
        assert (nnlod.results("ensemble")["samples"], nnlod.results("ensemble")["open_parts"]) == (3, 2)
    assert "field.seed" in nnlod.refused("ensemble", *options, "--field.seed=5", f"--output={first}")

    nnlod("ensemble", *options, f"--output={first}")
    shutil.rmtree(second)
    assert run_in_rounds(nnlod, *options) == 1
    nnlod("ensemble", *options, "--output=single")
    assert_same_results(nnlod.output, nnlod.folder / "single")
    assert "time_budget" in nnlod.refused("ensemble", *options, "--ensemble.parts=2", "--ensemble.time_budget=1")


def test_fewer_rows_leave_the_means_those_of_all_samples(nnlod):
    options = (*DECK, "--ensemble.methods=fem")
    for samples in (30, 50):
        nnlod("ensemble", *options, f"--ensemble.samples={samples}", "--ensemble.max_rows=20", ranks=2)
    nnlod("ensemble", *options, "--ensemble.samples=50", "--output=all")
    with h5py.File(nnlod.output / "ensemble.h5") as few, h5py.File(nnlod.folder / "all/ensemble.h5") as whole:
        values = whole["fem/probes/p"][()]
        np.testing.assert_allclose(few["fem/probes/p"], values[:20])
        np.testing.assert_allclose(few["fem/variance"], whole["fem/variance"], atol=1e-16)
        np.testing.assert_allclose(few["fem/statistics/probes/p/mean"][()], values.mean())
        assert few["fem/statistics/probes/p/standard_error"][()] == pytest.approx(values.std(ddof=1) / 50**0.5)
        below, above = np.sort(few["fem/probes/p"])[9:11]
        assert below <= few["fem/statistics/probes/p/quantiles"][1, 1] <= above
