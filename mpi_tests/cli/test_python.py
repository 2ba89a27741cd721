"""The Python package: against the program, on bad input, and among other libraries."""
import os
import pickle
import signal
import sys
import warnings
from concurrent.futures import ThreadPoolExecutor
from contextlib import closing

import h5py
import numpy as np
import pytest
from conftest import PACKAGE_PATH, Runner
from nnlod import InputError, Study, StudyWarning
from scipy.sparse import csr_matrix

pytest.importorskip("nnlod._core")

SMALL = {"mesh.coarse": "3 2", "mesh.cells": "6 4", "mesh.refine": "2", "probe.p": "0.4 0.5"}


@pytest.fixture(scope="module")
def study():
    return Study(keys=SMALL)


@pytest.fixture
def python(tmp_path, monkeypatch):
    """Runs a script after `import nnlod`, with SMALL as `keys`."""
    monkeypatch.setenv("PYTHONPATH", os.pathsep.join(PACKAGE_PATH))
    with closing(Runner(tmp_path, sys.executable)) as runner:
        yield lambda script, **options: runner.start("-c", f"import nnlod; keys = {SMALL}\n{script}", **options)


@pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")
@pytest.mark.parametrize("readout", ["coarse", "fine"])
def test_results_are_those_of_the_program(nnlod, readout):
    keys = {"mesh.coarse": "4 4", "mesh.cells": "32 32", "network.model": "compact-2d", "probe.p": "0.4 0.55",
            "box.b": "0.1 0.2 0.5 0.9", "ensemble.readout": readout, "field.correlation_length": "0.06"}
    options = [f"--{key}={value}" for key, value in keys.items()]
    study = Study(keys=keys)
    fields = study.draw_field(range(2))
    nnlod("ensemble", *options, "--ensemble.samples=2", "--ensemble.methods=fem lod nn", "--ensemble.save=solutions")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        for method in ("fem", "lod", "nn"):
            result = study.solve(fields, method)
            assert len(result.quantities) == 6 and result.doubtful.shape == (2,)
            for name, values in {"u": result.u, **result.quantities}.items():
                np.testing.assert_allclose(values, file[method][name], rtol=1e-6, atol=1e-12)
            if readout == "fine" and method != "nn":
                np.testing.assert_allclose(result.fine.mean(axis=0), file[method]["fine/mean"], atol=1e-8)
    if readout == "fine":
        return
    nnlod("solve", *options, "--solve.methods=lod nn", "--solve.save=matrix local_matrices")
    with h5py.File(nnlod.output / "solution.h5") as file:
        for method in ("lod", "nn"):
            np.testing.assert_allclose(study.local_matrices(fields, method)[0], file[method]["local_matrices"][0])
            stored = file[method]["matrix"]
            expected = csr_matrix((stored["data"][0], stored["indices"], stored["indptr"]))
            np.testing.assert_allclose(study.coarse_matrix(fields[0], method).toarray(), expected.toarray())


def test_any_array_like_serves(study):
    field = np.arange(24.0).reshape(4, 6) % 5 - 2
    unaligned = np.frombuffer(b"\0" + field.tobytes(), offset=1).reshape(4, 6)
    expected = study.solve(field).u
    for given in [field.tolist(), np.asfortranarray(field), field.repeat(2, axis=1)[:, ::2], memoryview(field),
                  unaligned, np.ma.array(field), *(field.astype(kind) for kind in ("f2", "f4", ">f8", "g", "i1", "O"))]:
        np.testing.assert_array_equal(study.solve(given).u, expected)
    assert study.solve(np.empty((0, 4, 6))).u.shape == (0, 3, 4)
    assert study.solve([field]).quantities["probes/p"].shape == (1,)


def test_keys_take_python_values(tmp_path):
    path = tmp_path / "a field.npy"
    np.save(path, np.full((4, 6), np.e))
    study = Study(keys={"mesh.coarse": np.array([3, 2]), "mesh.cells": range(6, 3, -2), "mesh.refine": np.int8(1),
                        "field.file": [path, path], "lod.source_correctors": np.True_})
    np.testing.assert_allclose(study.draw_field([0, 1]), np.ones((2, 4, 6)))


