import shutil
import signal

import h5py
import numpy as np
import pytest
import scipy.sparse
from network_formulas import Model

MESH = ["--mesh.coarse=5 4", "--mesh.cells=15 12", "--mesh.refine=2", "--mesh.size=1.25 1", "--lod.layers=1",
        "--problem.x_max=neumann 0", "--field.correlation_length=0.15", "--field.variance=0.5"]
SMALL = ["--network.widths=16 24", "--train.batch_size=32"]


def arrays(path):
    found = {}
    with h5py.File(path) as file:
        file.visititems(lambda name, item: found.update({name: item[()]}) if isinstance(item, h5py.Dataset) else None)
    return found


def assert_same_training(first, second):
    first, second = arrays(first / "model.h5"), arrays(second / "model.h5")
    assert first.keys() == second.keys()
    for name in first.keys() - {"deck"}:
        assert np.array_equal(first[name], second[name]), name


@pytest.fixture(scope="module")
def data(module_nnlod):
    module_nnlod("generate", *MESH, "--generate.samples=20")
    return module_nnlod.output / "dataset.h5"


@pytest.fixture(scope="module")
def train(data):
    return ["train", f"--train.dataset={data}", *SMALL]


@pytest.fixture(scope="module")
def model(module_nnlod, train):
    module_nnlod(*train, "--train.epochs=30", "--train.learning_rate=1e-2")
    return module_nnlod.output / "model.h5"


def test_training_learns_and_keeps_the_best_weights(nnlod, module_nnlod, data, model):
    results = module_nnlod.results("train")
    history = results["history"]["validation_loss"]
    assert results["samples"] == {"training": 16, "validation": 2, "test": 2}
    assert results["validation_loss"] == min(history) < history[0] / 10
    nnlod("evaluate", f"--evaluate.dataset={data}", f"--network.model={model}", "--evaluate.split=validation", ranks=3)
    assert nnlod.results("evaluate")["loss"] == pytest.approx(min(history), rel=1e-4)
    assert nnlod.results("evaluate")["per_sample"]["sample_index"] == [16, 17]


def test_training_for_an_anisotropy_is_training_for_stretched_elements(nnlod):
    common = ["--mesh.coarse=4 4", "--mesh.cells=12 12", "--mesh.refine=2", "--lod.layers=1"]
    work = ["--generate.samples=5", "--train.epochs=3", *SMALL, "--solve.methods=nn"]
    nnlod("run", *common, *work, "--field.anisotropy=9 1", "--field.correlation_length=0.15", "--output=layered")
    nnlod("run", *common, *work, "--mesh.size=1 3", "--field.correlation_length=0.15 0.45", "--output=stretched")
    layered, stretched = (arrays(nnlod.folder / name / "solution.h5")["nn/u"] for name in ("layered", "stretched"))
    assert 9 * layered == pytest.approx(stretched, rel=1e-3)
    refused = nnlod("solve", *common, "--solve.methods=nn", "--network.model=layered/model.h5", status=2)
    assert "trained for field.anisotropy = 9 1" in refused.stderr


@pytest.mark.parametrize("architecture", ["compact", "corrected", "paper"])
@pytest.mark.parametrize("mesh", [
    ["--mesh.coarse=7", "--mesh.cells=42", "--mesh.refine=2"],
    ["--mesh.coarse=4 3", "--mesh.cells=20 6", "--mesh.refine=2"],
    ["--mesh.coarse=3 2 2", "--mesh.cells=6 4 4", "--mesh.refine=1", "--lod.layers=1"]], ids=["1d", "2d", "3d"])
def test_numpy_evaluates_a_model_file(nnlod, architecture, mesh):
    mesh = [*mesh, "--problem.x_max=neumann 0", "--field.correlation_length=0.05"]
    nnlod("run", *mesh, "--generate.samples=3", "--train.epochs=3", "--train.learning_rate=1e-2", SMALL[0],
          f"--network.architecture={architecture}", "--solve.methods=nn", "--solve.save=local_matrices",
          "--network.outside_range=warn")
    nnlod("solve", *mesh[:2], *mesh[3:], "--mesh.refine=1", "--solve.methods=lod", "--solve.save=local_matrices",
          "--output=base")
    found = arrays(nnlod.output / "solution.h5")
    z = found["log_coefficient"][0]
    base = arrays(nnlod.folder / "base/solution.h5")["lod/local_matrices"][0]
    neumann = [face == 1 for face in range(2 * z.ndim)]
    rows = Model(nnlod.output / "model.h5").local_matrices(z, 1 / found["discretization/coarse"][0], neumann, base)
    assert np.abs(rows - found["nn/local_matrices"][0]).max() < 1e-4 * np.abs(rows).max()


