"""The worked job of docs/conditioning.md."""
import os
import re
import runpy
import subprocess
import sys

import h5py
import numpy as np
import pytest

from conftest import LAUNCH_ENVIRONMENT, PACKAGE_PATH, ROOT

pytest.importorskip("nnlod._core", reason="the build has no Python module")
SCRIPT = ROOT / "examples/conditioning/condition.py"


def test_the_posterior_of_a_nearly_linear_case_is_the_closed_form():
    """In a 1D flow cell with a small z = ln A, u(x) = 1 - x + (the integral of z up to x) - x (that over all)."""
    import nnlod
    cells, members, variance, length, error = 32, 600, 1e-3, 0.25, 1e-3
    places = np.array([0.25, 0.5, 0.75])
    study = nnlod.Study(keys={
        "mesh.coarse": 4, "mesh.cells": cells, "mesh.refine": 1, "problem.source": 0, "problem.x_min": "dirichlet 1",
        "ensemble.readout": "fine", "field.covariance": "exponential", "field.variance": variance,
        "field.correlation_length": length, **{f"probe.h{k}": x for k, x in enumerate(places)}})
    shifts = np.array([4e-3, 1e-3, -3e-3])
    centres = (np.arange(cells) + 0.5) / cells
    prior = variance * np.exp(-abs(centres[:, None] - centres) / length)
    slopes = ((centres < places[:, None]) - places[:, None]) / cells
    gain = prior @ slopes.T @ np.linalg.inv(slopes @ prior @ slopes.T + error**2 * np.eye(3))
    mean, covariance = gain @ shifts, prior - gain @ slopes @ prior

    posterior = runpy.run_path(SCRIPT)["Posterior"](study, [f"probes/h{k}" for k in range(3)], 1 - places + shifts,
                                                    error)
    random = np.random.default_rng(1)
    fields = np.array([posterior.draw(random)[1] for _ in range(members)])
    standard_error = np.sqrt(np.diag(covariance) / members)
    assert np.all(abs(fields.mean(0) - mean) < 4 * standard_error) and np.max(abs(mean) / standard_error) > 15
    # The heads themselves are where the posterior is narrowest, at a tenth of the prior's variance.
    for rows in (np.eye(cells), slopes):
        np.testing.assert_allclose((fields @ rows.T).var(0), np.diag(rows @ covariance @ rows.T), rtol=0.22)


def test_the_conditioned_fields_fit_the_heads_and_serve_an_ensemble(nnlod):
    environment = LAUNCH_ENVIRONMENT | os.environ | {"PYTHONPATH": os.pathsep.join(PACKAGE_PATH)}
    printed = subprocess.check_output([sys.executable, SCRIPT, "--members=9"], cwd=nnlod.folder, env=environment,
                                      text=True)
    (before, _), (after, loss) = (map(float, pair) for pair in re.findall(r"heads (\S+) m off; the river loses (\S+)",
                                                                          printed))
    assert after < 0.04 and before > 4 * after
    nnlod("ensemble", ROOT / "input_decks/aquifer.ini", "--field.file=conditioned.npy", "--field.values=log",
          "--ensemble.methods=fem", "--ensemble.samples=9")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert 1000 * np.median(file["fem/cases/pumping/inflow/river"]) == pytest.approx(loss, abs=0.006)
