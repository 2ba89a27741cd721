"""network.model = auto, and the keys that a model supplies."""
import signal

import h5py
import numpy as np
import pytest

from small_runs import arrays

# A line trains quickest, and this tolerance stops it after one round.
LINE = ["--mesh.cells=64", "--mesh.refine=1", "--lod.layers=1", "--field.variance=0.3",
        "--field.correlation_length=0.1", "--tune.tolerance=0.05"]


def resolved(nnlod, *keys):
    lines = nnlod(*keys, "--dry-run").stdout.splitlines()
    return dict(line.split(" = ", 1) for line in lines if " = " in line)


@pytest.mark.parametrize("keys, expected", [
    (["--mesh.cells=64 64"], ["compact-2d", "8 8", "4", "2"]),
    (["--mesh.cells=256 256", "--network.model=corrected-2d"], ["corrected-2d", "32 32", "4", "2"]),
    (["--mesh.cells=85 85", "--network.model=auto"], ["compact-2d", "11 11", "4", "2"]),
    (["--mesh.cells=50 50 50"], ["compact-3d", "13 13 13", "2", "1"])])
def test_a_model_brings_its_discretization(nnlod, keys, expected):
    deck = resolved(nnlod, "solve", "--solve.methods=nn", *keys)
    assert [deck[key] for key in ("network.model", "mesh.coarse", "mesh.refine", "lod.layers")] == expected
    assert deck["problem.extrapolate"] == "true"


def test_a_conflict_names_all_keys_with_values_that_work(nnlod):
    keys = ["solve", "--solve.methods=nn", "--network.model=compact-2d", "--mesh.cells=60 60", "--dry-run"]
    error = nnlod.refused(*keys, "--mesh.coarse=6 6", "--lod.layers=1", "--mesh.refine=2",
                          "--lod.interpolation=weighted")
    remedy = error.split("; set ")[1].split(", or ")[0].split(" and ")
    assert len(remedy) == 4
    nnlod(*keys, *(f"--{setting.replace(' = ', '=')}" for setting in remedy))


def test_a_run_continues_on_the_mesh_of_its_model(nnlod):
    keys = ["solve", "--mesh.cells=32 32", "--field.correlation_length=0.1", "--solve.methods=nn"]
    nnlod(*keys)
    nnlod(*keys, "--solve.samples=2")
    assert nnlod.results("solve")["new_samples"] == 1
    assert arrays(nnlod.output / "solution.h5")["nn/u"].shape == (2, 5, 5)


def test_only_a_long_run_tunes_a_shipped_model_that_fits_the_mesh(nnlod):
    keys = ["ensemble", "--ensemble.methods=nn", "--mesh.cells=16 16 16", "--field.variance=2", "--plan"]
    assert "tune" not in nnlod(*keys, "--ensemble.samples=10").stdout
    assert "tune" not in nnlod(*keys, "--ensemble.samples=10000", "--field.correlation_length=0.2").stdout
    plan = nnlod(*keys, "--ensemble.samples=10000").stdout
    assert plan.startswith("step tune job\n") and f"option --network.model={nnlod.output}/model.h5" in plan
    assert "tune" not in nnlod("ensemble", *LINE, "--ensemble.tolerance=0.1", "--plan").stdout


def test_a_model_is_made_once_and_after_an_interruption(nnlod):
    keys = ["solve", *LINE, "--solve.methods=lod nn", "--solve.samples=3"]
    model = nnlod.output / "model.h5"
    job = nnlod.start(*keys)
    job.pause_when((nnlod.output / "model.h5.work/round-1/dataset.h5").exists)
    job.signal_ranks(signal.SIGINT)
    job.signal_ranks(signal.SIGCONT)
    job.wait(75)
    assert not model.exists()
    assert "by the model of costs" in nnlod(*keys, ranks=2).stdout
    assert nnlod.results("solve")["methods"]["nn"]["distance"]["lod"] < 0.05
    assert not (nnlod.output / "model.h5.work").exists() and nnlod.results("tune")["distance"] < 0.05
    made = model.stat().st_mtime_ns
    nnlod(*keys, "--overwrite", "--field.seed=5", "--network.model=auto")
    assert "already made" in nnlod("tune", *LINE).stdout and model.stat().st_mtime_ns == made
    assert "step tune" in nnlod(*keys, "--overwrite", "--field.anisotropy=1", "--mesh.size=2", "--plan").stdout


def test_a_trained_model_is_never_replaced(nnlod):
    nnlod("run", "--mesh.cells=32", "--generate.samples=3", "--train.epochs=1", "--network.widths=8 8")
    error = nnlod.refused("solve", "--mesh.cells=32 32", "--solve.methods=nn", "--network.model=auto", "--overwrite")
    assert "dimension 1, not 2" in error and (nnlod.output / "model.h5").exists()


def test_a_file_study_trains_on_none_of_its_own_fields(nnlod):
    nnlod("sample", *LINE, "--sample.samples=3", "--output=drawn")
    nnlod("solve", *LINE[:3], LINE[-1], "--field.file=drawn/fields.h5", "--field.values=log", "--solve.methods=lod nn",
          "--solve.samples=3")
    with h5py.File(nnlod.output / "model.h5") as model, h5py.File(nnlod.output / "solution.h5") as solution:
        assert not np.isin(solution["checksums/log_coefficient"], model["field_checksums"]).any()
    assert nnlod.results("solve")["methods"]["nn"]["distance"]["lod"] < 0.05


def test_changed_weights_are_used_once_their_hash_is_gone_and_refused_if_bad(nnlod, repository):
    model = nnlod.folder / "mine.h5"
    model.write_bytes((repository / "models/compact-2d-v2.h5").read_bytes())
    with h5py.File(model, "r+") as file:
        file["weights/head.last.bias"][-1] += 2
    keys = ["solve", "--mesh.cells=48 48", "--field.correlation_length=0.05", "--network.model=mine.h5", "--overwrite"]
    assert "nnlod.torch.save_model" in nnlod.refused(*keys, "--solve.methods=nn")
    with h5py.File(model, "r+") as file:
        del file.attrs["content_hash"]
    # Every local matrix is now a quarter too large. Beside fem that is measured, and alone it is refused.
    assert "fits these fields badly" in nnlod(*keys, "--solve.methods=fem nn").stderr
    assert "fits these fields badly" in nnlod(*keys, "--solve.methods=nn", status=1).error