def test_evaluate_reports_what_solve_shows(nnlod, model):
    options = [*MESH, f"--network.model={model}"]
    nnlod("run", *options, "--generate.samples=3", "--generate.first_sample=20", "--evaluate.split=all")
    nnlod("solve", *MESH[:6], options[-1], "--field.file=nnlod-out/dataset.h5", "--field.variable=log_coefficient",
          "--field.values=log", "--solve.samples=3", "--solve.methods=lod nn", "--solve.save=matrix local_matrices")
    found, results = arrays(nnlod.output / "solution.h5"), nnlod.results("evaluate")

    exact = found["lod/local_matrices"]
    loss = np.mean(np.sum((found["nn/local_matrices"] - exact) ** 2, axis=2) / np.sum(exact ** 2, axis=2)) / 2
    assert results["loss"] == pytest.approx(loss)

    def norm(u):
        mass = [(np.diag([2] + [4] * (n - 2) + [2]) + np.eye(n, k=1) + np.eye(n, k=-1)) / 24 for n in u.shape]
        return np.sqrt(np.sum(u * (mass[0] @ u @ mass[1])))

    difference = found["nn/u"] - found["lod/u"]
    assert results["l2_error"]["median"] == pytest.approx(np.median([norm(u) for u in difference]))
    assert results["l2_bias"] == pytest.approx(norm(difference.mean(axis=0)))
    assert results["l2_norm"] == pytest.approx(norm(found["lod/u"].mean(axis=0)))

    free = np.arange(30).reshape(5, 6)[1:-1, 1:].ravel()
    matrices = [scipy.sparse.csr_matrix((values, found["lod/matrix/indices"], found["lod/matrix/indptr"])).toarray()
                for values in found["nn/matrix/data"] - found["lod/matrix/data"]]
    assert results["spectral_error"]["max"] == pytest.approx(max(np.linalg.norm(m[free][:, free], 2) for m in matrices))


@pytest.mark.parametrize("optimizer, ranks", [("soap", 1), ("soap", 2), ("adam", 1)])
def test_a_stopped_run_continues_bit_for_bit(nnlod, train, optimizer, ranks):
    command = [*train, "--train.epochs=6", f"--train.optimizer={optimizer}"]
    nnlod(*command, "--output=whole", ranks=ranks)
    for _ in range(2):
        assert "progress saved" in nnlod(*command, "--checkpoint.wall_time=1e-9", ranks=ranks, status=75).stderr
    job = nnlod.start(*command, "--checkpoint.interval=0", ranks=ranks)
    job.pause_when(lambda: stored_steps(nnlod.output) > 35)
    job.signal_ranks(signal.SIGUSR1 if ranks == 1 else signal.SIGKILL)
    job.signal_ranks(signal.SIGCONT)
    job.wait(None)
    nnlod(*command, ranks=ranks)
    assert_same_training(nnlod.folder / "whole", nnlod.output)


def stored_steps(folder):
    with h5py.File(folder / "model.h5", locking=False) as file:
        return file["state/steps"][0]


@pytest.mark.parametrize("optimizer", ["soap", "adam", "sgd"])
def test_a_run_continues_on_another_rank_count(nnlod, train, optimizer):
    command = [*train, "--train.epochs=5", f"--train.optimizer={optimizer}"]
    nnlod(*command, "--output=whole")
    nnlod(*command, "--checkpoint.wall_time=1e-9", ranks=2, status=75)
    nnlod(*command, ranks=3)
    expected = nnlod.results("train", "whole")["history"]["validation_loss"]
    assert nnlod.results("train")["history"]["validation_loss"] == pytest.approx(expected, rel=1e-3)


