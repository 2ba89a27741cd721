"""The dry run's memory on hard media: a run stays below it, and within a limit it fits or names what it needs."""
import copy
import re
import sys

import h5py
import numpy as np
import pytest

UNITS = {"kB": 1e3, "MB": 1e6, "GB": 1e9}
# Starts one rank within a limit on its addresses, and prints its peak. A child of pytest would report pytest's.
WATCHER = """
import os, resource, sys
limit = int(sys.argv[1])
if limit:
    resource.setrlimit(resource.RLIMIT_AS, (limit, limit))
_, status, usage = os.wait4(os.posix_spawn(sys.argv[2], sys.argv[2:], os.environ), 0)
print("peak", 1024 * usage.ru_maxrss)
sys.exit(os.waitstatus_to_exitcode(status))
"""


@pytest.fixture
def watched(nnlod):
    if b"libasan" in nnlod.program.read_bytes():
        pytest.skip("the sanitizer cannot run under a limit on addresses")
    python = copy.copy(nnlod)
    python.program = sys.executable
    return lambda *words, limit=0, **options: python("-S", "-c", WATCHER, int(limit), nnlod.program, *words, **options)


def peak(job):
    return max(map(int, re.findall(r"peak (\d+)", job.stdout)))


def stated_in(job):
    """The bytes that a dry run states, and those that the run starts with."""
    line = re.search(r"# memory: .*", job.stdout)[0]
    found = [float(number) * UNITS[unit] for number, unit in re.findall(r"([\d.]+) (.B)", line)]
    return found[0], found[-1]


def figures(nnlod, *words):
    return stated_in(nnlod(*words, "--dry-run"))


def figures_and_reserve(watched, words, ranks):
    """With the addresses that the libraries reserve and do not hold, which the warnings of dry runs tell."""
    def shortage(limit, *deck):
        job = watched(*deck, "--dry-run", limit=limit, ranks=ranks, status=None)
        found = re.search(r"about (\S+) .B of memory per rank, and ulimit -v leaves (\S+) MB", job.stderr)
        if not found:
            pytest.skip("the libraries or the node leave no room under this limit")
        return job, 1e6 * float(found[1]), limit - 1e6 * float(found[2])

    *_, taken = shortage(1e9, "solve", "--mesh.refine=16", "--parallel.team_size=1")
    job, needed, taken = shortage(taken + 10e6, *words)
    stated, least = stated_in(job)
    # Each of these numbers has three digits.
    return stated, least, taken - (least / 1.005 - needed) + 1e6


def flow(nnlod, shape, refine, contrast, ranks=1, method="fem"):
    """A solve among islands."""
    np.save(nnlod.folder / "a.npy", np.where(np.random.default_rng(2).random(shape) < 0.2, contrast, 1.0))
    return ["solve", "--overwrite", f"--mesh.cells={' '.join(map(str, shape))}", f"--mesh.refine={refine}",
            "--field.file=a.npy", "--problem.source=0", "--problem.x_min=dirichlet 1", "--problem.x_max=dirichlet 0",
            f"--solve.methods={method}", f"--parallel.team_size={ranks}",
            *(f"--problem.{axis}_{side}=neumann 0" for axis in "yz"[:len(shape) - 1] for side in ("min", "max"))]


def inflow(nnlod):
    with h5py.File(nnlod.output / "solution.h5") as file:
        return file["fem/inflow"][0].ravel()[0]


@pytest.mark.parametrize("shape, refine, contrast, ranks", [
    ((40, 40), 8, 1e6, 1), ((14, 14, 14), 2, 1e12, 1), ((32, 32), 8, 1e16, 2),
    *(pytest.param(*case, marks=pytest.mark.long) for case in [
        ((96, 96), 4, 1e4, 1), ((48, 48), 8, 1e12, 1), ((48, 48), 8, 1e12, 2), ((48, 48), 8, 1e6, 2),
        ((24, 24, 24), 1, 1e16, 1), ((32, 32, 32), 2, 1e6, 1), ((32, 32, 32), 2, 1e6, 2), ((34, 34, 34), 1, 1e10, 2)])])
