"""network.precision = bf16: its fall-back, and how it continues and merges."""
import h5py
import numpy as np
import pytest

SETTING = ["--network.model=compact-2d", "--mesh.coarse=6 6", "--mesh.size=6/16 6/16", "--field.variance=2",
           "--field.correlation_length=1/64"]
BF16 = "--network.precision=bf16"
WITHOUT_BF16 = {"ONEDNN_MAX_CPU_ISA": "AVX2"}
NOTE = "so the network uses float"


def solve(nnlod, *keys, **options):
    job = nnlod("solve", "--overwrite", "--solve.methods=nn", *SETTING, *keys, **options)
    with h5py.File(nnlod.output / "solution.h5") as file:
        return file["nn/u"][0], nnlod.results("solve")["model"]["precision"], job.stderr


def test_it_falls_back_to_float_with_a_note(nnlod):
    expected, _, silence = solve(nnlod, env=WITHOUT_BF16)
    got, precision, note = solve(nnlod, BF16, env=WITHOUT_BF16)
    assert np.array_equal(got, expected) and precision == "float"
    assert NOTE in note and NOTE not in silence


def test_it_moves_the_solution_a_little_and_alike_on_a_team(nnlod):
    got, precision, note = solve(nnlod, BF16)
    if precision == "float":
        pytest.skip("this processor has no AVX-512 BF16")
    assert NOTE not in note
    expected = solve(nnlod)[0]
    assert 1e-5 < np.linalg.norm(got - expected) / np.linalg.norm(expected) < 3e-3
    assert solve(nnlod, BF16, "--parallel.team_size=2", ranks=2)[0] == pytest.approx(got, rel=1e-10)


def test_a_run_continues_and_merges_on_any_processor_but_not_with_another_precision(nnlod):
    ensemble = ["ensemble", "--ensemble.methods=nn", *SETTING]
    nnlod(*ensemble, BF16, "--ensemble.samples=4")
    assert "network.precision" in nnlod.refused(*ensemble, "--network.precision=float", "--ensemble.samples=8")
    assert NOTE in nnlod(*ensemble, BF16, "--ensemble.samples=8", env=WITHOUT_BF16).stderr
    rest = [*ensemble, "--ensemble.samples=4", "--ensemble.first_sample=8"]
    nnlod(*rest, BF16, "--output=rounded", env=WITHOUT_BF16)
    nnlod(*rest, "--output=single")
    nnlod("merge", "nnlod-out", "rounded", "--output=all")
    assert "network.precision" in nnlod.refused("merge", "nnlod-out", "single", "--output=mixed")