def test_more_epochs_get_their_own_schedule(nnlod, train):
    nnlod(*train, "--train.epochs=4")
    first = nnlod.results("train")["history"]
    nnlod(*train, "--train.epochs=8")
    longer = nnlod.results("train")["history"]
    assert longer["validation_loss"][:4] == first["validation_loss"]
    assert longer["learning_rate"] == 2 * first["learning_rate"]
    assert longer["validation_loss"][-1] < first["validation_loss"][-1]
    assert "already" in nnlod(*train, "--train.epochs=8").stdout
    assert "train.seed" in nnlod.refused(*train, "--train.epochs=8", "--train.seed=1")
    nnlod(*train, "--train.epochs=1", "--train.seed=1", "--train.keep_state=false", "--overwrite")
    assert "state/weights" not in arrays(nnlod.output / "model.h5")
    nnlod(*train, "--train.epochs=2", "--train.seed=1")
    assert nnlod.results("train")["epochs"] == 2


@pytest.mark.parametrize("architecture", ["compact", "paper"])
def test_shards_and_streaming_change_no_weight(nnlod, train, architecture):
    options = ["--train.epochs=2", f"--network.architecture={architecture}", "--train.action_weight=1"]
    nnlod(*train, *options, "--output=whole")
    nnlod("generate", *MESH, "--generate.samples=7", "--output=a")
    nnlod("generate", *MESH, "--generate.samples=13", "--generate.first_sample=7", "--output=b")
    nnlod("train", *SMALL, *options, "--train.dataset=b/dataset.h5 a/dataset.h5", "--train.memory=0.02")
    assert_same_training(nnlod.folder / "whole", nnlod.output)


def test_parts_that_do_not_belong_together_are_refused(nnlod, data):
    def train_with(*options):
        nnlod("generate", *MESH[:3], *options, MESH[4], MESH[6], "--generate.samples=3", "--overwrite",
              "--output=other")
        return ["train", *SMALL, "--train.epochs=1", f"--train.dataset={data} other/dataset.h5"]

    assert "overlap" in nnlod.refused(*train_with(MESH[3], MESH[5], MESH[7]))
    assert "field.variance" in nnlod.refused(*train_with(MESH[3], MESH[5], "--generate.first_sample=20"))
    assert "aspect ratio" in nnlod.refused(*train_with(), "--train.mixed=true")
    nnlod(*train_with(MESH[3]), "--train.mixed=true")
    assert nnlod.results("train")["samples"] == {"training": 17, "validation": 3, "test": 3}


def test_studies_that_share_their_noise_are_warned_of(nnlod):
    def warnings(*options):
        nnlod("generate", *MESH[:5], MESH[6], "--field.variance=2", "--generate.samples=8", *options, "--overwrite",
              "--output=b")
        return nnlod("train", *SMALL, "--train.epochs=1", "--train.dataset=a/dataset.h5 b/dataset.h5",
                     "--train.mixed=true", "--overwrite").stderr

    nnlod("generate", *MESH[:5], MESH[6], "--generate.samples=20", "--output=a")
    assert "sample 6 is trained on in the first and validated on in the second" in warnings()
    assert "noise" not in warnings("--field.seed=1") + warnings("--generate.first_sample=20")


def test_transfer_learning_starts_from_the_initial_model(nnlod, module_nnlod, data, model):
    command = ["train", f"--train.dataset={data}", f"--train.initial_model={model}", "--train.epochs=1"]
    nnlod(*command, "--train.learning_rate=1e-9")
    expected = module_nnlod.results("train")["validation_loss"]
    assert nnlod.results("train")["validation_loss"] == pytest.approx(expected, rel=1e-3)
    assert "compact" in nnlod.refused(*command, "--network.architecture=paper", "--overwrite")


def test_a_diverging_run_recovers_and_continues_bit_for_bit(nnlod, train):
    # From some first weights the recovered run stays chaotic, and a processor's rounding decides its losses.
    command = [*train, "--train.epochs=20", "--train.schedule=1:1e-2 3:10", "--train.seed=14"]
    job = nnlod(*command, "--output=whole", ranks=2)
    results = nnlod.results("train", "whole")
    assert "went back to the end of epoch" in job.stderr
    assert results["recoveries"] == len(results["warnings"]) > 0
    assert len(results["history"]["training_loss"]) == 20 and max(results["history"]["training_loss"]) < 1
    assert results["validation_loss"] < results["history"]["validation_loss"][1] / 4

    job = nnlod.start(*command, "--checkpoint.interval=0", ranks=2)
    job.pause_when(lambda: (nnlod.output / "model.h5").exists() and stored_steps(nnlod.output) > 60)
    job.signal_ranks(signal.SIGKILL)
    job.wait(None)
    nnlod(*command, ranks=2)
    assert_same_training(nnlod.folder / "whole", nnlod.output)


