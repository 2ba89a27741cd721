"""The aquifer decks, and what theory says of flow through lognormal fields."""
import csv
import runpy
import shutil

import h5py
import numpy as np
import pytest


def test_the_aquifer_deck_answers_its_question(nnlod, repository):
    """The references are of 1500 plain samples by fem, with standard errors of 0.007 and 5e-5."""
    nnlod("run", repository / "input_decks/aquifer.ini", "--ensemble.absolute_tolerance=0.02")
    results = nnlod.results("ensemble")
    estimate = results["methods"]["multilevel"]
    chance = estimate["quantities"]["probes/wetland"]["below"][0]
    assert results["tolerance_reached"] and chance["probability"] == pytest.approx(0.074, abs=0.04)
    taken = estimate["cases"]["pumping"]["budget"]
    assert taken["river"] == pytest.approx(0.03478, abs=3e-4)
    assert taken["river"] + taken["lake"] == pytest.approx(0.04, rel=1e-8)


def test_the_aquifers_files_are_those_of_their_script(repository, tmp_path):
    data = repository / "input_decks/data"
    (tmp_path / "aquifer").mkdir()
    runpy.run_path(shutil.copy(data / "make_aquifer.py", tmp_path), run_name="__main__")
    for name in "outline.asc", "river.csv", "lake.csv":
        assert (tmp_path / "aquifer" / name).read_text() == (data / "aquifer" / name).read_text()


def test_the_deck_on_a_box_honours_its_boreholes_and_conserves_water(nnlod, repository):
    decks = repository / "input_decks"
    nnlod("run", decks / "boreholes.ini", "--ensemble.samples=4", "--field.borehole_noise=0", ranks=2)
    with h5py.File(nnlod.output / "fields.h5") as file, open(decks / "aquifer_boreholes.csv") as table:
        for row in csv.DictReader(table):
            cell = file["log_coefficient"][:, int(float(row["y"]) / 6.25), int(float(row["x"]) / 6.25)]
            np.testing.assert_allclose(np.exp(cell), float(row["conductivity"]), rtol=1e-10)
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        inflow = sum(file[f"fem/inflow/{face}"][()] for face in ("x_min", "x_max", "y_min", "y_max"))
    np.testing.assert_allclose(inflow, 3e-4 - 5e-9 / 20 * 1000 * 500, rtol=1e-7)


def test_effective_permeability_tends_to_the_geometric_mean(nnlod):
    """In 2D. Here ln of the harmonic, geometric and arithmetic means is 1.5, 2 and 2.5."""
    def log_permeabilities(elements):
        nnlod("ensemble", f"--mesh.coarse={elements} {elements}", f"--mesh.size={elements} {elements}",
              "--mesh.refine=2", "--field.mean=2", "--field.correlation_length=0.4", "--problem.source=0",
              "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0",
              "--ensemble.methods=fem", "--ensemble.samples=40", "--overwrite")
        with h5py.File(nnlod.output / "ensemble.h5") as file:
            return np.log(file["fem/effective_permeability"][()])

    small, large = log_permeabilities(4), log_permeabilities(16)
    assert large.mean() == pytest.approx(2, abs=0.03)
    assert large.std() < 0.4 * small.std()