def test_a_run_stays_below_the_stated_memory_and_ends_within_that_limit(nnlod, watched, shape, refine, contrast, ranks):
    words = flow(nnlod, shape, refine, contrast, ranks)
    stated, _, reserve = figures_and_reserve(watched, words, ranks)
    assert stated / 3 < peak(watched(*words, ranks=ranks)) < stated
    expected = inflow(nnlod)
    watched(*words, ranks=ranks, limit=stated + reserve)
    assert inflow(nnlod) == pytest.approx(expected, rel=1e-7)


def test_with_the_least_memory_a_run_takes_a_path_that_fits_or_names_what_it_needs(nnlod, watched):
    words = flow(nnlod, (40, 40), 8, 1e6)
    stated, least, reserve = figures_and_reserve(watched, words, 1)
    assert least < 0.7 * stated
    nnlod(*words)
    expected = inflow(nnlod)
    limit = least + reserve
    assert peak(watched(*words, limit=limit)) < least
    assert inflow(nnlod) == pytest.approx(expected, rel=1e-7)
    error = watched(*flow(nnlod, (40, 40), 8, 1e12), limit=limit, status=1).stderr
    missing = 1e6 * float(re.search(r"needs at least (\d+) MB more on a rank", error)[1])
    assert (stated - least) / 4 < missing < stated - least


@pytest.mark.parametrize("keys", [
    [], ["--water_table.formulation=standard"],
    ["--problem.storage=1e-3", "--water_table.specific_yield=0.2", "--time.initial=0.5", "--time.outputs=0.01"]])
def test_a_water_table_that_lacks_memory_says_so_and_does_not_blame_the_pumping(nnlod, watched, keys):
    table = ["--mesh.top=1", "--mesh.bottom=-1", "--water_table.convertible=true", *keys]
    _, least, reserve = figures_and_reserve(watched, [*flow(nnlod, (40, 40), 8, 1e6, method="fv"), *table], 1)
    job = watched(*flow(nnlod, (40, 40), 8, 1e12, method="fv"), *table, limit=least + reserve, status=1)
    assert "give it more memory" in job.error


FACIES = ["--field.kind=facies", "--field.facies_values=1 1e6", "--field.fractions=0.7 0.3"]


@pytest.mark.parametrize("keys", [
    [*FACIES, "--mesh.cells=80 80", "--ensemble.methods=fem"],
    [*FACIES, "--mesh.cells=80 80", "--ensemble.methods=fv"],
    ["--mesh.cells=320 320", "--mesh.refine=1", "--field.variance=16", "--field.correlation_length=0.002"],
    pytest.param([*FACIES, "--mesh.cells=400 400", "--mesh.coarse=200 200", "--mesh.refine=1", "--lod.layers=1",
                  "--field.correlation_length=0.004", "--ensemble.methods=lod", "--ensemble.on_doubt=warn",
                  "--ensemble.readout=coarse"], marks=pytest.mark.long)], ids=["fem", "fv", "variance 16", "lod"])
def test_the_dry_run_foresees_the_paths_of_random_fields(nnlod, watched, keys):
    words = ["ensemble", "--ensemble.samples=1", *keys]
    stated, least = figures(nnlod, *words)
    assert least < peak(watched(*words)) < stated


def test_the_dry_run_counts_the_finer_meshes_that_tell_the_bias(nnlod, watched):
    words = ["ensemble", "--mesh.cells=96 96", "--mesh.refine=1", "--ensemble.samples=8"]
    stated, least = figures(nnlod, *words)
    assert least < peak(watched(*words)) < stated


def test_a_mild_field_is_not_charged_for_those_paths(nnlod):
    stated, least = figures(nnlod, "solve", "--field.variance=2")
    assert stated == least
