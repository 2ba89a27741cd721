import h5py
import numpy as np

from small_runs import SMALL, arrays, assert_same

GENERATE = ["generate", *SMALL, "--problem.x_max=neumann 0"]


def test_local_matrices_belong_to_the_stored_fields(nnlod):
    nnlod(*GENERATE, "--generate.samples=5", ranks=2)
    nnlod("solve", *GENERATE[1:-2], GENERATE[-1], "--field.file=nnlod-out/dataset.h5", "--field.values=log",
          "--field.variable=log_coefficient", "--solve.samples=5", "--solve.save=local_matrices", "--solve.methods=lod")
    np.testing.assert_allclose(arrays(nnlod.output / "dataset.h5")["local_matrices"],
                               arrays(nnlod.output / "solution.h5")["lod/local_matrices"], atol=1e-12)


def test_training_fields_are_not_those_of_the_other_commands(nnlod):
    nnlod(*GENERATE, "--generate.samples=2")
    nnlod("sample", *SMALL, "--sample.samples=2")
    assert not np.isin(arrays(nnlod.output / "dataset.h5")["contrast"],
                       arrays(nnlod.output / "fields.h5")["contrast"]).any()


def test_extending_on_other_ranks_gives_the_same_dataset(nnlod):
    nnlod(*GENERATE, "--generate.samples=7", "--output=whole")
    nnlod(*GENERATE, "--generate.samples=1", ranks=3)
    nnlod(*GENERATE, "--generate.samples=7", "--problem.source=2", "--parallel.team_size=2", ranks=4)
    assert nnlod.results("generate")["new_samples"] == 6
    assert_same(nnlod.output / "dataset.h5", nnlod.folder / "whole/dataset.h5")
    assert "7 of 7 complete" in nnlod("info", nnlod.output / "dataset.h5").stdout


def test_other_settings_need_overwrite(nnlod):
    nnlod(*GENERATE, "--generate.samples=3")
    assert "field.variance" in nnlod.refused(*GENERATE, "--generate.field.variance=2")
    assert "generate.first_sample" in nnlod.refused(*GENERATE, "--generate.first_sample=3")
    nnlod(*GENERATE, "--generate.first_sample=3", "--generate.samples=2", "--overwrite")
    with h5py.File(nnlod.output / "dataset.h5") as file:
        assert list(file["sample_index"]) == [3, 4]
