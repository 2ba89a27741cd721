"""What each release stored opens whole, continues and merges as it was begun, and its deck still gives its results."""
import json
import re
import shutil

import h5py
import numpy as np
import pytest
from conftest import ROOT

RELEASES = ROOT / "mpi_tests/released"
LATEST = RELEASES / "c351144"
DECK = LATEST / "study.ini"
METHODS = "--ensemble.methods=fem lod nn"
# The changelog's keys for the numbers of the releases.
OLD_DEFAULTS = ["--ensemble.readout=coarse", "--ensemble.on_doubt=warn", "--ensemble.target=solution",
                "--network.outside_range=warn"]
LEVELS = ["--ensemble.levels=fem:1 fem", "--ensemble.samples=5000"]
# These must exist. Their values are times, modelled costs, paths, or differ after any rounding.
ANY_VALUE = re.compile(r"second|flops|measured_cost|^(deck|checksums/|progress|layout/costs|layout@field_cost)|"
                       r"program_version|"
                       r"options/.*\.(dataset|model)$")
# Undocumented counters that nothing ever read, and that a new file does not have.
UNUSED = re.compile(r"tallies/\w+/localization_")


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


def assert_widened(name, value, expected):
    """The last two columns are an interval, which now covers the bias too, or is unknown with it."""
    close = {"rtol": 1e-3, "atol": 1e-5} if re.search(r"\bnn\b", name) else {"rtol": 1e-7, "atol": 1e-11}
    np.testing.assert_allclose(value[..., :-2], expected[..., :-2], err_msg=name, **close)
    value, expected = value[..., -2:] * [-1, 1], expected[..., -2:] * [-1, 1]
    assert not np.any((value < expected) & ~np.isclose(value, expected, **close)), name


def assert_holds(path, released, moved="$^", first_rows=False):
    """`path` has every name of the released file, and its value unless the name matches `moved`."""
    found = contents(path)
    for name, expected in contents(released).items():
        if name not in found and UNUSED.search(name):
            continue
        assert name in found, f"{released} has {name}"
        value, expected = np.asarray(found[name]), np.asarray(expected)
        if expected.dtype == object and None in expected:
            value, expected = value.astype(float), expected.astype(float)
        assert value.ndim == expected.ndim, name
        if ANY_VALUE.search(name) or re.search(moved, name):
            continue
        if first_rows and expected.ndim:
            value = value[:len(expected)]
        assert value.shape == expected.shape, name
        if name in ("settings", "trained_on"):
            assert set(value.item().splitlines()) >= set(expected.item().splitlines())
        elif re.search(r"/(interval|quantile_intervals(/.*)?|exceedance)$", name):
            assert_widened(name, value.astype(float), expected.astype(float))
        elif expected.dtype.kind == "f":
            # Networks compute in single precision.
            single = re.search(r"\bnn\b", name) or "evaluate" in released.name
            np.testing.assert_allclose(value, expected, rtol=1e-3 if single else 1e-7,
                                       atol=1e-5 if single else 1e-11, err_msg=name)
        else:
            np.testing.assert_array_equal(value, expected, err_msg=name)


@pytest.fixture(params=["42f4faf", "c351144"])
def release(request, nnlod):
    """The release's folder, which is also copied to continue in."""
    shutil.copytree(RELEASES / request.param, nnlod.folder, dirs_exist_ok=True)
    return RELEASES / request.param


@pytest.mark.parametrize("file", sorted(str(path.relative_to(RELEASES)) for path in RELEASES.glob("*/*/*.h5")))
def test_every_file_opens_and_verifies(nnlod, file):
    text = nnlod("info", RELEASES / file).stdout
    assert re.search(r"checksums: +all match", text) and re.search(r"state: +finished", text)


def test_the_deck_alone_finds_nothing_left_to_do(nnlod, release):
    nnlod("run", DECK, "--output=run")
    for name in ("fields", "dataset", "model", "solution", "ensemble"):
        assert_holds(nnlod.folder / f"run/{name}.h5", release / f"run/{name}.h5")
    assert nnlod.results("generate", "run")["new_samples"] == 0


