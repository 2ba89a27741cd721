"""Decks that set as few keys as a new user would: the problem's defaults, closed pores, and the library's word."""
import os
import pickle
import warnings

import h5py
import numpy as np
import pytest
from nnlod import InputError, Study, StudyWarning
from scipy import ndimage

FLOW = ["--field.variance=0", "--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.y_min=neumann 0",
        "--problem.y_max=neumann 0", "--mesh.cells=8 8", "--mesh.coarse=2 2", "--mesh.refine=2"]
ROUGH = {"mesh.coarse": "8 8", "mesh.cells": "16 16", "mesh.refine": 1, "field.variance": 9,
         "field.correlation_length": 0.1}


def test_the_default_method_sees_a_thin_wall(nnlod):
    wall = np.ones((32, 32))
    wall[:, 13] = 1e-6
    np.save(nnlod.folder / "wall.npy", wall)
    nnlod("solve", "--field.file=wall.npy", "--mesh.cells=32 32", "--solve.flow_axes=x")
    methods = nnlod.results("solve")["methods"]
    assert list(methods) == ["fem"]
    assert methods["fem"]["cases"]["flow_x"]["effective_permeability"] == pytest.approx(32 / (31 + 1e6), rel=1e-7)


@pytest.mark.parametrize("section, row", [("fixed", "x,value\n50,50\n"),
                                          ("leakage", "x,value,conductance\n50,50,1e9\n")])
def test_a_lake_gives_all_that_a_well_takes(tmp_path, section, row):
    (tmp_path / "lake.csv").write_text(row)
    study = Study(keys={"mesh.cells": 10, "mesh.size": 1000, "field.variance": 0,
                        f"{section}.lake": tmp_path / "lake.csv", "well.w": (700, -0.01), "probe.p": 900})
    found = study.solve(np.zeros(10))
    assert found.budget == pytest.approx({"lake": 0.01, "wells": -0.01, "source": 0, "x_min": 0, "x_max": 0}, abs=1e-9)
    assert found.quantities["probes/p"] == pytest.approx(50 - 0.01 * 600, abs=1e-3)


@pytest.mark.parametrize("keys, source", [({}, 1), ({"well.w": "0.5 1"}, 0), ({"case.a.wells": "0.5 1"}, 0),
                                          ({"well.w": "0.5 1", "problem.source": 2}, 2)])
def test_a_deck_with_a_well_has_no_source_but_its_own(keys, source):
    assert Study(keys={"mesh.cells": 4} | keys).solve(np.zeros(4)).budget["source"] == pytest.approx(source)


def test_heads_in_metres_get_neither_a_unit_source_nor_sides_at_zero(nnlod):
    deck = ["solve", "--mesh.cells=4 4", "--mesh.size=1000 500", "--field.variance=0", "--problem.x_min=dirichlet 100",
            "--problem.x_max=dirichlet 90"]
    assert "problem.source: it has no default" in nnlod.refused(*deck)
    assert "problem.y_min: it has no default" in nnlod.refused(*deck, "--problem.source=0")
    nnlod(*deck, "--problem.source=0", "--problem.y_min=neumann 0", "--problem.y_max=neumann 0")
    assert nnlod.results("solve")["methods"]["fem"]["budget"]["x_min"] == pytest.approx(5)


@pytest.fixture
def pores(nnlod):
    """A channel of a quarter of the height, and one closed cell."""
    active = np.zeros((8, 8))
    active[3:5] = active[6, 3] = 1
    np.save(nnlod.folder / "pores.npy", active)
    return "--mesh.active=pores.npy"


def test_a_closed_pore_carries_no_flow(nnlod, pores):
    nnlod("solve", *FLOW, pores, "--solve.methods=fem lod", "--solve.save=fine", ranks=2)
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert file["fem/effective_permeability"][0] == pytest.approx(0.25)
        assert file["lod/effective_permeability"][0] == pytest.approx(0.25)
        assert np.isnan(file["fem/u_fine"][0, 13, 7])


