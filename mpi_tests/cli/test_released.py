"""What release 42f4faf stored opens whole and continues, and its deck still gives its results."""
import json
import re
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT

RELEASED = ROOT / "mpi_tests/released/42f4faf"
DECK = RELEASED / "study.ini"
METHODS = "--ensemble.methods=fem lod nn"
LEVELS = ["--ensemble.levels=fem:1 fem", "--ensemble.samples=5000"]
# These must exist. Their values are times, modelled costs, paths, or differ after any rounding.
ANY_VALUE = re.compile(r"second|flops|measured_cost|^(deck|checksums/|progress|layout/costs|layout@field_cost)|"
                       r"program_version|"
                       r"options/.*\.(dataset|model)$")


def contents(path):
    """Every dataset and attribute of an HDF5 file, or every entry of a JSON file, by its full name."""
    found = {}

    def add_item(name, item):
        found.update({f"{name}@{key}": value for key, value in item.attrs.items()})
        if isinstance(item, h5py.Dataset):
            found[name] = item[()]

    def add_entry(name, entry):
        if isinstance(entry, list) and entry and isinstance(entry[0], dict):
            entry = dict(enumerate(entry))
        if isinstance(entry, dict):
            for key, value in entry.items():
                add_entry(f"{name}/{key}", value)
        else:
            found[name] = entry

    if path.suffix == ".json":
        add_entry("", json.loads(path.read_text()))
    else:
        with h5py.File(path, "r", locking=False) as file:
            add_item("", file)
            file.visititems(add_item)
    return found


def assert_holds(path, released, moved="$^", first_rows=False):
    """`path` has every name of the released file, and its value unless the name matches `moved`."""
    found = contents(path)
    for name, expected in contents(RELEASED / released).items():
        assert name in found, f"{released} has {name}"
        value, expected = np.asarray(found[name]), np.asarray(expected)
        assert value.ndim == expected.ndim, name
        if ANY_VALUE.search(name) or re.search(moved, name):
            continue
        if first_rows and expected.ndim:
            value = value[:len(expected)]
        assert value.shape == expected.shape, name
        if name == "settings":
            assert set(value.item().splitlines()) >= set(expected.item().splitlines())
        elif expected.dtype.kind == "f":
            # Networks compute in single precision.
            single = re.search(r"\bnn\b", name) or "evaluate" in released
            np.testing.assert_allclose(value, expected, rtol=1e-3 if single else 1e-7,
                                       atol=1e-5 if single else 1e-11, err_msg=name)
        else:
            np.testing.assert_array_equal(value, expected, err_msg=name)


@pytest.fixture
def stored(nnlod):
    """A copy of the release's folders to continue in."""
    for name in ("run", "multilevel"):
        shutil.copytree(RELEASED / name, nnlod.folder / name)
    return nnlod.folder


@pytest.mark.parametrize("file", sorted(str(path.relative_to(RELEASED)) for path in RELEASED.glob("*/*.h5")))
def test_every_file_opens_and_verifies(nnlod, file):
    text = nnlod("info", RELEASED / file).stdout
    assert re.search(r"checksums: +all match", text) and re.search(r"state: +finished", text)


def test_the_same_command_finds_nothing_left_to_do(nnlod, stored):
    nnlod("run", DECK, "--output=run", METHODS)
    for name in ("fields", "dataset", "model", "solution", "ensemble"):
        assert_holds(stored / f"run/{name}.h5", f"run/{name}.h5")
    assert nnlod.results("generate", "run")["new_samples"] == 0


@pytest.mark.parametrize("command, file, samples", [("sample", "fields", 5), ("generate", "dataset", 23),
                                                    ("solve", "solution", 4)])
def test_files_of_samples_extend(nnlod, stored, command, file, samples):
    arguments = [command, DECK, f"--{command}.samples={samples}", f"--network.model={RELEASED}/run/model.h5"]
    nnlod(*arguments, "--output=run", ranks=2)
    nnlod(*arguments, "--output=new")
    assert_holds(stored / f"run/{file}.h5", f"run/{file}.h5", moved="^@samples$", first_rows=True)
    nnlod("info", f"run/{file}.h5")
    extended, new = contents(stored / f"run/{file}.h5"), contents(stored / f"new/{file}.h5")
    assert extended["@samples"] == samples
    for name in contents(RELEASED / f"run/{file}.h5"):
        if not ANY_VALUE.search(name) and np.asarray(new[name]).dtype.kind == "f":
            np.testing.assert_allclose(extended[name], new[name], atol=1e-4 if "nn/" in name else 1e-9, err_msg=name)


