"""`run` and `sweep` again in a folder that holds results."""
import h5py
import pytest

SMALL = ["--mesh.coarse=3 3", "--mesh.cells=6 6", "--mesh.refine=1", "--lod.layers=1"]
STAGES = ["run", *SMALL, "--sample.samples=1", "--generate.samples=10", "--solve.save=matrix_market",
          "--ensemble.samples=2"]
LEARNING = ["run", *SMALL, "--generate.samples=10", "--train.epochs=1", "--network.widths=8 8", "--solve.methods=nn",
            "--ensemble.methods=nn", "--ensemble.samples=2"]


def contents(nnlod):
    return {path: path.read_bytes() for path in nnlod.output.rglob("*") if path.is_file() and path.name[0] != "."}


@pytest.mark.parametrize("command, last", [(STAGES, "solution.h5"),
                                           (["sweep", *SMALL, "--sweep.variance=1 2"], "sweep-variance2.h5")])
def test_an_interrupted_overwrite_continues_without_the_flag(nnlod, command, last):
    nnlod(*command)
    (nnlod.output / "solve-kept.h5").write_text("the user's own")
    stop = nnlod(*command, "--field.seed=1", "--overwrite", "--checkpoint.wall_time=1e-9", status=75)
    assert "without --overwrite" in stop.stderr
    assert not (nnlod.output / last).exists() and not list(nnlod.output.glob("matrices/*"))
    nnlod(*command, "--field.seed=1")
    nnlod(*command, "--field.seed=1", "--output=fresh")
    with h5py.File(nnlod.output / last) as continued, h5py.File(nnlod.folder / "fresh" / last) as fresh:
        assert (continued["fem/u"][()] == fresh["fem/u"][()]).all()
    assert (nnlod.output / "solve-kept.h5").read_text() == "the user's own"


def test_a_refused_overwrite_removes_nothing(nnlod):
    nnlod(*STAGES)
    before = contents(nnlod)
    nnlod.refused(*STAGES, "--overwrite", "--ensemble.flow_axes=z")
    own = ["--field.file=nnlod-out/solution.h5", "--field.values=log", "--overwrite"]
    assert "would replace" in nnlod.refused("run", *SMALL, "--sample.samples=1", "--solve.samples=1", *own)
    assert "would replace" in nnlod.refused("solve", *SMALL, *own)
    assert contents(nnlod) == before


def test_a_later_stage_is_refused_before_the_first_writes(nnlod):
    nnlod(*LEARNING)
    before = contents(nnlod)
    for option, named in [("--solve.first_sample=1", "solve.first_sample"), ("--train.seed=1", "train.seed"),
                          ("--ensemble.field.variance=2", "field.variance"),
                          ("--generate.samples=12", "would extend dataset.h5"),
                          ("--train.epochs=2", "would extend model.h5")]:
        assert named in nnlod.refused(*LEARNING, option)
    assert contents(nnlod) == before
    nnlod(*LEARNING, "--ensemble.samples=3")
    with h5py.File(nnlod.output / "ensemble.h5") as file:
        assert file.attrs["samples"] == 3


def test_options_switch_a_deck_between_methods_and_levels(nnlod):
    (nnlod.folder / "methods.ini").write_text("[ensemble]\nmethods = fem lod\n")
    (nnlod.folder / "levels.ini").write_text("[ensemble]\nlevels = fem:1 fem\npilot_samples = 4\n")
    printed = nnlod("ensemble", "methods.ini", "--ensemble.levels=fem:1 fem", "--dry-run").stdout
    assert "ensemble.levels = fem:1 fem" in printed and "ensemble.methods" not in printed
    printed = nnlod("ensemble", "levels.ini", "--ensemble.methods=fem", "--dry-run").stdout
    assert "ensemble.methods = fem" in printed and "ensemble.levels" not in printed
    assert "applies only" in nnlod.refused("ensemble", "--ensemble.levels=fem:1 fem", "--ensemble.methods=fem")