def test_a_stage_that_has_not_begun_takes_what_the_others_began_with(nnlod, release):
    for name in ("solution.h5", "ensemble.h5"):
        (nnlod.folder / "run" / name).unlink()
    deck = nnlod.folder / "study.ini"
    deck.write_text(re.sub(r"correlation_length.*|seed.*", "", deck.read_text()))
    nnlod("run", deck, "--output=run")
    found, expected = (contents(folder / "run/solution.h5") for folder in (nnlod.folder, release))
    np.testing.assert_allclose(found["lod/u"], expected["lod/u"], atol=1e-9)


@pytest.mark.parametrize("command, file, samples", [("sample", "fields", 5), ("generate", "dataset", 23),
                                                    ("solve", "solution", 4)])
def test_files_of_samples_extend(nnlod, release, command, file, samples):
    arguments = [command, DECK, f"--{command}.samples={samples}"]
    nnlod(*arguments, "--output=run", ranks=2)
    nnlod(*arguments, *OLD_DEFAULTS, f"--network.model={release}/run/model.h5", "--output=new")
    path = f"run/{file}.h5"
    assert_holds(nnlod.folder / path, release / path, moved="^@samples$", first_rows=True)
    nnlod("info", path)
    extended, new = contents(nnlod.folder / path), contents(nnlod.folder / f"new/{file}.h5")
    assert extended["@samples"] == samples
    for name in contents(release / path):
        if not ANY_VALUE.search(name) and np.asarray(new[name]).dtype.kind == "f":
            np.testing.assert_allclose(extended[name], new[name], atol=1e-4 if "nn/" in name else 1e-9, err_msg=name)


@pytest.mark.parametrize("command, file", [("solve", "solution"), ("upscale", "upscaled")])
def test_the_files_of_a_site_extend_with_the_defaults_of_their_day(nnlod, command, file):
    shutil.copytree(LATEST / "site", nnlod.output)
    nnlod(command, LATEST / "site.ini", f"--{command}.samples=3")
    assert_holds(nnlod.output / f"{file}.h5", LATEST / f"site/{file}.h5", moved="^@samples$", first_rows=True)
    assert contents(nnlod.output / f"{file}.h5")["@samples"] == 3


def test_the_model_trains_on(nnlod, release):
    nnlod("train", DECK, "--output=run", "--train.epochs=220")
    before = contents(release / "run/model.h5")["history/training_loss"]
    after = contents(nnlod.folder / "run/model.h5")["history/training_loss"]
    assert len(after) == 220 and np.array_equal(after[:200], before)
    # The first release reaches 0.0154 here; an untrained network has 0.5.
    assert nnlod.results("train", "run")["training_loss"] == pytest.approx(0.0154, rel=0.05)


def test_the_plain_ensemble_continues(nnlod, release):
    nnlod("ensemble", DECK, "--output=run", "--ensemble.samples=40", ranks=2)
    assert_holds(nnlod.folder / "run/ensemble.h5", release / "extended/plain.h5")


def test_the_multilevel_ensemble_continues(nnlod, release):
    nnlod("ensemble", DECK, "--output=multilevel", "--ensemble.samples=5000", "--ensemble.tolerance=0.01")
    assert_holds(nnlod.folder / "multilevel/ensemble.h5", release / "extended/multilevel.h5")


@pytest.mark.parametrize("name, goal", [("site", "--ensemble.samples=40"),
                                        ("automatic", "--ensemble.tolerance=0.0015")])
def test_the_ensembles_of_a_site_continue_with_the_defaults_of_their_day(nnlod, name, goal):
    shutil.copytree(LATEST / name, nnlod.output)
    assert "problem.source = 1" in nnlod("ensemble", LATEST / "site.ini", goal).stdout
    assert_holds(nnlod.output / "ensemble.h5", LATEST / f"extended/{name}.h5")


