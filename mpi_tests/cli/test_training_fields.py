"""A model is never measured on the fields that it was trained on."""
import shutil

import h5py
import pytest

from small_runs import SMALL, arrays

MESH = [key for key in SMALL if not key.startswith("--field")]
TRAINING = ["--network.widths=8 8", "--train.epochs=1"]
FROM_FILE = [*MESH, "--field.file=stack/fields.h5", "--field.values=log"]
MEASURE = ["--solve.methods=lod nn", "--network.model=trained/model.h5", "--overwrite"]


@pytest.fixture(scope="module")
def trained(module_nnlod):
    """A model that has seen the samples 0 to 8 of a file of 14; sample 9 is its test split."""
    module_nnlod("sample", *SMALL, "--sample.samples=14", "--output=stack")
    module_nnlod("generate", *FROM_FILE, "--generate.samples=10", "--output=trained")
    module_nnlod("train", *TRAINING, "--output=trained")
    return module_nnlod


@pytest.mark.parametrize("field", [FROM_FILE, SMALL], ids=["the file", "the seed that made the file"])
def test_solve_takes_fresh_fields_or_refuses(trained, field):
    trained("solve", *field, *MEASURE, "--solve.samples=3")
    assert list(arrays(trained.output / "solution.h5")["sample_index"]) == [9, 10, 11]
    assert "start at 9" in trained.refused("solve", *field, *MEASURE, "--solve.first_sample=4")


def test_solve_refuses_if_too_few_are_fresh_but_nn_alone_is_no_measurement(trained):
    assert "trained on some of these" in trained.refused("solve", *FROM_FILE, *MEASURE, "--solve.samples=6")
    trained("solve", *FROM_FILE, *MEASURE[1:], "--solve.methods=nn")
    assert list(arrays(trained.output / "solution.h5")["sample_index"]) == [0]


def test_run_measures_on_fresh_fields_and_continues(trained):
    keys = ["run", *FROM_FILE, *TRAINING, "--generate.samples=10", "--solve.methods=lod nn", "--output=whole"]
    for count in 2, 3:
        trained(*keys, f"--solve.samples={count}")
    assert list(arrays(trained.folder / "whole/solution.h5")["sample_index"]) == [9, 10, 11]


def test_evaluate_leaves_training_fields_out(trained):
    keys = ["evaluate", "--evaluate.dataset=trained/dataset.h5", "--network.model=trained/model.h5",
            "--evaluate.timing=false", "--overwrite"]
    assert "trained on 4 of these fields" in trained(*keys, "--train.split=4 1 5").stderr
    assert trained.results("evaluate")["per_sample"]["sample_index"] == [9]
    trained("generate", *FROM_FILE, "--generate.samples=5", "--output=few")
    assert "trained on all of these" in trained.refused(keys[0], "--evaluate.dataset=few/dataset.h5", *keys[2:])


def test_a_model_without_a_record_of_its_fields_is_not_measured_in_silence(trained):
    shutil.copy(trained.folder / "trained/model.h5", trained.folder / "old.h5")
    with h5py.File(trained.folder / "old.h5", "r+") as file:
        del file["field_checksums"]
    keys = ["solve", *FROM_FILE, "--solve.methods=lod nn", "--network.model=old.h5", "--overwrite"]
    assert "does not record on which" in trained.refused(*keys)
    trained(*keys, "--solve.first_sample=9")
    keys = ["evaluate", "--evaluate.dataset=trained/dataset.h5", "--network.model=old.h5", "--evaluate.timing=false"]
    assert "does not record on which" in trained.refused(*keys, "--evaluate.split=all")
    trained(*keys)