def test_cases_with_different_closed_pores_share_an_ensemble(nnlod):
    active = np.zeros((8, 8))
    active[3:5, :7] = active[0, 1:4] = active[:, 6] = active[3:5, 7] = 1
    np.save(nnlod.folder / "pores.npy", active)
    nnlod("ensemble", *FLOW[1:], "--mesh.active=pores.npy", "--ensemble.flow_axes=y", "--ensemble.tolerance=0.05",
          "--field.variance=0.01", "--field.correlation_length=0.2")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        means = []
        file.visititems(lambda name, item: means.append(item[()]) if name.endswith("permeability/mean") else None)
    assert len(means) == 2 and all(0.125 < mean < 0.3 for mean in means)


@pytest.mark.parametrize("feed, cause", [
    ("--problem.source=1", "the source or an inflow feeds it"), ("--problem.source=y>0.8", "the source or an inflow"),
    ("--well.w=0.44 0.8 1", "it holds a well")])
def test_a_closed_pore_that_is_fed_is_refused(nnlod, pores, feed, cause):
    others = [option for option in FLOW if option.split("=")[0] != feed.split("=")[0]]
    error = nnlod.refused("solve", *others, pores, feed)
    assert "(4, 7) from the lower corner" in error and cause in error


def test_the_refusal_of_a_closed_pore_names_a_source_that_the_deck_did_not_set(nnlod, pores):
    assert "problem.source = 0" in nnlod.refused("solve", "--mesh.cells=8 8", pores, "--solve.flow_axes=x")


@pytest.mark.parametrize("seed", range(5))
def test_closed_pores_are_those_of_a_labelling(tmp_path, seed):
    active = np.random.default_rng(seed).random((12, 12)) < 0.3
    active[5] = True
    np.save(tmp_path / "pores.npy", active.astype(float))
    labels, _ = ndimage.label(active, np.ones((3, 3)))
    study = Study(keys={"mesh.cells": "12 12", "mesh.active": tmp_path / "pores.npy", "problem.source": 0},
                  case="flow_x")
    np.testing.assert_array_equal(study.active, active & np.isin(labels, labels[:, [0, -1]]))


def test_the_library_doubts_the_samples_that_the_program_doubts_and_warns_of_each(nnlod):
    flow = {"problem.source": 0, "problem.x_min": "dirichlet 1", "problem.y_min": "neumann 0",
            "problem.y_max": "neumann 0"}
    nnlod("solve", *(f"--{key}={value}" for key, value in (ROUGH | flow).items()), "--solve.methods=lod",
          "--solve.samples=20")
    with h5py.File(nnlod.output / "solution.h5") as file:
        marked = file["lod/doubtful"][:] != 0
    study = Study(keys=ROUGH | flow)
    with warnings.catch_warnings(record=True) as caught:
        warnings.simplefilter("default")
        doubtful = [study.solve(study.draw_field(k), "lod").doubtful for k in range(20)]
    assert doubtful == list(marked) and len(caught) == marked.sum() > 5


def test_the_library_audits_the_network():
    study = Study(keys={"mesh.coarse": "8 8", "network.model": "compact-2d", "network.outside_range": "warn"},
                  case="flow_x")
    with pytest.warns(StudyWarning) as caught:
        study.solve(np.log(9) * (np.indices(study.cell_shape).sum(axis=0) % 2), "nn")
    assert any("fits these fields badly" in str(warning.message) for warning in caught)


@pytest.mark.parametrize("wrap", [lambda field: [field], lambda field: (list(field),), list,
                                  lambda field: [list(row) for row in field]])
def test_a_mask_survives_lists(wrap):
    field = np.ma.masked_equal(np.arange(24).reshape(4, 6), 8)
    with pytest.raises(InputError, match=r"NaN at \[1, 2\]"):
        Study(keys={"mesh.cells": "6 4"}).solve(wrap(field))


