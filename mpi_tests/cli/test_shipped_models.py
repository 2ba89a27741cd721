import h5py
import numpy as np
import pytest

LOSS_LIMITS = {"compact-2d@1": {0.5: 6e-5, 2: 8e-4}, "corrected-2d@1": {0.5: 3e-6, 2: 3e-5}}
MODELS = list(LOSS_LIMITS)


@pytest.mark.parametrize("variance", [0.5, 2])
def test_loss_on_fresh_fields_with_mixed_faces(nnlod, variance):
    setting = ["--mesh.coarse=14 9", "--mesh.size=14/16 9/16", "--problem.y_min=neumann 0", "--problem.x_max=neumann 1",
               f"--field.variance={variance}", "--field.mean=-30", "--field.seed=1"]
    nnlod("generate", *setting, "--generate.samples=6")
    for model, limits in LOSS_LIMITS.items():
        nnlod("evaluate", *setting, f"--network.model={model}", "--evaluate.split=all")
        loss = nnlod.results("evaluate")["loss"]
        assert loss < limits[variance]
        assert nnlod.results("evaluate")["warnings"] == []
        nnlod("evaluate", *setting, f"--network.model={model}", "--evaluate.split=all", "--network.precision=bf16")
        assert nnlod.results("evaluate")["loss"] < 1.1 * loss


@pytest.mark.parametrize("coarse", ["1 1", "2 5", "16 16"])
def test_fields_inside_the_range_raise_no_warning(nnlod, coarse):
    size = " ".join(str(8 * int(n)) for n in coarse.split())
    job = nnlod("ensemble", "--ensemble.methods=nn", "--ensemble.samples=24", "--network.model=compact-2d",
                f"--mesh.coarse={coarse}", f"--mesh.size={size}",
                "--problem.x_min=neumann 0", "--problem.y_min=neumann 0",
                "--field.variance=cycle(0.1, 3)", "--field.smoothness=cycle(0.5, 2, 1)",
                "--field.correlation_length=cycle(2, 2, 16, 16)")
    assert "training range" not in job.stderr


@pytest.mark.parametrize("model", MODELS)
@pytest.mark.parametrize("coarse, size", [("8 28", "8 28"), ("16 16", "1 1")])
def test_a_channelized_reservoir_is_flagged(nnlod, shared, model, coarse, size):
    values = np.loadtxt(shared / "data/spe10_model2_layer85.csv", delimiter=",", usecols=0)
    np.save(nnlod.folder / "layer.npy", values.reshape(220, 60))
    job = nnlod("solve", "--solve.methods=nn", f"--network.model={model}", f"--mesh.coarse={coarse}",
                f"--mesh.size={size}", "--field.file=layer.npy", "--field.resample=true")
    assert "outside the model's training range" in job.stderr


def test_patches_outside_the_range_can_be_left_to_exact_lod(nnlod):
    job = nnlod("solve", "--solve.methods=lod nn", "--network.model=corrected-2d", "--network.outside_range=exact",
                "--mesh.coarse=4 4", "--mesh.size=1/4 1/4", "--field.variance=30", ranks=2)
    assert "100.0% of the patches" in job.stderr and "exact PG-LOD" in job.stderr
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert file["nn/u"][0] == pytest.approx(file["lod/u"][0], rel=1e-9)


def test_an_unknown_version_is_refused(nnlod):
    assert "the newest is compact-2d@" in nnlod.refused("solve", "--solve.methods=nn", "--network.model=compact-2d@99")
