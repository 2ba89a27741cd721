"""Small MODFLOW 6 models: the folder of each has its files, the deck that they convert to, and MODFLOW's heads.

The converter's tests need the Python in NNLOD_FLOPY_PYTHON, and the one of SFR needs mf6 beside that or on PATH.
"""
import json
import os
import re
import shutil
import subprocess
import sys
from pathlib import Path

import h5py
import numpy as np
import pytest

from conftest import ROOT

MODELS = Path(__file__).parent / "modflow"
SOLVED = ["layered", "seasons", "drying"]
PYTHON = os.environ.get("NNLOD_FLOPY_PYTHON", sys.executable)
MF6 = shutil.which("mf6", path=os.pathsep.join([str(Path(PYTHON).parent), *os.get_exec_path()]))
CONVERT_ALL = """
import contextlib, io, json, sys
from nnlod_modflow.main import main
results = {}
for name, arguments in json.load(sys.stdin).items():
    with contextlib.redirect_stdout(io.StringIO()), contextlib.redirect_stderr(io.StringIO()) as said:
        results[name] = main(arguments), said.getvalue()
print(json.dumps(results))
"""
# A model, a text of its files and what replaces it, and what the refusal names.
REFUSED = {
    "option": ("layered", "K33OVERK", "K33OVERK\n  XT3D", "XT3D"),
    "unheard_of": ("layered", "AUXMULTNAME share", "AUXMULTNAME share\n  NEW_PHYSICS", "NEW_PHYSICS"),
    "package": ("stream", "", "", "the package SFR"),
    "exchange": ("layered", "BEGIN EXCHANGES", "BEGIN EXCHANGES\n  GWF6-GWF6 m.exg m m", "GWF6-GWF6"),
    "transport": ("layered", "END MODELS", "  GWT6 t.nam t\nEND MODELS", "GWT6"),
    "angle": ("layered", "  K22\n", "  ANGLE1\n    CONSTANT 30\n  K22\n", "ANGLE1"),
    "pass_through": ("layered", "      1 1 1 0 1\n", "      1 1 1 -1 1\n", "IDOMAIN = -1"),
    "late_barrier": ("seasons", "BEGIN PERIOD 1\n  1 2 2 1 2 3", "BEGIN PERIOD 2\n  1 2 2 1 2 3", "HFB changes"),
    "short_series": ("seasons", "200 0 29 1", "50 0 29 1", "no series"),
    "no_factor": ("layered", "K\n    INTERNAL", "K\n    INTERNAL FACTOR 0", "FACTOR 0"),
    "rewet": ("seasons", "==> m.npf\n", "==> m.npf\nBEGIN OPTIONS\nREWET WETFCT 1 IWETIT 1 IHDWET 0\nEND OPTIONS\n",
              "has REWET"),
    "missing_file": ("layered", "NPF6 m.npf", "NPF6 lost.npf", "lost.npf"),
}


def modflow_heads(name):
    """In nnlod's order."""
    layers = np.load(MODELS / name / "deck/mesh_top.npy").shape
    return np.loadtxt(MODELS / name / "heads.txt").reshape(-1, *layers)[:, ::-1, ::-1]


@pytest.mark.parametrize("name, ranks", [("layered", 1), ("layered", 2), ("seasons", 1), ("drying", 1)])
def test_a_converted_model_gives_modflows_heads(nnlod, name, ranks):
    nnlod("solve", MODELS / name / "deck/model.ini", ranks=ranks)
    expected = modflow_heads(name)
    with h5py.File(nnlod.output / "solution.h5") as file:
        assert file["fv/cell_values"][0].reshape(expected.shape) == pytest.approx(expected, abs=2e-5, nan_ok=True)
        if name == "layered":
            assert file["fv/probes/7a"][0] == pytest.approx(expected[0, 0, 2, 2], abs=2e-5)


def test_a_variance_and_a_length_make_k_uncertain_around_its_own_values(nnlod):
    deck = MODELS / "layered/deck"
    nnlod("sample", deck / "model.ini", "--field.variance=0.25", "--field.correlation_length=100",
          "--sample.samples=400")
    with h5py.File(nnlod.output / "fields.h5") as file:
        changes = file["log_coefficient"][()] - np.load(deck / "field_mean.npy")
    changes = changes[:, np.load(deck / "mesh_active.npy") > 0]
    assert np.abs(changes.mean(axis=0)).max() < 0.1
    assert changes.var(axis=0) == pytest.approx(0.25, rel=0.25)


def unpack(name, folder, old="", new=""):
    text = (MODELS / name / "simulation.txt").read_text()
    assert old in text
    folder.mkdir()
    for part in text.replace(old, new, 1).split("==> ")[1:]:
        file, content = part.split("\n", 1)
        (folder / file).write_text(content)
    return str(folder)


