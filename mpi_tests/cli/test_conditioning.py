"""Fields that honour measurements, and the worked job of docs/conditioning.md."""
import os
import re
import subprocess
import sys
import warnings

import h5py
import nnlod as package
import numpy as np
import pytest
from conftest import LAUNCH_ENVIRONMENT, PACKAGE_PATH, ROOT
from nnlod import InputError, Study, StudyWarning
from nnlod.conditioning import members
from scipy.optimize import least_squares

pytest.importorskip("nnlod._core", reason="the build has no Python module")

POINTS = [(x, y) for x in (375, 1125, 1875) for y in (375, 1125, 1875, 2625)]
AQUIFER = {"mesh.size": (3000, 3000), "mesh.cells": (12, 12), "mesh.refine": 1, "field.scale": "log10",
           "field.mean": 2, "field.variance": 0.25, "field.covariance": "exponential", "field.correlation_length": 1000,
           "problem.source": 2e-4,
           "leakage.river": {"x": 2375, "y": np.arange(125, 3000, 250), "stage": 10, "cond": 125},
           **{f"probe.h{k}": point for k, point in enumerate(POINTS)}}
PUMPING = {"problem.storage": 2e-4, "time.outputs": (1, 3, 10),
           "problem.well_table": {"x": 1250, "y": 1500, "time": 0, "rate": -500}}


@pytest.fixture(scope="module")
def study():
    return Study(keys=AQUIFER)


def measured(study, truth=0, method=None):
    random, quantities = np.random.default_rng(truth), study.solve(study.draw_field(truth), method).quantities
    return {name: value + 0.02 * random.standard_normal(np.shape(value)) for name, value in quantities.items()
            if name.startswith("probes/h")}


def test_the_posterior_of_a_nearly_linear_case_is_the_closed_form():
    """In a 1D flow cell with a small z = ln A, u(x) = 1 - x + (the integral of z up to x) - x (that over all)."""
    cells, count, variance, length, error = 32, 600, 1e-3, 0.25, 1e-3
    places = np.array([0.25, 0.5, 0.75])
    line = Study(keys={
        "mesh.coarse": 4, "mesh.cells": cells, "mesh.refine": 1, "problem.source": 0, "problem.x_min": "dirichlet 1",
        "field.covariance": "exponential", "field.variance": variance, "field.correlation_length": length,
        **{f"probe.h{k}": x for k, x in enumerate(places)}})
    shifts = np.array([4e-3, 1e-3, -3e-3])
    centres = (np.arange(cells) + 0.5) / cells
    prior = variance * np.exp(-abs(centres[:, None] - centres) / length)
    slopes = ((centres < places[:, None]) - places[:, None]) / cells
    gain = prior @ slopes.T @ np.linalg.inv(slopes @ prior @ slopes.T + error**2 * np.eye(3))
    mean, covariance = gain @ shifts, prior - gain @ slopes @ prior

    data = {f"probes/h{k}": head for k, head in enumerate(1 - places + shifts)}
    fields = line.condition(data, error, count, ranks=1).fields
    standard_error = np.sqrt(np.diag(covariance) / count)
    assert np.all(abs(fields.mean(0) - mean) < 4 * standard_error) and np.max(abs(mean) / standard_error) > 15
    # The heads themselves are where the posterior is narrowest, at a tenth of the prior's variance.
    for rows in (np.eye(cells), slopes):
        np.testing.assert_allclose((fields @ rows.T).var(0), np.diag(rows @ covariance @ rows.T), rtol=0.22)


def test_a_member_is_the_minimum_that_scipy_finds():
    small = Study(keys=AQUIFER | {"mesh.cells": (6, 6)})
    data, modes = measured(small), small.modes(36)
    model = members.StudyModel(small, "fem", small.condition(data, 0.02, 1).measurements)
    start, target = small.draw_field(7).ravel(), np.random.default_rng(0).normal(size=12)
    fit, vectors = model.fit(start, target), modes.vectors.reshape(36, 36)
    assert fit.run()
    best = least_squares(lambda x: np.r_[x, model.misfits(start + x @ vectors) - target], np.zeros(36), diff_step=1e-5,
                         ftol=1e-5)
    assert fit.best.cost == pytest.approx(2 * best.cost, abs=0.2)