def test_the_model_trains_on(nnlod, stored):
    nnlod("train", DECK, "--output=run", "--train.epochs=220")
    before = contents(RELEASED / "run/model.h5")["history/training_loss"]
    after = contents(stored / "run/model.h5")["history/training_loss"]
    assert len(after) == 220 and np.array_equal(after[:200], before)
    # The release reaches 0.0154 here; an untrained network has 0.5.
    assert nnlod.results("train", "run")["training_loss"] == pytest.approx(0.0154, rel=0.05)


def test_the_plain_ensemble_continues(nnlod, stored):
    nnlod("ensemble", DECK, "--output=run", METHODS, "--ensemble.samples=40", ranks=2)
    assert_holds(stored / "run/ensemble.h5", "extended/plain.h5")


def test_the_multilevel_ensemble_continues(nnlod, stored):
    nnlod("ensemble", DECK, "--output=multilevel", *LEVELS, "--ensemble.tolerance=0.01")
    assert_holds(stored / "multilevel/ensemble.h5", "extended/multilevel.h5")


def test_a_stored_ensemble_merges_with_a_new_one(nnlod, stored):
    nnlod("ensemble", DECK, "--output=rest", METHODS, "--ensemble.first_sample=20", "--network.model=run/model.h5")
    nnlod("merge", "run", "rest", "--output=all")
    assert_holds(stored / "all/ensemble.h5", "extended/plain.h5")


def test_the_deck_gives_the_same_results(nnlod):
    """Training amplifies rounding, so the later stages are compared under the release's model."""
    nnlod("run", DECK, METHODS)
    for name in ("fields.h5", "sample.json", "dataset.h5", "generate.json", "run.json"):
        assert_holds(nnlod.output / name, f"run/{name}")
    trained = "weights|state/optimizer|loss|best_epoch|content_hash|^settings"
    assert_holds(nnlod.output / "model.h5", "run/model.h5", moved=trained)
    assert_holds(nnlod.output / "train.json", "run/train.json", moved=trained)
    losses = [contents(folder / "model.h5")["history/training_loss"] for folder in (nnlod.output, RELEASED / "run")]
    np.testing.assert_allclose(*losses, rtol=0.1)

    shutil.copy(RELEASED / "run/model.h5", nnlod.output)
    for command in ("evaluate", "solve", "ensemble"):
        nnlod(command, DECK, METHODS, "--overwrite")
    for name in ("evaluate.json", "solution.h5", "solve.json", "ensemble.h5", "ensemble.json"):
        # That model is a toy, and the checks now say so.
        assert_holds(nnlod.output / name, f"run/{name}", moved="^/warnings" if name != "evaluate.json" else "$^")


def test_the_deck_gives_the_same_multilevel_samples(nnlod):
    """A new run may allot its samples otherwise, and then the estimates agree within their errors."""
    nnlod("ensemble", DECK, *LEVELS, "--ensemble.tolerance=0.02")
    assert_holds(nnlod.output / "ensemble.json", "multilevel/ensemble.json", moved="^/(samples|levels|methods)")
    assert_holds(nnlod.output / "ensemble.h5", "multilevel/ensemble.h5", moved="^(?!discretization|layout|settings)")
    found, released = contents(nnlod.output / "ensemble.h5"), contents(RELEASED / "multilevel/ensemble.h5")
    for name in ("levels/0/fem:1/probes/middle", "levels/1/fem:1/inflow/x_min", "levels/1/fem/inflow/x_min"):
        np.testing.assert_allclose(found[name][:32], released[name][:32], rtol=1e-8, err_msg=name)
    difference = abs(found["multilevel/mean"] - released["multilevel/mean"])
    assert (difference <= 3 * released["multilevel/standard_error"] + 1e-12).all()
