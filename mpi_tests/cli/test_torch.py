"""nnlod.torch, against the library and the program. One file, since PyTorch is slow to import."""
import subprocess
import sys

import h5py
import nnlod as package
import numpy as np
import pytest
from conftest import PACKAGE_PATH
from nnlod import InputError, Study

pytest.importorskip("nnlod._core")
torch = pytest.importorskip("torch")
import nnlod.torch as bridge  # noqa: E402

pytestmark = pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")
torch.set_num_threads(1)

OWN = {"mesh.coarse": (4, 3), "mesh.cells": (8, 9), "mesh.size": (2, 3), "mesh.refine": 2, "lod.layers": 1,
       "field.anisotropy": (2, 1), "field.correlation_length": 0.5, "problem.y_max": "neumann 0"}
ALONE = {"network.outside_range": "warn"}


def check_against_library(model, study):
    fields = study.draw_field(range(2))
    expected = study.local_matrices(fields, "nn")
    with torch.no_grad():
        found, single = model(torch.tensor(fields)).numpy(), model(torch.tensor(fields[0])).numpy()
    assert np.all(np.linalg.norm(found - expected, axis=2) < 1e-5 * np.linalg.norm(expected, axis=2))
    np.testing.assert_allclose(single, found[0], atol=1e-5 * abs(found).max())


@pytest.fixture(scope="module")
def dataset(tmp_path_factory):
    return package.generate(keys=OWN | {"generate.samples": 5}, output=tmp_path_factory.mktemp("data"), quiet=True).path


def trained(dataset, folder, keys):
    return package.train(keys={"train.dataset": dataset, "train.epochs": 2} | keys, output=folder, quiet=True).path


@pytest.mark.parametrize("name, keys", [
    ("compact-2d", {"mesh.coarse": (6, 5), "mesh.size": (6 / 16, 5 / 16), "problem.y_min": "neumann 0"}),
    ("corrected-2d", {"mesh.coarse": (5, 6), "mesh.size": (5 / 16, 6 / 16), "problem.x_max": "neumann 0"}),
    ("compact-3d", {"mesh.coarse": (3, 4, 3), "mesh.cells": (12, 16, 12), "mesh.size": (3, 4, 3)})])
def test_shipped_models_match(name, keys):
    length = 0.5 if name.endswith("3d") else 2 ** -6
    study = Study(keys=keys | ALONE | {"network.model": name, "field.correlation_length": length})
    check_against_library(bridge.load_model(name, like=study), study)


@pytest.mark.parametrize("architecture", ["compact", "corrected", "paper"])
def test_own_models_match_and_export(dataset, tmp_path, architecture):
    path = trained(dataset, tmp_path, {"network.architecture": architecture, "network.widths": (8, 12)})
    model = bridge.load_model(path)
    check_against_library(model, Study(keys=OWN | ALONE | {"network.model": path}))
    onnx = pytest.importorskip("onnx")
    bridge.export_onnx(model, tmp_path / "model.onnx", (9, 8))
    exported = onnx.load(str(tmp_path / "model.onnx"))
    onnx.checker.check_model(exported, full_check=True)
    assert [one.name for one in exported.graph.input] == ["z", "base"][:1 + (architecture == "corrected")]
    # The exporter records this trace. It must hold for other fields, and another count of them.
    fields = torch.randn(5, 9, 8, generator=torch.Generator().manual_seed(0))
    inputs = (fields, model.base(fields))[:len(exported.graph.input)]
    traced = torch.jit.trace(model, tuple(one[:2] for one in inputs), check_trace=False)
    torch.testing.assert_close(traced(*(one[2:] for one in inputs)), model(fields[2:]))


def test_weights_tuned_in_pytorch_serve_the_program(dataset, tmp_path):
    data = bridge.Dataset(dataset)
    model = bridge.load_model(trained(dataset, tmp_path, {"network.widths": (8, 8)}), like=data)
    z, matrices = next(iter(torch.utils.data.DataLoader(data, batch_size=9)))
    assert len(z) == 5
    np.testing.assert_allclose(matrices, Study(keys=OWN).local_matrices(z.numpy()), atol=1e-5)
    optimizer, losses = torch.optim.Adam(model.parameters(), 1e-2), []
    for _ in range(10):
        optimizer.zero_grad()
        losses.append((model(z) - matrices).square().mean())
        losses[-1].backward()
        optimizer.step()
    assert losses[-1] < 0.9 * losses[0]
    tuned = tmp_path / "tuned.h5"
    bridge.save_model(model, tuned)
    check_against_library(model, Study(keys=OWN | ALONE | {"network.model": tuned}))
    assert package.info(tuned) and trained(dataset, tmp_path / "further", {"train.initial_model": tuned}).exists()
    with h5py.File(tuned) as file:
        assert "state" not in file

    model.head.last.bias.data[0] = np.nan
    with pytest.raises(InputError, match="head.last.bias"):
        bridge.save_model(model, tuned)
    with pytest.raises(InputError, match="8 x 8 cells.*not of 2 x 3 cells"):
        bridge.load_model("compact-2d", like=data)
    with pytest.raises(InputError, match="no model"):
        bridge.load_model(dataset)


@pytest.mark.parametrize("keys, tolerance", [({}, 1e-6), ({"time.outputs": (0.02, 0.2), "problem.storage": 1,
                                                           "time.initial": 0}, 1e-4)])
def test_a_solve_is_differentiable(keys, tolerance):
    study = Study(keys={"mesh.cells": (3, 2), "mesh.refine": 2, "probe.p": (0.4, 0.3)} | keys)
    fields = torch.tensor(study.draw_field(range(2)), requires_grad=True)
    np.testing.assert_allclose(bridge.solve(study, fields[0].float())["probes/p"].detach(),
                               study.solve(fields[0].detach()).quantities["probes/p"], rtol=1e-5)

    def some(z):
        quantities = bridge.solve(study, z)
        return quantities["probes/p"] * quantities["inflow/x_min"]

    assert torch.autograd.gradcheck(some, fields, eps=1e-3, atol=tolerance / 10, nondet_tol=tolerance / 100)


def test_the_package_needs_no_pytorch():
    script = f"import sys; sys.path[:0] = {PACKAGE_PATH}; import nnlod; assert 'torch' not in sys.modules"
    subprocess.run([sys.executable, "-c", script], check=True)
