"""The paper's decks, and the script that runs them, shrunk to seconds."""
import os
import subprocess

import h5py
import numpy as np
import pytest
from conftest import LAUNCH_ENVIRONMENT, PROGRAM, ROOT

TINY = ["--mesh.coarse=2 2", "--mesh.cells=4 4", "--mesh.refine=1", "--lod.layers=1", "--generate.samples=8",
        "--train.epochs=2", "--network.widths=8 8", "--ensemble.samples=4", "--quiet"]


def reproduce(folder, *options, status=0):
    (folder / "site.sh").write_text(f"program='{PROGRAM}'\n")
    done = subprocess.run([ROOT / "tools/reproduce_paper.sh", "--ranks=1", *options], cwd=folder, text=True,
                          capture_output=True, env=LAUNCH_ENVIRONMENT | os.environ | {"NNLOD_SITE": "site.sh"})
    assert done.returncode == status, done.stderr
    return done


@pytest.mark.parametrize("variance, large", [("0.5", 800), ("1", 3200), ("2", 3200)])
def test_the_decks_have_the_published_setting(nnlod, variance, large):
    for kind, samples, epochs in ("small", 300, 60), ("large", large, 40), ("hierarchical", large, 60):
        text = nnlod("run", ROOT / f"input_decks/paper/{kind}-{variance}.ini", "--dry-run").stdout
        expected = {f"field.variance = {variance}", f"generate.samples = {samples}", f"train.epochs = {epochs}",
                    "train.batch_size = 100", "mesh.cells = 128 128", "network.architecture = paper"}
        assert expected <= set(text.splitlines())


def test_a_mistake_is_refused_before_any_work(tmp_path):
    for option in "--experiments=small-3", "--architectures=big", "--ranks=many", "--train.epoch=1":
        assert reproduce(tmp_path, option, status=2).stderr.count("\n") == 1
    assert not (tmp_path / "nnlod-paper").exists()


def test_an_experiment_runs_with_what_it_starts_from_and_continues(nnlod, tmp_path):
    output = tmp_path / "my results"
    options = [*TINY, f"--output={output}", "--experiments=hierarchical-2", "--architectures=paper"]
    reproduce(tmp_path, *options)
    for name, start in ("hierarchical-2", "large-2"), ("large-2", "pretraining"):
        with h5py.File(output / "paper" / name / "model.h5") as model:
            initial = nnlod.results("train", output / "paper" / start)["content_hash"]
            assert f"train.initial_model = content {initial}" in model["settings"][()].decode()
    with h5py.File(output / "data/hierarchical-2/dataset.h5") as file:
        np.testing.assert_array_equal(file["parameters/correlation_length"], [1 / 8, 1 / 16, 1 / 32, 1 / 64] * 2)

    table = (output / "table.md").read_text()
    loss = nnlod.results("train", output / "paper/hierarchical-2")["validation_loss"]
    assert f"| hierarchical-2 | paper | 8 | 2 | {loss:.4g} |" in table
    assert table.count("not run") == 25
    assert "do not have the paper's setting" in table and "--generate.samples=8" in table
    assert (output / "figures/paper-hierarchical-2-mean.pdf").exists()


@pytest.mark.long
def test_further_architectures_reuse_datasets_and_finished_work(nnlod, tmp_path):
    options = [*TINY, "--experiments=small-1"]
    reproduce(tmp_path, *options, "--architectures=compact")
    model = tmp_path / "nnlod-paper/compact/small-1/model.h5"
    written = model.stat().st_mtime_ns
    reproduce(tmp_path, *options, "--architectures=compact corrected")
    assert model.stat().st_mtime_ns == written
    assert nnlod.results("generate", "nnlod-paper/data/small-1")["new_samples"] == 0
    assert (tmp_path / "nnlod-paper/table.md").read_text().count("not run") == 25