@pytest.mark.parametrize("truth", [0, 3, 4])
def test_truths_of_the_prior_are_fitted(study, truth):
    """A line search on the noise overshoots to singular fields on these, or ends far from the data."""
    data = measured(study, truth)
    posterior = study.condition(data, 0.02, members=10)
    assert len(posterior.fields) == 10 and not posterior.unexplained and posterior.solves.mean() < 60
    found = study.solve(posterior.fields).quantities
    np.testing.assert_allclose([found[name] for name in data], [posterior.quantities[name] for name in data])
    assert 0.01 < np.sqrt(np.mean([(found[name] - data[name]) ** 2 for name in data])) < 0.035


@pytest.mark.parametrize("method", ["fem", "fv"])
def test_a_pumping_test(study, method):
    test = Study(study, PUMPING)
    all_data = measured(test, method=method)
    flow = test.solve(test.draw_field(0), method).quantities["inflow/river"][-1]
    data = {"probes/h5": all_data["probes/h5"] * [1, np.nan, 1], "inflow/river": {10: flow},
            "probes/h6": dict(zip(test.times, all_data["probes/h6"]))}
    posterior = test.condition(data, {"probes/h5": 0.02, "probes/h6": [0.02] * 3, "inflow/river": 2}, 4, method=method)
    assert len(posterior.measurements) == 6 and posterior.quantities["probes/h6"].shape == (4, 3)
    assert np.all(abs(posterior.quantities["probes/h6"] - all_data["probes/h6"]) < 0.1)
    assert np.all(abs(posterior.quantities["inflow/river"][:, -1] - flow) < 10)
    later = posterior.forecast({"time.outputs": (10, 100)})
    np.testing.assert_allclose(later.quantities["probes/h0"][:, 0], posterior.quantities["probes/h0"][:, -1], atol=5e-3)
    assert later.interval("probes/h0").shape == (2, 2)


def test_processes_give_the_same_members(study):
    data = measured(study)
    alone, shared = (study.condition(data, 0.02, count, seed=5, ranks=ranks) for count, ranks in ((3, 1), (4, 2)))
    np.testing.assert_allclose(shared.fields[:3], alone.fields, atol=1e-6)


def test_a_failing_member_is_marked_and_ctrl_c_loses_none(study, monkeypatch):
    data, calls, draw = measured(study), [], members.MemberDraw.__call__
    expected = study.condition(data, 0.02, members=4)

    def troubled(self, index):
        calls.append(index)
        if calls == [0, 1, 2]:
            raise KeyboardInterrupt
        with monkeypatch.context() as patch:
            if index == 1:
                patch.setattr(study, "field_from_noise", lambda noise: np.full(study.cell_shape, 1e3))
            return draw(self, index)

    monkeypatch.setattr(members.MemberDraw, "__call__", troubled)
    with pytest.raises(KeyboardInterrupt):
        study.condition(data, 0.02, members=4, ranks=1)
    with pytest.warns(StudyWarning, match="1 of 4 members are left out"):
        posterior = study.condition(data, 0.02, members=4, ranks=1)
    assert calls == [0, 1, 2, 2, 3] and list(posterior.failures) == [1] and posterior.members.tolist() == [0, 2, 3]
    np.testing.assert_allclose(posterior.fields, expected.fields[[0, 2, 3]], atol=1e-6)


