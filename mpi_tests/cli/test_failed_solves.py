"""`ensemble.max_failures` sets aside failed solves, and nothing else."""
import signal

import h5py
import numpy as np
import pytest

from small_runs import SMALL, committed


@pytest.mark.parametrize("method, prefix, team_size", [("fem", "fine", 1), ("fem", "fine", 2), ("lod", "coarse", 2)])
@pytest.mark.parametrize("inner", [False, True])
def test_the_solver_works_again_after_a_failure(nnlod, method, prefix, team_size, inner):
    """These iterations converge on a constant field, and not on a rough one. An inner KSP then raises an error."""
    rough = 2 * np.random.default_rng(3).normal(size=(6, 16, 24)) + 8 * (np.arange(24) < 8)
    np.save(nnlod.folder / "k.npy", np.exp(rough * np.reshape([0, 1, 1, 0, 1, 0], (6, 1, 1))))
    command = ["ensemble", "--mesh.coarse=6 4", "--mesh.cells=24 16", "--mesh.refine=1", "--field.kind=file",
               "--field.file=k.npy", "--probe.p=0.4 0.5", "--ensemble.samples=6", f"--ensemble.methods={method}"]
    command += ["--ensemble.on_doubt=warn"] * (method == "lod")
    if inner:
        options = ("ksp_type fgmres, pc_type ksp, ksp_ksp_type richardson, ksp_pc_type none, ksp_ksp_max_it 100, "
                   "ksp_ksp_richardson_scale 1.2, ksp_ksp_error_if_not_converged 1")
    else:
        options = ("ksp_type gmres, ksp_gmres_restart 100, pc_type none, ksp_error_if_not_converged 1, "
                   f"ksp_max_it {70 if method == 'fem' else 9}")
    options = [word for option in options.split(", ") for word in f"-{prefix}_{option}".split()]
    nnlod(*command, "--ensemble.max_failures=3", f"--parallel.team_size={team_size}", *options, ranks=team_size)
    assert nnlod.results("ensemble")["failed_samples"] == [1, 2, 4]
    nnlod(*command, "--output=all")
    with h5py.File(nnlod.output / "ensemble.h5") as some, h5py.File(nnlod.folder / "all/ensemble.h5") as every:
        np.testing.assert_allclose(some[f"{method}/probes/p"], every[f"{method}/probes/p"][[0, 3, 5]], rtol=1e-7)


@pytest.mark.parametrize("team_size", [1, 2])
def test_a_changed_input_file_is_not_set_aside(nnlod, team_size):
    fields = np.lib.format.open_memmap(nnlod.folder / "k.npy", "w+", float, (20000, 4, 6))
    fields[:] = 1
    fields.flush()
    job = nnlod.start("ensemble", *SMALL[:4], "--field.kind=file", "--field.file=k.npy", "--ensemble.samples=20000",
                      "--ensemble.max_failures=20000", "--checkpoint.interval=0.01",
                      f"--parallel.team_size={team_size}", ranks=team_size)
    job.pause_when(lambda: committed(nnlod.output / "ensemble.h5") > 0)
    fields[:] = 2
    fields.flush()
    job.signal_ranks(signal.SIGCONT)
    assert "changed during the run" in job.wait(1).error and "max_failures" not in job.error