def test_a_stored_ensemble_merges_with_a_new_one(nnlod, release):
    nnlod("ensemble", DECK, "--output=rest", METHODS, *OLD_DEFAULTS, "--ensemble.first_sample=20",
          "--network.model=run/model.h5")
    nnlod("merge", "rest", "run", "--output=all")
    assert_holds(nnlod.folder / "all/ensemble.h5", release / "extended/plain.h5")
    nnlod("ensemble", DECK, "--output=all", "--ensemble.samples=41")
    assert contents(nnlod.folder / "all/ensemble.h5")["@samples"] == 41


def test_the_deck_gives_the_same_results(nnlod):
    """Training amplifies rounding, so the later stages are compared under the release's model."""
    nnlod("run", DECK, METHODS, *OLD_DEFAULTS)
    for name in ("fields.h5", "sample.json", "dataset.h5", "generate.json", "run.json"):
        assert_holds(nnlod.output / name, LATEST / "run" / name)
    trained = "weights|state/optimizer|loss|best_epoch|content_hash|^settings"
    for name in ("model.h5", "train.json"):
        assert_holds(nnlod.output / name, LATEST / "run" / name, moved=trained)
    losses = [contents(folder / "model.h5")["history/training_loss"] for folder in (nnlod.output, LATEST / "run")]
    np.testing.assert_allclose(*losses, rtol=0.1)

    shutil.copy(LATEST / "run/model.h5", nnlod.output)
    for command in ("evaluate", "solve", "ensemble"):
        nnlod(command, DECK, METHODS, *OLD_DEFAULTS, "--overwrite")
    for name in ("evaluate.json", "solution.h5", "solve.json", "ensemble.h5", "ensemble.json"):
        assert_holds(nnlod.output / name, LATEST / "run" / name, moved="^/(warnings|payback)")


def test_the_deck_gives_the_same_multilevel_samples(nnlod):
    """A new run may allot its samples otherwise, and then the estimates agree within their errors."""
    nnlod("ensemble", DECK, *LEVELS, *OLD_DEFAULTS, "--ensemble.tolerance=0.02")
    stored = LATEST / "multilevel"
    assert_holds(nnlod.output / "ensemble.json", stored / "ensemble.json", moved="^/(samples|levels|methods)")
    assert_holds(nnlod.output / "ensemble.h5", stored / "ensemble.h5", moved="^(?!discretization|layout|settings)")
    found, released = contents(nnlod.output / "ensemble.h5"), contents(stored / "ensemble.h5")
    for name in ("levels/0/fem:1/probes/middle", "levels/1/fem:1/inflow/x_min", "levels/1/fem/inflow/x_min"):
        np.testing.assert_allclose(found[name][:32], released[name][:32], rtol=1e-8, err_msg=name)
    difference = abs(found["multilevel/mean"] - released["multilevel/mean"])
    assert (difference <= 3 * released["multilevel/standard_error"] + 1e-12).all()


def test_parts_that_share_a_corner_differently_do_not_merge(nnlod):
    """The releases shared the flow at a corner of two Dirichlet faces by the coarse nodes, and did not record it."""
    keys = ["ensemble", "--mesh.coarse=2 2", "--mesh.cells=4 4", "--mesh.refine=1", "--ensemble.samples=2"]
    nnlod(*keys, "--problem.face_nodes=coarse", "--output=old")
    with h5py.File(nnlod.folder / "old/ensemble.h5", "r+") as file:
        for name in "deck", "settings":
            text = re.sub(r"problem\.face_nodes.*\n", "", file.pop(name)[()].decode())
            file[name] = np.bytes_(text)
    nnlod(*keys, "--ensemble.first_sample=2", "--output=new")
    assert "problem.face_nodes is 'coarse'" in nnlod.refused("merge", "old", "new")
    nnlod(*keys, "--ensemble.first_sample=2", "--output=new", "--problem.face_nodes=coarse", "--overwrite")
    nnlod("merge", "old", "new")