def test_data_that_the_prior_cannot_explain_are_named(study):
    data = measured(study)
    # Recharge keeps every head above the river's stage.
    with pytest.raises(InputError, match=r"cannot explain the data: probes/h4 was measured as 9,[^;]*$"):
        study.condition(data | {"probes/h4": 9}, 0.02, members=2)
    with pytest.raises(InputError, match="inflow/river was measured as -1700, where .* give -1800"):
        study.condition(data | {"inflow/river": -1700}, {name: 0.02 for name in data} | {"inflow/river": 3}, members=2)
    with warnings.catch_warnings(record=True) as caught:
        posterior = study.condition({"probes/h0": 1000}, 1, members=2)
    assert list(posterior.unexplained) == ["probes/h0"] and "probes/h0 was measured as 1000" in str(caught[0].message)


@pytest.mark.parametrize("arguments, message", [
    (({"h0": 1}, 1), "no quantity 'h0'"), (({}, 1), "no data"), (({"probes/h0": np.nan}, 1), "probes/h0 is not finite"),
    (({"probes/h0": 12}, 0), "error of probes/h0 is 0"), (({"probes/h0": 12}, {"probes/h1": 1}), "has no error"),
    (({"probes/h0": {1: 12}}, 1), "the study is steady"), (({"probes/h0": [1, 2]}, 1), r"shape \(2,\)"),
    (({"probes/h0": 12}, 1, 0), "members"), (({"probes/h0": 12}, 1, 2, -1), "seed"),
    (({"probes/h0": 12}, 1, 2, 0, "lod"), "use fem or fv"), (({"probes/h0": 12}, 1, 2, 0, None, 0), "ranks")])
def test_bad_input_is_named(study, arguments, message):
    with pytest.raises(InputError, match=message):
        study.condition(*arguments)


@pytest.mark.parametrize("keys, message", [
    ({"field.variance": 0}, "field.variance"), ({"field.kind": "facies"}, "field.kind")])
def test_a_prior_that_cannot_be_conditioned_is_refused(study, keys, message):
    with pytest.raises(InputError, match=message):
        Study(study, keys).condition({"probes/h0": 12}, 1)


def test_a_saved_posterior_is_whole_and_has_a_report(study, tmp_path):
    posterior = study.condition(measured(study), 0.02, members=5)
    forecast = posterior.forecast(PUMPING, name="<i>$pumping")
    posterior.save(tmp_path)
    stored = package.open(tmp_path)
    assert sorted(repr(stored).splitlines()) == sorted(repr(posterior).splitlines())
    np.testing.assert_array_equal(stored.fields, posterior.fields)
    for again in (stored.forecasts["<i>$pumping"], stored.forecast(PUMPING)):
        np.testing.assert_allclose(again.before["probes/h5"], forecast.before["probes/h5"])
    page = package.write_report(tmp_path).read_text()
    assert "5 of 5 members fit 12 measurements" in page and "&lt;i&gt;$pumping" in page and page.count("<img") == 4
    with pytest.raises(InputError, match="overwrite"):
        study.condition(measured(study), 0.02, members=1).save(tmp_path)
    with h5py.File(tmp_path / "posterior.h5", "r+") as file:
        file.attrs["format_version"] = 2
    with pytest.raises(InputError, match="version 2"):
        package.open(tmp_path)


def test_the_conditioned_fields_fit_the_heads_and_serve_an_ensemble(nnlod):
    environment = LAUNCH_ENVIRONMENT | os.environ | {"PYTHONPATH": os.pathsep.join(PACKAGE_PATH)}
    printed = subprocess.check_output([sys.executable, ROOT / "examples/conditioning/condition.py", "--members=9"],
                                      cwd=nnlod.folder, env=environment, text=True)
    (before, _), (after, loss) = (map(float, pair) for pair in re.findall(r"heads (\S+) m off; the river loses (\S+)",
                                                                          printed))
    assert after < 0.04 and before > 4 * after
    nnlod("ensemble", ROOT / "input_decks/aquifer.ini", "--field.file=conditioned/posterior.h5", "--field.values=log",
          "--ensemble.methods=fem", "--ensemble.samples=9")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert 1000 * np.median(file["fem/cases/pumping/inflow/river"]) == pytest.approx(loss, abs=0.006)
