"""A study's histories, volumes, loads, tensors, and arrays in the place of files."""
import gc
import pickle

import h5py
import numpy as np
import pytest
from nnlod import InputError, Study
from scipy.linalg import expm

pytest.importorskip("nnlod._core")
pytestmark = pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")

SMALL = {"mesh.coarse": (3, 2), "mesh.cells": (6, 4), "mesh.refine": 2, "probe.p": (0.4, 0.55),
         "box.b": (0.1, 0.2, 0.5, 0.9), "field.correlation_length": 0.3}
RIVER = {"x": [0.75, 0.75], "y": [0.3, 0.6], "conductance": 2, "value": [1, 0.5]}
WELLS = {"x": 0.3, "y": 0.4, "time": [0, 0.05], "rate": [-1, 0.5]}
IN_TIME = SMALL | {"time.outputs": (0.02, 0.1, 0.5), "problem.storage": 1, "problem.source": 1, "leakage.river": RIVER,
                   "problem.x_min": "dirichlet 0", "problem.well_table": WELLS}


def check_gradients(study, method, tolerance):
    field, random = study.draw_field(0), np.random.default_rng(0)
    names, direction = study.quantity_names, random.normal(size=study.cell_shape)
    found = study.solve([field + 1e-2 * direction, field - 1e-2 * direction], method).quantities
    gradients = study.gradient(field, names, method)
    for name, gradient in zip(names, gradients):
        np.testing.assert_allclose(np.tensordot(gradient, direction, direction.ndim),
                                   (found[name][0] - found[name][1]) / 2e-2,
                                   atol=tolerance * np.linalg.norm(gradient) + 1e-8, err_msg=name)
    weights = random.normal(size=gradients.shape[:-field.ndim])
    summed = np.tensordot(weights, gradients, weights.ndim)
    assert summed.any()
    np.testing.assert_allclose(study.gradient(field, dict(zip(names, weights)), method), summed,
                               atol=tolerance * abs(summed).max())


@pytest.mark.parametrize("method", ["fem", "fv"])
def test_a_history_is_the_matrix_exponential(method):
    """On a line both schemes are chains of conductances and lumped masses: between nodes, or between centres."""
    times, count = np.array([0.01, 0.05, 0.3]), 8
    study = Study(keys={"mesh.cells": count, "mesh.refine": 1, "time.outputs": times, "problem.storage": 2,
                        "time.initial": 0, "problem.source": 1, "field.correlation_length": 0.3})
    field = study.draw_field(0)
    resistances = np.exp(-field) / count
    links = 1 / (resistances if method == "fem" else np.convolve(resistances, [0.5, 0.5]))
    stiffness = np.diag(links[:-1] + links[1:]) - np.diag(links[1:-1], 1) - np.diag(links[1:-1], -1)
    steady = np.linalg.solve(stiffness, np.full(len(stiffness), 1 / count))
    expected = [steady - expm(-time * count / 2 * stiffness) @ steady for time in times]
    result = study.solve(field, method)
    np.testing.assert_allclose(result.fine[:, 1:-1] if method == "fem" else result.cell_values, expected,
                               atol=1e-3 * steady.max())
    np.testing.assert_array_equal(result.times, times)
    np.testing.assert_allclose(sum(result.budget.values()), 0, atol=1e-8)
    assert np.all(result.budget["storage"] < 0)


@pytest.mark.parametrize("method", ["fem", "fv", "lod"])
def test_histories_are_those_of_the_program(tmp_path, method):
    import nnlod
    study = Study(keys=IN_TIME)
    result = study.solve(study.draw_field(range(2)), method)
    assert result.u.shape == (2, 3, 3, 4) and result.doubtful.shape == (2, 3)
    stored = nnlod.solve(keys=IN_TIME | {"solve.samples": 2, "solve.methods": method}, output=tmp_path, quiet=True)
    for name, values in {"u": result.u, "probes/p": result.quantities["probes/p"]}.items():
        np.testing.assert_allclose(values, stored[name], atol=1e-4)
    assert stored.coordinates("u")["time"].tolist() == [0.02, 0.1, 0.5]