@pytest.mark.parametrize("call, message", [
    (lambda study: study.solve(np.zeros((6, 4))), r"shape \(6, 4\); give \(4, 6\).*transpose"),
    (lambda study: study.solve(np.zeros(24)), r"shape \(24,\)"),
    (lambda study: study.solve([np.zeros((4, 6)), np.full((4, 6), np.nan)]), r"sample 1: the field is NaN at \[0, 0\]"),
    (lambda study: study.solve(np.ma.masked_equal(np.arange(24).reshape(4, 6), 8)), r"NaN at \[1, 2\]"),
    (lambda study: study.solve(np.full((4, 6), 1e4)), "give ln A"),
    (lambda study: study.solve(np.zeros((4, 6), complex)), "complex"),
    (lambda study: study.solve([[0, 1], [2]]), "no array of numbers"),
    (lambda study: study.solve(np.zeros((4, 6)), "fvm"), "'fvm' is no method"),
    (lambda study: study.solve(np.zeros((4, 6)), "nn"), "model"),
    (lambda study: study.coarse_matrix(np.zeros((4, 6)), "fem"), "use lod or nn"),
    (lambda study: study.gradient(np.zeros((4, 6)), "p"), "no quantity 'p'.*probes/p"),
    (lambda study: study.gradient(np.zeros((4, 6)), {"probes/p": np.nan}), "weight of probes/p"),
    (lambda study: study.gradient(np.zeros((4, 6)), {"probes/p": [1, 2]}), "weight of probes/p"),
    (lambda study: study.field_from_noise(np.full(study.noise_size, np.nan)), "noise is NaN"),
    (lambda study: study.draw_field(0.5), "no sample index"),
    (lambda study: study.draw_field(-1), "no sample -1"),
    (lambda study: Study("absent.ini"), "absent.ini"),
    (lambda study: Study(SMALL), "keys="),
    (lambda study: Study(keys={"field.varaince": 2}), "field.variance"),
    (lambda study: Study(keys={"field.variance": None}), "field.variance"),
    (lambda study: Study(keys={"probe.far": (3, 3)}), "probe.far"),
    (lambda study: Study(case="absent"), "no case 'absent'")])
def test_bad_input_is_named_and_the_study_goes_on(study, call, message):
    with pytest.raises(InputError, match=message) as raised:
        call(study)
    assert isinstance(raised.value, ValueError)
    assert study.solve(np.zeros((4, 6))).quantities["inflow/x_min"] < 0


def test_a_call_warns_of_its_own_samples():
    with pytest.warns(StudyWarning, match="problem.x_min") as caught:
        Study(keys={"problem.x_min": "dirichlet 1"})
    assert caught[0].filename == __file__
    study = Study(keys={"network.model": "compact-2d@1"})
    with pytest.warns(StudyWarning, match="training range"):
        study.local_matrices(6 * study.draw_field(0), "nn")
    with warnings.catch_warnings():
        warnings.simplefilter("error")
        study.local_matrices(study.draw_field(0), "nn")


def test_threads_share_a_study_and_copies_agree(study):
    fields = study.draw_field(range(20))
    with ThreadPoolExecutor(4) as pool:
        gradients = list(pool.map(lambda field: study.gradient(field, "probes/p"), fields))
    np.testing.assert_array_equal(gradients, pickle.loads(pickle.dumps(study)).gradient(fields, "probes/p"))


def test_a_failed_solve_leaves_the_study_usable(python):
    python("""import numpy as np, pytest
study = nnlod.Study(keys=keys)
smooth, rough = np.zeros((4, 6)), 6 * study.draw_field(0)
before = study.gradient(smooth, "probes/p")
with pytest.raises(nnlod.Error, match="sample 1: the fine solve failed") as raised:
    study.solve([smooth, rough])
assert not isinstance(raised.value, ValueError) and (study.gradient(smooth, "probes/p") == before).all()
""", env={"PETSC_OPTIONS": "-fine_pc_type none -fine_ksp_max_it 70"}).wait()


def test_ctrl_c_stops_a_batch(python, tmp_path):
    job = python("""import numpy as np, signal
signal.signal(signal.SIGINT, signal.default_int_handler)
study = nnlod.Study()
field = study.draw_field(0)
try:
    open("started", "w").close()
    study.solve(np.broadcast_to(field, (10 ** 6, *field.shape)))
except KeyboardInterrupt:
    print(study.solve(field).u.shape)""")
    job.wait_until((tmp_path / "started").exists)
    job.signal_ranks(signal.SIGINT)
    assert job.wait(timeout=60).stdout == "(17, 17)\n"


def test_a_plain_interpreter_needs_no_settings_and_keeps_its_environment(python):
    job = python("""import os, subprocess
for name in [name for name in os.environ if name.startswith(("OMPI", "PRTE"))] + ["PATH"]:
    del os.environ[name]
before = subprocess.check_output("/usr/bin/env")
study = nnlod.Study(keys=keys)
assert study.solve(study.draw_field(0)).u.max() > 0 and subprocess.check_output("/usr/bin/env") == before""")
    assert job.wait().stderr == ""


@pytest.mark.parametrize("first", ["from mpi4py import MPI", "nnlod.Study()"])
def test_ranks_work_beside_mpi4py_and_h5py(python, study, tmp_path, first):
    pytest.importorskip("mpi4py")
    python(f"""{first}
from mpi4py import MPI
import h5py, pytest
study = nnlod.Study(keys=keys)
heads = MPI.COMM_WORLD.gather(study.solve(study.draw_field(MPI.COMM_WORLD.rank)).quantities["probes/p"])
if heads:
    with h5py.File("heads.h5", "w") as file:
        file["heads"] = heads
        network = nnlod.Study(keys={{"network.model": "compact-2d"}})
        file["u"] = network.solve(network.draw_field(0), "nn").u
MPI.Finalize()
pytest.raises(nnlod.Error, study.draw_field, 0)""", ranks=2).wait()
    with h5py.File(tmp_path / "heads.h5") as file:
        np.testing.assert_allclose(file["heads"], study.solve(study.draw_field([0, 1])).quantities["probes/p"])