def test_corrected_without_refinement_is_warned_of_before_any_work(nnlod):
    command = ["run", *MESH[:2], "--generate.samples=3", "--network.architecture=corrected", "--train.epochs=1"]
    assert "nothing to learn" in nnlod(*command, "--mesh.refine=1", "--dry-run").stderr
    assert "nothing to learn" not in nnlod(*command, "--mesh.refine=2", "--dry-run").stderr


def test_evaluate_says_when_the_model_has_paid(nnlod):
    # Each fine grid is so far from the break-even point that no load on the machine can turn the answer.
    line = ["--mesh.coarse=8", "--generate.samples=3", "--train.epochs=1"]
    job = nnlod("run", *line, "--mesh.refine=1024", *SMALL, "--evaluate.split=all")
    found = nnlod.results("evaluate")["payback"]
    cost, saving = found["data_seconds"] + found["training_seconds"], found["fem_seconds"] - found["nn_seconds"]
    assert found["pays"] and (found["samples"] - 1) * saving < cost <= found["samples"] * saving
    assert f"paid after {found['samples']} samples" in job.stdout
    nnlod("train", *SMALL, "--train.epochs=2")
    with h5py.File(nnlod.output / "model.h5") as file:
        assert file.attrs["training_seconds"] > found["training_seconds"] > 0 and file.attrs["data_patches"] == 24

    job = nnlod("run", *line, "--mesh.refine=1", "--network.widths=600 600", "--train.optimizer=adam", "--overwrite")
    found = nnlod.results("evaluate")["payback"]
    assert "never pay" in job.stdout and not found["pays"] and "samples" not in found


def test_a_loss_that_is_never_finite_stores_nothing(nnlod, train):
    job = nnlod(*train, "--train.optimizer=sgd", "--train.learning_rate=1e20", "--checkpoint.interval=0",
                ranks=2, status=1)
    assert "finite" in job.error
    assert not (nnlod.output / "model.h5").exists()


@pytest.mark.parametrize("option, reason", [
    ("--mesh.cells=20 16", "cells per element"), ("--mesh.refine=3", "mesh.refine"), ("--lod.layers=2", "lod.layers"),
    ("--mesh.size=1 1", "aspect ratio"), ("--lod.interpolation=weighted", "lod.interpolation")])
def test_a_mesh_that_does_not_fit_is_refused(nnlod, model, option, reason):
    others = [item for item in MESH if item.split("=")[0] != option.split("=")[0]]
    assert reason in nnlod.refused("solve", *others, option, "--solve.methods=nn", f"--network.model={model}")


def test_a_face_type_that_training_never_met_is_refused(nnlod):
    nnlod("run", *MESH[:5], MESH[6], "--generate.samples=3", *SMALL, "--train.epochs=1")
    assert "problem.x_max" in nnlod.refused("solve", *MESH, "--solve.methods=nn")


def test_damaged_files_are_refused(nnlod, data, model):
    for source, name in [(model, "weights/head.first.weight"), (model, "range/greatest"), (data, "local_matrices")]:
        changed = shutil.copy(source, nnlod.folder / "changed.h5")
        with h5py.File(changed, "r+") as file:
            file[name][1] *= 2
        files = {model: model, data: data, source: changed}
        options = [f"--train.dataset={files[data]}", f"--train.initial_model={files[model]}"]
        assert "damaged" in nnlod.refused("train", *options)
    (nnlod.folder / "short.h5").write_bytes(model.read_bytes()[:20000])
    assert "short.h5" in nnlod.refused("solve", *MESH, "--solve.methods=nn", "--network.model=short.h5")


@pytest.mark.parametrize("key", ["--train.initial_model", "--network.model"])
def test_run_refuses_a_model_that_does_not_fit_before_it_generates(nnlod, model, key):
    assert "cells per element" in nnlod.refused("run", "--generate.samples=3", "--evaluate.split=all", f"{key}={model}")
    assert not (nnlod.output / "dataset.h5").exists()
