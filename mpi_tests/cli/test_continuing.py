"""A key that the deck leaves unset takes the value that the stored run was begun with."""
import pytest

from small_runs import SMALL, assert_same, committed

BEGUN = [*SMALL, "--field.variance=2", "--field.seed=3", "--mesh.size=3 2", "--problem.x_min=neumann 1"]


@pytest.mark.parametrize("command, file, own", [
    ("sample", "fields.h5", ["--sample.first_sample=4", "--sample.field.mean=1"]),
    ("solve", "solution.h5", ["--solve.methods=lod", "--solve.save=fine"]),
    ("ensemble", "ensemble.h5", ["--ensemble.levels=fem:1 fem", "--probe.p=1 1", "--ensemble.readout=coarse"])])
def test_the_sample_count_alone_continues_a_run(nnlod, command, file, own):
    nnlod(command, *BEGUN, *own, f"--{command}.samples=2")
    assert "field.variance = 2" in nnlod(command, f"--{command}.samples=4", ranks=2).stdout
    nnlod(command, *BEGUN, *own, f"--{command}.samples=4", "--output=whole")
    assert_same(nnlod.output / file, nnlod.folder / "whole" / file)


def test_a_changed_key_or_a_dropped_well_is_refused_and_overwrite_keeps_nothing(nnlod):
    well = "--well.w=1 1 -1"
    nnlod("solve", *BEGUN, well)
    assert "field.variance is '2'" in nnlod.refused("solve", well, "--field.variance=1")
    assert "field.covariance" in nnlod.refused("solve", well, "--field.covariance=gaussian")
    assert "well.w" in nnlod.refused("solve", *BEGUN)
    nnlod("solve", *SMALL, "--overwrite")
    assert nnlod.results("solve")["options"]["field.variance"] == "1"


def test_a_new_goal_replaces_the_old_and_a_time_limit_is_not_kept(nnlod):
    nnlod("ensemble", *SMALL, "--ensemble.samples=3", "--checkpoint.wall_time=1e-9", status=75)
    nnlod("ensemble")
    assert committed(nnlod.output / "ensemble.h5") == 3
    nnlod("ensemble", "--ensemble.tolerance=0.1")
    results = nnlod.results("ensemble")
    assert results["tolerance_reached"] and results["options"]["ensemble.methods"] == "fem"
    assert committed(nnlod.output / "ensemble.h5") > 3


def test_a_command_takes_nothing_from_the_files_of_another(nnlod):
    nnlod("sample", *BEGUN)
    nnlod("solve", *SMALL)
    assert nnlod.results("solve")["options"]["field.variance"] == "1"