@pytest.fixture(scope="module")
def converted(tmp_path_factory):
    """The folder of decks, and each conversion's status and messages. One process does all: FloPy is slow to import."""
    if subprocess.run([PYTHON, "-c", "import importlib.util as u; assert u.find_spec('flopy')"]).returncode != 0:
        pytest.skip("no FloPy; install it and set NNLOD_FLOPY_PYTHON")
    folder = tmp_path_factory.mktemp("modflow")
    calls = {name: [unpack(name, folder / name)] for name in SOLVED}
    calls |= {name: [unpack(model, folder / name, old, new)] for name, (model, old, new, _) in REFUSED.items()}
    calls["period"] = [*calls["seasons"], "--period=4"]
    calls["windows"] = [unpack("seasons", folder / "windows")]
    for file in (folder / "windows").iterdir():
        file.write_bytes(file.read_bytes().lower().replace(b"\n", b" \r\n").replace(b"  ", b"\t"))
    calls["edited"] = calls["layered"]
    (folder / "decks/edited").mkdir(parents=True)
    (folder / "decks/edited/model.ini").write_text("# mine")
    calls["valley"] = [str(ROOT / "input_decks/modflow_valley")]
    (folder / "stages.csv").write_text("Reach, Stage\n1,16\n2,15.5\n")
    calls["river"] = [*calls["package"], f"--stages={folder / 'stages.csv'}", f"--mf6={MF6}"]
    for name, start in ("dried_well", 1), ("wet_well", 10):
        calls[name] = [unpack("well", folder / name, "STRT\nCONSTANT 1", f"STRT\nCONSTANT {start}"), f"--mf6={MF6}"]
        calls[name + "_alone"] = [calls[name][0], "--mf6=absent"]
    calls["dried_period"] = [*calls["dried_well"], "--period=1"]
    calls["dried_accepted"] = [*calls["dried_well_alone"], "--rewet"]
    calls["seasons_alone"] = [*calls["seasons"], "--mf6=absent"]
    calls = {name: [*arguments, f"--output={folder / 'decks' / name}"] for name, arguments in calls.items()}
    printed = subprocess.check_output([PYTHON, "-B", "-c", CONVERT_ALL], input=json.dumps(calls), text=True,
                                      env={**os.environ, "PYTHONPATH": str(ROOT / "tools")})
    return folder / "decks", json.loads(printed)


@pytest.mark.parametrize("name, model", [*zip(SOLVED, SOLVED), ("windows", "seasons")])
def test_the_converter_writes_those_decks(converted, name, model):
    decks, results = converted
    assert results[name][0] == 0 and "without NEWTON" not in results[name][1]
    assert (decks / name / "model.ini").read_text() == (MODELS / model / "deck/model.ini").read_text()
    for stored in (MODELS / model / "deck").glob("*.[nc][ps][yv]"):
        read = np.load if stored.suffix == ".npy" else lambda path: np.loadtxt(path, delimiter=",", skiprows=1)
        assert read(decks / name / stored.name) == pytest.approx(read(stored), rel=1e-12), stored.name


@pytest.mark.parametrize("name", REFUSED)
def test_what_may_change_the_flow_is_refused_by_name(converted, name):
    decks, results = converted
    assert results[name][0] == 2 and REFUSED[name][3] in results[name][1]
    assert not (decks / name).exists()


def test_a_well_that_only_modflow_dries_is_refused(converted):
    if not MF6:
        pytest.skip("no mf6; install conda-forge's modflow6 beside NNLOD_FLOPY_PYTHON")
    results = converted[1]
    assert results["dried_well"][0] == 2 and "keeps it wet" in results["dried_well"][1]
    assert results["wet_well"][0] == 0


def test_such_a_well_is_refused_without_modflow_too(converted):
    decks, results = converted
    for name in "dried_well_alone", "dried_period":
        assert results[name][0] == 2 and "dries layer 1, row 1, column 6" in results[name][1]
        assert not (decks / name).exists()
    assert results["wet_well_alone"][0] == results["seasons_alone"][0] == results["dried_accepted"][0] == 0
    assert "without NEWTON" in results["dried_accepted"][1]


def test_an_edited_deck_is_kept(converted):
    decks, results = converted
    assert results["edited"][0] == 2 and "--overwrite" in results["edited"][1]
    assert (decks / "edited/model.ini").read_text() == "# mine"


def test_one_period_becomes_a_steady_deck(converted):
    deck = converted[0] / "period"
    assert "[time]" not in (deck / "model.ini").read_text()
    assert np.loadtxt(deck / "problem_well_table.csv", delimiter=",", skiprows=1)[3] == -60


def test_a_stream_becomes_a_river_and_the_user_is_told_how_far_heads_move(converted, nnlod):
    if not MF6:
        pytest.skip("no mf6; install conda-forge's modflow6 beside NNLOD_FLOPY_PYTHON")
    decks, results = converted
    nnlod("solve", decks / "river/model.ini")
    with h5py.File(nnlod.output / "solution.h5") as file:
        moved = np.abs(file["fv/cell_values"][0] - np.loadtxt(MODELS / "stream/heads.txt")[::-1]).max()
    assert moved > 0.01
    assert float(re.search(r"by up to ([\d.]+)", results["river"][1])[1]) == pytest.approx(moved, rel=0.01)


def test_the_worked_job_gives_a_capture_zone(converted, nnlod):
    nnlod("ensemble", converted[0] / "valley/model.ini", "--field.variance=0.5", "--field.correlation_length=300",
          "--problem.porosity=0.2", "--capture.well=512541 5404035", "--ensemble.samples=4")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        chance = file["fv/capture/well/mean"][()]
    assert chance[0, 13, 13] == 1 and chance[:, :, 0].max() == 0 and np.any((chance > 0) & (chance < 1))
