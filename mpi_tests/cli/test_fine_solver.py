"""The fine solver's paths: few cycles in thin layers, and no path that the memory cannot hold."""
import re
import resource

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


def islands(nnlod, contrast, *keys, **options):
    """A solve on 384 x 384 cells, whose elimination would take 130 MB."""
    np.save(nnlod.folder / "a.npy", np.where(np.random.default_rng(2).random((48, 48)) < 0.2, contrast, 1.0))
    return nnlod("solve", "--overwrite", "--mesh.cells=48 48", "--mesh.refine=8", "--field.file=a.npy", *FLOW_X,
                 *CLOSED[:2], "--solve.methods=fem", *keys, **options)


def test_a_job_that_fits_its_estimate_takes_a_path_that_fits_or_names_what_it_needs(nnlod):
    if b"libasan" in nnlod.program.read_bytes():
        pytest.skip("the sanitizer cannot run under a limit on addresses")

    def within(megabytes):
        return {"preexec_fn": lambda: resource.setrlimit(resource.RLIMIT_AS, (megabytes << 20, megabytes << 20))}

    # What the libraries reserve differs between machines, and the refusal of a huge mesh tells.
    refusal = nnlod.refused("solve", "--mesh.refine=40", "--solve.methods=fem", **within(2000))
    left = re.search(r"ulimit -v leaves (\S+) (MB|GB)", refusal)
    if not left:
        pytest.skip("the node's memory is short under this limit")
    tight = within(2000 - int(float(left[1]) * {"MB": 1e6, "GB": 1e9}[left[2]] / 2**20) + 90)
    islands(nnlod, 1e6)
    expected = inflow(nnlod, "fem")
    islands(nnlod, 1e6, **tight)
    assert inflow(nnlod, "fem") == pytest.approx(expected, rel=1e-7)
    assert re.search(r"needs about \d+ MB more on a rank", islands(nnlod, 1e12, status=1, **tight).stderr)