@pytest.mark.parametrize("method", ["fem", "fv"])
@pytest.mark.parametrize("keys", [{}, {"time.initial": 0.2}, {"time.steps": (0.01, 0.02, 0.05, 0.1, 0.5)}])
def test_gradients_of_histories(method, keys):
    check_gradients(Study(keys=IN_TIME | keys), method, 5e-3)


def test_a_deck_that_needs_volumes_gets_them():
    study = Study(keys={"mesh.spacing_x": (0.1, 0.1, 0.2, 0.2, 0.2, 0.2), "mesh.spacing_y": (0.4, 0.3, 0.2, 0.1),
                        "field.correlation_length": 0.3, "probe.p": (0.3, 0.55), "problem.source": 1,
                        "leakage.river": RIVER | {"bottom": 0.4}})
    assert study.method == "fv"
    result = study.solve(study.draw_field(0))
    assert result.fine is None and result.cell_values.shape == (4, 6)
    np.testing.assert_allclose(study.cell_centres[1], [0.2, 0.55, 0.8, 0.95])
    assert result.budget["river"] == pytest.approx(-1)
    check_gradients(study, None, 1e-3)
    with pytest.raises(InputError, match="use the method fv"):
        study.solve(study.draw_field(0), "fem")


@pytest.mark.parametrize("method", ["fem", "fv", "lod"])
@pytest.mark.parametrize("problem", [{}, {"time.outputs": (0.1, 1), "problem.storage": 1, "time.initial": 0}])
def test_loads_are_the_decks_that_state_them(method, problem):
    keys = SMALL | problem | {"lod.source_correctors": True, "leakage.river": RIVER, "problem.x_min": "dirichlet 0"}
    study, source = Study(keys=keys), np.arange(24.0).reshape(4, 6)
    field = study.draw_field(0)
    before = study.gradient(field, "probes/p")
    pairs = [({"wells": [(0.3, 0.4, -1)]}, {"well.a": (0.3, 0.4, -1)}),
             ({"source": source}, {"problem.source": source}),
             ({"x_min": "dirichlet y"}, {"problem.x_min": "dirichlet y"})]
    together = study.solve(field, method, [load for load, _ in pairs])
    for k, (load, own) in enumerate(pairs):
        expected, alone = Study(study, own).solve(field, method), study.solve(field, method, load)
        for found, u in ((together.quantities["probes/p"][k], together.u[k]), (alone.quantities["probes/p"], alone.u)):
            np.testing.assert_allclose(found, expected.quantities["probes/p"], rtol=1e-3 if problem else 1e-7)
            np.testing.assert_allclose(u, expected.u, atol=1e-3 if problem else 1e-7)
    np.testing.assert_allclose(study.gradient(field, "probes/p"), before, atol=1e-9)
    with pytest.raises(InputError, match="wels"):
        study.solve(field, method, {"wels": 1})


def test_arrays_and_tables_are_their_files(tmp_path):
    active, mean, source = np.ones((4, 6), bool), np.arange(24.0).reshape(4, 6) / 24, np.eye(4, 6)
    active[3, :2] = False
    for name, array in (("active", active * 1.0), ("mean", mean), ("source", source)):
        np.save(tmp_path / name, array)
    (tmp_path / "river.csv").write_text("x,y,conductance,value\n0.75,0.3,2,1\n0.75,0.6,2,0.5\n")
    files = Study(keys=SMALL | {"mesh.active": tmp_path / "active.npy", "field.mean_file": tmp_path / "mean.npy",
                                "problem.source_file": tmp_path / "source.npy",
                                "leakage.river": tmp_path / "river.csv"})
    arrays = Study(keys=SMALL | {"mesh.active": active, "field.mean": mean.tolist(), "problem.source_file": source,
                                 "leakage.river": RIVER})
    copies, folder = [pickle.dumps(arrays), Study(arrays)], arrays._folder()
    del arrays
    gc.collect()
    assert not folder.exists()
    for study in (pickle.loads(copies[0]), copies[1]):
        np.testing.assert_array_equal(study.active, active)
        np.testing.assert_array_equal(study.solve(study.draw_field(0)).fine, files.solve(files.draw_field(0)).fine)
    assert "inflow/river" not in Study(study, {"leakage.river": None}).quantity_names
    for table, fault in (([[0.5, 0.5, 1, 1]], "names no columns"), (RIVER | {"value": [1, 2, 3]}, "differ in length")):
        with pytest.raises(InputError, match=f"leakage.river: .*{fault}"):
            Study(keys=SMALL | {"leakage.river": table})


