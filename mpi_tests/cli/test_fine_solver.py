"""The fine solver's paths: few cycles in thin layers."""
import re

import h5py
import numpy as np
import pytest

CLOSED = [f"--problem.{axis}_{side}=neumann 0" for axis in "yz" for side in ("min", "max")]
FLOW_X = ["--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.x_max=dirichlet 0"]


def inflow(nnlod, method):
    with h5py.File(nnlod.output / "solution.h5") as file:
        return file[f"{method}/inflow"][0].ravel()[0]


@pytest.mark.parametrize("method", ["fem", "fv"])
@pytest.mark.parametrize("ranks", [1, 2])
def test_thin_layers_with_a_partial_clay_take_few_cycles(nnlod, method, ranks):
    field = np.exp(np.random.default_rng(1).normal(size=(5, 24, 20))) * np.array([20, 5, 100, 5, 50])[:, None, None]
    field[2, 6:, :13] *= 1e-5
    np.save(nnlod.folder / "k.npy", field)
    deck = ["solve", "--overwrite", "--mesh.size=8000 12000 50", "--mesh.cells=20 24 5", "--mesh.refine=1",
            "--field.file=k.npy", *FLOW_X, *CLOSED, f"--solve.methods={method}"]
    printed = nnlod(*deck, f"--parallel.team_size={ranks}", "-fine_ksp_converged_reason", ranks=ranks).stdout
    counts = [int(count) for count in re.findall(r"CONVERGED_RTOL iterations (\d+)", printed)]
    assert counts and max(counts) <= 30 and "DIVERGED" not in printed
    iterated = inflow(nnlod, method)
    nnlod(*deck, "-fine_pc_type", "cholesky")
    assert iterated == pytest.approx(inflow(nnlod, method), rel=1e-8)