def test_a_pickled_study_is_the_same_anywhere(tmp_path, monkeypatch):
    for folder, source in (("a b", 1), ("other", 5)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "deck.ini").write_text("[mesh]\ncells = 4\n[problem]\nsource_file = f.txt\n")
        (tmp_path / folder / "f.txt").write_text(f"{source} " * 4)
        (tmp_path / folder / "k.txt").write_text(f"{source} " * 4)
    monkeypatch.chdir(tmp_path / "a b")
    stored = pickle.dumps(Study("deck.ini", {"field.file": "k.txt", "probe.p": 0.5}))
    os.remove("deck.ini")
    monkeypatch.chdir(tmp_path / "other")
    copy = pickle.loads(stored)
    assert not copy.draw_field(0).any()
    assert copy.solve(np.zeros(4)).quantities["probes/p"] == pytest.approx(1 / 8)


@pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")
@pytest.mark.parametrize("side, contrast", [(1, 9), (2, 30), (4, 30)])
def test_a_periodic_medium_is_not_left_to_a_network_that_knows_none(side, contrast):
    study = Study(keys={"mesh.coarse": "8 8", "mesh.refine": 4, "network.model": "compact-2d"}, case="flow_x")
    board = np.log(contrast) * ((np.indices(study.cell_shape) // side).sum(axis=0) % 2)
    nn, fem = (study.solve(board, method).quantities["effective_permeability"] for method in ("nn", "fem"))
    assert nn == pytest.approx(fem, rel=0.01)


def test_a_network_that_was_trained_on_periodic_media_takes_them(nnlod):
    stripes = np.indices((8, 8))[1] % 2
    np.save(nnlod.folder / "stripes.npy", [1.0 + (3 + k / 10) * stripes for k in range(10)])
    keys = ["--mesh.coarse=4 4", "--mesh.cells=8 8", "--mesh.refine=1", "--field.file=stripes.npy"]
    nnlod("generate", *keys, "--generate.samples=10")
    nnlod("train", *keys, "--train.epochs=1", ranks=2)
    assert "training range" not in nnlod("solve", *keys, "--solve.methods=nn", "--solve.samples=1").stderr


@pytest.mark.parametrize("dim, axis, inside", [(1, "x", 1e-9), (2, "x", 1e-4), (2, "y", 1e-4)])
def test_lod_is_doubted_where_it_overrates_the_flow_through_a_wall(dim, axis, inside):
    study = Study(keys={"mesh.cells": [16] * dim, "mesh.coarse": [4] * dim, "mesh.refine": 2}, case=f"flow_{axis}")
    wall = np.indices(study.cell_shape)[-1 - "xyz".index(axis)] == 5
    assert not study.solve(np.log(0.5) * wall, "lod").doubtful
    with pytest.warns(StudyWarning, match="outside the bounds"):
        found = study.solve(np.log(inside) * wall, "lod")
    assert found.doubtful and found.quantities["effective_permeability"] > 1.05 * 16 / (15 + 1 / inside)


@pytest.mark.filterwarnings("ignore::nnlod.StudyWarning")
@pytest.mark.parametrize("power", range(4, 13))
@pytest.mark.parametrize("cell", [13, 16])
def test_lod_behind_a_wall_is_right_or_doubtful(power, cell):
    study = Study(keys={"mesh.cells": 32, "mesh.coarse": 8, "lod.layers": 8, "problem.x_min": "dirichlet 1",
                        "well.w": (0.9, 1e-30)})
    field = np.where(np.arange(32) == cell, -power * np.log(10), 0)
    found = study.solve(field, "lod")
    exact = 32 / (31 + 10.0 ** power)
    assert found.doubtful or found.budget["x_min"] == pytest.approx(exact, rel=0.01)
    assert found.doubtful or power <= 10
