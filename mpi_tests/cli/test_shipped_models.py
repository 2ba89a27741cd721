import re

import h5py
import numpy as np
import pytest

LOSS_LIMITS = {f"{name}@{version}": limits for version in (1, 2)
               for name, limits in [("compact-2d", {0.5: 6e-5, 2: 8e-4}), ("corrected-2d", {0.5: 3e-6, 2: 3e-5})]}
MODELS = ["compact-2d@1", "corrected-2d@1", "compact-2d", "corrected-2d"]


@pytest.mark.parametrize("variance", [0.5, 2])
def test_loss_on_fresh_fields_with_mixed_faces(nnlod, variance):
    setting = ["--mesh.coarse=14 9", "--mesh.size=14/16 9/16", "--problem.y_min=neumann 0", "--problem.x_max=neumann 1",
               f"--field.variance={variance}", "--field.mean=-30", "--field.seed=1",
               "--field.correlation_length=2^-6"]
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
                f"--mesh.size={size}", "--field.file=layer.npy", "--field.resample=true",
                "--network.outside_range=warn")
    assert "outside the model's training range" in job.stderr
    assert float(re.search(r"([\d.]+)% of the patches", job.stderr)[1]) > 90


def test_layers_are_inside_the_range_and_facies_of_their_spread_outside(nnlod):
    """Anisotropy makes the jumps as sharp, over both axes together, as edges do."""
    def warns(*field):
        return "training range" in nnlod("solve", "--solve.methods=nn", "--network.model=compact-2d", "--overwrite",
                                         "--mesh.coarse=8 8", "--mesh.size=64 64", "--solve.samples=20", *field).stderr

    assert not warns("--field.variance=4", "--field.correlation_length=1 30", "--field.smoothness=0.5")
    assert warns("--field.kind=facies", "--field.correlation_length=1", "--field.facies_values=1 100",
                 "--field.fractions=0.5 0.5")


def test_patches_outside_the_range_can_be_left_to_exact_lod(nnlod):
    job = nnlod("solve", "--solve.methods=lod nn", "--network.model=corrected-2d", "--network.outside_range=exact",
                "--mesh.coarse=4 4", "--mesh.size=1/4 1/4", "--field.correlation_length=2^-6", "--field.variance=30",
                ranks=2)
    assert "100.0% of the patches" in job.stderr and "exact PG-LOD" in job.stderr
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert file["nn/u"][0] == pytest.approx(file["lod/u"][0], rel=1e-9)


def test_an_unknown_version_is_refused(nnlod):
    assert "the newest is compact-2d@" in nnlod.refused("solve", "--solve.methods=nn", "--network.model=compact-2d@99")


@pytest.mark.parametrize("command", ["solve", "ensemble"])
def test_a_run_that_began_with_version_1_continues_under_the_plain_name(nnlod, command):
    def content(model, samples, *options, **more):
        nnlod(command, f"--{command}.methods=nn", f"--{command}.samples={samples}", f"--network.model={model}",
              "--mesh.coarse=3 3", "--mesh.size=3/16 3/16", "--field.correlation_length=2^-6", *options, **more)
        return nnlod.results(command)["model"]["content_hash"]

    first = content("compact-2d@1", 2)
    assert content("compact-2d", 4, ranks=2) == first
    assert nnlod.results(command)["options"]["network.model"] == "compact-2d@1"
    assert "network.model" in nnlod.refused(command, f"--{command}.methods=nn", "--network.model=compact-2d@2",
                                            "--mesh.coarse=3 3", "--mesh.size=3/16 3/16",
                                            "--field.correlation_length=2^-6")
    assert content("compact-2d", 2, "--overwrite") != first


def test_compact_3d_on_a_flow_cell(nnlod, repository):
    job = nnlod("solve", repository / "input_decks/block.ini", "--solve.methods=fem nn", "--mesh.coarse=8 6 5",
                "--mesh.cells=32 24 20", "--mesh.size=3.2 2.4 2", "--field.correlation_length=0.2", "--field.mean=-30")
    assert "training range" not in job.stderr
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert np.linalg.norm(file["nn/u"][0] - file["fem/u"][0]) < 0.01 * np.linalg.norm(file["fem/u"][0])
        assert file["nn/effective_permeability"][0] / file["fem/effective_permeability"][0] == pytest.approx(1,
                                                                                                             abs=0.01)
    assert (repository / "models/compact-3d-v1.h5").stat().st_size < 6e6