def test_a_tensor_is_an_axis_of_the_field(tmp_path):
    scalar = Study(keys=SMALL | {"field.anisotropy": (1, 5)})
    field = scalar.draw_field(0)
    with h5py.File(tmp_path / "k.h5", "w") as file:
        file["kx"], file["ky"] = np.exp(field), 5 * np.exp(field)
    keys = {key: value for key, value in SMALL.items() if not key.startswith("field.")}
    study = Study(keys=keys | {"field.file": tmp_path / "k.h5", "field.tensor": "kx ky"})
    np.testing.assert_allclose(study.draw_field(0), [field, field + np.log(5)], atol=1e-12)
    for method in ("fem", "fv", "lod"):
        np.testing.assert_allclose(study.solve(study.draw_field([0]), method).u[0], scalar.solve(field, method).u,
                                   atol=1e-9)
    with pytest.raises(InputError, match="field.tensor"):
        study.gradient(study.draw_field(0), "probes/p")


@pytest.mark.parametrize("keys", [
    {"mesh.cells": 9}, {"mesh.cells": (7, 5), "field.rotation": 30, "field.correlation_length": (0.5, 0.2)},
    {"mesh.cells": (6, 5), "field.boreholes": {"x": [0.1, 0.7], "y": 0.5, "k": [1, 3]}, "field.borehole_noise": 0.2},
    {"mesh.spacing_x": (0.1, 0.2, 0.3, 0.4), "mesh.spacing_y": (0.5, 0.5), "mesh.spacing_z": (0.1, 0.2, 0.7)}])
def test_modes_are_the_eigenvectors_of_the_covariance(keys):
    study = Study(keys={"field.covariance": "exponential", "field.correlation_length": 0.4, "field.variance": 2} | keys)
    cells = int(np.prod(study.cell_shape))
    root = study.noise_gradient(np.eye(cells).reshape(-1, *study.cell_shape))
    whole = study.modes(cells).vectors.reshape(cells, cells)
    np.testing.assert_allclose(whole.T @ whole, root @ root.T, atol=1e-8)
    values, modes = np.linalg.eigvalsh(root @ root.T)[::-1], study.modes(4)
    np.testing.assert_allclose(modes.variances, values[:4], rtol=1e-3)
    assert modes.share == pytest.approx(values[:4].sum() / values.sum(), rel=0.01)
    np.testing.assert_allclose(modes.gradient(modes.field(np.eye(4)) - modes.mean), np.diag(modes.variances), atol=1e-9)
    if "field.boreholes" not in keys:
        assert values.sum() == pytest.approx(2 * cells, rel=3e-3)


def test_the_model_that_auto_picks_serves_a_study():
    keys = {"mesh.cells": (32, 32), "mesh.size": (0.25, 0.25), "field.correlation_length": 2 ** -6}
    named = Study(keys=keys | {"network.model": "compact-2d"})
    field = named.draw_field(0)
    for own in ({"solve.methods": "nn"}, {"mesh.coarse": (4, 4)}):
        np.testing.assert_array_equal(Study(keys=keys | own).solve(field, "nn").u, named.solve(field, "nn").u)
    with pytest.raises(InputError, match="tune"):
        Study(keys=SMALL).solve(np.zeros((4, 6)), "nn")
